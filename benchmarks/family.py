"""How many of a seeded family of mid-size studies are decided: `python -m benchmarks.family [--folder DIR]`.

Tune on other seeds than those that you report.
"""

import argparse
import json
import time
from pathlib import Path

import solver_core
from benchmarks.family_studies import FROM_FOLDER, member


def _seeds(text: str) -> range:
    first, last = text.split(":")
    return range(int(first), int(last))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--folder", type=Path, help=f"holds {FROM_FOLDER}.json; without it, 1 seed in 10 is skipped"
    )
    parser.add_argument("--seeds", type=_seeds, default="1000:1100", help="FIRST:LAST, without LAST itself")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each solve")
    parser.add_argument("--write", type=Path, help="write the studies into this folder, and solve none")
    options, outcomes = parser.parse_args(), []
    solver_core.warm_up()
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
    print("| Seed | Network | Features | Outcome | Gap, % | CPU, s |\n" + "|---" * 6 + "|")
    for seed in options.seeds:
        if not (drawn := member(seed, options.folder)):
            continue
        cells = [str(seed), drawn.network, ", ".join(drawn.features), "", "", ""]
        if options.write:
            (options.write / f"{seed}_{drawn.network}.json").write_text(json.dumps(drawn.study))
        else:
            began = time.process_time()
            result = solver_core.solve(drawn.study | {"solver": {"time_limit_s": options.time_limit}})
            gap = "" if result.gap_pct is None else f"{result.gap_pct:.3f}"
            cells[3:] = result.outcome, gap, f"{time.process_time() - began:.2f}"
            outcomes.append(result.outcome)
        print(f"| {' | '.join(cells)} |", flush=True)
    if outcomes:
        optimal, infeasible = outcomes.count("optimal"), outcomes.count("infeasible")
        print(f"\nDecided: {optimal + infeasible} of {len(outcomes)}, of which {infeasible} infeasible.")


if __name__ == "__main__":
    main()
