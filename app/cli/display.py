"""Live progress on standard error, and a result as a short table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from app.cli.common import printable
from app.report.figures import VERDICTS, cost, figure, key_figures
from solver_core.advice.wording import sentence
from solver_core.schema import Progress, Result
from solver_core.schema.result import SwitchingStep
from worker.store.sweep_models import Sweep

LOADING = "Loading the solver. The first run compiles it, which takes up to half a minute"

_MOST_LINES = 10


@contextmanager
def live_status(first: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that replaces the status line. Off a terminal nothing is shown."""
    with Console(stderr=True).status(first) as status:
        yield status.update


def progress_line(progress: Progress) -> str:
    return (
        f"cost {cost(progress.cost)}  bound {cost(progress.lower_bound)}  "
        f"gap {figure(progress.gap_pct, '{:.3f} %')}  {progress.elapsed_s:.1f} s"
    )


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
        yield f"Saving: {figure(result.saving_pct, '{:.2f} %')}"
        model = "" if result.bound_model == "ac" else ", for the paper's model"
        yield f"Gap:    {figure(result.gap_pct, '{:.4f} %')}{model}"
    yield f"Time:   {result.solve_time_s:.2f} s"
    yield from _advice(result)
    for warning in result.warnings:
        if not (result.switching_review and warning == result.switching_review.summary):
            yield f"Warning: {warning}"


def show_result(name: str | None, result: Result) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(
        printable(f"{name or 'Study'}\nOutcome: {VERDICTS[result.outcome]}"), style="bold", soft_wrap=True
    )
    columns = {"Before": key_figures(result.initial)}
    if result.best is not None:
        columns["After"] = key_figures(result.best)
    elif result.diagnosis is not None:
        columns["Closest"] = key_figures(result.diagnosis.closest)
    table = Table("", box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in columns:
        table.add_column(heading, justify="right")
    for row in columns["Before"]:
        table.add_row(row, *(column[row] for column in columns.values()))
    console.print(table)
    for line in _notes(result):
        console.print(printable(line), soft_wrap=True)


def show_sweep(sweep: Sweep) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(printable(sweep.name or "Study"), style="bold", soft_wrap=True)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Allowance", "Cost", "Loops", "Gap", "Outcome"):
        table.add_column(heading, justify="right")
    for point in sweep.points:
        figures = cost(point.cost), figure(point.loops, "{}"), figure(point.gap_pct, "{:.3f} %")
        table.add_row(f"{point.allowance_pct:g} %", *figures, point.outcome or point.state)
    console.print(table)
