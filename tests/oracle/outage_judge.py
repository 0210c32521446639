"""The claims of a restoration that the enumeration or a replay refutes."""

import math

import numpy as np

from tests.oracle.judge import DEFAULT_GAP_PCT, cost_tolerance
from tests.oracle.outage_replay import dispatch_of, false_figures, false_outputs, false_steps
from tests.oracle.restoration import Outage
from tests.oracle.topology import components

_OF_DISPATCH = {"voltage_low", "voltage_high", "ampacity", "substation_capacity", "no_power_flow"}
"""What another dispatch than the oracle's might cure."""


def false_restoration_claims(study, result, case=None):
    """The evidence for each kind of false claim in a `Result`. `case` is the study's `Outage`.

    The oracle's dispatch is a local one, so a plan that beats the oracle's and passes the replay stands.

    restoration     a field differs from what the outage and the plan's open branches give
    invalid_plan    the plan breaks a limit at its own dispatch
    figures         the plan or the start has other costs, voltages or currents in the replay
    idle            the plan operates a switch that changes nothing
    infeasible      though a valid plan exists
    load, operations, losses    that objective is said to be proved, but a valid plan is better
    bound           as `losses`, for the lower bound
    ceiling         a valid plan restores more
    outcome         it disagrees with the proofs, or with the presence of a plan
    by_budget       an entry is missing, not valid, wrongly described, or proved but beaten
    sections        the dead sections are not those of the plan, or a reason is untrue
    steps, return   see `false_steps`
    internal_error  a warning says so
    """
    case, said = case or Outage(study), result.restoration
    plan = case.plan(
        case.after.edges(result.best.open_branches) if result.best else case.model.initially_open
    )
    found = [
        *(("internal_error", text) for text in result.warnings if text.startswith("Internal error")),
        *(("restoration", text) for text in _of_fields(case, plan, said)),
        *(("figures", f"initial: {text}") for text in _of_start(case, result.initial)),
        *(("sections", text) for text in _of_sections(case, plan, said, result.best is not None)),
        *_of_outcome(case, plan, result),
    ]
    if result.best:
        found += [*_of_plan(case, plan, result.best), *false_steps(case, result)]
        found += [("by_budget", text) for text in _of_budgets(case, result)]
    return dict(reversed(found))


def _differences(said, expected):
    for field, value in expected.items():
        stated = getattr(said, field)
        same = (
            sorted(stated) == value if isinstance(value, list) else math.isclose(stated, value, abs_tol=1e-6)
        )
        if not same:
            yield f"{field} is {stated}, not {value}"


def _changes(case, plan):
    start = case.model.initially_open
    return {
        "restored_kw": case.load_kw(plan.supplied - case.healthy),
        "restored_weighted_kw": plan.weighted_kw,
        "operations": plan.operations,
        "weighted_operations": plan.weighted_operations,
        "close": case.edge_ids(start - plan.opened),
        "open": case.edge_ids(plan.opened - start),
    }


def _of_fields(case, plan, said):
    expected = {
        "isolate": case.edge_ids(case.isolation.opened),
        "zone_nodes": case.node_ids(case.isolation.zone),
        "interrupted_kw": case.load_kw(case.off),
        "unserved_kw": case.load_kw(case.off - plan.supplied),
        "restored_nodes": case.node_ids(case.off & plan.supplied),
        "dead_nodes": case.node_ids(case.off - plan.supplied),
    }
    return _differences(said, expected | _changes(case, plan))


def _of_start(case, initial):
    before = case.before
    if before.edges(initial.open_branches) != before.model.initially_open:
        yield f"{initial.open_branches} are not what was open"
    elif initial.cost is not None:
        replay = before.evaluate(before.model.initially_open, dispatch_of(before, initial.dispatch))
        yield from _of_configuration(before, initial, replay)


def _of_configuration(evaluator, stated, replay):
    if replay.state is None:
        yield "the replay has no power flow"
        return
    others = replay.operation_cost, replay.curtailment_cost
    replayed = replay.cost, replay.cost - sum(others), *others
    costs = stated.total_cost, stated.cost, stated.operation_cost, stated.curtailment_cost
    if not np.allclose(costs, replayed, rtol=0, atol=cost_tolerance(evaluator, replay.cost)):
        yield f"the costs are {costs} in total and in parts, but {replayed} in the replay"
    yield from false_figures(evaluator, stated, replay)
    volts = zip(evaluator.model.node_ids, abs(replay.state.voltage_pu).min(axis=0), strict=True)
    if not _agree({node.id: node.min_voltage_pu for node in stated.nodes}, {n: v for n, v in volts if v}):
        yield "the nodes or their voltages are not those of the replay"
    faults = replay.faults.total_ka if replay.faults else {}
    if not _agree({fault.node: fault.current_ka for fault in stated.faults}, faults):
        yield f"the faults are {stated.faults}, but {faults} in the replay"


def _agree(stated, replayed):
    return stated.keys() == replayed.keys() and all(
        math.isclose(stated[key], replayed[key], rel_tol=1e-5, abs_tol=1e-6) for key in stated
    )


def _of_plan(case, plan, best):
    output = dispatch_of(case.after, best.dispatch)
    replay = case.after.evaluate(plan.opened, output)
    if broken := [*sorted(replay.broken), *false_outputs(case.after, output, plan.supplied)]:
        yield "invalid_plan", ", ".join(broken)
    for text in (
        *_of_configuration(case.after, best, replay),
        *_differences(best, {"operations": plan.operations}),
    ):
        yield "figures", text
    for each in best.dispatch:
        (unit,) = (unit for unit in case.model.generators if unit["id"] == each.generator)
        if (each.p_kw or each.q_kvar) and case.model.node[unit["node"]] not in plan.supplied:
            yield "figures", f"the dead generator {each.generator} has an output"
    for k in plan.opened ^ case.model.initially_open:
        if case.live(case.plan(plan.opened ^ {k})) == case.live(plan):
            yield "idle", case.model.edge_ids[k]


def _beaten(case, plan, cost, rival):
    """The first objective in which the valid `rival` beats a plan of this total cost, or None."""
    if rival is None or rival.rank > plan.rank:
        return None
    if rival.rank < plan.rank:
        return "load" if rival.weighted_kw > plan.weighted_kw else "operations"
    gap = case.study.get("solver", {}).get("gap_pct", DEFAULT_GAP_PCT) / 100
    least = case.cost(rival)
    return "losses" if cost * (1 - gap) > least + cost_tolerance(case.after, least) else None


def _described(case, plan):
    return f"{_changes(case, plan)} at a cost of {case.cost(plan):.9g}"


def _of_outcome(case, plan, result):
    said, rival = result.restoration, case.best()
    proofs = {"load": said.load_proved, "operations": said.operations_proved, "losses": said.losses_proved}
    if (result.best is not None) != (result.outcome in ("optimal", "feasible")):
        yield "outcome", f"{result.outcome}, with{'out' * (result.best is None)} a plan"
    flags = list(proofs.values())
    if result.best and (flags != sorted(flags, reverse=True) or all(flags) != (result.outcome == "optimal")):
        yield "outcome", f"{result.outcome}, with the proofs {proofs}"
    most = max(plan.weighted_kw, rival.weighted_kw if rival else 0)
    if said.ceiling_weighted_kw < most - 1e-6:
        yield "ceiling", f"{said.ceiling_weighted_kw}, but a plan restores {most}"
    if result.best and said.load_proved and said.ceiling_weighted_kw > plan.weighted_kw + 1e-6:
        yield "ceiling", f"{said.ceiling_weighted_kw} is more than the proved {plan.weighted_kw}"
    if rival is None:
        return
    if result.outcome == "infeasible":
        yield "infeasible", _described(case, rival)
    if result.best and (kind := _beaten(case, plan, result.best.total_cost, rival)) and proofs[kind]:
        yield kind, _described(case, rival)
    if result.best and result.lower_bound is not None and rival.rank == plan.rank:
        least = case.cost(rival)
        if result.lower_bound > least + cost_tolerance(case.after, least):
            yield "bound", f"{result.lower_bound:.9g}, but {_described(case, rival)}"


def _of_budgets(case, result):
    said = result.restoration
    listed = [each.max_operations for each in said.by_budget]
    if listed != sorted(set(listed) & set(range(said.operations))):
        yield f"the budgets are {listed} for {said.operations} operations"
    for budget in set(range(said.operations)) - set(listed) if result.outcome == "optimal" else ():
        if rival := case.best(budget):
            yield f"{budget} is missing: {_described(case, rival)}"
    for each in said.by_budget:
        yield from (f"{each.max_operations}: {text}" for text in _of_smaller_plan(case, each))


def _of_smaller_plan(case, said):
    plan = case.plan(case.model.initially_open - case.after.edges(said.close) | case.after.edges(said.open))
    yield from _differences(said, _changes(case, plan))
    replay, exact = case.after.evaluate(plan.opened), not case.after.dispatchable
    if broken := replay.broken - (set() if exact else _OF_DISPATCH):
        yield f"it breaks {sorted(broken)}"
    elif exact:
        losses = replay.cost - replay.operation_cost - replay.curtailment_cost
        if abs(said.cost - losses) > cost_tolerance(case.after, losses):
            yield f"it costs {losses:.9g}, not {said.cost:.9g}"
    if plan.operations > said.max_operations:
        yield "it is over its budget"
    rival = case.best(said.max_operations)
    if said.proved and _beaten(case, plan, said.cost + replay.operation_cost, rival):
        yield f"it is beaten by {_described(case, rival)}"


def _of_sections(case, plan, said, has_plan):
    model = case.model
    part = components(
        len(model.node_ids), [ends for k, ends in enumerate(model.ends) if k not in plan.opened]
    )
    dead = case.off - plan.supplied
    expected = sorted(case.node_ids(n for n in dead if part[n] == each) for each in {part[n] for n in dead})
    if sorted(sorted(section.nodes) for section in said.dead_sections) != expected:
        yield f"they are {[section.nodes for section in said.dead_sections]}, not {expected}"
        return
    loads = [round(section.load_kw, 6) for section in said.dead_sections]
    if loads != sorted(loads, reverse=True):
        yield f"their loads are not in order: {loads}"
    if said.limit != next((each.violation for each in said.dead_sections if each.reason == "limit"), None):
        yield "the limit is not that of the largest section"
    reachable = case.topology.supplied(model.initially_open & model.locked)
    for section in said.dead_sections:
        nodes = {model.node[name] for name in section.nodes}
        yield from _differences(section, {"load_kw": case.load_kw(nodes)})
        in_zone, wanted = nodes <= case.isolation.zone, case.load_kw(nodes, weighted=True) > 0
        waiting = wanted and nodes <= reachable
        true = {
            "zone": in_zone,
            "unreachable": not in_zone and not nodes & reachable,
            "no_load": not in_zone and not wanted,
            "not_searched": waiting and not (has_plan and said.load_proved),
            "limit": waiting and (not has_plan or section.violation is not None),
        }
        if not true[section.reason]:
            yield f"{section.nodes} is not dead for the reason {section.reason}"
        elif has_plan and section.violation and not _stands_in_the_way(case, plan, nodes, section.violation):
            yield f"no way to supply {section.nodes} as well breaks {section.violation}"


def _stands_in_the_way(case, plan, nodes, violation):
    """Whether a state that supplies some of `nodes` beside those of the plan breaks that kind of limit."""
    if case.after.dispatchable and violation.code in _OF_DISPATCH:
        return True
    nearest_first = map(case.plan, sorted(case.states(), key=lambda opened: len(opened ^ plan.opened)))
    larger = (each for each in nearest_first if plan.supplied <= each.supplied and nodes & each.supplied)
    output = case.after.output_at(1)
    return any(violation.code in case.after.evaluate(each.opened, output).broken for each in larger)
