"""Live progress on standard error, and a result as a short table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli.common import printable
from solver_core.advice.wording import sentence
from solver_core.schema import Configuration, Progress, Result
from solver_core.schema.result import SwitchingStep

LOADING = "Loading the solver. The first run compiles it, which takes up to half a minute"

_MOST_LINES = 10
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


def _listed(lines: list[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        yield f"  and {len(lines) - _MOST_LINES} more, which --json lists"


def _steps(steps: list[SwitchingStep]) -> Iterator[str]:
    """All of them, because any one may carry a warning."""
    for number, step in enumerate(steps, 1):
        yield f"{number:>4}. {step.action:<5} {step.branch}  {step.note}".rstrip()


def _advice(result: Result) -> Iterator[str]:
    if (review := result.switching_review) and result.switching_plan:
        yield f"\nSwitching plan. {review.summary}"
        yield from _steps(result.switching_plan)
        if review.open_before_close:
            yield "Opening before closing:"
            yield from _steps(review.open_before_close)
    if result.binding_limits:
        yield "\nLimits that bind:"
        yield from _listed([sentence(limit) for limit in result.binding_limits])
    if diagnosis := result.diagnosis:
        yield f"\n{diagnosis.summary}"
        yield from _listed([sentence(limit) for limit in diagnosis.violations])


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
    yield from _advice(result)
    for warning in result.warnings:
        if not (result.switching_review and warning == result.switching_review.summary):
            yield f"Warning: {warning}"


def show_result(name: str | None, result: Result) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(
        printable(f"{name or 'Study'}\nOutcome: {_VERDICTS[result.outcome]}"), style="bold", soft_wrap=True
    )
    columns = {"Before": _column(result.initial)}
    if result.best is not None:
        columns["After"] = _column(result.best)
    elif result.diagnosis is not None:
        columns["Closest"] = _column(result.diagnosis.closest)
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in columns:
        table.add_column(heading, justify="right")
    for row in columns["Before"]:
        table.add_row(row, *(column[row] for column in columns.values()))
    console.print(table)
    for line in _notes(result):
        console.print(printable(line), soft_wrap=True)
