"""The tutorial's commands run as they stand in the page, and print what it quotes."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def squeezed(text):
    """The width of the terminal decides the spaces and the line breaks."""
    return " ".join(text.split())


def run(script, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-ec", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return squeezed(done.stdout + done.stderr)


@pytest.mark.slow
def test_the_tutorial_leads_from_the_file_to_the_sheet_that_it_shows(tmp_path):
    outputs = []
    for language, block in BLOCK.findall(PAGE):
        if language == "sh":
            outputs.append(run(block, tmp_path))
        else:
            assert [line for line in block.splitlines() if squeezed(line) not in outputs[-1]] == []

    report = (tmp_path / "sheet.html").read_text(encoding="utf-8")
    assert "Download these steps as CSV" in report
    prose = squeezed(BLOCK.sub("", PAGE))
    for figure in ("7.39 %", "67.11 %", "40.13 %", "95.14 %"):
        assert figure in prose
        assert figure in " ".join([*outputs, report])


def test_the_readme_shows_the_tutorials_command():
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    (command,) = (block for _, block in BLOCK.findall(PAGE) if "--write" in block)
    assert command in readme
