"""How much of a file may be held in memory. A few bytes of a zip can stand for millions of cells."""

from solver_core.tabular.log import refusal

MOST_CELLS = 5_000_000
MOST_LINES = 1_100_000
"""A little more than a worksheet has. A row costs as much memory as twenty short cells."""
MOST_CHARACTERS = 128_000_000
"""A workbook stores a text once, however many cells show it."""


class Budget:
    """Spent while a file is read, so that one that is too large is refused before it fills the memory."""

    def __init__(self, most_cells: int = MOST_CELLS) -> None:
        self.most_cells = self._cells = most_cells
        self._lines, self._characters = MOST_LINES, MOST_CHARACTERS

    def check(self, name: str, cells: int) -> None:
        if cells > self._cells:
            raise refusal(f"{name} spans more than {self.most_cells} cells. Delete unused rows and columns.")

    def spend(self, name: str, cells: int) -> None:
        self.check(name, cells)
        self._cells -= cells

    def spend_text(self, name: str, characters: int) -> None:
        self._characters -= characters
        if self._characters < 0:
            raise refusal(f"{name} shows more than {MOST_CHARACTERS} characters. Delete long remarks.")

    def spend_line(self, name: str) -> None:
        self._lines -= 1
        if self._lines < 0:
            raise refusal(f"{name} has more than {MOST_LINES} rows. Delete unused rows.")
