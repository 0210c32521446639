"""A table of contingencies on one worker and on two: `python -m benchmarks.contingency_workers`.

The clock runs from the submission to the whole table, on a service that has already started. Exits 1 if two
workers miss the target, if a table is incomplete, or if the proved rows differ between the runs.
"""

import argparse
import json
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from benchmarks.load import Client, running_service
from benchmarks.real_networks import NAMES, real_study
from solver_core import parse_study
from solver_core.examples import example_names, example_text

TARGET_SPEEDUP = 1.7

Table = dict[str, Any]


def study_body(name: str) -> bytes:
    if name in NAMES:
        return parse_study(real_study(name)).model_dump_json(exclude_unset=True).encode()
    return example_text(name).encode() if name in example_names() else Path(name).read_bytes()


def timed_table(client: Client, body: bytes) -> tuple[float, Table]:
    started = time.perf_counter()
    table = client.call("/v1/contingencies?wait=590", body)
    while not table["finished"]:
        table = client.call(f"/v1/contingencies/{table['id']}?wait=590")
    if table["state"] != "succeeded":
        raise SystemExit(f"The table has {table['state']}: {json.dumps(table['failures'])[:2000]}")
    return time.perf_counter() - started, table


def measure(bodies: list[bytes], workers: int, repeats: int) -> list[tuple[float, Table]]:
    """For each study, the median time and one of its tables."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running_service(Path(folder), workers) as port,
        closing(Client(port)) as client,
    ):
        timed_table(client, example_text("civanlar16").encode())
        client.call("/v1/studies/validate", bodies[0])  # starts the gateway's helper for large bodies
        runs = [[timed_table(client, body) for _ in range(repeats)] for body in bodies]
    return [(statistics.median(seconds for seconds, _ in each), each[0][1]) for each in runs]


def agree(one: Table, other: Table) -> bool:
    figures = ("restored_weighted_kw", "weighted_operations")
    return all(
        a["outage"] == b["outage"]
        and (
            {a["outcome"], b["outcome"]} != {"optimal"}
            or all(abs(a["restoration"][name] - b["restoration"][name]) < 1e-6 for name in figures)
        )
        for a, b in zip(one["rows"], other["rows"], strict=True)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=["oberrhein_load"], help="names, or study files")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    bodies = [study_body(name) for name in options.studies]
    alone, paired = (measure(bodies, workers, options.repeats) for workers in (1, 2))

    print("| Study | Outages | One worker s | Two workers s | Times as fast |\n|---|---|---|---|---|")
    fast = same = True
    for name, (one_s, one), (two_s, two) in zip(options.studies, alone, paired, strict=True):
        print(f"| {Path(name).stem} | {one['total']} | {one_s:.2f} | {two_s:.2f} | {one_s / two_s:.2f} |")
        fast, same = fast and one_s / two_s >= TARGET_SPEEDUP, same and agree(one, two)
    targets = {f"two workers are {TARGET_SPEEDUP} times as fast": fast, "the proved rows agree": same}
    print("", *(f"{'Met' if met else 'Missed'}: {target}" for target, met in targets.items()), sep="\n")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
