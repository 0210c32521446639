"""Reading settings, and refusing input, the same way in every command."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from worker.settings import Settings

NO_PLAN, BAD_INPUT = 1, 2

StudyFiles = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="A study, whatever `import` reads, or - for standard input."),
]
ReportFile = Annotated[
    Path | None, typer.Option(metavar="FILE", dir_okay=False, help="Also write the report, as HTML.")
]
DataDir = Annotated[
    Path | None, typer.Option(help="Folder of the embedded database.", show_default="~/.local/share/tiepoint")
]


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else ascii(char)[1:-1] for char in text)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def refuse(message: str, code: int = BAD_INPUT) -> NoReturn:
    tell(message)
    raise typer.Exit(code)


@contextmanager
def printing() -> Iterator[None]:
    """A reader that leaves early, as `head` does, must not cost the files that are still to be written."""
    try:
        yield
        sys.stdout.flush()  # so that a warning comes last, where both streams go to one log
    except (BrokenPipeError, SystemExit):  # Rich turns the first into the second
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def refusing(preface: str = "") -> Iterator[None]:
    """Errors in the input exit with 2."""
    from solver_core import StudyError

    try:
        yield
    except StudyError as error:
        refuse(f"{preface}{error}")


@contextmanager
def configured(**options: Any) -> Iterator["Settings"]:
    """Settings from the environment and the given options, with logging on. Errors in them exit with 2."""
    from pydantic import ValidationError

    from worker.logs import configure_logging
    from worker.settings import Settings, SetupError

    try:
        settings = Settings(**{name: value for name, value in options.items() if value is not None})
    except ValidationError as error:
        lines = [
            "".join(f"TIEPOINT_{name}: ".upper() for name in each["loc"][:1])
            + each["msg"].removeprefix("Value error, ")
            for each in error.errors()
        ]
        refuse("\n".join(lines))
    configure_logging(settings.log_level)
    try:
        yield settings
    except SetupError as error:
        refuse(str(error))
