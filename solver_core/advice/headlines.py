"""What a reader must learn first about a result. The result, the report and the terminal all say this."""

from typing import NamedTuple

from solver_core.advice.costs import Costs
from solver_core.advice.outage_headlines import dead_sentence, outage_words, proof_words, who_is_off
from solver_core.advice.wording import capitalised, counted, first_few
from solver_core.schema.names import Names
from solver_core.schema.result import Result
from solver_core.schema.study import Study

DO_NOT_CARRY_OUT = "Do not carry out the steps as they are listed."

_OUTCOMES = {
    "optimal": "optimal, proved",
    "feasible": "feasible: a valid plan, not proved the cheapest",
    "infeasible": "infeasible: no plan keeps every limit, proved",
    "unknown": "unknown: no valid plan was found, and none is ruled out",
}
_MOST_NAMED = 12


def is_assessment(study: Study) -> bool:
    """Whether the study only asks about the present state."""
    return study.switching.max_operations == 0 and study.objective == "losses"


def outcome(study: Study, result: Result) -> str:
    if is_assessment(study):
        broken = len(result.initial.violations)
        state = f"breaks {counted(broken, 'limit')}" if broken else "keeps every limit"
        return f"assessment only (max_operations is 0): the present state {state}"
    words, most = _OUTCOMES[result.outcome], study.switching.max_operations
    if result.restoration and result.outcome == "feasible":
        words = "feasible: a valid plan, not proved the best"
    if result.outcome == "infeasible" and most is not None:
        words = words.replace("no plan", f"no plan of up to {counted(most, 'operation')}")
    return words + (", for the paper's model" if result.bound_model == "misocp" else "")


class Saving(NamedTuple):
    amount: str
    share: str | None = None  # of the initial cost

    def __str__(self) -> str:
        return f"{self.amount} ({self.share})" if self.share else self.amount


def saving(study: Study, result: Result) -> Saving | None:
    """What the plan saves in total, or what more it costs. None where there is no plan to compare."""
    costs, best, initial = Costs.of(study), result.best, result.initial
    if best is None or best.total_cost is None or is_assessment(study) or result.restoration:
        return None
    net = _has_other_costs(result)
    verb = "costs" if costs.priced or net else "loses"
    if initial.total_cost is None:
        return Saving("not known, because the start has no power flow")
    if not initial.total_cost and not best.total_cost:
        return Saving(f"nothing, because the start {verb} nothing")
    amount = costs.rate(abs(initial.total_cost - best.total_cost))
    if best.total_cost > initial.total_cost:
        share = None if result.saving_pct is None else f"{-result.saving_pct:.2f} % more"
        return Saving(f"nothing. Keeping the limits {verb} {amount} more", share)
    return Saving(amount + ", net" * net, None if result.saving_pct is None else f"{result.saving_pct:.2f} %")


def _has_other_costs(result: Result) -> bool:
    states = filter(None, (result.initial, result.best))
    return any(state.operation_cost or state.curtailment_cost for state in states)


def saving_in_parts(study: Study, result: Result) -> str | None:
    """What a net saving is made of. None where only the losses cost anything."""
    costs, best, initial = Costs.of(study), result.best, result.initial
    if best is None or best.cost is None or initial.cost is None or is_assessment(study):
        return None
    if result.restoration or not _has_other_costs(result):
        return None

    def change(before: float, after: float) -> str:
        if costs.amount(before) == costs.amount(after):
            return f"stays at {costs.amount(after)}"
        return f"{'falls' if after < before else 'rises'} by {costs.amount(abs(before - after))}"

    parts = [f"The {'cost of losses' if costs.priced else 'mean loss'} {change(initial.cost, best.cost)}."]
    if best.operation_cost:
        verb = "costs" if costs.priced else "counts as"
        parts.append(f"Switching {verb} {costs.amount(best.operation_cost)}.")
    if initial.curtailment_cost or best.curtailment_cost:
        noun = "The cost of curtailment" if costs.priced else "Curtailment, counted as loss,"
        parts.append(f"{noun} {change(initial.curtailment_cost, best.curtailment_cost)}.")
    return " ".join(parts)


def curtailment(study: Study, result: Result) -> str | None:
    """The energy that the generators could produce and do not. None if there is none, before or after."""
    costs, best, initial = Costs.of(study), result.best, result.initial
    before, after = ((state and state.curtailed_mwh) or 0.0 for state in (initial, best))
    if best is None or not costs.is_noticeable(max(before, after)):
        return None
    if not best.operations or initial.cost is None or result.restoration:
        return f"Curtailed: {costs.energy(after)}."
    now, then = (costs.energy(mwh) if costs.is_noticeable(mwh) else "nothing" for mwh in (after, before))
    return f"Curtailed: {now}, against {then} without switching."


def meshed_start(study: Study, result: Result) -> str | None:
    """A start with more loops than the study allows is more often an oversight than a wish to open them."""
    loops, most = result.initial.loops, study.switching.max_loops
    if loops <= most:
        return None
    text = f"The network starts with {counted(loops, 'closed loop')}, but max_loops is {most}."
    if result.restoration:
        text += " So the plan must open those that the outage leaves, and that counts as operations."
    elif result.best:
        text += (
            f" So the plan must open at least {loops - most:,}, whatever that costs. "
            f"In all it takes {counted(len(result.switching_plan), 'operation')}"
        )
        before, after = result.initial.mean_loss_kw, result.best.mean_loss_kw
        rises = before is not None and after is not None and after > before
        text += f" and raises the mean loss from {before:,.1f} kW to {after:,.1f} kW." if rises else "."
    return f"{text} If the network is meant to run meshed, set max_loops to {loops}."


def fault_coverage(study: Study, result: Result, names: Names) -> str | None:
    """Where the fault limits were applied, and the largest rise anywhere. None without a fault study."""
    if (options := study.short_circuit) is None:
        return None
    studied = [fault.node for fault in result.initial.faults]
    allowance = options.max_increase_pct
    text = "No allowance is set, and faults were studied at"
    if allowance is not None:
        text = f"The allowance of {allowance:g} % covers"
    if options.fault_nodes is None and options.scope == "all_nodes":
        text += " every node that is supplied at the start."
    elif studied:
        listed = first_few([names.quoted("node", node) for node in studied], _MOST_NAMED, "; ")
        only = "only " if len(studied) < len(study.network.nodes) else ""
        text += f" {only}{counted(len(studied), 'node')}: {listed}."
    else:
        text += " no node."
    best = result.best
    if best and (node := best.network_fault_increase_node):
        text += (
            f" Over the whole network, the fault current rises most at {names.phrase('node', node)}, "
            f"by {best.network_fault_increase_pct:.2f} %."
        )
    return text


def _why_dead(result: Result, names: Names) -> str | None:
    sections = result.restoration.dead_sections if result.restoration else []
    return dead_sentence(sections[0], names) if sections and sections[0].load_kw else None


def summary(study: Study, result: Result, names: Names) -> str:
    """The headlines as one paragraph, with what may not be overlooked first."""
    review, saved = result.switching_review, saving(study, result)
    parts = [
        DO_NOT_CARRY_OUT if review and review.verdict == "breaks_rating" else None,
        f"{capitalised(outage_words(study, names))}." if result.restoration else None,
        who_is_off(study, result, names) if result.restoration else None,
        meshed_start(study, result),
        f"{capitalised(outcome(study, result))}.",
        proof_words(result) if result.restoration and result.outcome == "feasible" else None,
        _why_dead(result, names),
        f"Saving: {saved}." if saved else None,
        saving_in_parts(study, result),
        curtailment(study, result),
        fault_coverage(study, result, names),
    ]
    return " ".join(filter(None, parts))
