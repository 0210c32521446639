"""A sweep's figures as people read them, for the command line and the report."""

from typing import NamedTuple

from markupsafe import Markup

from app.report.chart import Series, chart
from app.report.figures import figure, total_title
from app.report.svg import BLUE, GREEN, GREY, ORANGE
from solver_core.advice.costs import Costs
from worker.store.sweep_models import Sweep, SweepPoint, Swept


class Axis(NamedTuple):
    """The words for the field that a sweep varies."""

    subtitle: str
    title: str
    heading: str
    pattern: str
    plural: str


AXES: dict[Swept, Axis] = {
    "allowance_pct": Axis(
        "The cost against the rise in fault current that is allowed",
        "Fault allowance (%)",
        "Allowance",
        "{:g} %",
        "allowances",
    ),
    "max_operations": Axis(
        "The saving against the number of operations", "Most operations", "Budget", "{}", "budgets"
    ),
}

_VERDICTS = {
    "safe": "safe",
    "interrupts_supply": "interrupt supply",
    "breaks_rating": "NOT SAFE",
    "not_fully_checked": "not fully checked",
    None: "not checked",
}


def _costs(sweep: Sweep) -> Costs:
    return Costs(sweep.priced, sweep.currency, sweep.period_h)


def _cost_title(sweep: Sweep) -> str:
    only_losses = all(point.total_cost == point.cost for point in sweep.points)
    return _costs(sweep).title if only_losses else total_title(_costs(sweep))


def _saving(sweep: Sweep, point: SweepPoint) -> float | None:
    today = sweep.initial_cost
    return None if today is None or point.total_cost is None else today - point.total_cost


def sweep_rows(sweep: Sweep) -> list[dict[str, str]]:
    """For each point, its figures by heading."""
    costs, axis, title = _costs(sweep), AXES[sweep.swept], _cost_title(sweep)
    return [
        {
            axis.heading: axis.pattern.format(getattr(point, sweep.swept)),
            **({"Used": figure(point.operations, "{}")} if sweep.swept == "max_operations" else {}),
            title: costs.amount(point.total_cost),
            "Saving": costs.amount(_saving(sweep, point)),
            "Loops": figure(point.loops, "{}"),
            "Gap": figure(point.gap_pct, "{:.3f} %"),
            "Outcome": point.outcome or point.state.value,
            "Steps": "-" if point.cost is None or point.operations == 0 else _VERDICTS[point.verdict],
        }
        for point in sweep.points
    ]


def sweep_charts(sweep: Sweep) -> list[Markup]:
    """The curve, and below it what the plans make of the freedom. Without today's cost there is no saving."""
    points, costs, axis = sweep.points, _costs(sweep), AXES[sweep.swept]
    title, today, best = _cost_title(sweep), sweep.initial_cost, [point.total_cost for point in points]
    used_title, used = "Loops", [point.loops for point in points]
    if sweep.swept == "max_operations":
        used_title, used = "Operations used", [point.operations for point in points]
        if today is not None:
            title = f"Saving {costs.period}".rstrip() if costs.priced else "Saving"
            today, best = 0.0, [_saving(sweep, point) for point in points]
    unproved = [
        None if point.outcome == "optimal" else cost for point, cost in zip(points, best, strict=True)
    ]

    def in_unit(amounts: list[float | None]) -> list[float | None]:
        return [None if amount is None else costs.number(amount) for amount in amounts]

    curves = [
        Series("Today", in_unit([today] * len(points)), GREY, "line"),
        Series("Best plan", in_unit(best), BLUE, "dotted_line"),
        Series("Not proved optimal", in_unit(unproved), ORANGE, "rings"),
    ]
    values = [getattr(point, sweep.swept) for point in points]
    return [
        chart(axis.title, title + (costs.unit and f" ({costs.unit})"), values, curves, 360),
        chart(axis.title, used_title, values, [Series("", used, GREEN, "dotted_line")], 220),
    ]
