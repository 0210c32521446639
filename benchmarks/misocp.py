"""The MISOCP with no help from the search: `python -m benchmarks.misocp [times|agreement|limits]`.

times      solves the examples to 0.1 %, and holds them against their expected answers and time targets
agreement  holds `search`, HiGHS and SCIP against enumeration on random studies
limits     times jobs that run into their time limit, through the queue

Needs the `test` extra. Exits 1 on a wrong answer or a missed target.
"""

import argparse
import json
import math
import sys
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path
from typing import Any
from unittest.mock import patch

import solver_core
from solver_core.answer import Answer
from solver_core.examples import example_text
from solver_core.misocp.method import misocp
from solver_core.misocp.plans import Plans
from solver_core.physics.per_unit import build_grid
from solver_core.search.whole_grid import search
from solver_core.time_budget import TimeBudget
from tests.oracle import enumerate_study, random_study
from tests.support.harness import EXPECTED, Service

TARGETS_S = {"baranwu33": 10, "tpc84": 30, "paper84": 600}


def run(study: dict[str, Any], solver: str, gap_pct: float, limit_s: float) -> Answer:
    """`solver` is `search`, a back end, or `angles` for HiGHS with equation (5)."""
    options = {"gap_pct": gap_pct, "backend": "scip" if solver == "scip" else "highs"}
    parsed = solver_core.parse_study(study | {"solver": options})
    grid, monitor = build_grid(parsed), TimeBudget(limit_s)
    if solver == "search":
        return search(grid, parsed.solver, monitor)
    return misocp(grid, parsed.solver, monitor, warm_start=False, angles=solver == "angles")


def judge(answer: Answer, optimum: float, gap_pct: float) -> str:
    """`optimum` is infinite for an infeasible study. Published ones are rounded to six digits."""
    if answer.lower_bound > optimum * (1 + 5e-6) + 1e-9 or answer.cost < optimum * (1 - 5e-6) - 1e-9:
        return "wrong"
    return "proved" if answer.lower_bound >= answer.cost * (1 - gap_pct / 100) else "open"


def times(arguments: argparse.Namespace) -> bool:
    print("| Study | Cost | Gap | Subproblems | CPU s | Elapsed s |\n|---|---|---|---|---|---|")
    met = True
    for name in arguments.studies or EXPECTED:
        expected, began, cpu = EXPECTED[name], time.monotonic(), time.process_time()
        answer = run(json.loads(example_text(name)), arguments.backend, arguments.gap_pct, 600)
        elapsed_s, cpu_s = time.monotonic() - began, time.process_time() - cpu
        optimum = expected.get("cost") or expected.get("mean_loss_kw", math.inf) / 1000
        verdict = judge(answer, optimum, arguments.gap_pct)
        gap = f"{100 * (1 - answer.lower_bound / answer.cost):.3f} %" if answer.cost < math.inf else ""
        cost = "infeasible" if answer.lower_bound == math.inf else f"{answer.cost:,.6g}"
        print(f"| `{name}` | {cost} | {gap} | {answer.nodes} | {cpu_s:.1f} | {elapsed_s:.1f} |", flush=True)
        if verdict != "proved" or (arguments.backend == "highs" and elapsed_s > TARGETS_S.get(name, 600)):
            print(f"{name} misses its target: {verdict} in {elapsed_s:.1f} s", file=sys.stderr)
            met = False
    return met


def agreement(arguments: argparse.Namespace) -> bool:
    """The descent is off: it finds most small optima by itself, which would hide a false bound."""
    tally: dict[str, Counter[str]] = {solver: Counter() for solver in arguments.solvers}
    with patch.object(Plans, "descend", lambda *_: iter(())):
        for seed in range(arguments.first, arguments.first + arguments.seeds):
            for rich in (False, True):
                study = random_study(seed, rich)
                best = enumerate_study(study).best
                for solver, counts in tally.items():
                    answer = run(study, solver, 0.01, 60)
                    verdict = judge(answer, best.cost if best else math.inf, 0.01)
                    counts[verdict] += 1
                    if verdict != "proved":
                        print(
                            f"{study['name']}, {solver}: {answer[1:3]} for {best and best.cost}", flush=True
                        )
    print("| Solver | Proved | Gap open | Wrong |\n|---|---|---|---|")
    for solver, counts in tally.items():
        print(f"| {solver} | {counts['proved']} | {counts['open']} | {counts['wrong']} |")
    return not any(counts["wrong"] for solver, counts in tally.items() if solver != "angles")


def limits(_arguments: argparse.Namespace) -> bool:
    """`paper84` without its fault limits outlasts these limits on both back ends."""
    study, met = json.loads(example_text("paper84")), True
    del study["short_circuit"]
    print("| Back end | Limit s | Job ran for s | Outcome |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder), workers=1).start()
        try:
            for backend, limit_s in (("highs", 2), ("highs", 10), ("scip", 2), ("scip", 10)):
                solver = {"method": "misocp", "backend": backend, "time_limit_s": limit_s}
                job = service.ended(service.submit(study | {"solver": solver}))
                began, ended = (datetime.fromisoformat(job[key]) for key in ("started_at", "finished_at"))
                ran_s = (ended - began).total_seconds()
                print(f"| {backend} | {limit_s} | {ran_s:.1f} | {job['outcome']} |", flush=True)
                met &= job["state"] == "succeeded" and ran_s <= 1.1 * limit_s + 2
        finally:
            service.stop()
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    timing, agreeing, limiting = (commands.add_parser(each.__name__) for each in (times, agreement, limits))
    timing.add_argument("studies", nargs="*", help="names of examples; omitted: all")
    timing.add_argument("--backend", choices=["highs", "scip"], default="highs")
    timing.add_argument("--gap-pct", type=float, default=0.1)
    agreeing.add_argument("--first", type=int, default=0, help="the first seed")
    agreeing.add_argument("--seeds", type=int, default=100, help="each gives a plain and a rich study")
    solvers = ["search", "highs", "scip", "angles"]
    agreeing.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    for command, function in ((timing, times), (agreeing, agreement), (limiting, limits)):
        command.set_defaults(function=function)
    arguments = parser.parse_args()
    solver_core.warm_up()
    sys.exit(0 if arguments.function(arguments) else 1)


if __name__ == "__main__":
    main()
