"""What a switching sheet says where an operator may stop early."""

from collections.abc import Iterator

from solver_core.advice.costs import Costs
from solver_core.schema.result import SwitchingStep


def stops(steps: list[SwitchingStep], costs: Costs) -> Iterator[str]:
    """By step, its words. They are empty where it is no place to stop."""
    whole, first = steps[-1].saving_so_far, 1
    for number, step in enumerate(steps, 1):
        leave = (
            "You may stop here, but read the warning below." if step.stop_warnings else "You may stop here."
        )
        words = [leave] if step.can_stop and number < len(steps) else []
        if step.saving_added is not None and step.saving_so_far is not None:
            words.append(_added(first, number, step.saving_added, costs))
            if first > 1 or number < len(steps):
                words.append(_so_far(step.saving_so_far, whole, costs, last=number == len(steps)))
            first = number + 1
        yield " ".join(words)


def _added(first: int, last: int, saving: float, costs: Costs) -> str:
    verb = "save" if saving >= 0 else "cost" if costs.priced else "lose"
    joint = "and" if last == first + 1 else "to"
    subject = f"This step {verb}s" if first == last else f"Steps {first} {joint} {last} {verb}"
    return f"{subject} {costs.rate(abs(saving))}{'' if saving >= 0 else ' more'}."


def _so_far(saving: float, whole: float | None, costs: Costs, *, last: bool) -> str:
    when = "in all" if last else "so far"
    if saving < 0:
        return f"Worse than the start {when}: {costs.rate(-saving)}."
    share = f", {100 * saving / whole:.1f} % of the plan's saving" if whole and whole > 0 else ""
    return f"Saved {when}: {costs.rate(saving)}{'' if last else share}."
