"""How one name and its id are written. `names.py` does this for the elements of a study."""


def visible(text: str) -> str:
    """Text with its control characters spelled out, so that it cannot hide or reorder what is beside it."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def called(id: str, name: str | None, quote: str = '"') -> str:
    """`"Mill Lane" (12)`, or `"12"` without a name. A name need not be unique, so the id always follows."""
    shown = own_name(id, name)
    return f"{quote}{shown}{quote} ({visible(id)})" if shown else f"{quote}{visible(id)}{quote}"


def own_name(id: str, name: str | None) -> str | None:
    """The name on one line, if it says more than the id."""
    shown = visible(" ".join((name or "").split()))
    return shown if shown and name != id else None
