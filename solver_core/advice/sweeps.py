"""What a sweep over fault allowances, or over budgets of operations, shows, in words."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, Self

from solver_core.advice.costs import Costs
from solver_core.advice.wording import counted
from solver_core.schema.result import Configuration
from solver_core.schema.study import Study, Switching

_ROUNDING = 1e-9
_MILESTONES = (0.5, 0.9)
"""The summary names the fewest operations that give these shares of the largest saving."""


class Point(Protocol):
    @property
    def outcome(self) -> str | None: ...

    @property
    def max_operations(self) -> int | None: ...

    @property
    def total_cost(self) -> float | None: ...

    @property
    def operations(self) -> int | None: ...

    @property
    def loops(self) -> int | None: ...


class Setting(NamedTuple):
    """What the jobs of a sweep have in common."""

    costs: Costs
    switching: Switching
    initial_cost: float | None  # the total
    only_losses: bool  # today has no other cost
    studied_nodes: int

    @classmethod
    def of(cls, study: Study, initial: Configuration) -> Self:
        total = initial.total_cost
        return cls(Costs.of(study), study.switching, total, total == initial.cost, len(initial.faults))


def sweep_summary(setting: Setting, points: Sequence[Point]) -> str:
    """Today's cost, and what the curve shows. `points` are by rising value."""
    over_operations = any(point.max_operations is not None for point in points)
    return " ".join([_today(setting), *(_budgets if over_operations else _allowances)(setting, points)])


def _today(setting: Setting) -> str:
    costs, today = setting.costs, setting.initial_cost
    if today is None:
        return "Today's configuration has no power flow, and so no cost."
    subject = "losses" if setting.only_losses else "losses and curtailment"
    return f"Today's {subject} {'cost' if costs.priced else 'are'} {costs.rate(today)}."


def _budgets(setting: Setting, points: Sequence[Point]) -> Iterator[str]:
    too_few = [point.max_operations or 0 for point in points if point.outcome == "infeasible"]
    if any(too_few):
        yield f"No plan of at most {counted(max(too_few), 'operation')} keeps every limit."
    elif too_few:
        yield "Today's configuration breaks a limit."
    plans = [(point.operations or 0, point.total_cost) for point in points if point.total_cost is not None]
    if plans and (today := setting.initial_cost) is not None:
        savings = sorted((operations, today - cost) for operations, cost in plans)
        if max(saving for _, saving in savings) > _ROUNDING * today:
            yield from _milestones(savings, setting.costs)
        else:
            yield from _without_saving(savings, setting.costs)
    if any(point.outcome not in ("optimal", "infeasible") for point in points):
        yield "Not every budget has a proved answer, so better plans may exist."


def _without_saving(savings: list[tuple[int, float]], costs: Costs) -> Iterator[str]:
    """Where today breaks a limit, it still matters what keeping the limits costs."""
    yield "No plan in this sweep costs less."
    (fewest, first), (needed, largest) = savings[0], max(savings, key=lambda plan: plan[1])
    if first < 0 < fewest:
        yield f"With {counted(fewest, 'operation')}, keeping the limits adds {costs.rate(-first)}."
        if largest > first and needed > fewest:
            yield f"With {counted(needed, 'operation')}, it adds {costs.rate(-largest)}."


def _milestones(savings: list[tuple[int, float]], costs: Costs) -> Iterator[str]:
    """`savings` holds each plan's operations and saving, by rising operations."""
    largest = max(saving for _, saving in savings)

    def first_with(share: float) -> tuple[int, float]:
        return next(plan for plan in savings if plan[1] >= share * largest)

    needed, _ = first_with(1 - _ROUNDING)
    yield f"The largest saving in this sweep is {costs.rate(largest)}, with {counted(needed, 'operation')}."
    for operations, saving in dict(map(first_with, _MILESTONES)).items():
        if operations < needed:
            yield f"A plan of {counted(operations, 'operation')} gives {100 * saving / largest:.1f} % of it."


def _allowances(setting: Setting, points: Sequence[Point]) -> Iterator[str]:
    found = [point.total_cost for point in points if point.total_cost is not None]
    if len(found) == len(points) > 1 and max(found) - min(found) <= _ROUNDING * max(found):
        yield f"Every allowance gives the same result. {_why_flat(setting, points)}"


def _why_flat(setting: Setting, points: Sequence[Point]) -> str:
    if setting.switching.max_operations == 0:
        return "max_operations is 0, so no switch may change."
    if any(point.outcome != "optimal" for point in points):
        return "Not every plan is proved the cheapest, so a longer time limit may tell them apart."
    most = setting.switching.max_loops
    if most == 0:
        return (
            "max_loops is 0, and the best radial plan already keeps the smallest allowance. It is mostly "
            "loops that raise fault currents: raise max_loops to see what the allowance costs."
        )
    studied = counted(setting.studied_nodes, "studied node")
    text = f"The best plan already keeps the smallest allowance at the {studied}"
    if all(point.loops == most for point in points):
        return f"{text}, and has all the loops that max_loops allows. Raise max_loops to see more."
    return f"{text}. A cheaper plan, if there is one, needs a larger allowance or breaks another limit."
