"""Terminals that are marked as disconnected only because the switch in front of them is open.

Some exporters mark the end of every open tie so. Taken at their word, no tie could ever be closed.
"""

from collections import defaultdict

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes, grouped
from solver_core.formats.cgmes.objects import Object


def find_echoes(model: Model, nodes: Nodes) -> dict[Object, list[Object]]:
    """Each such end of a line or a winding, with the open switches round its bay.

    The bay is all that closed switches join to it, and must hold nothing else. So the mark changes no flow.
    """
    ends = (each for edge in model.of(*classes.LINES, "PowerTransformer") for each in model.terminals(edge))
    if not (loose := [each for each in ends if not connected(each) and nodes.find(each)]):
        return {}
    links, gaps = [], []
    for switch in model.of(*classes.LOAD_BREAKING, *classes.OFF_LOAD):
        terminals = model.terminals(switch)
        places = [node for node in map(nodes.find, terminals) if node]
        if switch.flag("open", False) or not all(map(connected, terminals)):
            gaps += [(node, switch) for node in places]
        else:
            links += [{"from_node": places[0], "to_node": node} for node in places[1:]]
    bay, around, held = grouped(nodes.objects, links), defaultdict(list), defaultdict(list)
    for node, switch in gaps:
        around[bay[node]].append(switch)
    idle = {*classes.SWITCHES, *classes.PASSIVE} - {"BusbarSection", "Ground"}
    for terminal in model.of("Terminal"):
        equipment = model.find(terminal, "ConductingEquipment")
        if (at := nodes.find(terminal)) and equipment and equipment.kind not in idle:
            held[bay[at]].append(terminal)
    bays = {each: bay[nodes.at(each)] for each in loose}
    echoes = {each: around[own] for each, own in bays.items() if around[own] and held[own] == [each]}
    for terminals in map(model.terminals, model.of("PowerTransformer")):
        if not any(map(connected, terminals)) and not all(each in echoes for each in terminals):
            for each in terminals:  # it is switched off as a whole
                echoes.pop(each, None)
    return echoes


def connect_echoes(model: Model, nodes: Nodes) -> None:
    message = (
        "An end that is marked as disconnected behind an open switch is connected by closing that switch."
    )
    for terminal in find_echoes(model, nodes):
        terminal.forget("connected")
        model.draft.note("assumed", message, (model.find(terminal, "ConductingEquipment") or terminal).id)
