"""`tiepoint solve`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import NO_PLAN, ReportFile, StudyFiles, printing, refuse, refusing
from app.cli.files import check_writable, is_stream, keep_apart, write_file
from app.cli.flags import OutageFlags, StudyFlags
from app.cli.interrupts import abortable, interruptible


def solve(
    study_files: StudyFiles,
    flags: StudyFlags,
    outage: OutageFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the result, as JSON.")] = False,
    report: ReportFile = None,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", dir_okay=False, help="Also write the input with the plan's switch states."
        ),
    ] = None,
) -> None:
    """Solve a study or a network file here. Exits 0 with a valid plan, 1 without, 2 for bad input."""
    keep_apart(*study_files, flags.series, report)
    keep_apart(*(study_files if study_files[1:] else ()), flags.series, report, write)
    check_writable(report, "--report")
    check_writable(write, "--write")
    if write and study_files[1:] and write.suffix.lower() != ".zip":
        refuse("Several files are written back as one zip. Give --write a name that ends in .zip.")
    with abortable():
        import solver_core
        from app.cli.display import LOADING, live_status, progress_line, show_result
        from app.cli.source import read_source
        from app.cli.write_back import write_back

        source = read_source(study_files, flags, outage=outage)
    study = source.study
    with redirect_stdout(sys.stderr), live_status(LOADING) as show:
        with abortable():
            solver_core.warm_up()
        with refusing(), interruptible() as should_stop:
            result = solver_core.solve(
                study,
                on_progress=lambda progress: show(progress_line(study, progress)),
                should_stop=should_stop,
            )
    with printing():
        if as_json:
            print(result.model_dump_json())
        else:
            show_result(study, result)
    if report:
        from app.report.render import job_report

        name = ", ".join("standard input" if is_stream(path) else path.name for path in study_files)
        write_file(report, job_report(study, result, source=name).encode())
    if write:
        write_back(write, study_files[0], source, result)
    if result.best is None:
        raise typer.Exit(NO_PLAN)
