"""Live progress on standard error, and a result as a short table."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.cli.common import printable
from app.report.contingency_rows import common_obstacles, general_warnings, ranked_lines
from app.report.figures import figure, key_figures, other_warnings, states_of
from app.report.restoration import RestorationView, restoration_view
from app.report.sheet import Sheet, sheets
from app.report.sweeps import sweep_rows
from solver_core.advice import headlines
from solver_core.advice.costs import Costs
from solver_core.advice.wording import (
    binding_sentence,
    capitalised,
    counted,
    first_few,
    output_clause,
    sentence,
)
from solver_core.schema import Progress, Result, Study
from solver_core.schema.contingencies import ContingencyTable
from solver_core.schema.names import Names
from worker.store.sweep_models import Sweep

LOADING = "Loading the solver. The first run compiles it, which takes up to half a minute"

_MOST_LINES = 10
_MOST_NODES = 20
_MOST_OUTAGES = 20
_STEP_INDENT = " " * 12


@contextmanager
def live_status(first: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that replaces the status line. Off a terminal nothing is shown."""
    with Console(stderr=True).status(first) as status:
        yield lambda line: status.update(Text(line))  # a currency is the user's text, and no markup


def progress_line(study: Study, progress: Progress) -> str:
    costs = Costs.of(study)
    if study.objective == "restoration":
        return f"restored {figure(progress.restored_kw, '{:,.1f} kW')}  {progress.elapsed_s:.1f} s"
    return (
        f"{'cost' if costs.priced else 'loss'} {costs.amount(progress.cost)}  "
        f"bound {costs.amount(progress.lower_bound)}  "
        f"gap {figure(progress.gap_pct, '{:.3f} %')}  {progress.elapsed_s:.1f} s"
    )


def _wrapped(words: Iterable[str], width: int, indent: str) -> Iterator[str]:
    """Lines that break only between words. A terminal by itself would break inside an id."""
    line = None
    for word in words:
        if line and line.strip() and cell_len(f"{line} {word}") > width:
            yield line.rstrip()
            line = indent + word if cell_len(indent + word) <= width else word
        else:
            line = word if line is None else f"{line} {word}"
    yield line or ""


def _say(console: Console, text: str, names: Names | None = None, style: str | None = None) -> None:
    """Off a terminal a line stays whole, for whatever reads it."""
    for line in printable(text).split("\n"):
        indent = " " * (len(line) - len(line.lstrip()) or 2)
        words = names.words(line) if names else line.split(" ")
        for part in _wrapped(words, console.width, indent) if console.is_terminal else [line]:
            console.print(part, style=style, soft_wrap=True)


def _listed(lines: list[str]) -> Iterator[str]:
    yield from (f"  {line}" for line in lines[:_MOST_LINES])
    if len(lines) > _MOST_LINES:
        yield f"  and {len(lines) - _MOST_LINES} more, which --json lists"


def _steps(sheet: Sheet, names: Names) -> Iterator[str]:
    """All of them, because any one may carry a warning."""
    yield f"\n{sheet.title}. {sheet.verdict.banner}."
    yield sheet.summary
    if sheet.covered:
        yield sheet.covered
    yield from (f"   0. {lockout.instruction}" for lockout in sheet.lockouts)
    for number, (step, kind, action, location, _, restore, stop) in enumerate(sheet.rows, 1):
        yield f"{number:>4}. {action:<5} {names.label(kind, step.branch)}"
        yield from (_STEP_INDENT + line for line in (location, step.note, restore) if line)
        yield from (f"{_STEP_INDENT}Set {output_clause(output, names)}" for output in step.dispatch)
        if stop:
            yield _STEP_INDENT + stop
            yield from (f"{_STEP_INDENT}Warning: {warning}" for warning in step.stop_warnings)
    yield from (f"Before any work: {instruction}" for instruction in sheet.back_feeds)


def _who_is_off(view: RestorationView) -> Iterator[str]:
    yield view.who_is_off
    yield from (
        f"{load.title}, by node: {first_few(load.nodes, _MOST_NODES)}"
        for load in view.loads[1:]
        if load.nodes
    )
    if view.reasons:
        yield "Why not more:"
        yield from _listed(view.reasons)


def _smaller_plans(view: RestorationView) -> Iterator[str]:
    if view.budgets:
        yield "\nWith fewer operations (--max-operations gives the steps):"
    for budget in view.budgets:
        unproved = "" if budget["Proved"] == "yes" else ", not proved the best"
        yield f"{budget['Operations']:>4}: {budget['Restored']} restored{unproved}. {budget['Final state']}"


def _operations(result: Result, names: Names) -> Iterator[str]:
    steps = [step for step in result.switching_plan if not step.isolates]
    for action in ("close", "open"):
        labels = [names.label("branch", step.branch) for step in steps if step.action == action]
        yield f"{action.title() + ':':<8}{', '.join(labels) or 'nothing'}"


def _changes(study: Study, result: Result, view: RestorationView | None, names: Names) -> Iterator[str]:
    if view:
        if view.isolate:
            yield f"Isolate (open and lock): {', '.join(view.isolate)}"
        if result.best:
            yield from _operations(result, names)
        if view.proof:
            yield f"Proof:  {view.proof}"
    elif saving := headlines.saving(study, result):
        yield from _operations(result, names)
        yield f"Saving: {saving}"
        model = "" if result.bound_model == "ac" else ", for the paper's model"
        yield f"Gap:    {figure(result.gap_pct, '{:.4f} %')}{model}"
    yield f"Time:   {result.solve_time_s:.2f} s"


def _advice(study: Study, result: Result, names: Names) -> Iterator[str]:
    if result.binding_limits and not headlines.is_assessment(study):
        costs = Costs.of(study)
        yield "\nLimits that bind:"
        yield from _listed([binding_sentence(limit, names, costs) for limit in result.binding_limits])
    if diagnosis := result.diagnosis:
        yield f"\n{diagnosis.summary}"
        yield from _listed([sentence(limit, names) for limit in diagnosis.violations])


def show_result(study: Study, result: Result) -> None:
    console, names = Console(markup=False, emoji=False, highlight=False), Names(study)
    orders, meshed = sheets(study, result, names), headlines.meshed_start(study, result)
    if orders and not orders[0].verdict.signable:
        _say(console, orders[0].verdict.banner, style="bold red")
    _say(console, study.name or "Study", style="bold")
    if view := restoration_view(study, result, names):
        _say(console, capitalised(view.outage), names, style="bold")
        for line in _who_is_off(view):
            _say(console, line, names)
    if meshed:
        _say(console, f"Warning: {meshed}", style="bold yellow")
    _say(console, f"Outcome: {headlines.outcome(study, result)}", style="bold")
    states = states_of(study, result)
    rows = [[row, *cells] for row, cells in key_figures(study, states).items()]
    console.print(_table(["", *states], rows))
    lines = list(_changes(study, result, view, names))
    if len(states) > 1 and (coverage := headlines.fault_coverage(study, result, names)):
        lines.append(f"Faults: {coverage}")
    lines += [f"Warning: {capitalised(warning)}" for warning in other_warnings(result, meshed)]
    lines += [line for sheet in orders for line in _steps(sheet, names)]
    lines += _smaller_plans(view) if view else []
    for line in (*lines, *_advice(study, result, names)):
        _say(console, line, names)


def show_sweep(sweep: Sweep) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    _say(console, sweep.name or "Study", style="bold")
    if sweep.summary:
        _say(console, sweep.summary)
    if rows := sweep_rows(sweep):
        table = _table(list(rows[0]), [list(row.values()) for row in rows])
        # A figure is never split between lines: the headings wrap, and else the table overflows.
        widths = [max(map(cell_len, [*name.split(), *(row[name] for row in rows)])) for name in rows[0]]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        table.padding = (0, 1, 0, 0)
        console.width = max(console.width, sum(widths) + 2 * len(widths) + 1)
        console.print(table)


def show_contingencies(study: Study, table: ContingencyTable) -> None:
    """The worst outages, and every other that has no plan or no proof."""
    console, names = Console(markup=False, emoji=False, highlight=False), Names(study)
    _say(console, study.name or "Study", style="bold")
    _say(console, table.summary, style="bold")
    for limit in table.initial_violations:
        _say(console, f"Before any outage: {sentence(limit, names)}", names)
    for warning in general_warnings(table):
        _say(console, f"Warning: {warning}", names)
    lines = ranked_lines(table, names)
    shown = [
        line for line in lines if line.rank <= _MOST_OUTAGES or line.doubt or line.unsafe or not line.planned
    ]
    rows = []
    for line in shown:
        found = line.row.restoration
        loads = (f"{kw:,.1f}" for kw in (found.interrupted_kw, found.restored_kw, found.unserved_kw))
        operations = str(found.operations) if line.planned else "no plan"
        proved = "UNSAFE" if line.unsafe else "NO" if line.doubt else "yes"
        rows.append([printable(line.element), *loads, operations, proved])
    if rows:
        console.print(_table(["", "Off (kW)", "Back (kW)", "Stays off", "Operations", "Proved"], rows))
    remarks = []
    if len(shown) < len(lines):
        remarks.append(
            f"This shows {len(shown):,} of {len(lines):,} rows. --report, --csv and --json give all."
        )
    if obstacles := common_obstacles(table, names):
        remarks.append("\nLimits that most often stand in the way:")
        remarks += _listed([f"{limit}: {counted(count, 'outage')}" for limit, count in obstacles])
    if warnings := [f"{line.element}: {capitalised(each)}" for line in lines for each in line.row.warnings]:
        remarks += ["\nWarnings on single outages:", *_listed(warnings)]
    for remark in remarks:
        _say(console, remark, names)


def _table(headings: list[str], rows: list[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings:
        table.add_column(heading, justify="right" if heading else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table
