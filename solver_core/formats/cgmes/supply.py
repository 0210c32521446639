"""What must stay dead because it is earthed, and what no switching can supply."""

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes, grouped
from solver_core.formats.cgmes.objects import Object


def supplied(nodes: Nodes, by_switching: bool = False) -> set[str]:
    """The nodes that have supply now, or that switching can supply."""
    edges = (e for e in nodes.edges() if e.get("closed", True) or (by_switching and e["switchable"]))
    part = grouped(nodes.objects, edges)
    fed = {part[each["node"]] for each in nodes.model.draft.lists["substations"]}
    return {node for node in part if part[node] in fed}


def lock_earthed_sections(model: Model, nodes: Nodes) -> None:
    """No plan may close a switch onto a `Ground`, or onto a section whose earthing switch is closed."""
    part = grouped(nodes.objects, (edge for edge in nodes.edges() if edge.get("closed", True)))
    fed = {part[each["node"]] for each in model.draft.lists["substations"]}
    coils = {
        nodes.find(each) for coil in model.of(*classes.NEUTRAL_EARTHING) for each in model.terminals(coil)
    }
    earthed: set[str] = set()

    def earth(equipment: Object) -> None:
        terminals = model.terminals(equipment)
        ends = set(filter(None, map(nodes.find, terminals)))
        if model.on_neutral(equipment) or ends & coils or not all(map(connected, terminals)):
            return
        if equipment.kind == "Ground" or not equipment.flag("open"):
            earthed.update(part[node] for node in ends)
            if any(part[node] in fed for node in ends):
                cure = "Correct the switch states, or give its terminals the phase N if it earths a neutral."
                model.draft.error(f"{equipment} earths a section that has supply. {cure}", equipment.id)

    model.each(("Ground", "GroundDisconnector"), earth)
    for branch in model.draft.lists["branches"]:
        if branch["switchable"] and (
            part[branch["from_node"]] in earthed or part[branch["to_node"]] in earthed
        ):
            branch["switchable"] = False
            model.draft.note("assumed", "A switch that leads to earth is locked.", branch["id"])
    model.draft.stop_at_errors()


def keep_what_can_be_supplied(model: Model, nodes: Nodes) -> None:
    nodes.kept = kept = supplied(nodes, by_switching=True)
    lists, message = model.draft.lists, "No switching that is allowed can supply these, so they stay dead."
    gone = [id for id in nodes.objects if id not in kept]
    for kind in ("branches", "transformers"):
        gone += [edge["id"] for edge in lists[kind] if not {edge["from_node"], edge["to_node"]} <= kept]
        lists[kind] = [edge for edge in lists[kind] if {edge["from_node"], edge["to_node"]} <= kept]
    lists["nodes"] = [star for star in lists["nodes"] if star["id"] in kept]
    for kind in ("loads", "shunts"):
        lists[kind] = [charging for charging in lists[kind] if charging["node"] in kept]
    if gone:
        model.draft.note("left_out", message, *gone)
