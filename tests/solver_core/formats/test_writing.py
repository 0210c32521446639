"""A plan goes back into its file. The format's own tool reads the result, and nothing else has changed."""

import codecs
import copy
import io
import json
import re
import zipfile

import numpy as np
import pandapower as pp
import pytest
from openpyxl import load_workbook
from openpyxl.styles import Font
from pandapower.converter.pypower import from_ppc
from power_grid_model.utils import json_deserialize

from benchmarks.real_networks import matpower_folder
from solver_core import StudyError, parse_study, solve
from solver_core.examples import example_text
from solver_core.formats import apply_plan, import_network
from tests.solver_core.formats import test_matpower, test_power_grid_model
from tests.solver_core.formats.spreadsheets import as_csv, as_workbook, as_zip, zipped
from tests.solver_core.formats.test_pandapower_workbook import workbook
from tests.solver_core.formats.tools import assert_agrees
from tests.support.harness import infeasible_study
from tests.support.networks import ring_that_interrupts_supply

pytestmark = pytest.mark.slow

ENCODINGS = [
    (b"", "utf-8"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (b"", "cp1252"),
]


def planned(data, edit=lambda study: None, **options):
    """The result of solving a file, and the file with that plan."""
    study = import_network(data, **options).study
    edit(study)
    result = solve(study)
    assert result.switching_plan
    return result, apply_plan(data, study, result, allow_unsafe=True, **options)


def ring(*states, name="Süd"):
    """The school is better fed over C than over A and B, so B opens and C closes."""
    branches = [
        ["id", "name", "from_node", "to_node", "r_ohm", "x_ohm", "closed"],
        ["A", 'Mühle; "Ost",\nWerk', "bar", "mill", 0.6, 0.5, states[0]],
        ["B", name, "mill", "school", 0.9, 0.7, states[1]],
        ["C", None, "bar", "school", 0.7, 0.6, states[2]],
    ]
    return {
        "settings": [["setting", "value"], ["base_kv", 11]],
        "branches": [["Cables"], [], *branches],
        "substations": [["id", "node"], ["S", "bar"]],
        "loads": [["id", "node", "p_kw"], ["L1", "mill", 1200], ["L2", "school", 800.5]],
    }


def members(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_pandapower_finds_the_plans_losses_and_no_stale_result(net):
    net.bus["name"] = "Süd/1"
    pp.runpp(net, numba=False)
    result, changed = planned(pp.to_json(net).encode())
    after = pp.from_json_string(changed.data.decode())
    assert not after.converged and "saved results" in changed.notes[0]
    assert all(table.empty for name, table in after.items() if name.startswith("res_"))
    assert not after.switch.closed.equals(net.switch.closed)
    before = pp.from_json_string(pp.to_json(net))
    before.switch["closed"] = after.switch.closed
    assert all(before[name].equals(after[name]) for name in ("bus", "line", "switch", "load", "trafo"))
    assert_agrees(result.best, after)


def test_an_unsolved_pandapower_file_differs_in_its_states_alone(net):
    data = pp.to_json(net).encode()
    result, changed = planned(data)
    net.switch["closed"] = [f"switch:{index}" not in result.best.open_branches for index in net.switch.index]
    assert changed.data == pp.to_json(net).encode()


def test_without_switches_the_lines_go_in_and_out_of_service(net):
    net.switch = net.switch.iloc[:0]
    net.line.loc[3, "in_service"] = False
    result, changed = planned(pp.to_json(net).encode())
    assert_agrees(result.best, pp.from_json_string(changed.data.decode()))


def test_a_line_out_of_service_closes_where_it_was_imported_as_a_tie(net):
    net.switch["closed"] = True
    net.line.loc[3, "in_service"] = False
    data = pp.to_json(net).encode()
    result, changed = planned(data, switch_lines=True)
    after = pp.from_json_string(changed.data.decode())
    assert after.line.in_service[3]
    assert_agrees(result.best, after)
    with pytest.raises(StudyError, match="same import options"):
        apply_plan(data, import_network(data, switch_lines=True).study, result, allow_unsafe=True)


def test_pandapower_reads_its_workbook_with_the_plan_and_without_results(net, tmp_path):
    pp.runpp(net, numba=False)
    path = tmp_path / "net.xlsx"
    path.write_bytes(workbook(net))
    before = pp.from_excel(str(path))
    result, changed = planned(path.read_bytes())
    path.write_bytes(changed.data)
    after = pp.from_excel(str(path))
    assert before.converged and not after.converged and after.res_bus.empty and after.res_line.empty
    before.switch["closed"] = after.switch.closed
    assert all(before[name].equals(after[name]) for name in ("bus", "line", "switch", "load", "trafo"))
    assert_agrees(result.best, after)


def test_a_pandapower_workbook_whose_tables_were_moved_gets_the_plan_too(net):
    result, changed = planned(workbook(net, startrow=2, startcol=1))
    sheet = load_workbook(io.BytesIO(changed.data))["switch"]
    header, *rows = sheet.iter_rows(min_row=3, min_col=2, values_only=True)
    assert [
        f"switch:{row[0]}" for row in rows if not row[header.index("closed")]
    ] == result.best.open_branches


def matrices(text):
    found = re.findall(r"mpc\.(bus|gen|branch) = \[.*?\n(.*?)\];", text, re.DOTALL)
    return {name: np.loadtxt(io.StringIO(rows.replace(";", "")), ndmin=2) for name, rows in found}


def test_a_matpower_case_gets_the_published_optimum_in_its_status_column():
    data = (matpower_folder() / "case33bw.m").read_bytes()
    result, changed = planned(data)
    assert sum(old != new for old, new in zip(data, changed.data, strict=True)) == 8
    case = matrices(changed.data.decode())
    opened = {(int(row[0]), int(row[1])) for row in case["branch"] if not row[10]}
    assert opened == {(7, 8), (9, 10), (14, 15), (32, 33), (25, 29)}
    case["bus"][:, 2:4] /= 1000
    case["branch"][:, 2:4] /= 12.66**2 / 10
    net = from_ppc(case | {"baseMVA": 10, "version": "2"})
    pp.runpp(net, numba=False)
    assert result.best.mean_loss_kw == pytest.approx(1000 * net.res_line.pl_mw.sum(), rel=1e-6)


@pytest.mark.parametrize(("mark", "encoding"), ENCODINGS)
def test_a_matpower_case_keeps_its_comments_arithmetic_and_encoding(mark, encoding):
    def case(old, new):
        branches = (
            "%{\nmpc.branch = [2 3 0 0 0 0 0 0 0 0 1];\n%}\n"
            "mpc.note = 'mpc.branch = [1';\n"
            "mpc.branch = [1 2 0.002 0.05 0 25 0 0 1.02 30 1; % Süd; 2 3 ]\n"
            f"  2, 3, 0.04 / 2, 0.03, ... 1 1\n 0, 6, 0, 0, 0, 0, {old};"
            f" 2 3 ( 1e-2 ) 0.02 - 0.01 0 0 0 0 0 0 {new}];"
        )
        return mark + test_matpower.case(branches).replace("\n", "\r\n").encode(encoding)

    assert planned(case(1, 0))[1].data == case(0, 1)


def test_a_solved_matpower_case_loses_its_flows_and_voltages():
    solved = test_matpower.case(branches=[[*row, 3.5, 1, -3.4, -0.9] for row in test_matpower.BRANCHES])
    solved = solved.replace("0.3\t1\t1\t0\t", "0.3\t1\t0.98\t-31.2\t").replace("1\t0\t0\t9", "1\t3.5\t1\t9")
    case = matrices(planned(solved.encode())[1].data.decode())
    assert case["branch"].shape == (3, 13)
    assert case["bus"][1, 7:9].tolist() == [1, -30]
    assert case["gen"].tolist() == test_matpower.GENERATORS


@pytest.mark.parametrize("style", [{}, {"use_compact_list": True}, {"indent": -1}])
@pytest.mark.parametrize("tie", [{}, {"from_status": 0}, {"c1": 0}])
def test_power_grid_model_finds_the_plans_losses(style, tie):
    before = test_power_grid_model.network(line=tie)
    result, changed = planned(test_power_grid_model.written(before, **style))
    after = json_deserialize(changed.data)
    test_power_grid_model.assert_agrees(result.best, after)
    for field in ("from_status", "to_status"):
        before["line"][field] = after["line"][field]
    assert changed.data == test_power_grid_model.written(before, **style)


@pytest.mark.parametrize(("mark", "encoding"), ENCODINGS)
@pytest.mark.parametrize("style", [{}, {"delimiter": ";", "decimal": ","}, {"delimiter": "\t", "quoting": 1}])
def test_csv_files_keep_their_encoding_separator_decimals_and_line_ends(mark, encoding, style):
    def file(*states):
        sheets = ring(*states).items()
        return zipped({f"net/{n}.csv": mark + as_csv(rows, encoding=encoding, **style) for n, rows in sheets})

    assert planned(file("true", "true", "false"))[1].data == file("true", "false", "true")


@pytest.mark.parametrize(
    ("closed", "opened"), [("NC", "NO"), ("Yes", "No"), ("closed", "open"), ("WAHR", "FALSCH"), (1, 0)]
)
def test_a_state_is_written_in_the_tables_own_words(closed, opened):
    assert planned(as_zip(ring(closed, closed, opened)))[1].data == as_zip(ring(closed, opened, closed))


def test_a_row_that_ends_before_its_state_is_lengthened():
    sheets = ring(None, None, "open")
    sheets["branches"][4].pop()
    assert planned(as_zip(sheets))[1].data == as_zip(ring(None, "open", "closed"))


@pytest.mark.parametrize(("write", "true", "false"), [(as_zip, "true", "false"), (as_workbook, True, False)])
def test_a_table_without_states_gets_the_column(write, true, false):
    sheets = ring(true, false, true)
    expected = copy.deepcopy(sheets["branches"][2:])
    sheets["branches"][2:] = [row[:-1] for row in expected]
    changed = planned(write(sheets))[1]
    assert "no column closed" in changed.notes[0]
    if write is as_zip:
        assert changed.data == as_zip(ring(true, false, true))
    else:
        rows = load_workbook(io.BytesIO(changed.data), read_only=True)["branches"].iter_rows(min_row=3)
        assert [[cell.value for cell in row] for row in rows] == expected


@pytest.mark.parametrize(("closed", "opened"), [(True, False), (1, 0), ("closed", "open")])
def test_a_workbook_keeps_its_styles_and_formulas_and_names_stay_text(closed, opened):
    name = '=HYPERLINK("x")&"<b>"'

    def edit(book):
        book["branches"]["B5"].data_type = "s"
        book["branches"]["G6"].font = Font(bold=True)
        book.create_sheet("notes")["A1"] = "=COUNTA(branches!G:G)"

    data = as_workbook(ring(closed, None, opened, name=name), edit)
    changed = planned(data)[1]
    book = load_workbook(io.BytesIO(changed.data))
    sheet = book["branches"]
    assert [repr(sheet[f"G{row}"].value) for row in (4, 5, 6)] == list(map(repr, (closed, opened, closed)))
    assert (sheet["B5"].value, sheet["B5"].data_type, sheet["G6"].font.bold) == (name, "s", True)
    assert (book["notes"]["A1"].data_type, book.calculation.fullCalcOnLoad) == ("f", True)
    old, new = members(data), members(changed.data)
    assert {name for name in old if old[name] != new[name]} <= {"xl/worksheets/sheet3.xml", "xl/workbook.xml"}


def test_a_state_that_is_a_formula_or_a_merged_cell_is_not_overwritten():
    files = members(as_workbook(ring(True, True, False)))
    path = "xl/worksheets/sheet3.xml"
    files[path] = re.sub(rb'(<c r="G5"[^>]*>)', rb"\1<f>G4</f>", files[path])
    with pytest.raises(StudyError, match=r'G5 of "branches" holds a formula'):
        planned(zipped(files))
    with pytest.raises(StudyError, match=r'planned state of "B"'):
        planned(as_workbook(ring(True, True, False), lambda book: book["branches"].merge_cells("G4:G5")))


@pytest.mark.parametrize(("mark", "encoding"), ENCODINGS[:4])
def test_a_study_keeps_its_layout(mark, encoding):
    text = example_text("baranwu33").replace("\n", "\r\n")
    study = parse_study(text)
    written = apply_plan(mark + text.encode(encoding), study, solve(study)).data
    assert written.startswith(mark)
    after = written.removeprefix(mark).decode(encoding)
    opened = {
        branch["id"] for branch in json.loads(after)["network"]["branches"] if not branch.get("closed", 1)
    }
    assert opened == {"7-8", "9-10", "14-15", "32-33", "25-29"}
    state = r', ?"closed": ?\w+'
    assert re.sub(state, "", after) == re.sub(state, "", text)


def test_another_network_is_refused_with_all_that_differs(net):
    study = import_network(pp.to_json(net).encode()).study
    net.switch.loc[0, "closed"] = False
    net.line.loc[0, "length_km"] = 3
    net.load = net.load.rename(index={2: 7})
    with pytest.raises(StudyError) as caught:
        apply_plan(pp.to_json(net).encode(), study, solve(study))
    for words in (
        'The file has branch "switch:0" open, and the study has it closed.',
        'r_ohm of branch "line:0"',
        'The study has load "load:2"',
        'The file has load "load:7"',
    ):
        assert words in str(caught.value)


def test_rules_that_a_planner_added_do_not_stand_in_the_way(net):
    def edit(study):
        study.network.substations[0].fault_level_mva = 900
        for branch in study.network.branches:
            branch.ampacity_a, branch.switchable = 500, branch.id in ("switch:2", "line:2")

    result, changed = planned(pp.to_json(net).encode(), edit)
    after = pp.from_json_string(changed.data.decode())
    assert after.line.in_service.tolist() == [True, True, False, True]
    assert_agrees(result.best, after)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda file: file["network"]["branches"][0].update(ampacity_a=10), "ampacity_a of branch"),
        (lambda file: file["network"]["branches"][1].update(switchable=False), '"B", which the file locks'),
        (lambda file: file["network"].update(v_min_pu=0.999), "between 0.999 and 1.1 pu"),
        (lambda file: file["scenarios"][0].update(load_factor=3), 'load "L1" has the factor 3'),
        (lambda file: file["scenarios"].append({**file["scenarios"][0], "id": "frost"}), '"frost"'),
    ],
)
def test_a_file_that_demands_more_than_the_study_did_needs_consent(edit, words):
    study = import_network(as_workbook(ring(True, True, False))).study
    result, file = solve(study), study.model_dump(mode="json")
    assert not apply_plan(json.dumps(file).encode(), study, result).notes
    edit(file)
    with pytest.raises(StudyError, match="allow_unsafe") as caught:
        apply_plan(json.dumps(file).encode(), study, result)
    assert words in str(caught.value)
    assert words in apply_plan(json.dumps(file).encode(), study, result, allow_unsafe=True).notes[0]


@pytest.mark.parametrize(
    ("document", "words"), [(ring_that_interrupts_supply(), "allow_unsafe"), (infeasible_study(), "no plan")]
)
def test_an_unsafe_or_absent_plan_is_refused(document, words):
    with pytest.raises(StudyError, match=words):
        apply_plan(json.dumps(document).encode(), parse_study(document), solve(document))
