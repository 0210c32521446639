"""The studies of the speed benchmark. Without a folder they come from installed packages alone."""

import copy
import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.real_networks import NAMES, oberrhein_by_iec, real_study
from solver_core import parse_study
from solver_core.examples import example_names, example_text

Document = dict[str, Any]

_PAPER_CASES = Path(__file__).parents[1] / "tests" / "data" / "expected_paper_cases.json"


class Entry(NamedTuple):
    name: str
    study: Document
    with_peers: bool = True


def _document(source: Any) -> Document:
    return parse_study(source).model_dump(mode="json", exclude_unset=True, exclude_none=True)


def entries(folder: Path | None, hours: Path | None) -> Iterator[Entry]:
    """The default set, then the folder's other studies."""
    named = {name: _document(example_text(name)) for name in example_names()}
    named = {name: study for name, study in named.items() if "outage" not in study}
    named |= {name: _document(real_study(name)) for name in NAMES}
    for file in sorted(folder.glob("*.json")) if folder else ():
        named.setdefault(file.stem, _document(file.read_bytes()))
    yield from (Entry(name, study) for name, study in named.items())

    paper = named["paper84"]
    for case in json.loads(_PAPER_CASES.read_text()):
        study = copy.deepcopy(paper)
        study["switching"] = {name: case[name] for name in ("max_loops", "allow_opening")}
        study["short_circuit"]["max_increase_pct"] = allowance = case["max_increase_pct"]
        kind = "radial" if not case["max_loops"] else "Case II" if case["allow_opening"] else "Case I"
        if parse_study(study) != parse_study(paper):
            yield Entry(f"paper84, {kind}, {f'{allowance} %' if allowance else 'no allowance'}", study, False)

    study = copy.deepcopy(named["case136ma"])
    study["network"]["substations"][0]["fault_level_mva"] = 250
    study |= {"scenarios": paper["scenarios"], "switching": {"max_loops": 3}}
    yield Entry("case136ma, 16 scenarios, 3 loops, 10 %", study | {"short_circuit": {"max_increase_pct": 10}})
    yield Entry("oberrhein_load, 2 loops, 10 % by IEC 60909", _document(oberrhein_by_iec()), False)
    if hours:
        yield Entry("paper84, every hour", _over_hours(paper, hours), False)


def _over_hours(paper: Document, hours: Path) -> Document:
    """The paper's study without its ampacities, with one scenario for each row of the file."""
    study = copy.deepcopy(paper)
    for branch in study["network"]["branches"]:
        branch.pop("ampacity_a", None)
    with hours.open(newline="") as file:
        study["scenarios"] = [
            {"id": str(hour), "duration_h": 1, "price_per_mwh": float(row["price_eur_mwh"])}
            | {"load_factor": float(row["load_pu"]), "generation_factor": float(row["pv_pu"])}
            for hour, row in enumerate(csv.DictReader(file))
        ]
    return study
