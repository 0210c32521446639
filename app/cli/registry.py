"""The commands. Each module imports its heavy parts when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from app.cli.commands import (
    backup,
    contingencies,
    demo,
    example,
    export,
    importing,
    migrate,
    serve,
    solve,
    sweep,
    worker,
)
from app.cli.grouping import with_flags

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

cli.command()(demo.demo)
cli.command()(with_flags(solve.solve))
cli.command()(with_flags(contingencies.contingencies))
cli.command()(with_flags(sweep.sweep))
cli.command()(example.example)
cli.command()(with_flags(export.export))
cli.command("import")(with_flags(importing.import_file))
cli.command()(with_flags(importing.scenarios))
cli.command()(serve.serve)
cli.command()(worker.worker)
cli.command()(migrate.migrate)
cli.command()(backup.backup)


def _print_version(wanted: bool) -> None:
    if wanted:
        from solver_core import __version__

        print(__version__)
        raise typer.Exit


@cli.callback()
def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find which switches to open and close in a distribution network."""
