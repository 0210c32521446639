"""How time and memory grow, and how well the time limit holds: `python -m benchmarks.scaling`."""

import copy
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from typing import Any

from benchmarks.measure import measure
from solver_core.examples import example_text

Document = dict[str, Any]


def with_scenarios(count: int) -> Document:
    """The paper's study without its ampacities, over seeded random hours."""
    study, rng = json.loads(example_text("paper84")), random.Random(0)
    for branch in study["network"]["branches"]:
        branch.pop("ampacity_a", None)
    study["scenarios"] = [
        {"id": hour, "duration_h": 1, "price_per_mwh": rng.uniform(20, 150)}
        | {"load_factor": rng.uniform(0.5, 0.95), "generation_factor": max(rng.uniform(-0.8, 0.8), 0)}
        for hour in range(count)
    ]
    return study


def copies(count: int, *, tied: bool = False, example: str = "tpc84") -> Document:
    """Copies of the 84-node network with a substation each. Ties between them make one block."""
    original = json.loads(example_text(example))["network"]
    lists = [name for name, value in original.items() if isinstance(value, list)]
    network = original | {name: [] for name in lists}
    for k in range(count):
        for name in lists:
            for element in copy.deepcopy(original[name]):
                renamed = {
                    f: f"{k}/{element[f]}" for f in ("id", "node", "from_node", "to_node") if f in element
                }
                network[name].append(element | renamed)
        for here, there in (("10", "24"), ("64", "41")) if tied else ():
            ends = {"from_node": f"{k}/{here}", "to_node": f"{(k + 1) % count}/{there}"}
            network["branches"].append(
                {"id": f"{k}/tie{here}", "r_ohm": 0.2, "x_ohm": 0.4, "closed": False} | ends
            )
    return {"network": network}


def with_generators(count: int, *, behind_one_line: bool = False) -> Document:
    """Copies of the paper's study in its sunniest scenario. One short line can make them a single feeder."""
    study = json.loads(example_text("paper84"))
    network = copies(count, example="paper84")["network"]
    faults = [f"{k}/{node}" for k in range(count) for node in study["short_circuit"]["fault_nodes"]]
    study["scenarios"] = [max(study["scenarios"], key=lambda scenario: scenario["generation_factor"])]
    study |= {"network": network, "short_circuit": study["short_circuit"] | {"fault_nodes": faults}}
    if behind_one_line:
        line = {"r_ohm": 1e-5, "x_ohm": 1e-4, "switchable": False}
        network["nodes"] += [{"id": "grid"}, {"id": "bar"}]
        network["branches"].append({"id": "infeed", "from_node": "grid", "to_node": "bar"} | line)
        for each in network["substations"]:
            network["branches"].append({"id": each["id"], "from_node": "bar", "to_node": each["node"]} | line)
        network["substations"] = [{"id": "grid", "node": "grid"}]
        study |= {"short_circuit": None, "switching": {"max_operations": 0}}
    return study


def compile_seconds() -> float:
    with tempfile.TemporaryDirectory() as empty:
        began = time.perf_counter()
        command = [sys.executable, "-c", "import solver_core; solver_core.warm_up()"]
        subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True)
        return time.perf_counter() - began


def main() -> None:
    print("| Study | Time limit, s | Outcome | Gap, % | End, s | Peak, MB |\n|---|---|---|---|---|---|")
    studies = [(f"{count:,} scenarios", with_scenarios(count), 120) for count in (876, 8760)]
    studies += [(f"{count} separate networks", copies(count), 120) for count in (6, 60, 590)]
    studies += [("8,760 scenarios", with_scenarios(8760), 2)]
    studies += [
        (f"{count} tied networks", copies(count, tied=True), s) for count, s in ((6, 2), (60, 5), (590, 20))
    ]
    studies += [("300 networks with 1,200 generators", with_generators(300), 60)]
    studies += [("The same as one feeder, assessed only", with_generators(300, behind_one_line=True), 60)]
    for name, study, limit_s in studies:
        run = measure(study, time_limit_s=limit_s)
        gap = "" if run.result.gap_pct is None else f"{run.result.gap_pct:.3f}"
        print(
            f"| {name} | {limit_s} | {run.result.outcome} | {gap} | {run.seconds:.2f} | {run.peak_mb:.0f} |",
            flush=True,
        )
    print(f"\nCompilation: {compile_seconds():.0f} s.")


if __name__ == "__main__":
    main()
