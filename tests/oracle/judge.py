"""The claims of a result that the enumeration or a replay refutes."""

import numpy as np

from tests.oracle.evaluation import Evaluator, enumerate_study
from tests.oracle.model import TOLERANCE

_NO_LOSS_MW = 1e-9
"""An optimum can be zero, where a relative tolerance allows nothing."""
DEFAULT_GAP_PCT = 0.01


def least_cost(study):
    """The cost of the cheapest valid plan that the oracle finds, or None."""
    best = enumerate_study(study, thorough=True).best
    return None if best is None else best.cost


def cost_tolerance(evaluator, cost):
    model = evaluator.model
    return TOLERANCE * cost + _NO_LOSS_MW * (
        model.weight.sum() + model.hours.sum() * model.curtailment_price.sum()
    )


def false_claims(study, result, least):
    """The evidence for each kind of false claim in a `Result`. `least` is the study's `least_cost`.

    The oracle's dispatch is a local one, so a plan that is cheaper than `least` and passes the replay stands.

    infeasible      though a valid plan exists
    bound           the lower bound lies above the cost of a valid plan
    optimal         a valid plan is cheaper by more than the gap
    invalid_plan    the plan breaks a limit at its own dispatch
    cost            the plan has another cost at its own dispatch
    held            the plan lists another reactive power than holds a generator's voltage
    safe            a switching step breaks a rating further than the start does, or cuts supply
    internal_error  a warning says so
    """
    evaluator, best = Evaluator(study), result.best
    errors = [text for text in result.warnings if text.startswith("Internal error")]
    claims = {"internal_error": " ".join(errors)} if errors else {}
    if best is not None:
        claims |= _of_plan(evaluator, best)
        if not claims.keys() & {"invalid_plan", "cost"}:
            least = best.total_cost if least is None else min(least, best.total_cost)
        if result.switching_review.verdict == "safe" and (danger := _danger(study, evaluator, result)):
            claims["safe"] = danger
    elif result.outcome in ("optimal", "feasible"):
        claims["invalid_plan"] = "there is none"
    if least is None:
        return claims
    ceiling = least + cost_tolerance(evaluator, least)
    gap = study.get("solver", {}).get("gap_pct", DEFAULT_GAP_PCT) / 100
    if result.outcome == "infeasible":
        claims["infeasible"] = f"a plan costs {least:.9g}"
    if result.lower_bound is not None and result.lower_bound > ceiling:
        claims["bound"] = f"{result.lower_bound:.9g}, but a plan costs {least:.9g}"
    if result.outcome == "optimal" and best is not None and best.total_cost * (1 - gap) > ceiling:
        claims["optimal"] = f"{best.total_cost:.9g}, but a plan costs {least:.9g}"
    return claims


def _output(evaluator, configuration):
    return evaluator.output({(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in configuration.dispatch})


def _of_plan(evaluator, plan):
    output = _output(evaluator, plan)
    replay = evaluator.evaluate(evaluator.edges(plan.open_branches), output)
    claims, broken = {}, set(replay.broken)
    if not all(each.allows(row).all() for each, row in zip(evaluator.capabilities, output, strict=True)):
        broken.add("generator_capability")
    if broken:
        claims["invalid_plan"] = ", ".join(sorted(broken))
    if replay.cost is not None:
        others = replay.operation_cost, replay.curtailment_cost
        replayed = replay.cost, replay.cost - sum(others), *others
        stated = plan.total_cost, plan.cost, plan.operation_cost, plan.curtailment_cost
        if not np.allclose(stated, replayed, rtol=0, atol=cost_tolerance(evaluator, replay.cost)):
            claims["cost"] = f"{stated} in total and in parts, but the replay gives {replayed}"
    for each in plan.dispatch if replay.state else ():
        q_kvar = replay.dispatch[each.scenario, each.generator][1]
        if abs(each.q_kvar - q_kvar) > 0.01 + 1e-5 * abs(q_kvar):
            claims["held"] = f"{each.generator} gives {each.q_kvar:.6g} kvar, but {q_kvar:.6g} in the replay"
    return claims


def _danger(study, evaluator, result):
    """Why the switching plan is not safe, or None."""
    model, topology, opened = evaluator.model, evaluator.topology, evaluator.model.initially_open
    held = _output(evaluator, result.best)
    at_start = held if result.initial.cost is None else _output(evaluator, result.initial)
    start = evaluator.evaluate(opened, at_start)
    allowed = {code: np.maximum(share, 1) for code, share in loadings(model, start).items()}
    for number, step in enumerate(result.switching_plan, 1):
        edge = evaluator.edges([step.branch])
        opened = opened | edge if step.action == "open" else opened - edge
        if not topology.initially_supplied <= topology.supplied(opened):
            return f"step {number} cuts supply"
        state = evaluator.evaluate(opened, held)
        if step.redispatched:  # the result does not list that dispatch, so any that keeps the ratings will do
            state = _with_ratings_only(study, allowed).evaluate(opened)
        if state.state is None:
            return f"step {number} has no power flow or closes an incompatible loop"
        for code, share in loadings(model, state).items():
            if (share > allowed[code] + 3 * TOLERANCE).any():
                return f"step {number} takes {code} to {100 * share.max():.6g} %"
    if opened != evaluator.edges(result.best.open_branches):
        return "the steps do not lead to the plan"
    return None


def loadings(model, evaluation):
    """By kind of rating, the highest share of each that is used. Zero where it is not known."""
    state, faults = evaluation.state, evaluation.faults
    current = state.carried_a.max(axis=0) if state else 0
    supply = abs(state.supply_mva).max(axis=0) if state else 0
    edge_ka = faults.edge_ka if faults else {}
    limits = model.short_circuit["branch_limits"] if model.short_circuit else []
    limited_ka = [
        edge_ka[each["fault_node"]][model.edge_ids.index(each["branch"])]
        if each["fault_node"] in edge_ka
        else 0
        for each in limits
    ]
    return {
        "ampacity": current / model.ampacity_a,
        "substation_capacity": supply / model.capacity_mva,
        "fault_rating": np.max(list(edge_ka.values()) or 0, axis=0) / model.fault_rating_ka,
        "fault_branch_limit": np.array(limited_ka) / [each["max_ka"] for each in limits],
    }


def _with_ratings_only(study, allowed):
    """An evaluator whose dispatch minds no voltage, and lets the ratings be used as far as `allowed`."""
    evaluator = Evaluator(study, thorough=True)
    model = evaluator.model
    model.v_min, model.v_max = np.full_like(model.kv, 0.01), np.full_like(model.kv, 10)
    model.ampacity_a = model.ampacity_a * allowed["ampacity"]
    model.capacity_mva = model.capacity_mva * allowed["substation_capacity"]
    return evaluator
