"""The search beside its peers: `python -m benchmarks.speed [--folder DIR] [--hours CSV]`.

Prints the table of docs/performance.md. Exits 1 if pandapower disagrees with an answer, or if one method's
bound lies above another's plan.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.measure import Run, measure

_COLUMNS = (
    "Study | Nodes | Outcome | Mean loss, kW | Best plan, s | End, s | Gap, % | Subproblems | Peak, MB | "
    "HiGHS | SCIP | pandapower, s"
)
_LARGE = 5000
"""Studies with more buses get twice the time limit."""


def _peer(run: Run) -> str:
    result = run.result
    if result.outcome in ("optimal", "infeasible"):
        return f"{run.seconds:.2f} s"
    return "no proof" if result.gap_pct is None else f"gap {result.gap_pct:.2g} %"


def _contradicts(runs: list[Run]) -> bool:
    costs = [run.result.best.total_cost or 0 for run in runs if run.result.best]
    bounds = [run.result.lower_bound for run in runs]
    return bool(costs) and any(bound is None or bound > min(costs) * (1 + 1e-4) for bound in bounds)


def main() -> int:
    # Imported here, since each measured process imports this module again.
    from benchmarks.check import check
    from benchmarks.studies import entries

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="more studies, as *.json")
    parser.add_argument("--hours", type=Path, help="a CSV file of load_pu, pv_pu and price_eur_mwh by hour")
    parser.add_argument("--only", nargs="+", default=[""], help="run the studies whose names hold these")
    parser.add_argument("--skip", nargs="+", default=[], help="leave out the studies of these names")
    parser.add_argument("--limit", type=float, default=60, help="seconds for the search")
    parser.add_argument("--peer-limit", type=float, default=15, help="seconds for HiGHS and for SCIP")
    parser.add_argument("--peer-buses", type=int, default=150, help="the largest network for the peers")
    options, failures = parser.parse_args(), []

    print(f"| {_COLUMNS} |\n" + "|---" * (_COLUMNS.count("|") + 1) + "|")
    for name, study, with_peers in entries(options.folder, options.hours):
        if name in options.skip or not any(part in name for part in options.only):
            continue
        buses = len(study["network"]["nodes"])
        runs = [measure(study, method="search", time_limit_s=options.limit * (1 + (buses > _LARGE)))]
        for backend in ("highs", "scip") if with_peers and buses <= options.peer_buses else ():
            runs.append(measure(study, method="misocp", backend=backend, time_limit_s=options.peer_limit))
        plans = {tuple(best.open_branches): best for run in runs if (best := run.result.best)}
        checks = [check(study, best) for best in plans.values()]
        if _contradicts(runs) or not all(each.agrees for each in checks):
            failures.append(name)

        run, result = runs[0], runs[0].result
        plan = [f"{result.best.mean_loss_kw:,.3f}", f"{run.to_best_s:.2f}"] if result.best else ["", ""]
        cells = [name, f"{buses:,}", result.outcome, *plan, f"{run.seconds:.2f}"]
        cells += ["" if result.gap_pct is None else f"{result.gap_pct:.3f}", f"{result.nodes_explored:,}"]
        cells += [f"{run.peak_mb:.0f}", *([_peer(peer) for peer in runs[1:]] or ["", ""])]
        print("| " + " | ".join([*cells, f"{checks[0].seconds:.3f}" if checks else ""]) + " |", flush=True)
    print(f"\nDisagreements: {', '.join(failures) or 'none'}.")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
