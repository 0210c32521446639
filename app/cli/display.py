"""Live progress on standard error, and a result as a short table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli.common import printable
from solver_core.schema import Configuration, Progress, Result, Violation

LOADING = "Loading the solver. The first run compiles it, which takes up to half a minute"

_MOST_VIOLATIONS = 10
_VERDICTS = {
    "optimal": "optimal, proved",
    "feasible": "feasible: a valid plan, not proved the cheapest",
    "infeasible": "infeasible: no plan keeps every limit, proved",
    "unknown": "unknown: no valid plan was found, and none is ruled out",
}


@contextmanager
def live_status(first: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that replaces the status line. Off a terminal nothing is shown."""
    with Console(stderr=True).status(first) as status:
        yield status.update


def _figure(value: float | None, pattern: str) -> str:
    return "-" if value is None else pattern.format(value)


def _cost(value: float | None) -> str:
    return _figure(value, "{:,.2f}" if value is not None and abs(value) >= 100 else "{:.5g}")


def progress_line(progress: Progress) -> str:
    return (
        f"cost {_cost(progress.cost)}  bound {_cost(progress.lower_bound)}  "
        f"gap {_figure(progress.gap_pct, '{:.3f} %')}  {progress.elapsed_s:.1f} s"
    )


def _column(state: Configuration) -> dict[str, str]:
    increases = [fault.increase_pct for fault in state.faults if fault.increase_pct is not None]
    return {
        "Cost": _cost(state.cost),
        "Mean loss": _figure(state.mean_loss_kw, "{:,.3f} kW"),
        "Loops": str(state.loops),
        "Lowest voltage": _figure(state.min_voltage_pu, "{:.4f} pu"),
        "Largest fault increase": _figure(max(increases, default=None), "{:.2f} %"),
        "Limits broken": str(len(state.violations)),
    }


def _violation(broken: Violation) -> str:
    where = "" if broken.scenario is None else f" in scenario {broken.scenario}"
    where += "" if broken.fault_node is None else f" in a fault at {broken.fault_node}"
    return f"  {broken.code} at {broken.element}{where}: {broken.value:.5g} against {broken.limit:.5g}"


def _notes(result: Result) -> Iterator[str]:
    if result.best is not None:
        before, after = result.initial.open_branches, result.best.open_branches
        was_open, is_open = set(before), set(after)
        yield f"Close:  {', '.join(branch for branch in before if branch not in is_open) or 'nothing'}"
        yield f"Open:   {', '.join(branch for branch in after if branch not in was_open) or 'nothing'}"
        yield f"Saving: {_figure(result.saving_pct, '{:.2f} %')}"
        model = "" if result.bound_model == "ac" else ", for the paper's model"
        yield f"Gap:    {_figure(result.gap_pct, '{:.4f} %')}{model}"
    yield f"Time:   {result.solve_time_s:.2f} s"
    if result.diagnosis is not None:
        yield result.diagnosis.summary
        violations = result.diagnosis.violations
        yield from map(_violation, violations[:_MOST_VIOLATIONS])
        if len(violations) > _MOST_VIOLATIONS:
            yield f"  and {len(violations) - _MOST_VIOLATIONS} more, which --json lists"
    for warning in result.warnings:
        yield f"Warning: {warning}"


def show_result(name: str | None, result: Result) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(
        printable(f"{name or 'Study'}\nOutcome: {_VERDICTS[result.outcome]}"), style="bold", soft_wrap=True
    )
    columns = {"Before": _column(result.initial)}
    if result.best is not None:
        columns["After"] = _column(result.best)
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in columns:
        table.add_column(heading, justify="right")
    for row in columns["Before"]:
        table.add_row(row, *(column[row] for column in columns.values()))
    console.print(table)
    for line in _notes(result):
        console.print(printable(line), soft_wrap=True)
