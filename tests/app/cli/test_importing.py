"""Importing through the library, the commands and the routes."""

import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from app.cli import cli
from benchmarks.real_networks import matpower_folder
from solver_core.formats import import_network, table_template
from tests.solver_core.formats.tools import refused
from tests.support.harness import API_KEYS, assert_optimum, assert_problem

CASE = matpower_folder() / "case33bw.m"
SERIES = b"time,load,price,homes\n2024-01-01 00:00,0.4,20,0.5\n2024-01-01 00:30,0.8,40,0.7\n"


def invoke(*arguments, stdin=None):
    return CliRunner().invoke(cli, list(map(str, arguments)), input=stdin)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "empty"),
        (b"id,r_ohm\n1,2", {}, "no known format"),
        (b"[1]", {}, "no known format"),
        (b'{"network": {}}', {}, "already a study"),
        (b'{"node": [], "node": []}', {}, "more than once"),
        (b'{"node": [', {}, "The file is not valid JSON"),
        (b"\x80\x04\x95\x00\x01", {}, "pandapower JSON"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as .xlsx"),
        (b"{}", {"format": "pandapower"}, "no bus table"),
        (b"{}", {"format": "tables"}, "zip of CSV files"),
        (b"{}", {"format": "psse"}, "The option format"),
        (b"\xe9", {"encoding": "rot13"}, "is unknown"),
        (table_template("zip"), {"per_phase": True}, "does not apply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_or_option_that_cannot_be_used_is_told_why(data, options, message):
    assert message in refused(data, **options)


@pytest.mark.slow
def test_reading_files_loads_no_solver_and_none_of_the_formats_own_libraries():
    script = (
        "import sys; from solver_core import formats, scenarios\n"
        f"formats.import_network(formats.table_template()); scenarios.reduce_scenarios({SERIES!r})\n"
        "print({'numba', 'pyomo', 'pandas', 'pandapower', 'power_grid_model', 'matpower'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize("flag", ["--switch-lines", "--auto-taps", "--scenarios=4"])
def test_the_command_passes_on_the_options_of_pandapower(flag):
    assert "does not apply to the format matpower" in invoke("import", CASE, flag).stderr


def test_the_command_tells_each_caveat_once():
    assert invoke("import", CASE, "--enforce-q-limits").stderr.count("An infeed's limits") == 1


def test_the_command_prints_or_writes_a_study_that_solves(tmp_path):
    printed = invoke("import", "-", "--format", "matpower", stdin=CASE.read_bytes())
    assert "open tie" in printed.stderr
    written = invoke("import", CASE, "-o", tmp_path / "study.json", "--report", tmp_path / "report.json")
    assert (written.exit_code, written.stdout) == (0, "")
    assert (tmp_path / "study.json").read_text() == printed.stdout
    assert json.loads((tmp_path / "report.json").read_text())["counts"]["branches"] == 37
    assert_optimum(json.loads(invoke("solve", tmp_path / "study.json", "--json").stdout), "baranwu33")


def test_the_commands_exit_with_2_and_overwrite_no_input(tmp_path):
    book = tmp_path / "network.xlsx"
    assert invoke("import", "--template", book).exit_code == 0
    for arguments in (
        ["import", "--template", book],
        ["import", book, "-o", book],
        ["import", book, "-o", tmp_path / "absent" / "study.json"],
        ["import", tmp_path],
        ["import"],
        ["scenarios", book],
        ["scenarios", tmp_path / "absent.csv"],
        ["scenarios", "-", "-k", 0],
    ):
        run = invoke(*arguments, stdin=SERIES)
        assert (run.exit_code, run.stdout, bool(run.stderr)) == (2, "", True), arguments
    assert import_network(book.read_bytes()).report.format == "tables"


def test_the_scenarios_command_puts_them_into_a_study(tmp_path):
    waiting = json.loads(invoke("import", CASE).stdout)
    waiting["network"]["loads"][0]["profile"] = "homes"
    (tmp_path / "study.json").write_text(json.dumps(waiting))
    run = invoke("scenarios", "-", "-k", 1, "--study", tmp_path / "study.json", stdin=SERIES)
    study = json.loads(run.stdout)
    assert len(study["network"]["nodes"]) == 33
    assert [(s["duration_h"], s["load_factor"]) for s in study["scenarios"]] == [(1, 0.6), (0, 0.8), (0, 0.4)]
    unnamed = invoke(
        "scenarios", "-", "--study", tmp_path / "study.json", stdin=SERIES.replace(b"homes", b"x")
    )
    assert (unnamed.exit_code, '"homes", which no scenario defines' in unnamed.stderr) == (2, True)


@pytest.mark.slow
def test_the_routes_give_a_study_and_scenarios_that_are_ready_to_post(service):
    reply = service.http.post("/v1/imports", content=CASE.read_bytes()).raise_for_status().json()
    assert reply["report"]["format"] == "matpower"
    assert_optimum(service.result(service.submit(reply["study"])), "baranwu33")
    reduced = (
        service.http.post("/v1/scenarios/reduce?k=1&profiles=homes", content=SERIES).raise_for_status().json()
    )
    assert reduced["scenarios"][0]["profiles"] == {"homes": 0.6}
    study = reply["study"] | {"scenarios": reduced["scenarios"]}
    assert service.http.post("/v1/studies/validate", json=study).json()["valid"]
    template = service.http.get("/v1/imports/template").content
    assert service.http.post("/v1/imports", content=template).json()["report"]["counts"]["nodes"] == 3


@pytest.mark.slow
def test_the_routes_keep_to_the_services_keys_and_limits(start_service):
    strict = start_service(workers=0, api_keys=API_KEYS, max_nodes=20, max_body_mb=0.1)
    for route in ("/v1/imports", "/v1/scenarios/reduce"):
        assert_problem(strict.client(None).post(route, content=SERIES), 401, "unauthorized")
        assert_problem(strict.http.post(route, content=b" " * 200_000), 413, "body_too_large")
        assert_problem(strict.http.post(f"{route}?decimal=dot", content=SERIES), 422, "invalid_request")
        assert_problem(strict.http.post(route, files={"file": SERIES}), 422, "invalid_request")
        assert assert_problem(strict.http.post(route, content=b"nonsense"), 422, "invalid_file")["errors"]
    assert_problem(strict.http.post("/v1/imports", content=CASE.read_bytes()), 422, "limit_exceeded")
