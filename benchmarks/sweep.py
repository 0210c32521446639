"""The paper's study at 25 fault allowances, on two workers: `python benchmarks/sweep.py`.

The clock runs from the submission to the last result, on a service that has already started. Exits 1 if the
target is missed, or if the cost rises with the allowance by more than the gap.
"""

import itertools
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from load import WORKERS, Client, running_service

from solver_core.examples import example_text

ALLOWANCES = "0:24:1"
TARGET_S = 30


def main() -> int:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_service(Path(folder)) as port,
        closing(Client(port)) as client,
    ):
        started = time.perf_counter()
        sweep = client.call(
            f"/v1/sweeps?allowances_pct={ALLOWANCES}&wait=590", example_text("paper84").encode()
        )
        seconds = time.perf_counter() - started
    points = sweep["points"]
    if any(point["total_cost"] is None or point["gap_pct"] is None for point in points):
        raise SystemExit(f"Some jobs have no plan: {points}")

    print("| Allowance % | Cost | Loops | Gap % | Outcome |\n|---|---|---|---|---|")
    for point in points:
        print(
            "| {allowance_pct:g} | {total_cost:,.2f} | {loops} | {gap_pct:.4f} | {outcome} |".format(**point)
        )
    print(f"\n{len(points)} points on {WORKERS} workers in {seconds:.1f} s.")
    targets = {
        f"within {TARGET_S} s": seconds < TARGET_S,
        "every point is optimal": all(point["outcome"] == "optimal" for point in points),
        "the cost never rises by more than the gap": all(
            looser["total_cost"] * (1 - looser["gap_pct"] / 100) <= tighter["total_cost"] * (1 + 1e-9)
            for tighter, looser in itertools.combinations(points, 2)
        ),
    }
    print(*(f"{'Met' if met else 'Missed'}: {target}" for target, met in targets.items()), sep="\n")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
