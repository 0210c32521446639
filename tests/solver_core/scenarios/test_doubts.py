"""A column that probably holds something else than it is taken for is a caveat."""

import pytest

from tests.solver_core.scenarios.test_exports import wave
from tests.solver_core.scenarios.test_scenarios import reduced, times


def caveats(heading, value):
    body = [[moment, value(n)] for n, moment in enumerate(times(48))]
    return [note.message for note in reduced(body, ["time", heading]).report.notes if note.caveat]


@pytest.mark.parametrize(
    ("heading", "value", "cure"),
    [
        ("load_kw", lambda n: -wave(n), "reverse its sign"),
        ("load_kw", lambda n: 1600 - wave(n), "reverse its sign"),
        ("consumption_kwh", lambda n: 120_000 + sum(map(wave, range(n))), "differences"),
        ("Reactive load (kvar)", wave, "load_column"),
        ("wind speed (m/s)", lambda n: 2 + n % 3, "generation_column"),
        ("Load (A)", lambda n: wave(n) / 1000, "Convert it to kW"),
    ],
)
def test_a_doubtful_column_is_named_with_its_cure(heading, value, cure):
    (caveat,) = caveats(heading, value)
    assert f'"{heading}"' in caveat and cure in caveat


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("load_kw", lambda n: wave(n) - 3500),
        ("consumption_kwh", wave),
        ("consumption_kwh", lambda n: 50),
        ("H0-A_pload", wave),
        ("H0-A_qload", lambda n: -wave(n)),
        ("wind_kw", wave),
    ],
)
def test_an_ordinary_column_raises_no_doubt(heading, value):
    assert caveats(heading, value) == []
