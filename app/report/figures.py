"""Figures as people read them, for the command line and the reports."""

from solver_core.advice.costs import Costs
from solver_core.advice.headlines import is_assessment
from solver_core.schema import Configuration, Result, Study

States = dict[str, Configuration]
"""By name: the start, then the plan or the closest configuration."""


def figure(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)


def states_of(study: Study, result: Result) -> States:
    if is_assessment(study):
        return {"Present state": result.initial}
    if result.best:
        return {"Before": result.initial, "After": result.best}
    return {"Before": result.initial} | ({"Closest": result.diagnosis.closest} if result.diagnosis else {})


def key_figures(study: Study, states: States) -> dict[str, list[str]]:
    """By row, the figure of each state."""
    columns = [_column(study, state, compared=len(states) > 1) for state in states.values()]
    return {row: [column[row] for column in columns] for row in columns[0]}


def _column(study: Study, state: Configuration, *, compared: bool) -> dict[str, str]:
    costs = Costs.of(study)
    rows = {costs.title: costs.amount(state.cost)} if costs.priced else {}
    rows |= {
        "Mean loss": figure(state.mean_loss_kw, "{:,.3f} kW"),
        "Loops": str(state.loops),
        "Lowest voltage": figure(state.min_voltage_pu, "{:.4f} pu"),
        "Highest loading": figure(state.max_loading_pct, "{:.1f} %"),
    }
    if study.short_circuit and compared:
        studied = [fault.increase_pct for fault in state.faults if fault.increase_pct is not None]
        rows["Largest fault increase, any node"] = figure(state.network_fault_increase_pct, "{:z.2f} %")
        rows["Largest at the studied nodes"] = figure(max(studied, default=None), "{:z.2f} %")
    return rows | {"Limits broken": str(len(state.violations))}


def other_warnings(result: Result, *shown: str | None) -> list[str]:
    """The warnings, without those that have a place of their own."""
    review = result.switching_review
    return [each for each in result.warnings if each not in (*shown, review and review.summary)]
