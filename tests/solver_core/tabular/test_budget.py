"""A file that is too large is refused while it is read, not after."""

import gc
import tracemalloc

import pytest
from openpyxl.chart import LineChart
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from solver_core.formats import import_network
from solver_core.schema import StudyError
from solver_core.tabular import workbook_parts
from solver_core.tabular.archive import unpack
from solver_core.tabular.budget import Budget
from solver_core.tabular.sheets import read_csv
from solver_core.tabular.workbook import read_workbook
from tests.solver_core.formats.spreadsheets import as_workbook, as_zip, tables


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


SHEET, STYLES, TEXTS = "xl/worksheets/sheet2.xml", "xl/styles.xml", "xl/sharedStrings.xml"


def swollen(part, before, piece):
    """The files of a small workbook with one shared text, and with `piece` put into one of them."""
    files = unpack(as_workbook({"loads": [["id"]]}))
    files[TEXTS] = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>{"a" * 1000}</t></si></sst>'.encode()
    listed = f'<Override PartName="/{TEXTS}" ContentType="{SHARED_STRINGS}"/></Types>'
    files["[Content_Types].xml"] = files["[Content_Types].xml"].replace(b"</Types>", listed.encode())
    assert before.encode() in files[part]
    files[part] = files[part].replace(before.encode(), (piece + before).encode(), 1)
    return files


@pytest.fixture
def low_limits(monkeypatch):
    for limit in ("MOST_IN_A_ROW", "MOST_KEPT_ELEMENTS", "MOST_KEPT_ATTRIBUTES", "MOST_TEXTS"):
        monkeypatch.setattr(workbook_parts, limit, 500)
    monkeypatch.setattr("solver_core.tabular.budget.MOST_LINES", 2000)
    monkeypatch.setattr("solver_core.tabular.budget.MOST_CHARACTERS", 100_000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("part", "before", "piece", "words"),
    [
        (SHEET, "</row>", "<c/>", "more cells than Excel allows"),
        (SHEET, "</sheetData>", "<row/>" * 3, "more than 2000 rows"),
        (SHEET, "</sheetData>", "<row></row><other/>", "too many formats"),
        (SHEET, "</sheetData>", '<row><c t="s"><v>0</v></c></row>', "more than 100000 characters"),
        (STYLES, "</cellXfs>", "<xf/>", "too many formats.*styles.xml.*new workbook"),
        (TEXTS, "</sst>", "<si/>", "too many formats, names or texts"),
        (TEXTS, "</si>", "<r/>", "more cells than Excel allows"),
        ("xl/workbook.xml", "</workbook>", "<other/>", "too many formats"),
    ],
)
def test_no_part_of_a_workbook_may_swell(low_limits, part, before, piece, words, encoding):
    assert read_workbook(swollen(part, before, piece))[1].rows[0].cells[0] == "id"
    files = swollen(part, before, piece * 1000)
    files[part] = files[part].decode().encode(encoding)
    with pytest.raises(StudyError, match=words):
        read_workbook(files)


def test_a_workbook_cannot_swell_through_entities():
    with pytest.raises(StudyError, match="damaged"):
        read_workbook(swollen(TEXTS, "<sst", '<!DOCTYPE sst [<!ENTITY a "text">]>'))


def test_a_chart_sheet_and_a_chain_of_formulas_do_not_count(low_limits):
    def add_chart(book):
        book.create_chartsheet("chart", 0).add_chart(LineChart())

    files = unpack(as_workbook({"loads": [["id"]]}, add_chart))
    files["xl/charts/chart1.xml"] = files["xl/calcChain.xml"] = b"<all>" + b"<c/>" * 1000 + b"</all>"
    assert [sheet.name for sheet in read_workbook(files)] == ["Sheet", "loads"]


@pytest.mark.parametrize(
    ("table", "header", "row", "words"),
    [
        ("loads", "id,node,p_kw", "L,1,1", "row 13: the id is repeated"),
        ("loads", "id,node,p_kw", "L{},1,", 'row 12: "p_kw" is empty'),
        ("fault_nodes", "node", "007", "row 13: the row is repeated"),
        ("scenarios", "id,duration_h,price_per_mwh,profile:Homes", "s{},1,1,1e99", 'row 12: "Homes" has a'),
    ],
)
def test_a_table_that_is_wrong_throughout_is_not_read_to_its_end(monkeypatch, table, header, row, words):
    monkeypatch.setattr("solver_core.formats.tables.flood.MOST_MISTAKES", 10)
    rows = [line.split(",") for line in (header, *map(row.format, range(50)))]
    with pytest.raises(StudyError, match=rf"{table}\.csv, {words}.* after 10 mistakes") as caught:
        import_network(as_zip(tables() | {table: rows}))
    assert len(caught.value.errors) == 1
    assert gc.isenabled()
