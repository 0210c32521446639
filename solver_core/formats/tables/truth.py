"""The words for true and false in a table."""

from solver_core.tabular.sheets import Cell, as_text

_PAIRS = (
    ("true", "false"),
    ("1", "0"),
    ("yes", "no"),
    ("y", "n"),
    ("wahr", "falsch"),
    ("ja", "nein"),
    ("vrai", "faux"),
    ("oui", "non"),
    ("waar", "onwaar"),
    ("verdadero", "falso"),
    ("vero", "falso"),
)
_STATE_PAIRS = (*_PAIRS, ("closed", "open"), ("nc", "no"), ("n.c.", "n.o."), ("n/c", "n/o"))
"""Normally closed and normally open. As the answer to "closed?", "no" means open too."""


def _word(cell: Cell) -> str:
    return as_text(cell).casefold().removesuffix(".0")


def truth(cell: Cell, column: str) -> bool | None:
    """None if the cell holds no such word."""
    word = _word(cell)
    pairs = _STATE_PAIRS if column == "closed" else _PAIRS
    return next((word == pair[0] for pair in pairs if word in pair), None)


def spelt_like(closed: bool, examples: list[Cell]) -> Cell:
    """A state in the words of the first example. The others decide if its word has two opposites."""
    first, words = examples[0], set(map(_word, examples))
    if not isinstance(first, str):
        return closed if isinstance(first, bool) else float(closed)
    pairs = [pair for pair in _STATE_PAIRS if _word(first) in pair]
    word = max(pairs, key=lambda pair: len(words.intersection(pair)))[not closed]
    return word.upper() if first.isupper() else word.title() if first.istitle() else word
