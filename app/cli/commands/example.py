"""`tiepoint example`"""

from typing import Annotated

import typer

from app.cli.common import refuse


def example(name: Annotated[str | None, typer.Argument(help="Omitted: list the names.")] = None) -> None:
    """Print a ready-to-post study."""
    from solver_core.examples import example_names, example_text

    try:
        print("\n".join(example_names()) if name is None else example_text(name).rstrip("\n"))
    except KeyError:
        refuse(f'There is no example "{name}". Choose from {", ".join(example_names())}.')
