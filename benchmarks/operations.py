"""The best few operations: `python -m benchmarks.operations [--folder DIR]`."""

import argparse
import json
from pathlib import Path

from benchmarks.measure import measure
from benchmarks.scaling import copies

_BUDGETS = {"bernal415": (6, 10), "kraftringen533": (6, 10), "reds880": (10,), "reds10476": (2, 6, 10)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help=f"holds {', '.join(_BUDGETS)}, as *.json")
    parser.add_argument("--limit", type=float, default=20, help="seconds for each solve")
    options = parser.parse_args()
    studies = [(f"{count} tied networks", copies(count, tied=True), (6,)) for count in (6, 60, 600)]
    for name, budgets in _BUDGETS.items() if options.folder else ():
        studies.append((name, json.loads((options.folder / f"{name}.json").read_text()), budgets))
    print(
        "| Study | Operations | Outcome | Mean loss, kW | Gap, % | End, s | Peak, MB |\n" + "|---" * 7 + "|"
    )
    for name, study, budgets in studies:
        for most in budgets:
            run = measure(study | {"switching": {"max_operations": most}}, time_limit_s=options.limit)
            result = run.result
            figures = f"{result.best.mean_loss_kw:,.3f} | {result.gap_pct:.3f}" if result.best else " | "
            cells = [name, str(most), result.outcome, figures, f"{run.seconds:.2f}", f"{run.peak_mb:.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
