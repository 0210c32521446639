"""What has supply, and what no switching can supply."""

from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes, grouped


def supplied(nodes: Nodes, by_switching: bool = False) -> set[str]:
    """The nodes that have supply now, or that switching can supply."""
    edges = (e for e in nodes.edges() if e.get("closed", True) or (by_switching and e["switchable"]))
    part = grouped(nodes.objects, edges)
    fed = {part[each["node"]] for each in nodes.model.draft.lists["substations"]}
    return {node for node in part if part[node] in fed}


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
