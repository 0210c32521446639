"""From a study and a list of values to one study for each."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

from app.gateway.intake.studies import invalid_study, read_study
from solver_core.schema import Finding
from solver_core.schema.base import LARGEST
from solver_core.schema.study import ShortCircuit
from worker.settings import Settings
from worker.store.documents import PackedStudy
from worker.store.sweep_models import Swept

MAX_POINTS = 100
_MOST_OPERATIONS = 10**9

_NUMBER = r"\s*(\d{1,13}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?)\s*"
_ENTRY = re.compile(f"{_NUMBER}(?::{_NUMBER}(?::{_NUMBER})?)?", re.ASCII)


def parse_allowances(text: str) -> list[float]:
    """`0:10:2.5,20` is 0, 2.5, 5, 7.5, 10 and 20. Raises `ValueError` with the cure."""
    cure = "is not an allowance. List percentages of 0 or more"
    return _parse_values(text, cure, "allowances", LARGEST, whole=False)


def parse_operations(text: str) -> list[int]:
    """`0:6:2,10` is 0, 2, 4, 6 and 10. Raises `ValueError` with the cure."""
    cure = "is not a number of operations. List whole numbers of 0 or more"
    return [int(value) for value in _parse_values(text, cure, "budgets", _MOST_OPERATIONS, whole=True)]


def _parse_values(text: str, cure: str, plural: str, largest: float, *, whole: bool) -> list[float]:
    values: set[float] = set()
    for entry in text.split(","):
        parts = _ENTRY.fullmatch(entry)
        if parts is None or (whole and not all(float(part or 0).is_integer() for part in parts.groups())):
            raise ValueError(f'"{entry[:40]}" {cure}, or ranges FIRST:LAST:STEP, such as 0:10:2,15,20.')
        first, last, step = Decimal(parts[1]), Decimal(parts[2] or parts[1]), Decimal(parts[3] or 1)
        if not (first <= last <= largest and step > 0):
            raise ValueError(f'"{entry}" must rise, by a step above 0, to at most {largest:g}.')
        count = min(math.floor((last - first) / step), MAX_POINTS) + 1
        values.update(float(first + at * step) for at in range(count))
        if count > MAX_POINTS or len(values) > MAX_POINTS:
            raise ValueError(f"A sweep takes at most {MAX_POINTS} {plural}. Use a larger step.")
    return sorted(values)


def pack_sweep(
    body: bytes, settings: Settings, swept: Swept, values: Sequence[float]
) -> dict[float, PackedStudy]:
    """Allowances need a fault study. A study without one gets the default, and is checked again."""
    study = read_study(body, settings)
    if study.objective == "restoration":
        message = (
            "A sweep compares costs, so it cannot take a restoration. Solve the study as a single job: "
            "its `restoration.by_budget` gives the best plan for each smaller number of operations."
        )
        raise invalid_study([Finding(pointer="/outage" if study.outage else "/objective", message=message)])
    if swept == "allowance_pct" and study.short_circuit is None:
        study.short_circuit = ShortCircuit()
        study = read_study(study.model_dump_json(exclude_unset=True).encode(), settings)
    packed = {}
    for value in values:
        if swept == "max_operations":
            # Assigned anew, because only the sections that are set are stored.
            study.switching = study.switching.model_copy(update={"max_operations": int(value)})
        else:
            assert study.short_circuit is not None
            study.short_circuit.max_increase_pct = value
        packed[value] = PackedStudy.of(study)
    return packed
