"""Ready-to-post studies. `CREDITS.md`, beside them, names the source of every figure."""

from importlib.resources import files

_SUFFIX = ".json"


def example_names() -> list[str]:
    """The names of the shipped studies, in alphabetical order."""
    entries = (entry.name for entry in files(__name__).iterdir())
    return sorted(entry.removesuffix(_SUFFIX) for entry in entries if entry.endswith(_SUFFIX))


def example_text(name: str) -> str:
    """A shipped study as JSON text. Raises `KeyError` for any other name."""
    if name not in example_names():
        raise KeyError(name)
    return files(__name__).joinpath(name + _SUFFIX).read_text(encoding="utf-8")
