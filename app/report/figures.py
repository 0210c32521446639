"""Figures as people read them, for the command line and the reports."""

from collections.abc import Sequence

from solver_core.advice.costs import Costs
from solver_core.advice.headlines import is_assessment
from solver_core.schema import Configuration, Result, Study
from solver_core.schema.names import Names

States = dict[str, Configuration]
"""By name: the start, then the plan or the closest configuration."""


def figure(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)


def changes(
    close: list[str],
    open: list[str],
    names: Names,
    isolate: Sequence[str] = (),
    keep_open: Sequence[str] = (),
) -> str:
    """A final state. The words give no order, because none was checked."""
    lists = {"To isolate": isolate, "To keep open and lock": keep_open, "To close": close, "To open": open}
    labels = {
        title: ", ".join(names.label("branch", id) for id in ids) for title, ids in lists.items() if ids
    }
    return " ".join(f"{title}: {listed}." for title, listed in labels.items())


def states_of(study: Study, result: Result) -> States:
    if is_assessment(study):
        return {"Present state": result.initial}
    if result.best:
        return {"Before": result.initial, "After": result.best}
    return {"Before": result.initial} | ({"Closest": result.diagnosis.closest} if result.diagnosis else {})


def key_figures(study: Study, states: States) -> dict[str, list[str]]:
    """By row, the figure of each state."""
    columns = [_column(study, state, compared=len(states) > 1) for state in states.values()]
    rows = {row: [column[row] for column in columns] for row in columns[0]}
    return _cost_rows(Costs.of(study), list(states.values())) | rows


def total_title(costs: Costs) -> str:
    """A study without prices counts its other costs as energy lost."""
    return f"Total cost {costs.period}".rstrip() if costs.priced else "Total cost, as a mean loss"


def _cost_rows(costs: Costs, states: list[Configuration]) -> dict[str, list[str]]:
    """The losses, and whatever else is not zero in every state."""
    losses = {costs.title: [costs.amount(state.cost) for state in states]} if costs.priced else {}
    mean = {"Mean loss": [figure(state.mean_loss_kw, "{:,.3f} kW") for state in states]}
    curtailing = [state for state in states if costs.is_noticeable(state.curtailed_mwh or 0)]
    rows = {}
    if any(state.operation_cost for state in states):
        rows["Cost of operations"] = [costs.amount(state.operation_cost) for state in states]
    if any(state.curtailment_cost for state in curtailing):
        rows["Cost of curtailment"] = [
            costs.amount(None if state.cost is None else state.curtailment_cost) for state in states
        ]
    if rows:
        rows[total_title(costs)] = [costs.amount(state.total_cost) for state in states]
    rows = losses | rows | mean if costs.priced else mean | rows
    if curtailing:
        rows["Energy curtailed"] = [figure(state.curtailed_mwh, "{:z,.3f} MWh") for state in states]
    return rows


def _column(study: Study, state: Configuration, *, compared: bool) -> dict[str, str]:
    rows = {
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
    reviews = tuple(review.summary for review in (result.switching_review, result.return_review) if review)
    return [each for each in result.warnings if each not in shown and not each.endswith(reviews)]
