"""From the utility's file to a plan and back, in one command."""

import json
import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pandapower as pp
import pytest

from benchmarks.real_networks import matpower_folder
from solver_core.formats import import_network, table_template
from tests.app.cli.test_commands import invoke
from tests.solver_core.formats import cim
from tests.solver_core.formats.tools import add_cable
from tests.support.harness import assert_optimum, infeasible_study, study
from tests.support.networks import ring_that_interrupts_supply
from tests.support.servers import TIEPOINT

pytestmark = pytest.mark.slow

CASE = matpower_folder() / "case33bw.m"


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    return path


def opened(path):
    return {
        branch.id for branch in import_network(path.read_bytes()).study.network.branches if not branch.closed
    }


def test_one_command_takes_oberrhein_and_a_year_to_a_sheet_and_back(tmp_path, monkeypatch):
    from pandapower.networks import mv_oberrhein

    monkeypatch.chdir(tmp_path)
    pp.to_json(mv_oberrhein(), "oberrhein.json")
    # Two levels of load, so that pandapower can replay the whole year in two power flows.
    hours = np.arange("2025-01-01T00", "2026-01-01T00", dtype="datetime64[h]")
    rows = [f"{hour}:00,{1.0 if n % 4 == 0 else 0.5},80" for n, hour in enumerate(hours)]
    saved(tmp_path / "year.csv", "\n".join(["time,load_pu,price", *rows]).encode())
    command = (
        "solve oberrhein.json --series year.csv --max-loops 2 --allowance 10 --fault-level-mva 1000 "
        "--currency EUR --report sheet.html --write oberrhein-after.json --json"
    )
    run = invoke(*command.split())
    assert run.exit_code == 0, run.stderr
    best = json.loads(run.stdout)["best"]
    assert max(fault["increase_pct"] for fault in best["faults"]) <= 10
    assert (tmp_path / "sheet.html").stat().st_size

    before, after = pp.from_json("oberrhein.json"), pp.from_json("oberrhein-after.json")
    assert {f"switch:{index}" for index in after.switch.index[~after.switch.closed]} == set(
        best["open_branches"]
    )
    before.switch["closed"] = after.switch.closed
    assert pp.toolbox.nets_equal(before, after, check_only_results=False, exclude_elms=results_of(before))
    loss_mwh = 0
    for factor, duration_h in ((1, 2190), (0.5, 6570)):
        after.load["scaling"] = before.load.scaling * factor
        pp.runpp(after, numba=False)
        loss_mwh += duration_h * (after.res_line.pl_mw.sum() + after.res_trafo.pl_mw.sum())
    assert best["loss_mwh"] == pytest.approx(loss_mwh, rel=5e-4)


def results_of(net):
    return ["converged", *(name for name in net if name.startswith("res_"))]


def test_a_network_file_is_solved_with_its_notes_and_written_back(tmp_path):
    source = saved(tmp_path / "case.m", CASE.read_bytes())
    run = invoke("solve", source, "--json", "--max-loops", 0, "--write", tmp_path / "after.m")
    assert_optimum(json.loads(run.stdout), "baranwu33")
    assert "Read as matpower" in run.stderr and "No fault is studied" in run.stderr
    assert "Plans are radial" not in run.stderr and "WARNING" not in run.stderr
    assert opened(tmp_path / "after.m") == {"7-8", "9-10", "14-15", "32-33", "25-29"}
    assert source.read_bytes() == CASE.read_bytes()


def test_flags_set_or_replace_the_studys_fields(tmp_path):
    from app.cli.flags import ImportFlags, SeriesFlags, SettingFlags, StudyFlags, TextFlags
    from app.cli.source import read_source

    flags = StudyFlags(
        SettingFlags(max_loops=2, allowance=0, max_operations=0, time_limit=5, currency="EUR"),
        ImportFlags(),
        SeriesFlags(k=1),
        TextFlags(decimal="comma"),
        fault_level_mva=123,
        series=saved(tmp_path / "year.csv", b"load;price\n0,400;20\n0,800;40\n"),
    )
    own = study(switching={"max_loops": 1, "allow_opening": False})
    own["network"]["substations"][0]["fault_level_mva"] = 77
    own["network"]["substations"][1].pop("fault_level_mva", None)
    imported, kept = (read_source([path], flags).study for path in (CASE, saved(tmp_path / "own.json", own)))
    for each in (imported, kept):
        assert (each.switching.max_loops, each.switching.max_operations) == (2, 0)
        assert (each.short_circuit.max_increase_pct, each.solver.time_limit_s, each.currency) == (0, 5, "EUR")
        assert each.scenarios[0].load_factor == pytest.approx(0.6)
    assert (imported.short_circuit.standard, kept.short_circuit.standard) == ("iec60909", "plain")
    assert [substation.fault_level_mva for substation in kept.network.substations[:2]] == [77, 123]
    assert not kept.switching.allow_opening


@pytest.mark.parametrize("scalings", [(0, 0), (0.5, 0.5), (0, 0.5)])
def test_a_series_of_loads_leaves_the_generators_as_the_file_has_them(scalings, tmp_path):
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, 0)
    add_cable(net, 0, 1)
    pp.create_load(net, 1, 3)
    pp.create_sgens(net, [1, 1], 1.0, scaling=scalings)
    source, series = saved(tmp_path / "net.json", pp.to_json(net).encode()), b"load_pu,price\n1,20\n1,40\n"
    run = invoke("solve", source, "--series", "-", "--json", stdin=series)
    reported = pytest.approx(json.loads(run.stdout)["initial"]["mean_loss_kw"], rel=1e-6)
    pp.runpp(net, numba=False)
    assert 1000 * net.res_line.pl_mw.sum() == reported


def test_export_and_sweep_take_a_network_file(service):
    assert "Read as matpower" in (model := invoke("export", CASE, "--max-loops", 1)).stderr
    assert "closed(36)" in model.stdout
    run = invoke(
        "sweep", CASE, "--fault-level-mva", 200, "--allowances", 1000, "--json", "--url", service.url
    )
    (point,) = json.loads(run.stdout)["points"]
    assert 1000 * point["cost"] == pytest.approx(139.55, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", CASE, "--max-loops", -1], "--max-loops: "),
        (["solve", CASE, "--time-limit", "nan"], "--time-limit: "),
        (["solve", CASE, "--threads", 0], "--threads: "),
        (["solve", CASE, "--fault-level-mva", 0], "--fault-level-mva: "),
        (["solve", CASE, "--allowance", 5], "--fault-level-mva gives"),
        (["solve", CASE, "-k", 5], "Add --series"),
        (["solve", CASE, "--series", "study.json"], "study.json: "),
        (["solve", "study.json", "--per-phase"], "this is a study"),
        (["solve", "broken.json"], "The study is not valid JSON"),
        (["solve", "study.json", "--report", "link.json"], "would be overwritten"),
        (["solve", "study.json", "--report", "out", "--write", "out"], "would be overwritten"),
        (["solve", CASE, "--series", "study.json", "--write", "study.json"], "would be overwritten"),
        (["solve", "study.json", "--write", "absent/after.json"], "Cannot write"),
        (["solve", "study.json", "--write", "-"], "a file's name"),
        (["export", "study.json", "-o", "study.json"], "would be overwritten"),
        (["sweep", "study.json", "--allowance", 5], "--allowances"),
        (["sweep", "study.json", "--operations", 2, "--allowances", "0:24:1"], "varies one field"),
        (["sweep", "study.json", "--operations", 2, "--max-operations", 4], "only --operations"),
        (["sweep", "study.json", "--operations", 1.5], '--operations: "1.5" is not'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_before_the_solve(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.link(saved(tmp_path / "study.json", study()), "link.json")
    saved(tmp_path / "broken.json", b'{"network": {,')
    run = invoke(*arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert words in run.stderr
    assert json.loads((tmp_path / "study.json").read_text()) == study()


def test_the_input_is_replaced_when_it_is_named_and_keeps_its_permissions(tmp_path):
    book = saved(tmp_path / "network.xlsx", table_template())
    book.chmod(0o640)
    assert invoke("solve", book, "--write", book).exit_code == 0
    assert (opened(book), book.stat().st_mode & 0o777, os.listdir(tmp_path)) == ({"B"}, 0o640, [book.name])


def test_a_write_that_fails_half_way_leaves_the_old_file(tmp_path):
    target = saved(tmp_path / "study.json", b"old")
    run = subprocess.run(
        [*TIEPOINT, "import", CASE, "-o", target],
        capture_output=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert (run.returncode, b"Cannot write" in run.stderr) == (2, True)
    assert (target.read_bytes(), os.listdir(tmp_path)) == (b"old", [target.name])


def test_an_unsafe_plan_is_written_with_a_warning_and_no_plan_is_not_written(tmp_path):
    after = tmp_path / "after.json"
    run = invoke("solve", "-", "--write", after, stdin=json.dumps(infeasible_study()))
    assert (run.exit_code, "is not written" in run.stderr, after.exists()) == (1, True, False)
    run = invoke("solve", "-", "--json", "--write", after, stdin=json.dumps(ring_that_interrupts_supply()))
    assert "WARNING" in run.stderr and "interrupts_supply" in run.stderr
    assert [branch["closed"] for branch in json.loads(after.read_text())["network"]["branches"]] == [
        False,
        True,
    ]


@pytest.mark.parametrize("module", ["typer", "pydantic", "numba"])
def test_an_early_ctrl_c_prints_no_traceback(module):
    script = (
        "import signal, sys\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.addaudithook(lambda event, args: event == 'import' and args[0] == {module!r}"
        f" and signal.raise_signal({signal.SIGINT:d}))\n"
        "from app.cli import main; main()"
    )
    run = subprocess.run([sys.executable, "-c", script, "solve", CASE], capture_output=True, text=True)
    assert (run.returncode, run.stdout, "Traceback" in run.stderr) == (130, "", False)


def test_a_doubt_about_the_series_reaches_the_results_warnings():
    run = invoke("solve", CASE, "--series", "-", "--json", stdin=b"load_pu,price\n-0.5,20\n-1,40\n")
    assert any("reverse its sign" in warning for warning in json.loads(run.stdout)["warnings"])


def test_the_files_of_a_cgmes_model_go_through_an_outage_and_come_back_as_one_zip(tmp_path):
    files = [saved(tmp_path / name, text.encode()) for name, text in cim.ring().texts().items()]
    after = tmp_path / "after.zip"
    assert invoke("solve", *files, "--outage", "Süd & a", "--write", after).exit_code == 0
    assert opened(after) == {"CBa", "Sa"}
    assert json.loads(invoke("import", *files).stdout)["network"]["substations"][0]["id"] == "grid"
    rows = json.loads(invoke("contingencies", *files, "--json").stdout)["rows"]
    assert {row["outage"]["branches"][0] for row in rows} == {"La1", "La2", "Lb1", "Lb2", "Ltie", "T"}
    assert "would be overwritten" in invoke("solve", *files, "--write", files[1]).stderr
    series = saved(
        tmp_path / "day.csv", b"hour;load\n" + b"".join(b"%d;0,%d00\n" % (n, 5 + n % 4) for n in range(24))
    )
    assert invoke("solve", *files, "--series", series, "--decimal", "comma", "-k", 2).exit_code == 0
    assert "Name one file" in invoke("import", files[0], CASE).stderr
