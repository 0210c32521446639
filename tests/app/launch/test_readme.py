"""The README's examples run as printed."""

import json
import re
import shutil
import subprocess

import pytest

from tests.app.cli.test_commands import invoke
from tests.support.harness import EXPECTED, assert_optimum
from tests.support.servers import ROOT

BLOCKS = re.findall(r"```\w+\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_curl_example_returns_the_papers_optimum(service, tmp_path):
    script = next(block for block in BLOCKS if "curl" in block).replace("http://127.0.0.1:8000", service.url)
    run = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, check=True)
    assert_optimum(json.loads(run.stdout), "paper84")


def test_the_outage_prints_what_the_readme_quotes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at = next(at for at, block in enumerate(BLOCKS) if "--outage" in block)
    example, solve = (command.split()[1:] for command in BLOCKS[at].split("|"))
    printed = invoke(*solve, stdin=invoke(*example).stdout).stdout
    assert [line for line in BLOCKS[at + 1].splitlines() if line not in printed] == []


def test_the_python_example_prints_the_published_optimum(capsys):
    exec(next(block for block in BLOCKS if "from solver_core import" in block), {})
    outcome, loss_kw, *_ = capsys.readouterr().out.split()
    assert (outcome, float(loss_kw)) == (
        "optimal",
        pytest.approx(EXPECTED["baranwu33"]["mean_loss_kw"], rel=1e-4),
    )
