"""A year with a hundred profiles, reduced to scenarios: `python benchmarks/series.py`.

The clock counts CPU time, from the bytes of the CSV file to the scenarios. Exits 1 if a target is missed.
"""

import sys
import time
from datetime import datetime, timedelta

import numpy as np

from solver_core.scenarios import reduce_scenarios

PROFILES = 100
HOURS = 8760
TARGET_S = 5


def year(step_h: float, delimiter: str, decimal: str) -> bytes:
    """Daily and yearly waves with noise, so that the rows form no clear clusters."""
    random, hours = np.random.RandomState(0), np.arange(0, HOURS, step_h)[:, None]
    daily = np.sin(2 * np.pi * (hours / 24 + random.rand(PROFILES + 1)))
    yearly = np.cos(2 * np.pi * hours / HOURS)
    values = 0.55 + 0.2 * daily + 0.1 * yearly + random.uniform(-0.15, 0.15, daily.shape)
    lines = [delimiter.join(["time", "load", *(f"feeder_{n}" for n in range(PROFILES))])]
    for hour, row in zip(hours[:, 0], values.tolist(), strict=True):
        moment = datetime(2023, 1, 1) + timedelta(hours=float(hour))
        lines.append(delimiter.join([f"{moment:%Y-%m-%d %H:%M}", *(f"{value:.6f}" for value in row)]))
    return "\n".join(lines).replace(".", decimal).encode()


def main() -> int:
    print("| Step | Decimal mark | Rows | MB | CPU s |\n|---|---|---|---|---|")
    met = True
    for step_h, delimiter, decimal in [(1, ",", "."), (0.25, ",", "."), (0.25, ";", ",")]:
        data = year(step_h, delimiter, decimal)
        began = time.process_time()
        report = reduce_scenarios(data).report
        seconds = time.process_time() - began
        print(f"| {step_h:g} h | `{decimal}` | {report.rows:,} | {len(data) / 1e6:.0f} | {seconds:.1f} |")
        met &= seconds < TARGET_S and report.duration_h == HOURS
    print(f"\n{'Met' if met else 'Missed'}: every hour is counted, within {TARGET_S} s")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
