"""The commands, as a user at a shell meets them."""

import json
import os
import pty
import socket
import sqlite3
import subprocess
from contextlib import closing, suppress
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from app.cli import cli
from solver_core.examples import example_names, example_text
from tests.support.harness import EXPECTED, assert_optimum, infeasible_study, study
from tests.support.servers import TIEPOINT, environment


def invoke(*arguments, stdin=None, **settings):
    """Run a command in this process, which keeps its own logging and environment."""
    with patch.dict(os.environ, environment(**settings), clear=True), patch("worker.logs.configure_logging"):
        return CliRunner().invoke(cli, [str(argument) for argument in arguments], input=stdin)


def test_example_prints_a_study_or_the_names():
    assert json.loads(invoke("example", "paper84").stdout) == json.loads(example_text("paper84"))
    assert invoke("example").stdout.split() == example_names()
    unknown = invoke("example", "paper85")
    assert (unknown.exit_code, unknown.stdout) == (2, "")
    assert "paper84" in unknown.stderr


@pytest.mark.slow
def test_solve_with_json_prints_only_the_result(tmp_path):
    path = tmp_path / "study.json"
    path.write_text(example_text("baranwu33"))
    run = subprocess.run([*TIEPOINT, "solve", path, "--json"], capture_output=True)
    assert run.returncode == 0
    assert_optimum(json.loads(run.stdout), "baranwu33")


def test_solve_shows_costs_and_switches_and_keeps_users_text_as_text():
    run = invoke("solve", "-", stdin=json.dumps(study("baranwu33", name="[bold]East[/x] :zap: \x1b[2J")))
    rows = {line.split("  ")[0].strip(" :"): line for line in map(str.strip, run.stdout.splitlines())}
    assert run.exit_code == 0
    assert "[bold]East[/x] :zap: \\x1b[2J" in run.stdout
    assert rows["Mean loss"].split()[2::2] == ["202.677", "139.551"]
    # Baran and Wu's optimum opens four sections and leaves the tie 25-29 open.
    assert set(rows["Open"].replace(",", "").split()[1:]) == {"7-8", "9-10", "14-15", "32-33"}
    assert rows.keys() >= {"Close", "Loops", "Lowest voltage", "Gap"}
    assert "Saving: 63.126 kW" in run.stdout and "Cost" not in run.stdout


def test_solve_exits_1_without_a_plan():
    run = invoke("solve", "-", stdin=json.dumps(infeasible_study()))
    assert run.exit_code == 1
    assert "infeasible" in run.stdout
    assert "Open:" not in run.stdout


def test_solve_exits_2_and_names_the_fault(tmp_path):
    misspelt = invoke("solve", "-", "--json", stdin=json.dumps(study(switching={"max_loop": 1})))
    assert (misspelt.exit_code, misspelt.stdout) == (2, "")
    assert "/switching/max_loop" in misspelt.stderr
    missing = invoke("solve", tmp_path / "absent.json")
    assert missing.exit_code == 2
    assert "absent.json" in missing.stderr


@pytest.mark.slow
def test_demo_shows_progress_on_a_terminal_and_ignores_the_shells_settings():
    screen, terminal = pty.openpty()
    variables = environment(database_url="not a URL") | {"TERM": "xterm"}
    with subprocess.Popen(
        [*TIEPOINT, "demo"], stdout=subprocess.PIPE, stderr=terminal, env=variables
    ) as demo:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # Linux ends a terminal's output with an error
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        table = demo.stdout.read().decode()
    assert demo.returncode == 0
    assert b"gap " in shown
    assert "optimal" in table
    assert f"{EXPECTED['paper84']['initial_cost']:,.0f}" in table


def test_migrate_creates_the_embedded_database_and_can_be_repeated(tmp_path):
    assert [invoke("migrate", "--data-dir", tmp_path).exit_code for _ in range(2)] == [0, 0]
    with closing(sqlite3.connect(tmp_path / "tiepoint.db")) as database:
        assert database.execute("SELECT count(*) FROM jobs").fetchone() == (0,)


@pytest.mark.parametrize(
    ("arguments", "settings", "advice"),
    [
        (["worker"], {}, "TIEPOINT_DATABASE_URL"),
        (["serve"], {"api_keys": "a-secret-with-no-name"}, "TIEPOINT_API_KEYS: entry 1 must be NAME:KEY"),
        (["serve"], {"webhook_hosts": "localhost"}, "TIEPOINT_WEBHOOK_SECRET"),
        (["migrate"], {"database_url": "mysql://user:a-secret@localhost/db"}, "TIEPOINT_DATABASE_URL"),
    ],
)
@pytest.mark.slow
def test_a_bad_set_up_is_refused_with_the_cure_and_without_secrets(arguments, settings, advice, tmp_path):
    run = invoke(*arguments, data_dir=tmp_path, **settings)
    assert run.exit_code == 2
    assert advice in run.stderr
    assert "a-secret" not in run.stderr


def test_serve_refuses_a_busy_port_and_a_busy_folder(service, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = invoke("serve", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
    folder = invoke("serve", "--port", 0, "--data-dir", service.data_dir)
    assert (port.exit_code, folder.exit_code) == (2, 2)
    assert "--port" in port.stderr
    assert "Another Tiepoint" in folder.stderr


def test_serve_refuses_to_listen_beyond_loopback_without_keys(tmp_path):
    # The port is taken, so nothing would be opened even if the refusal were missing.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = invoke("serve", "--host", "0.0.0.0", "--port", taken.getsockname()[1], data_dir=tmp_path)
    assert run.exit_code == 2
    assert "TIEPOINT_API_KEYS" in run.stderr
