"""What the utility calls each element, and where it is."""

from collections import Counter

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Flawed, Object

Point = tuple[float, float]


def add_names(model: Model, nodes: Nodes) -> None:
    """A node is best known by its busbar, and a disconnected end by its line."""
    places = dict(nodes.objects)
    for busbar in model.of("BusbarSection"):
        for node in filter(None, map(nodes.find, model.terminals(busbar))):
            places[node] = busbar if busbar.text("name") else places[node]
    for id, each in places.items():
        if each.kind == "Terminal":
            places[id] = model.find(each, "ConductingEquipment") or each
    edges = (*classes.SWITCHES, *classes.LINES, "PowerTransformer")
    others = sorted(classes.EQUIPMENT.difference(edges, classes.PASSIVE))
    for group in (places, *({each.id: each for each in model.of(*kinds)} for kinds in (edges, others))):
        uses = Counter(each.text("name") for each in group.values())
        for id, each in group.items():
            name = each.text("name")
            model.draft.name(id, name if name and uses[name] == 1 else _with_place(nodes, each))


def _with_place(nodes: Nodes, equipment: Object) -> str:
    """Every bay has its Q0, so a name that repeats comes after those of its substation, level and bay."""
    names = [each.text("name") for each in (equipment, *nodes.containers(equipment))]
    return " / ".join(dict.fromkeys(filter(None, reversed(names))))


def add_positions(model: Model, nodes: Nodes) -> None:
    """A node lies at its equipment, or else at its substation, or else at the end of a line's route."""
    if not any(model.of("PositionPoint")):
        return
    found: dict[str | None, Point] = {}
    for equipment in model.of("BusbarSection", *classes.SWITCHES, *classes.LOADS):
        for point in _route(model, equipment)[:1]:
            for terminal in model.terminals(equipment):
                found.setdefault(nodes.find(terminal), point)
    for id, node in nodes.objects.items():
        routes = (_route(model, each) for each in nodes.containers(node) if each.kind != "Line")
        if route := next(filter(None, routes), None):
            found.setdefault(id, route[0])
    for line in model.of("ACLineSegment"):
        route = _route(model, line)
        for terminal, point in zip(model.terminals(line), route[:1] + route[-1:], strict=False):
            found.setdefault(nodes.find(terminal), point)
    at_busbar = {nodes.busbar[id]: point for id, point in found.items() if id in nodes.busbar}
    for element in model.draft.lists["nodes"]:
        if place := found.get(element["id"]) or at_busbar.get(nodes.busbar.get(element["id"], "")):
            element["x"], element["y"] = place


def _route(model: Model, resource: Object) -> list[Point]:
    """Coordinates only serve the drawing, so faulty ones stop no import."""
    locations = [
        model.find(resource, "Location"),
        *model.referring("Location", "PowerSystemResources", resource),
    ]
    if (location := next(filter(None, locations), None)) is None:
        return []
    try:
        points = model.referring("PositionPoint", "Location", location)
        points = sorted(points, key=lambda point: point.number("sequenceNumber", 0))
        return [(point.number("xPosition"), point.number("yPosition")) for point in points]
    except Flawed:
        model.draft.note("left_out", "These coordinates are not numbers.", location.id)
        return []
