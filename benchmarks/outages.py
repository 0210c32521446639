"""Restorations and tables of contingencies: `python -m benchmarks.outages [--folder DIR] [--only NAME]`.

Each figure is taken warm and in one process. Exits 1 if one misses its target.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import solver_core
from benchmarks.real_networks import PANDAPOWER_NETWORKS, real_study
from solver_core import Result, Study, parse_study
from tests.support.outages import enumerated_outages

_PROVED = ("optimal", "infeasible")
_FEEDER_HEADS = 5


class Figure(NamedTuple):
    what: str
    seconds: float
    target_s: float
    unfinished: int
    """Outages that were not proved or, where a first restoration is timed, that got none."""

    @property
    def met(self) -> bool:
        return self.seconds <= self.target_s and not self.unfinished


def _slowest_outages() -> Iterator[Figure]:
    for size in ("33", "84"):
        timed, unproved = [], 0
        for label, (study, _) in enumerated_outages(f"restore{size}*").items():
            began = time.perf_counter()
            unproved += solver_core.solve(study).outcome not in _PROVED
            timed.append((time.perf_counter() - began, label))
        seconds, label = max(timed)
        yield Figure(f"Slowest of {len(timed)} outages on {size} nodes: {label}", seconds, 2, unproved)


def _to_first_restoration_s(study: dict[str, Any], limit_s: float) -> float | None:
    """From the call, so with validation, until a valid plan brings back some load."""
    heard: list[float] = []

    def hear(result: Result) -> None:
        if result.best and result.restoration and result.restoration.restored_kw > 0:
            heard.append(time.perf_counter() - began)

    began = time.perf_counter()
    study = study | {"solver": {"time_limit_s": limit_s}}
    hear(solver_core.solve(study, on_plan=hear, should_stop=lambda: bool(heard)))
    return heard[0] if heard else None


def _first_restoration(folder: Path, limit_s: float) -> Iterator[Figure]:
    study = json.loads((folder / "reds10476.json").read_text())
    sources = {each["node"] for each in study["network"]["substations"]}
    closed = [each for each in study["network"]["branches"] if each.get("closed", True)]
    heads = [each["id"] for each in closed if sources & {each["from_node"], each["to_node"]}]
    heads = heads[:: len(heads) // _FEEDER_HEADS][:_FEEDER_HEADS]
    times = [_to_first_restoration_s(study | {"outage": {"branches": [head]}}, limit_s) for head in heads]
    what = f"First restoration on reds10476, slowest of {len(heads)} feeder heads"
    yield Figure(what, max(each or limit_s for each in times), 3, times.count(None))


def _table(study: Study) -> tuple[int, float, int]:
    """The number of rows, their seconds, and how many are not proved."""
    began = time.perf_counter()
    rows = list(solver_core.solve_contingencies(study))
    return len(rows), time.perf_counter() - began, sum(row.outcome not in _PROVED for row in rows)


def _plain_power_flows_s(net: Any) -> tuple[int, float]:
    """pandapower's power flow with each line and transformer out in turn, after one to warm it up."""
    from pandapower import runpp

    runpp(net)
    elements = [(table, index) for table in (net.line, net.trafo) for index in table.index]
    began = time.perf_counter()
    for table, index in elements:
        table.at[index, "in_service"] = False
        runpp(net)
        table.at[index, "in_service"] = True
    return len(elements), time.perf_counter() - began


def _oberrhein() -> Iterator[Figure]:
    flows, flows_s = _plain_power_flows_s(PANDAPOWER_NETWORKS["oberrhein_load"]())
    rows, seconds, unproved = _table(real_study("oberrhein_load"))
    plain_s = flows_s * rows / flows
    what = f"Oberrhein's {rows} rows, against {plain_s:.2f} s for as many power flows in pandapower"
    yield Figure(what, seconds, 2 * plain_s, unproved)


def _kraftringen(folder: Path | None) -> Iterator[Figure]:
    """Without a folder, the same network comes from the `matpower` package."""
    study = (
        parse_study((folder / "kraftringen533.json").read_bytes()) if folder else real_study("case533mt_hi")
    )
    rows, seconds, unproved = _table(study)
    yield Figure(f"{study.name}'s {rows} rows", seconds, 60, unproved)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="holds reds10476.json and kraftringen533.json")
    parser.add_argument("--only", choices=["enumerated", "reds10476", "oberrhein", "kraftringen533"])
    parser.add_argument("--limit", type=float, default=20, help="seconds to wait for a first restoration")
    options = parser.parse_args()
    if options.only == "reds10476" and not options.folder:
        parser.error("reds10476 needs --folder")
    parts: dict[str, Callable[[], Iterator[Figure]]] = {"enumerated": _slowest_outages}
    if options.folder:
        parts["reds10476"] = partial(_first_restoration, options.folder, options.limit)
    parts |= {"oberrhein": _oberrhein, "kraftringen533": partial(_kraftringen, options.folder)}

    solver_core.warm_up()
    print("| What | Seconds | Target | Unfinished | Met |\n" + "|---" * 5 + "|")
    met = True
    for name in [options.only] if options.only else parts:
        for each in parts[name]():
            cells = f"{each.seconds:.2f} | {each.target_s:.2f} | {each.unfinished}"
            print(f"| {each.what} | {cells} | {'yes' if each.met else 'no'} |", flush=True)
            met &= each.met
    return not met


if __name__ == "__main__":
    sys.exit(main())
