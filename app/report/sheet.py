"""The switching sheet: an order of steps with its verdict, and what to check at each step."""

from collections.abc import Iterator
from typing import NamedTuple

from app.report.checked import Checked, checked
from app.report.stops import stops
from solver_core.advice.costs import Costs
from solver_core.advice.wording import capitalised, counted
from solver_core.schema import Configuration, Result, Study
from solver_core.schema.names import Names
from solver_core.schema.result import Dispatch, SwitchingStep


class Verdict(NamedTuple):
    banner: str
    tone: str  # a class of the style sheet
    signable: bool  # without this, the sheet has no place for a time or a signature


_BREAKS_RATING = Verdict("DO NOT CARRY OUT: a step breaks a rating", "danger", False)
_UNCHECKED = Verdict("DO NOT CARRY OUT YET: not every step is checked", "danger", False)
_INTERRUPTS = Verdict("CAUTION: these steps interrupt supply", "caution", True)
_SAFE_WITH_NOTES = Verdict(
    "Checked, with cautions: read the warnings and notes before switching", "caution", True
)


class Row(NamedTuple):
    step: SwitchingStep
    location: str
    checks: list[str]
    restore: str  # what to do with the generators that the step before had set
    stop: str  # that one may stop after it, and what is saved by then


class Sheet(NamedTuple):
    title: str
    file: str  # the name of its CSV file
    verdict: Verdict
    summary: str
    covered: str  # what the checks cover, and what they do not
    rows: list[Row]


def sheets(study: Study, result: Result, names: Names) -> list[Sheet]:
    """The plan's sheet, and that of the order that opens first if there is one."""
    review = result.switching_review
    if not result.switching_plan:
        return []
    orders = [("Switching sheet", "switching-steps", review.summary if review else "", result.switching_plan)]
    if review and review.open_before_close:
        summary = "This order reaches the same configuration. It opens first, so some nodes lose supply."
        title = "Switching sheet instead: opening before closing"
        orders.append((title, "open-before-close", summary, review.open_before_close))
    found, covered = [], checked(study, result, names)
    for title, file, summary, steps in orders:
        verdict = _verdict(steps, covered, warned=bool(result.warnings))
        file = f"{file}.csv" if verdict.signable else f"DO-NOT-CARRY-OUT-{file}.csv"
        savings = list(stops(steps, Costs.of(study))) if verdict.signable else [""] * len(steps)
        rows = list(_rows(result.initial, steps, savings, names))
        found.append(Sheet(title, file, verdict, summary, covered.in_full(), rows))
    return found


def _verdict(steps: list[SwitchingStep], covered: Checked, *, warned: bool) -> Verdict:
    """From the steps, because the review gives no verdict on the order that opens first."""
    if any(step.safe is False for step in steps):
        return _BREAKS_RATING
    if not all(step.safe for step in steps):
        return _UNCHECKED
    if any(step.interrupted_nodes for step in steps):
        return _INTERRUPTS
    if warned or any(step.note for step in steps):
        return _SAFE_WITH_NOTES
    return Verdict(covered.banner(), "", True)


def _rows(
    initial: Configuration, steps: list[SwitchingStep], savings: list[str], names: Names
) -> Iterator[Row]:
    for before, step, stop in zip([None, *steps], steps, savings, strict=False):
        checks = [*_preconditions(step, before.loops if before else initial.loops), *_expectations(step)]
        yield Row(step, capitalised(names.location(step.branch)), checks, _restore(before, step), stop)


def _restore(before: SwitchingStep | None, step: SwitchingStep) -> str:
    if before is None or not before.redispatched or step.dispatch == before.dispatch:
        return ""
    which = "every output that it does not list" if step.redispatched else "the generators"
    return f"With this step, return {which} to the plan's dispatch."


def _preconditions(step: SwitchingStep, loops: int | None) -> Iterator[str]:
    yield f"Before: it is {'open' if step.action == 'close' else 'closed'}."
    if step.redispatched:
        yield "The generators are set for this step."
    if loops is not None and step.loops is not None and step.loops != loops:
        yield "It closes a loop between two live sides." if step.loops > loops else "It opens a loop."


def _expectations(step: SwitchingStep) -> Iterator[str]:
    figures = [
        pattern.format(value)
        for pattern, value in (
            ("lowest voltage {:.4f}\N{NBSP}pu", step.min_voltage_pu),
            ("highest loading {:.1f}\N{NBSP}%", step.max_loading_pct),
            ("highest studied fault {:.2f}\N{NBSP}kA", step.max_fault_current_ka),
        )
        if value is not None
    ]
    if step.loops is not None:
        yield f"After: {', '.join([counted(step.loops, 'loop'), *figures])}."


def planned_outputs(study: Study, result: Result) -> list[Dispatch]:
    """The plan's outputs of the generators that have a choice. The steps' figures assume them."""
    settable = {
        each.id
        for each in study.network.generators
        if each.p_max_kw and (each.curtailable or min(each.min_pf_injecting, each.min_pf_absorbing) < 1)
    }
    return [output for output in result.best.dispatch if output.generator in settable] if result.best else []
