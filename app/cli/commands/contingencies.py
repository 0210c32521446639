"""`tiepoint contingencies`"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import NO_PLAN, ReportFile, StudyFiles, printing, refusing
from app.cli.files import check_writable, keep_apart, write_file
from app.cli.flags import StudyFlags
from app.cli.interrupts import abortable, interruptible


def contingencies(
    study_files: StudyFiles,
    flags: StudyFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print only the table, as JSON.")] = False,
    report: ReportFile = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Also write the table, as CSV.")
    ] = None,
    switches: Annotated[bool, typer.Option("--switches", help="Let each ideal switch fail too.")] = False,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Processes that share the outages.")] = 1,
) -> None:
    """Restore the outage of each line and transformer in turn (N-1). --time-limit is that of one outage.

    Exits 0 with the whole table, 1 with a part of it, 2 for bad input. Ctrl-C gives the rows so far.
    """
    keep_apart(*study_files, flags.series, report, csv)
    check_writable(report, "--report")
    check_writable(csv, "--csv")
    with abortable():
        import solver_core
        from app.cli.display import LOADING, live_status, show_contingencies
        from app.cli.source import read_source
        from app.report.contingencies import render_contingency_report
        from app.report.contingencies_csv import contingencies_csv
        from solver_core.advice.contingencies import contingency_table
        from solver_core.schema.outages import list_outages

        study = read_source(study_files, flags).study
        if (limit := flags.settings.time_limit) is not None:
            study.solver.contingency_time_limit_s = limit
        with refusing():
            outages = list_outages(study, switches=switches)
    rows = {}
    with redirect_stdout(sys.stderr), refusing():
        with live_status(LOADING), abortable():
            from app.cli.row_workers import solving

            solver_core.warm_up()
            base = solver_core.contingency_base(study)
        # The status line has a thread, so it starts after the workers are forked.
        with (
            interruptible() as should_stop,
            solving(study, outages, workers, should_stop) as solved,
            live_status("Solving the outages") as show,
        ):
            for position, row in solved:
                rows[position] = row
                show(f"{len(rows):,} of {len(outages):,} outages solved")
    table = contingency_table(base, [rows[at] for at in sorted(rows)], len(outages), finished=True)
    with printing():
        if as_json:
            print(table.model_dump_json())
        else:
            show_contingencies(study, table)
    if report:
        write_file(report, render_contingency_report(study, table).encode())
    if csv:
        write_file(csv, contingencies_csv(study, table).encode("utf-8-sig"))
    if len(rows) < len(outages):
        raise typer.Exit(NO_PLAN)
