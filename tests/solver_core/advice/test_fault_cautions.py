"""A result names what the fault calculation leaves out, if that matters to the study."""

import pytest

from solver_core import parse_study, solve
from solver_core.advice.fault_cautions import fault_cautions
from tests.solver_core.schema.test_fault_data import EARTH, IEC, MACHINE, study

LEAST = {"min_current_ka": 0.01}
INVERTER = {"rated_kva": 60, "inverter_fault_pu": 1.2}
TOPICS = ["Inverters", "peak", "two-phase", "arc", "generator neutrals"]


@pytest.mark.parametrize(
    ("options", "changes", "topics"),
    [
        (IEC | EARTH | {"max_increase_pct": 5}, {}, []),
        (IEC, {"generators": INVERTER}, []),
        (IEC | EARTH, {"generators": INVERTER}, ["Inverters"]),
        (IEC | EARTH, {"loads": INVERTER}, ["Inverters"]),
        (IEC, {"branches": {"fault_rating_ka": 20}}, ["peak", "two-phase"]),
        (IEC | LEAST, {"generators": MACHINE}, ["arc"]),
        (IEC | EARTH | LEAST, {"generators": MACHINE}, ["arc", "generator neutrals"]),
    ],
)
def test_only_what_applies_is_said(options, changes, topics):
    said = " ".join(fault_cautions(parse_study(study(options, **changes))))
    assert [topic for topic in TOPICS if topic in said] == topics


def test_the_result_carries_the_warning():
    assert any("initial symmetrical current" in text for text in solve(study(IEC | LEAST)).warnings)
