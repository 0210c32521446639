"""The `tiepoint` command. `registry.py` lists its parts."""

from typing import Any

from app.cli.interrupts import abortable


def main() -> None:
    with abortable():
        from app.cli.registry import cli
    cli(prog_name="tiepoint")


def __getattr__(name: str) -> Any:
    """`cli` is loaded late, so that `main` can take over Ctrl-C before anything slow is imported."""
    if name != "cli":
        raise AttributeError(name)
    from app.cli.registry import cli

    return cli
