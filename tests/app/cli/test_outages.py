"""Outages at a shell: `solve --outage`, `--write` and `contingencies`."""

import csv
import json
import os
import signal
import subprocess
import sys

import pandapower as pp
import pytest

from tests.app.cli.test_commands import invoke
from tests.app.cli.test_journey import CASE, saved
from tests.support.servers import TIEPOINT
from tests.support.village import UNSERVED_KW, overloaded_village, village


def run(command, *arguments, given=None):
    return invoke(command, "-", *arguments, stdin=json.dumps(given or village()))


def with_twins():
    """A branch has the id of node `c`, and two nodes share a name."""
    given = village()
    given["network"]["branches"][5]["id"] = "c"
    for node in given["network"]["nodes"]:
        node["name"] = {"d": "Church", "e": "Church", "f": "a"}.get(node["id"])
    return given


def test_an_outage_by_name_leads_with_who_is_off():
    done = run("solve", "--outage", "Mill cable")
    assert done.exit_code == 0 and "Saving" not in done.stdout
    assert (
        done.stdout.index("Comes back, by node: d, e, f")
        < done.stdout.index("Stays off, by node: a, b, c")
        < done.stdout.index("Mean loss")
    )
    assert "Isolate (open and lock): s-a, b-c" in done.stdout and "1. open and lock" in done.stdout
    (opened,) = (line for line in done.stdout.splitlines() if line.startswith("Open:"))
    assert set(opened.replace(",", "").split()[1:]) == {"c-d", "c-f"}
    assert "2: 2,400.0 kW restored" in done.stdout


@pytest.mark.parametrize(
    ("flags", "isolated"),
    [
        (["--outage", "branch=c"], {"c"}),
        (["--outage", "node=c"], {"b-c", "c-d", "c"}),
        (["--outage", "d-e", "--outage", "branch=c", "--outage", "d-e"], {"d-e", "c"}),
    ],
)
def test_the_flags_replace_the_studys_outage_and_can_say_the_kind(flags, isolated):
    done = run("solve", "--json", *flags, given=with_twins() | {"outage": {"branches": ["gone"]}})
    assert set(json.loads(done.stdout)["restoration"]["isolate"]) == isolated


def test_an_id_goes_before_a_name_and_the_command_says_so():
    done = run("solve", "--json", "--outage", "a", given=with_twins())
    assert json.loads(done.stdout)["restoration"]["zone_nodes"] == ["a", "b"]
    assert '--outage "node=f"' in done.stderr


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--outage", "c"], ['"branch=c"', '"node=c"']),
        (["--outage", "Church"], ['"node=d"', '"node=e"']),
        (["--outage", "mill-cable"], ['Did you mean "Mill cable"?']),
        (["--outage", "node=s-a"], ['no node has the id or the name "s-a"']),
        (["--planned"], ["--outage"]),
    ],
)
def test_an_unknown_or_ambiguous_element_is_refused_with_the_candidates(flags, said):
    done = run("solve", *flags, given=with_twins())
    assert (done.exit_code, done.stdout) == (2, "")
    assert all(each in done.stderr for each in said), done.stderr


def test_planned_alone_changes_the_studys_own_outage():
    done = run("solve", "--planned", given=village(branches=["c-d"]))
    steps = [
        line.split(". ")[1]
        for line in done.stdout.splitlines()
        if line[:4].strip().isdecimal() and line[4] == "."
    ]
    assert steps == ["close t-e", "open and lock c-d", "unlock and close c-d", "open  t-e"]
    assert "The way back" in done.stdout


def test_without_a_valid_plan_the_isolation_is_shown_and_nothing_is_written(tmp_path):
    done = run("solve", "--outage", "c-d", "--write", tmp_path / "after.json", given=overloaded_village())
    assert done.exit_code == 1 and "1. open and lock c-d" in done.stdout
    assert not (tmp_path / "after.json").exists()


def test_the_written_file_has_the_isolation_and_the_command_says_what_it_cannot_hold(tmp_path):
    done = run("solve", "--outage", "a-b", "--write", tmp_path / "after.json")
    branches = json.loads((tmp_path / "after.json").read_text())["network"]["branches"]
    assert {each["id"] for each in branches if not each.get("closed", True)} == {"s-a", "b-c", "c-d", "c-f"}
    assert 'does not mark "a-b" as out of service' in done.stderr and "not locked" in done.stderr


def test_a_lost_substation_is_never_written_silently_nor_over_the_input(tmp_path):
    path = saved(tmp_path / "village.json", village())
    refused = invoke("solve", path, "--outage", "S", "--write", path)
    assert refused.exit_code == 2 and json.loads(path.read_text()) == village()
    done = invoke("solve", path, "--outage", "S", "--write", tmp_path / "after.json")
    assert done.exit_code == 0 and 'WARNING: The file still has substation "S" in service' in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("outage", ["line:11", "trafo:114"])
def test_pandapower_finds_the_plans_dead_load_in_the_written_file(tmp_path, outage):
    from pandapower.networks import mv_oberrhein

    pp.to_json(mv_oberrhein(), tmp_path / "before.json")
    done = invoke(
        "solve",
        tmp_path / "before.json",
        "--outage",
        outage,
        "--time-limit",
        2,
        "--json",
        "--write",
        tmp_path / "after.json",
    )
    assert done.exit_code == 0, done.stderr
    net = pp.from_json(tmp_path / "after.json")
    pp.runpp(net, numba=False)
    dead = net.load[net.res_bus.vm_pu[net.load.bus].isna().to_numpy()]
    unserved_kw = json.loads(done.stdout)["restoration"]["unserved_kw"]
    assert 1000 * (dead.p_mw * dead.scaling).sum() == pytest.approx(unserved_kw)
    table, index = outage.split(":")
    assert not net[f"res_{table}"].loading_percent[int(index)] > 0


def test_export_refuses_a_restoration():
    done = run("export", given=village(branches=["c-d"]))
    assert (done.exit_code, done.stdout) == (2, "") and "restoration cannot be exported" in done.stderr


def test_the_table_is_printed_and_written(tmp_path):
    done = run("contingencies", "--report", tmp_path / "n-1.html", "--csv", tmp_path / "n-1.csv")
    assert done.exit_code == 0 and "All load is supplied after 3 of 6 outages" in done.stdout
    with (tmp_path / "n-1.csv").open(encoding="utf-8-sig") as file:
        assert {row["outage"]: float(row["unserved_kw"]) for row in csv.DictReader(file)} == UNSERVED_KW
    assert "Mill cable" in (tmp_path / "n-1.html").read_text(encoding="utf-8")


def test_a_table_refuses_a_study_with_an_outage_of_its_own():
    done = run("contingencies", given=village(branches=["c-d"]))
    assert done.exit_code == 2 and "Remove the study's own outage" in done.stderr


@pytest.mark.slow
def test_a_reader_that_has_left_costs_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["contingencies", saved(tmp_path / "village.json", village()), "--csv", tmp_path / "n-1.csv"]
    done = subprocess.run([*TIEPOINT, *arguments], stdout=writing)
    os.close(writing)
    assert done.returncode == 0 and "Mill cable" in (tmp_path / "n-1.csv").read_text(encoding="utf-8")


def command(hook, *arguments):
    """The command in a process group of its own, with `hook` run before each row is handed on."""
    script = (
        "import os, solver_core.pipeline.contingencies as table\n"
        "solve_all = table.contingency_rows\n"
        "def hooked(study, outages, should_stop):\n"
        "    for row in solve_all(study, outages, should_stop):\n"
        f"        {hook}\n"
        "        yield row\n"
        "table.contingency_rows = hooked\n"
        "from app.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, "contingencies", CASE, "--json", *arguments],
        capture_output=True,
        text=True,
        start_new_session=True,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done, json.loads(done.stdout)


@pytest.mark.slow
def test_several_workers_give_the_rows_of_one_in_the_same_order_with_the_time_limit_for_each():
    hook = "assert study.solver.contingency_time_limit_s == 90 <= study.solver.time_limit_s"
    (_, one), (done, three) = (command(hook, "--workers", count, "--time-limit", "90") for count in "13")
    assert (done.returncode, three["finished"], len(three["rows"])) == (0, True, 32)
    assert three == one


@pytest.mark.slow
@pytest.mark.parametrize("workers", "12")
def test_ctrl_c_gives_the_rows_so_far(workers):
    interrupt = f"row.outage.branches == ['5-6'] and os.killpg(0, {signal.SIGINT:d})"
    done, table = command(interrupt, "--workers", workers)
    in_hand = int(workers) - 1  # an earlier row that the other worker has not ended
    assert done.returncode == 1 and 5 - in_hand <= len(table["rows"]) < table["total"]
    assert "incomplete" in table["summary"]


@pytest.mark.slow
def test_a_killed_worker_costs_only_its_row():
    done, table = command(
        f"row.outage.branches == ['5-6'] and os.kill(os.getpid(), {signal.SIGKILL:d})", "--workers", "2"
    )
    assert (done.returncode, len(table["rows"]), table["total"]) == (1, 31, 32)
    assert "A worker ended" in done.stderr
