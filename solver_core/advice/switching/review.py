"""The verdict on a list of steps."""

from typing import NamedTuple

from solver_core.advice.headlines import DO_NOT_CARRY_OUT
from solver_core.advice.switching.steps import interruption
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.advice.wording import clause, counted
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingReview, SwitchingStep
from solver_core.time_budget import TimeBudget


class Switching(NamedTuple):
    steps: list[SwitchingStep]
    review: SwitchingReview


class Occasion(NamedTuple):
    """What an outage changes in the verdict."""

    after_fault: bool = False  # the start is the isolated state
    first: int = 1  # the number of the first step, which follows those that isolate a fault
    ending_dead: frozenset[str] = frozenset()  # nodes that are meant to lose supply
    producers: str = ""  # the generation at those nodes, in words

    def drops_supply(self, steps: list[SwitchingStep]) -> bool:
        return any(not self.ending_dead.issuperset(step.interrupted_nodes) for step in steps)


ORDINARY = Occasion()


def _largest_interruption(steps: list[SwitchingStep], names: Names) -> str:
    return interruption(
        max(steps, key=lambda step: (step.interrupted_kw, len(step.interrupted_nodes))), names
    )


def review_steps(
    steps: list[SwitchingStep],
    other: list[SwitchingStep],
    names: Names,
    occasion: Occasion = ORDINARY,
    *,
    proved: bool,
) -> SwitchingReview:
    doubt = _doubt(steps)
    for number, step in enumerate(steps, occasion.first):
        if step.safe is False:
            keeps = "keeps" if proved else "was found to keep"
            summary = (
                f"{DO_NOT_CARRY_OUT} No order of these operations {keeps} "
                f"both the supply and the ratings. After step {number} ({step.action} "
                f"{names.quoted('branch', step.branch)}), {clause(step.violations[0], names)}. "
            )
            if other:
                interrupted = _largest_interruption(other, names)
                summary += f"Opening before closing avoids that and interrupts {interrupted}."
            else:
                summary += "No safe order that opens before closing was found either."
            return SwitchingReview(verdict="breaks_rating", summary=summary + doubt, open_before_close=other)
    if occasion.drops_supply(steps):
        summary = (
            "Closing first would join voltages that differ in phase or set-point, so the plan opens first "
            f"and interrupts {_largest_interruption(steps, names)}."
        )
        return SwitchingReview(
            verdict="not_fully_checked" if doubt else "interrupts_supply", summary=summary + doubt
        )
    supply = "Nobody else loses supply" if occasion.after_fault else "Nobody loses supply"
    if sheds := any(step.interrupted_kw for step in steps):
        supply = f"Only what ends dead loses supply ({_largest_interruption(steps, names)})"
    if occasion.producers:
        supply = supply if sheds else "No load loses supply"
        supply, sheds = f"{supply}, generation is cut off ({occasion.producers})", True
    if doubt:
        summary = f"{supply}.{doubt}" if sheds or occasion.after_fault else f"No step cuts off supply.{doubt}"
        return SwitchingReview(verdict="not_fully_checked", summary=summary)
    return SwitchingReview(
        verdict="interrupts_supply" if sheds else "safe", summary=_all_clear(steps, supply, occasion)
    )


def reviewed(
    steps: list[SwitchingStep],
    other: list[SwitchingStep],
    names: Names,
    budget: TimeBudget,
    unstudied: UnstudiedFaults | None,
    occasion: Occasion = ORDINARY,
    *,
    proved: bool,
) -> SwitchingReview:
    """The verdict once both orders are also checked for the faults at the unstudied nodes."""
    if unstudied is None:
        return review_steps(steps, other, names, occasion, proved=proved)
    unsafe, breach = any(step.safe is False for step in steps), unstudied.check(steps, budget, occasion.first)
    other = [] if unstudied.check(other, budget) else other
    review = review_steps(steps, other, names, occasion, proved=proved)
    if breach:
        review.summary = f"{review.summary if unsafe else DO_NOT_CARRY_OUT} {breach}"
    elif unstudied.has_ratings and steps and all(step.safe for step in steps):
        review.summary += " The fault ratings were also checked for faults beyond the studied nodes."
    return review


def _doubt(steps: list[SwitchingStep]) -> str:
    checks = [step.check for step in steps]
    parts = [
        f"{checks.count(check)} {words}"
        for check, words in (
            ("none", "not checked"),
            ("extreme_scenarios", "checked in extreme scenarios only"),
        )
        if check in checks
    ]
    if partly := sum(step.safe is None and step.check == "all_scenarios" for step in steps):
        parts.append(f"{partly} not checked for faults beyond the studied nodes")
    if not parts:
        return ""
    return (
        f" Of {counted(len(steps), 'step')}: {', '.join(parts)}. "
        "Let the solve finish, with a longer time limit if need be, before switching."
    )


def _all_clear(steps: list[SwitchingStep], supply: str, occasion: Occasion) -> str:
    if not steps:
        return "The plan changes no other switch." if occasion.first > 1 else "The plan changes no switch."
    start = "the isolated state" if occasion.after_fault else "the start"
    summary = f"{supply}, and no step breaks a rating that the study gives"
    codes = [{limit.code for limit in step.violations} for step in steps]
    passing = {"fault_increase", "fault_current_low", "voltage_low", "voltage_high"}
    summary += f" further than {start} does." if any(each - passing for each in codes) else "."
    for broken, words in (
        ({"fault_increase"}, "The fault allowance is exceeded"),
        ({"voltage_low", "voltage_high"}, "A voltage is outside its limits"),
        ({"fault_current_low"}, "A fault current is below its minimum"),
    ):
        if count := sum(bool(each & broken) for each in codes):
            summary += f" {words} after {count} of the steps."
    if steps[-1].max_fault_current_ka is None:
        summary += " Fault currents were not studied."
    return summary
