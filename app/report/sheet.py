"""The switching sheet: an order of steps with its verdict, and what to check at each step."""

from collections.abc import Iterator
from typing import NamedTuple

from app.report.checked import Checked, checked
from app.report.isolation import Lockout, back_feeds, isolating_steps, lockouts
from app.report.stops import stops
from solver_core.advice.costs import Costs
from solver_core.advice.isolation_cautions import breakers_first
from solver_core.advice.wording import capitalised, counted
from solver_core.schema import Result, Study
from solver_core.schema.names import Kind, Names
from solver_core.schema.result import Dispatch, SwitchingStep


class Verdict(NamedTuple):
    banner: str
    tone: str  # a class of the style sheet
    signable: bool  # without this, the sheet has no place for a time or a signature


_ISOLATING = {"open": "open and lock", "close": "unlock and close"}

_BREAKS_RATING = Verdict("DO NOT CARRY OUT: a step breaks a rating", "danger", False)
_UNCHECKED = Verdict("DO NOT CARRY OUT YET: not every step is checked", "danger", False)
_INTERRUPTS = Verdict("CAUTION: these steps interrupt supply", "caution", True)
_SAFE_WITH_NOTES = Verdict(
    "Checked, with cautions: read the warnings and notes before switching", "caution", True
)
_ISOLATE_ONLY = Verdict(
    "ISOLATE ONLY: there is no valid plan, and these steps are not checked", "danger", True
)
_NO_OUTAGE = Verdict("DO NOT START THIS OUTAGE: there is no valid plan for it", "danger", False)


class Row(NamedTuple):
    step: SwitchingStep
    kind: Kind  # of what it operates
    action: str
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
    lockouts: list[Lockout]
    back_feeds: list[str]  # what to secure between the last step and the work
    leads_back: bool = False  # from the plan to the start, after a planned outage

    def size(self) -> str:
        steps, isolating = counted(len(self.rows), "step"), sum(row.step.isolates for row in self.rows)
        operations = counted(len(self.rows) - isolating, "operation")
        return f"{steps}: {isolating:,} for the isolation, and {operations}" if isolating else steps


def sheets(study: Study, result: Result, names: Names) -> list[Sheet]:
    """The plan's sheet, then that of the way back. After each comes its order that opens first, if any."""
    if result.best is None:
        return _isolation_only(study, result, names)
    found = []
    for leads_back in (False, True):
        for title, file, summary, steps in _orders(result, leads_back=leads_back):
            locks = [] if leads_back else lockouts(study, result, steps, names)
            if not steps and not locks:
                continue
            covered = checked(study, result, names)
            verdict = _verdict(steps, covered, result, leads_back=leads_back)
            # A restoration saves nothing, and to stop early would leave people off.
            may_stop = verdict.signable and not result.restoration
            savings = list(stops(steps, Costs.of(study))) if may_stop else [""] * len(steps)
            loops = (result.best if leads_back else result.initial).loops
            rows = list(_rows(study, loops, steps, savings, names))
            feeds = [] if leads_back else back_feeds(study, result, names)
            file, cover = _file(file, verdict), covered.in_full()
            sheet = Sheet(title, file, verdict, summary, cover, rows, locks, feeds, leads_back)
            found.append(_with_breakers_once(sheet, names))
    return found


def _with_breakers_once(sheet: Sheet, names: Names) -> Sheet:
    """A result has no step 0, so its summary and its first step tell of a failed substation's breaker."""
    if not (lost := [each.id for each in sheet.lockouts if each.kind == "substation"]):
        return sheet
    told = breakers_first(lost, names)
    rows = [
        row._replace(step=row.step.model_copy(update={"note": row.step.note.removeprefix(told).strip()}))
        for row in sheet.rows
    ]
    return sheet._replace(summary=sheet.summary.removesuffix(told).strip(), rows=rows)


def _orders(result: Result, *, leads_back: bool) -> Iterator[tuple[str, str, str, list[SwitchingStep]]]:
    """Each order's title, file, summary and steps."""
    title, prefix, review, steps = (
        ("The way back", "way-back-", result.return_review, result.return_plan)
        if leads_back
        else ("Switching sheet", "", result.switching_review, result.switching_plan)
    )
    yield title, f"{prefix}switching-steps", review.summary if review else "", steps
    if review and review.open_before_close:
        summary = "This order reaches the same configuration. It opens first, so some nodes lose supply."
        yield (
            f"{title} instead: opening before closing",
            f"{prefix}open-before-close",
            summary,
            review.open_before_close,
        )


def _file(name: str, verdict: Verdict) -> str:
    return f"{name}.csv" if verdict.signable else f"DO-NOT-CARRY-OUT-{name}.csv"


def _isolation_only(study: Study, result: Result, names: Names) -> list[Sheet]:
    """A fault must be isolated whatever follows. A planned outage can wait."""
    steps = isolating_steps(study, result, names)
    locks = lockouts(study, result, steps, names)
    if study.outage is None or not (steps or locks):
        return []
    verdict = _NO_OUTAGE if study.outage.planned else _ISOLATE_ONLY
    summary = (
        "These steps only isolate the outage, and restore nobody. The network may break limits after them."
    )
    rows = list(_rows(study, None, steps, [""] * len(steps), names))
    return [
        Sheet(
            "Isolation sheet",
            _file("isolation", verdict),
            verdict,
            summary,
            "",
            rows,
            locks,
            back_feeds(study, result, names),
        )
    ]


def _verdict(steps: list[SwitchingStep], covered: Checked, result: Result, *, leads_back: bool) -> Verdict:
    """From the steps, because the review gives no verdict on the order that opens first."""
    if not steps and not result.switching_review:
        return _UNCHECKED
    if any(step.safe is False for step in steps):
        return _BREAKS_RATING
    if not all(step.safe for step in steps):
        return _UNCHECKED
    ending_dead = set(result.restoration.dead_nodes if result.restoration else ())
    if any(step.interrupted_kw or not ending_dead.issuperset(step.interrupted_nodes) for step in steps):
        return _INTERRUPTS
    review = result.return_review if leads_back else result.switching_review
    if review and review.verdict == "interrupts_supply":
        return _INTERRUPTS
    if result.warnings or any(step.note for step in steps):
        return _SAFE_WITH_NOTES
    return Verdict(covered.banner(), "", True)


def _rows(
    study: Study, loops: int | None, steps: list[SwitchingStep], savings: list[str], names: Names
) -> Iterator[Row]:
    """`loops` are those before the first step."""
    after_fault = study.outage is not None and not study.outage.planned
    nodes = {each.id: each.node for each in study.network.substations}
    for before, step, stop in zip([None, *steps], steps, savings, strict=False):
        if after_fault and step.isolates:
            checks = ["Before: it may have tripped already. Lock it open in either case."]
        else:
            checks = list(_preconditions(step, before.loops if before else loops))
        if step.substation:
            location = f"the substation's own breaker, at {names.phrase('node', nodes[step.substation])}"
        else:
            location = names.location(step.branch)
        yield Row(
            step,
            "substation" if step.substation else "branch",
            _ISOLATING[step.action] if step.isolates else step.action,
            capitalised(location),
            [*checks, *_expectations(step)],
            _restore(before, step),
            stop,
        )


def _restore(before: SwitchingStep | None, step: SwitchingStep) -> str:
    if before is None or not before.redispatched or step.dispatch == before.dispatch:
        return ""
    which = "every output that it does not list" if step.redispatched else "the generators"
    return f"With this step, return {which} to the plan's dispatch."


def _preconditions(step: SwitchingStep, loops: int | None) -> Iterator[str]:
    yield f"Before: it is {'open' if step.action == 'close' else 'closed'}."
    if step.isolates and step.action == "close":
        yield "The work has ended, and the element is released for service."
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
