"""What a sweep over fault allowances shows, in words."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self

from solver_core.advice.costs import Costs
from solver_core.advice.wording import counted
from solver_core.schema.result import Configuration
from solver_core.schema.study import Study, Switching

_ROUNDING = 1e-9


class Point(Protocol):
    @property
    def outcome(self) -> str | None: ...

    @property
    def cost(self) -> float | None: ...

    @property
    def loops(self) -> int | None: ...


class Setting(NamedTuple):
    """What the jobs of a sweep have in common."""

    costs: Costs
    switching: Switching
    initial_cost: float | None
    studied_nodes: int

    @classmethod
    def of(cls, study: Study, initial: Configuration) -> Self:
        return cls(Costs.of(study), study.switching, initial.cost, len(initial.faults))


def sweep_summary(setting: Setting, points: Sequence[Point]) -> str:
    """Today's cost, and why the curve is flat if it is."""
    costs, today = setting.costs, setting.initial_cost
    if today is None:
        text = "Today's configuration has no power flow, and so no cost."
    else:
        text = f"Today's losses {'cost' if costs.priced else 'are'} {costs.rate(today)}."
    found = [point.cost for point in points if point.cost is not None]
    flat = len(found) == len(points) > 1 and max(found) - min(found) <= _ROUNDING * max(found)
    return f"{text} Every allowance gives the same result. {_why_flat(setting, points)}" if flat else text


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
