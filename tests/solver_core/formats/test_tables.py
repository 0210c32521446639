"""Tables give the same study however they were saved, or a message that names the cause."""

import csv
import datetime
import struct
import zipfile

import pytest

from solver_core import parse_study, solve
from solver_core.formats import import_network, table_template
from solver_core.tabular.archive import MAX_UNPACKED_MB, unpack
from tests.solver_core.formats.spreadsheets import STUDY, as_csv, as_workbook, as_zip, tables, zipped
from tests.solver_core.formats.tools import noted, refused

pytestmark = pytest.mark.slow


def changed(sheet, row, column, value):
    sheets = tables()
    sheets[sheet][row][column] = value
    return sheets


def assert_same(data, **options):
    result = import_network(data, **options)
    assert result.study == parse_study(STUDY)
    return result.report


@pytest.mark.parametrize(
    "style",
    [
        {},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "utf-16-be"},
        {"encoding": "cp1252", "delimiter": ";", "decimal": ","},
        {"decimal": ",", "quoting": csv.QUOTE_ALL},
        {"delimiter": "|", "lineterminator": "\r"},
    ],
)
def test_encodings_separators_and_decimal_marks_give_the_same_study(style):
    assert_same(as_zip(tables(), **style))


@pytest.mark.parametrize("save", [as_zip, as_workbook])
def test_titles_empty_rows_letter_case_and_remarks_give_the_same_study(save):
    sheets = {}
    for name, (header, *rows) in tables().items():
        loud = [f" {text.upper().replace('_', ' ')} " if ":" not in text else text for text in header]
        body = [[None, *row, "checked"] for row in rows]
        sheets[name.title()] = [["Export of 3 May"], [], [None, *loud, "Comment"], [], *body, [None, " "]]
    report = assert_same(save(sheets | {"Photos": [["mast.jpg"]]}))
    assert len(noted(report, "taken as titles")) == len(noted(report, "Remarks")) == len(sheets)
    assert noted(report, "no table's name")[0].startswith("Photos")


def test_a_folder_in_a_zip_is_read_and_a_code_page_is_reported_or_chosen():
    files = {f"net/{name}.CSV": as_csv(rows, encoding="cp850") for name, rows in tables().items()}
    files["__MACOSX/net/._loads.csv"] = b"\0\5"
    assert "set encoding" in refused(zipped(files))
    assert_same(zipped(files), encoding="cp850")
    noted(assert_same(as_zip(tables(), encoding="cp1252")), "read as Windows-1252")


@pytest.mark.parametrize("spelling", ["1,200.5", "1 200,5", "1.200,50", "1'200.5", "+1.2005E3"])
def test_a_number_with_one_reading_is_read(spelling):
    assert_same(as_workbook(changed("loads", 1, 2, spelling)))


def test_a_number_with_two_readings_is_refused_until_the_mark_is_stated():
    data = as_zip(changed("branches", 2, 5, "1.250"), delimiter=";", decimal=",")
    assert 'branches.csv, row 3: ampacity_a holds "1.250", which may be 1.25 or 1250' in refused(data)
    assert_same(data, decimal="comma")


def test_an_unquoted_decimal_comma_does_not_shift_its_row():
    files = unpack(as_zip(tables()))
    files["branches.csv"] = files["branches.csv"].replace(b"0.6,1.125", b"0,6,1.125")
    assert "branches.csv, row 2 has more cells than the header" in refused(zipped(files))


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("branches", 0, 5), "ampacty_a", 'Did you mean "ampacity_a"?'),
        (("branches", 0, 5), "r_ohm", "is there twice"),
        (("branches", 0, 5), None, "column 6 is unknown"),
        (("loads", 0, 2), "p_mw", 'Did you mean "p_kw"?'),
        (("settings", 3, 0), "vmin_pu", 'Did you mean "v_min_pu"?'),
        (("settings", 3, 0), "base_kv", "base_kv is set twice"),
        (("settings", 2, 1), None, "no base voltage"),
        (("branches", 1, 0), datetime.datetime(2024, 2, 1), "branches, row 2: id is the date"),
        (("branches", 2, 5), "=2*625", "never calculated"),
        (("branches", 2, 0), "#REF!", "shows #REF!"),
        (("branches", 2, 5), "1.2 kA", '"1.2 kA", which is no number'),
        (("branches", 3, 6), "maybe", "Write true or false"),
        (
            ("branches", 3, 2),
            7,
            'branches, row 4: branch "C" ends at node "7", which does not exist. Did you',
        ),
        (("loads", 1, 2), None, "loads, row 2: "),
    ],
)
def test_a_bad_cell_is_named_with_its_cure(place, value, message):
    assert message in refused(as_workbook(changed(*place, value)))


def test_an_empty_file_of_loads_is_refused():
    assert "loads.csv, or it is empty" in refused(as_zip(tables() | {"loads": []}))


def test_a_no_break_space_in_an_id_is_a_space():
    assert_same(as_zip(changed("branches", 2, 1, "Mühle,\u00a0Ost")))


def test_a_lone_setting_is_not_taken_for_a_header():
    assert "settings has no header" in refused(as_workbook(tables() | {"settings": [["v_min_pu", 0.95]]}))


def test_a_misspelt_or_missing_sheet_is_refused():
    sheets = tables()
    sheets["generatrs"] = sheets.pop("generators")
    del sheets["loads"]
    error = refused(as_workbook(sheets))
    assert 'Name it "generators"' in error
    assert 'no sheet "loads"' in error


def test_percent_cells_and_merged_cells_are_read_as_they_are_shown():
    def edit(book):
        book["transformers"]["G2"].number_format = "0%"
        book["branches"].merge_cells("F3:F4")

    study = import_network(as_workbook(changed("transformers", 1, 6, 0.12), edit)).study
    assert study.network.transformers[0].vk_pct == 12
    assert [branch.ampacity_a for branch in study.network.branches] == [None, 1250, 1250]


def test_nodes_and_settings_may_be_left_out():
    sheets = {
        "branches": [
            ["id", "from_node", "to_node", "r_ohm", "x_ohm", "ampacity_a"],
            ["a", 1, 2, 1, 1, "NaN"],
        ],
        "substations": [["id", "node"], ["s", 1]],
        "loads": [["id", "node", "p_kw"], ["l", 2, 500]],
    }
    for data, options in (
        (as_zip(sheets), {"base_kv": 20}),
        (as_zip(sheets | {"network": [["base_kv"], [20]]}), {}),
    ):
        network = import_network(data, **options).study.network
        assert ([node.id for node in network.nodes], network.base_kv) == (["1", "2"], 20)
        assert network.branches[0].ampacity_a is None


@pytest.mark.parametrize("kind", ["xlsx", "zip"])
def test_the_template_imports_and_opens_the_line_between_its_loads(kind):
    result = import_network(table_template(kind))
    assert result.report.warnings == []
    assert solve(result.study).best.open_branches == ["B"]


def test_the_unpacked_size_is_capped_even_if_the_directory_understates_it():
    data = bytearray(zipped({"loads.csv": b"0" * 100_000}))
    size_field = data.rindex(b"PK\x01\x02") + 24
    struct.pack_into("<I", data, size_field, MAX_UNPACKED_MB * 2**20 + 1)
    assert f"more than {MAX_UNPACKED_MB} MB" in refused(bytes(data))
    struct.pack_into("<I", data, size_field, 10)
    assert "damaged" in refused(bytes(data))
    assert "rare compression" in refused(zipped({"loads.csv": b"0"}, zipfile.ZIP_BZIP2))


def test_a_worksheet_that_spans_millions_of_empty_cells_is_refused(monkeypatch):
    monkeypatch.setattr("solver_core.tabular.workbook.MOST_CELLS", 10_000)
    data = as_workbook(tables(), lambda book: book["loads"].cell(1_000_000, 1, "x"))
    assert "spans more than" in refused(data)


def ring_tables(tie_end):
    ends = [("A", "Depot", "Mill 1", "closed"), ("B", "Mill 1", "Clinic", "closed")]
    ends += [("C", "Depot", "Mill 2", "closed"), ("D", "Mill 2", tie_end, "open")]
    return {
        "branches": [
            ["id", "from_node", "to_node", "closed", "r_ohm", "x_ohm"],
            *([*e, 0.5, 0.4] for e in ends),
        ],
        "substations": [["id", "node"], ["S", "Depot"]],
        "loads": [["id", "node", "p_kw"], ["L", "Clinic", 900]],
    }


@pytest.mark.parametrize("typed", ["clinic", "Clinik", "Cli nic"])
def test_a_mistyped_node_is_named_where_no_sheet_lists_the_nodes(typed):
    report = import_network(as_zip(ring_tables(typed)), base_kv=11).report
    assert noted(report, "may be a typo") == [f"{typed} for Clinic"]
    assert any('Did you mean "Clinic"?' in warning.message for warning in report.warnings)


def test_nodes_that_differ_in_a_number_are_no_typos():
    assert import_network(as_zip(ring_tables("Mill 3")), base_kv=11).study.caveats == []


def test_controls_and_caveats_have_columns():
    sheets = ring_tables("Clinic")
    sheets["generators"] = [
        ["id", "node", "p_max_kw", "curtailable", "hold_voltage_pu"],
        ["G", "Clinic", 1, "no", 1.01],
    ]
    sheets["caveats"] = [["caveat"], ["The loads are estimates."]]
    study = import_network(as_zip(sheets), base_kv=11).study
    assert (study.network.generators[0].hold_voltage_pu, study.caveats) == (
        1.01,
        ["The loads are estimates."],
    )


@pytest.mark.parametrize("with_nodes", [True, False])
def test_errors_in_cells_and_in_references_come_in_one_round_and_once(with_nodes):
    sheets = tables()
    if not with_nodes:
        del sheets["nodes"], sheets["transformers"]
        sheets["substations"][1][1] = "1"
    sheets["branches"][1][3] = "0.6 ohm"
    sheets["branches"][3][-1] = "perhaps"
    sheets["scenarios"][1][-1] = "high"
    sheets["loads"][1][1] = "008"
    errors = refused(as_zip(sheets)).splitlines()
    assert len(errors) == 4, errors
    assert 'loads.csv, row 2: load "L" is at node "008"' in errors[-1]


@pytest.mark.parametrize(
    ("sheet", "column"), [("branches", "operation_weight"), ("generators", "curtailment_price_per_mwh")]
)
def test_the_prices_of_operations_and_curtailment_are_columns(sheet, column):
    sheets = tables()
    header, *rows = sheets[sheet]
    sheets[sheet] = [[*header, column], *([*row, 5] for row in rows)]
    elements = getattr(import_network(as_zip(sheets)).study.network, sheet)
    assert {getattr(each, column) for each in elements} == {5}
