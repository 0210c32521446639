"""`tiepoint export`"""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from app.cli.common import StudyFile, read_study, refuse


def export(
    study_file: StudyFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The LP file. Omitted: standard output.")
    ] = None,
    angles: Annotated[
        bool, typer.Option(help="Include the paper's approximate angle equation, which matters in loops.")
    ] = True,
) -> None:
    """Write a study's cone programme as an LP file, for CPLEX, Gurobi or SCIP."""
    from solver_core.misocp.export import omission, write_lp
    from solver_core.physics.per_unit import build_grid

    grid = build_grid(read_study(study_file))
    if note := omission(grid):
        typer.echo(note, err=True)
    try:
        with output.open("w", encoding="ascii") if output else nullcontext(sys.stdout) as stream:
            write_lp(grid, stream, angles=angles)
    except OSError as error:
        refuse(f"Cannot write {output or 'the model'}: {error.strerror}. Name another file with --output.")
