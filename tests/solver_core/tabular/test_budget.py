"""A file that is too large is refused while it is read, not after."""

import tracemalloc

import pytest

from solver_core.schema import StudyError
from solver_core.tabular.archive import unpack
from solver_core.tabular.budget import Budget
from solver_core.tabular.sheets import read_csv
from solver_core.tabular.workbook import read_workbook
from tests.solver_core.formats.spreadsheets import as_workbook


@pytest.mark.parametrize("piece", ["ab,cd\n", "ab,", '"a\n",'])
def test_too_many_cells_are_refused_before_they_fill_the_memory(piece):
    text = "id,node\n" + piece * 500_000
    tracemalloc.start()
    try:
        with pytest.raises(StudyError, match=r"loads\.csv spans more than 1000 cells"):
            read_csv("loads.csv", text, len, Budget(1000))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2 * len(text)


@pytest.mark.parametrize("line", ["a\n", "\n"])
def test_too_many_rows_are_refused(monkeypatch, line):
    monkeypatch.setattr("solver_core.tabular.budget.MOST_LINES", 100)
    with pytest.raises(StudyError, match="more than 100 rows"):
        read_csv("loads.csv", line * 101, len)


def test_files_can_share_a_budget_and_empty_rows_spend_no_cells():
    budget, text = Budget(10), "a,b,c\n1,2,3\n" + ",,\n" * 8
    assert len(read_csv("nodes.csv", text, len, budget).rows) == 2
    with pytest.raises(StudyError, match=r"loads\.csv"):
        read_csv("loads.csv", text, len, budget)


def test_an_endless_row_of_a_workbook_is_refused_unparsed():
    files, sheet = unpack(as_workbook({"loads": [["id"]]})), "xl/worksheets/sheet2.xml"
    files[sheet] = files[sheet].replace(b"</row>", b"<c/>" * 600_000 + b"</row>")
    with pytest.raises(StudyError, match="more cells than Excel allows"):
        read_workbook(files)
