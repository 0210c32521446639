"""The MISOCP through the commands and the queue."""

import json
import sys
from multiprocessing import Pipe

import pytest
from typer.testing import CliRunner

from app.cli import cli
from tests.oracle import enumerate_study
from tests.solver_core.misocp.tools import example, solve_file, two_feeders
from tests.support.harness import EXPECTED, assert_optimum
from tests.support.slices import slow
from worker.run import solving_process as horse
from worker.store.documents import pack

ON_SCIP = {"method": "misocp", "backend": "scip"}


def invoke(study, command, *arguments):
    return CliRunner().invoke(cli, [command, "-", *map(str, arguments)], input=json.dumps(study))


@pytest.mark.parametrize("name", ["civanlar16", slow("generation_held_back")])
def test_scip_finds_the_optimum_in_an_exported_file(name, tmp_path):
    study, path = example(name), tmp_path / "model.lp"
    assert invoke(study, "export", "-o", path).exit_code == 0
    cost, opened = solve_file(path)
    expected = EXPECTED[name]
    assert cost == pytest.approx(expected.get("cost") or expected["mean_loss_kw"] / 1000, rel=1e-3)
    assert {study["network"]["branches"][e]["id"] for e in opened} == set(expected["open_branches"])


def test_ids_stay_text_in_an_exported_file(tmp_path):
    study, names = two_feeders(), ["x\nend\n", "*\\ <= 1", "é" * 200, "bounds"]
    for branch, name in zip(study["network"]["branches"], names, strict=True):
        branch["id"] = name
    text = invoke(study, "export").stdout
    (tmp_path / "model.lp").write_text(text, encoding="ascii")
    assert {names[e] for e in solve_file(tmp_path / "model.lp")[1]} == enumerate_study(study).best.open_ids
    assert max(map(len, text.splitlines())) < 255
    legend = "".join(line[2:] for line in text.splitlines() if line.startswith("\\ "))
    assert all(f"branch {e}: {json.dumps(name)}" in legend for e, name in enumerate(names))


def test_export_leaves_out_the_angles_on_request():
    assert "angle(" in invoke(two_feeders(), "export").stdout
    assert "angle(" not in invoke(two_feeders(), "export", "--no-angles").stdout


def test_export_refuses_a_bad_study_and_a_path_that_it_cannot_write(tmp_path):
    assert invoke({"network": {}}, "export").exit_code == 2
    run = invoke(two_feeders(), "export", "-o", tmp_path / "absent" / "model.lp")
    assert run.exit_code == 2
    assert "Cannot write" in run.stderr


def test_without_scip_the_command_and_the_job_say_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    study = two_feeders(solver=ON_SCIP)
    run = invoke(study, "solve")
    (heard, reports), (stop, _running) = Pipe(duplex=False), Pipe(duplex=False)
    horse.run(pack(json.dumps(study)), reports, stop)
    error = heard.recv()
    assert (run.exit_code, error.code) == (2, "invalid_study")
    for message in (run.stderr, error.message):
        assert "/solver/backend: SCIP is not installed" in message
        assert "tiepoint[scip]" in message


@pytest.mark.slow
def test_a_job_ends_at_its_time_limit_and_the_worker_takes_the_next(service):
    """Proving this study to a gap of zero would outlast the test."""
    endless = example("paper84", solver={"method": "misocp", "time_limit_s": 2, "gap_pct": 0})
    del endless["short_circuit"]
    result = service.result(service.submit(endless))
    assert (result["method"], result["outcome"]) == ("misocp", "feasible")
    assert result["best"]["violations"] == []
    assert result["lower_bound"] <= result["best"]["cost"] < EXPECTED["paper84"]["initial_cost"]
    for solver in (ON_SCIP, {"method": "misocp"}, {}):
        assert_optimum(service.result(service.submit(example("civanlar16", solver=solver))))
