"""From a study and a list of fault allowances to one study for each."""

import math
import re
from decimal import Decimal

from app.gateway.intake.studies import read_study
from solver_core.schema.base import LARGEST
from solver_core.schema.study import ShortCircuit
from worker.settings import Settings
from worker.store.documents import PackedStudy

MAX_POINTS = 100

_NUMBER = r"\s*(\d{1,13}(?:\.\d{1,20})?(?:[eE][-+]?\d{1,2})?)\s*"
_ENTRY = re.compile(f"{_NUMBER}(?::{_NUMBER}(?::{_NUMBER})?)?", re.ASCII)


def parse_allowances(text: str) -> list[float]:
    """`0:10:2.5,20` is 0, 2.5, 5, 7.5, 10 and 20. Raises `ValueError` with the cure."""
    values: set[float] = set()
    for entry in text.split(","):
        if (parts := _ENTRY.fullmatch(entry)) is None:
            raise ValueError(
                f'"{entry[:40]}" is not an allowance. List percentages of 0 or more, or ranges '
                "FIRST:LAST:STEP, such as 0:10:2,15,20."
            )
        first, last, step = Decimal(parts[1]), Decimal(parts[2] or parts[1]), Decimal(parts[3] or 1)
        if not (first <= last <= LARGEST and step > 0):
            raise ValueError(f'"{entry}" must rise, by a step above 0, to at most {LARGEST:g}.')
        count = min(math.floor((last - first) / step), MAX_POINTS) + 1
        values.update(float(first + at * step) for at in range(count))
        if count > MAX_POINTS or len(values) > MAX_POINTS:
            raise ValueError(f"A sweep takes at most {MAX_POINTS} allowances. Use a larger step.")
    return sorted(values)


def pack_sweep(body: bytes, settings: Settings, allowances: list[float]) -> dict[float, PackedStudy]:
    """A study without a fault study gets the default one, and is checked again for what that needs."""
    study = read_study(body, settings)
    if study.short_circuit is None:
        study.short_circuit = ShortCircuit()
        study = read_study(study.model_dump_json(exclude_unset=True).encode(), settings)
    assert study.short_circuit is not None
    packed = {}
    for allowance in allowances:
        study.short_circuit.max_increase_pct = allowance
        packed[allowance] = PackedStudy.of(study)
    return packed
