"""Which injections supply the network. CIM has no class for that, so the hypothesis must show it."""

import math
from typing import NamedTuple

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.controls import Target, voltage_target
from solver_core.formats.cgmes.limits import Limits
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes, grouped
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.draft import limit
from solver_core.tabular.log import refusal


class _Candidate(NamedTuple):
    equipment: Object
    terminal: Object
    node: str
    target: Target | None
    priority: float
    """1 is the first choice for the angle reference. Infinite if it is none."""
    supplied_mw: float


def add_substations(model: Model, nodes: Nodes, limits: Limits) -> None:
    candidates: list[_Candidate] = []

    def consider(equipment: Object) -> None:
        if connected(terminal := model.terminals(equipment, 1)[0]):
            priority, target = (
                equipment.given("referencePriority") or math.inf,
                voltage_target(nodes, equipment),
            )
            mw = -equipment.number("p", equipment.number("activePower", 0))
            candidates.append(_Candidate(equipment, terminal, nodes.at(terminal), target, priority, mw))

    model.each((*classes.INFEEDS, "SynchronousMachine"), consider)
    model.draft.stop_at_errors()
    chosen = {
        each.node: each for each in reversed(_chosen(nodes, candidates) or _stand_in(model, candidates))
    }
    sources = sorted(chosen.values(), key=lambda each: (each.priority, each.equipment.id))
    saved = [_saved_voltage(nodes, each) for each in sources]
    has_angles = len(sources) > 1 and all(each and each.has_column("angle") for each in saved)
    for source, state in zip(sources, saved, strict=True):
        with model.reading(source.equipment):
            angle = math.remainder(state.number("angle"), 360) if state and has_angles else None
            _add(nodes, limits, source, state, angle)
    if len(sources) > 1 and not has_angles:
        message = (
            "Without state variables, all infeeds are taken to be in phase. A loop between two may differ."
        )
        model.draft.note("assumed", message, *(each.equipment.id for each in sources), caveat=True)
    model.draft.stop_at_errors()


def _chosen(nodes: Nodes, candidates: list[_Candidate]) -> list[_Candidate]:
    """Each part of the network takes its sources from the first of these ranks that it has."""
    first = min((each.priority for each in candidates), default=math.inf)

    def rank(each: _Candidate) -> int | None:
        kind = each.equipment.kind
        if kind == "SynchronousMachine":
            return 1 if each.priority == first < math.inf else None
        if kind == "ExternalNetworkInjection":
            return 0 if each.target or each.priority < math.inf else 3
        return 2 if each.target else None

    part = grouped(nodes.objects, (edge for edge in nodes.edges() if edge.get("closed", True)))
    ranked = [(found, each) for each in candidates if (found := rank(each)) is not None]
    best = {part[each.node]: found for found, each in sorted(ranked, key=lambda pair: -pair[0])}
    return [each for found, each in ranked if found == best[part[each.node]]]


def _stand_in(model: Model, candidates: list[_Candidate]) -> list[_Candidate]:
    able = [each for each in candidates if each.target or each.equipment.kind == "EquivalentInjection"]
    if not able:
        raise refusal(
            "Nothing supplies the model. Connect an ExternalNetworkInjection, or give a SynchronousMachine "
            "a referencePriority of 1 in the hypothesis."
        )
    largest = max(able, key=lambda each: each.supplied_mw)
    message = (
        "The model names no infeed, so its largest injection is taken as one, which supplies any demand."
    )
    model.draft.note("assumed", message, largest.equipment.id, caveat=True)
    return [largest]


def _saved_voltage(nodes: Nodes, source: _Candidate) -> Object | None:
    model, node = nodes.model, nodes.objects[source.node]
    bus = model.find(source.terminal, "TopologicalNode") or model.find(node, "TopologicalNode")
    return next(iter(model.referring("SvVoltage", "TopologicalNode", bus)), None) if bus else None


def _add(nodes: Nodes, limits: Limits, source: _Candidate, state: Object | None, angle: float | None) -> None:
    draft, equipment, target, kv = nodes.model.draft, source.equipment, source.target, nodes.kv(source.node)
    if target and nodes.busbar[target.node] == nodes.busbar[source.node]:
        voltage_pu = target.voltage_pu
    elif state and (saved_kv := state.given("v")):
        voltage_pu = saved_kv / kv
        message = "An infeed without a set-point at its own busbar holds the voltage of the state variables."
        draft.note("assumed", message, equipment.id)
    else:
        voltage_pu = 1.0
        message = "An infeed without a set-point at its own busbar holds 1 pu. Set its voltage_pu."
        draft.note("assumed", message, equipment.id, caveat=True)
    rating = limits.rating(source.terminal, kv)
    capacities = filter(None, (rating and rating.mva, limit(equipment.given("ratedS"))))
    fields = {"voltage_pu": voltage_pu, "angle_deg": angle, "capacity_mva": min(capacities, default=None)}
    draft.add("substations", equipment.id, node=source.node, **fields)
    owners = filter(None, (equipment, nodes.model.find(equipment, "GeneratingUnit")))
    if any(limit(each.given(field)) for each in owners for field in ("maxP", "maxQ", "maxOperatingP")):
        draft.note_infeed_limits(equipment.id)
