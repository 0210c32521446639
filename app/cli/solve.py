"""`tiepoint solve`"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Annotated

import typer

from app.cli.common import NO_PLAN, ReportFile, StudyFile, read_study, refuse, write_report


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Yield a `should_stop` that the first Ctrl-C sets. The second one aborts."""
    interrupted = threading.Event()

    def interrupt(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield interrupted.is_set
    finally:
        signal.signal(signal.SIGINT, previous)


def solve(
    study_file: StudyFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the result, as JSON.")] = False,
    report: ReportFile = None,
) -> None:
    """Solve a study in this process. Exits 0 with a valid plan, 1 without, 2 for bad input."""
    import solver_core
    from app.cli.display import LOADING, live_status, progress_line, show_result

    study = read_study(study_file)
    with redirect_stdout(sys.stderr), live_status(LOADING) as show:
        solver_core.warm_up()
        try:
            with interruptible() as should_stop:
                result = solver_core.solve(
                    study,
                    on_progress=lambda progress: show(progress_line(study, progress)),
                    should_stop=should_stop,
                )
        except solver_core.StudyError as error:
            refuse(str(error))
    if as_json:
        print(result.model_dump_json())
    else:
        show_result(study, result)
    if report:
        from app.report.render import job_report

        write_report(report, job_report(study, result))
    if result.best is None:
        raise typer.Exit(NO_PLAN)
