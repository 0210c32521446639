"""`tiepoint export`"""

import io
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import StudyFiles, refuse, tell
from app.cli.files import keep_apart, write_file
from app.cli.flags import StudyFlags
from app.cli.interrupts import abortable


def export(
    study_files: StudyFiles,
    flags: StudyFlags,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The LP file. Omitted: standard output.")
    ] = None,
    angles: Annotated[
        bool, typer.Option(help="Include the paper's approximate angle equation, which matters in loops.")
    ] = True,
) -> None:
    """Write a study's cone programme as an LP file, for CPLEX, Gurobi or SCIP."""
    keep_apart(*study_files, flags.series, output)
    with abortable():
        from app.cli.source import read_source
        from solver_core.misocp.export import omission, write_lp
        from solver_core.physics.per_unit import build_grid

        study = read_source(study_files, flags).study
        if study.objective == "restoration":
            refuse(
                "A restoration cannot be exported, because the paper's model supplies every node. "
                "Use `tiepoint solve`, or remove the study's outage and objective."
            )
        grid, model = build_grid(study), io.StringIO()
        if note := omission(grid):
            tell(note)
        write_lp(grid, model, angles=angles)
    write_file(output, model.getvalue().encode("ascii"))
