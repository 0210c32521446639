import json
from pathlib import Path

import pytest

from solver_core import examples
from solver_core.examples import example_names, example_text
from solver_core.schema import StudyError, parse_study, study_warnings

EXPECTED = json.loads((Path(__file__).parents[2] / "data" / "expected.json").read_text())


def test_every_example_has_an_expected_answer():
    """That of `restore33` is among the enumerated outages."""
    assert example_names() == sorted([*EXPECTED, "restore33"])


@pytest.mark.parametrize("name", example_names())
def test_an_example_is_valid_and_credited(name):
    study = parse_study(example_text(name))
    assert study.name == name
    assert {each.pointer for each in study_warnings(study)} <= {"/short_circuit/standard"}
    assert f"`{name}`" in Path(examples.__file__).with_name("CREDITS.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["paper85", "", "../examples/paper84", "paper84.json"])
def test_an_unknown_example_is_a_key_error(name):
    with pytest.raises(KeyError):
        example_text(name)


def test_the_study_in_the_manual_is_valid_and_its_error_is_as_shown():
    manual = (Path(__file__).parents[3] / "docs" / "study-format.md").read_text(encoding="utf-8")
    study = json.loads(manual.split("```json")[1].split("```")[0])
    assert study_warnings(parse_study(study)) == []
    study["network"]["branches"][2]["to_node"] = "School"
    with pytest.raises(StudyError) as refusal:
        parse_study(study)
    assert f"\n{refusal.value}\n" in manual
