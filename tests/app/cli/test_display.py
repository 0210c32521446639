"""A result in a terminal."""

import re

import pytest

from app.cli.display import show_result
from solver_core import parse_study, solve
from tests.support.sheets import long_names, no_safe_order


@pytest.fixture
def shown(monkeypatch, capsys):
    def show(given, result, columns=80):
        for name, value in {
            "TTY_COMPATIBLE": "1",
            "FORCE_COLOR": "1",
            "TERM": "xterm",
            "COLUMNS": columns,
        }.items():
            monkeypatch.setenv(name, str(value))
        show_result(parse_study(given), result)
        return re.sub(r"\x1b\[[\d;]*m", "", capsys.readouterr().out)

    return show


def test_no_line_is_left_for_the_terminal_to_break_and_no_id_is_split(shown):
    given = long_names(2)
    result = solve(given)
    unbroken = shown(given, result, 5000)
    ids = [each["id"] for kind in ("nodes", "branches") for each in given["network"][kind]]
    for columns in range(70, 100, 3):
        text = shown(given, result, columns)
        assert max(map(len, text.splitlines())) <= columns
        assert [text.count(f"({id})") for id in ids] == [unbroken.count(f"({id})") for id in ids]
    assert "Cost" not in unbroken and all(f"({id})" in unbroken for id in ids)


def test_an_unsafe_plan_says_first_that_it_is_not_to_be_carried_out(shown):
    assert shown(no_safe_order(), solve(no_safe_order())).startswith("DO NOT CARRY OUT")
