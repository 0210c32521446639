"""The `tiepoint` command. Each module imports its heavy parts when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

from app.cli import demo, example, export, importing, migrate, serve, solve, sweep, worker

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

cli.command()(demo.demo)
cli.command()(solve.solve)
cli.command()(sweep.sweep)
cli.command()(example.example)
cli.command()(export.export)
cli.command("import")(importing.import_file)
cli.command()(importing.scenarios)
cli.command()(serve.serve)
cli.command()(worker.worker)
cli.command()(migrate.migrate)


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


def main() -> None:
    cli(prog_name="tiepoint")
