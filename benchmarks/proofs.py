"""Hard studies against the test oracle: `python -m benchmarks.proofs [--studies N] [--controls] [--prices]`.

Prints how many end proved, unproved and with a false claim. Exits 1 on any false claim, or if under 99 %
are proved. Odd seeds have their switching checked area by area, as a large grid has. `--outages` draws
restorations instead, and judges their smaller budgets and their steps too.
"""

import argparse
import hashlib
import json
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import solver_core
from solver_core.advice.switching import areas
from tests import oracle
from tests.oracle.hard_studies import STANDARD_FEEDER

_LEAST_PROVED_PCT = 99
_SLOW_OUTAGE_S = 2
_NOT_PROVABLE = "controls_dispatch"
"""The family that does not count toward that share: a dispatch beside controls has no proof."""
_DRAWS = {
    "hard": (oracle.hard_study, oracle.family_of),
    "cables": (oracle.cable_study, oracle.cable_family_of),
    "controls": (oracle.control_study, oracle.control_family_of),
    "outages": (oracle.outage_study, oracle.outage_family_of),
}


class Trial(NamedTuple):
    seed: int
    family: str
    outcome: str
    gap_pct: float | None
    false_claims: dict[str, str]
    oracle_s: float
    solve_s: float

    @property
    def standing(self) -> str:
        if self.false_claims:
            return "false"
        return "proved" if self.outcome in ("optimal", "infeasible") else "unproved"


def _oracle_digest() -> str:
    sources = [file for file in Path(oracle.__file__).parent.glob("*.py") if not file.match("test_*")]
    contents = (file.read_bytes() for file in [*sorted(sources), STANDARD_FEEDER])
    return hashlib.sha256(b"".join(contents)).hexdigest()[:12]


def _enumerated(
    seed: int, draw: str, prices: bool, cache: Path | None
) -> tuple[dict[str, Any], float | None]:
    """A study and its least cost. A restoration has none: its judge enumerates as far as it needs."""
    file = cache / f"{draw}{'_prices' * prices}_{seed}.json" if cache else None
    if file and file.exists():
        kept = json.loads(file.read_text())
        return kept["study"], kept["least_cost"]
    study = _DRAWS[draw][0](seed)
    if prices:
        study = oracle.with_prices(study, seed)
    least = None if draw == "outages" else oracle.least_cost(study)
    if file:
        draft = file.with_suffix(f".{os.getpid()}")  # an interrupted run leaves no half file
        draft.write_text(json.dumps({"study": study, "least_cost": least}))
        draft.replace(file)
    return study, least


def _trial(seed: int, draw: str, prices: bool, solver: dict[str, Any], cache: Path | None) -> Trial:
    began, family = time.process_time(), _DRAWS[draw][1](seed)
    study, least = _enumerated(seed, draw, prices, cache)
    study, enumerated = study | {"solver": solver}, time.process_time()
    try:
        with patch.object(areas, "_LEAST_NODES", 1 if seed % 2 else areas._LEAST_NODES):
            result = solver_core.solve(study)
    except Exception as error:  # one crash must not hide the other studies' results
        return Trial(seed, family, "crash", None, {"crash": repr(error)}, enumerated - began, 0)
    solve_s = time.process_time() - enumerated
    if draw == "outages":
        claims = oracle.false_restoration_claims(study, result)
    else:
        claims = oracle.false_claims(study, result, least)
    oracle_s = time.process_time() - began - solve_s
    return Trial(seed, family, result.outcome, result.gap_pct, claims, oracle_s, solve_s)


def _row(name: str, trials: list[Trial]) -> str:
    standings = [trial.standing for trial in trials]
    cells = [name, f"{len(trials):,}"]
    cells += [f"{standings.count(standing):,}" for standing in ("proved", "unproved", "false")]
    cells += [f"{sum(trial.outcome == 'infeasible' for trial in trials):,}"]
    cells += [f"{sum(trial.oracle_s for trial in trials) / len(trials):.3f}"]
    cells += [f"{sum(trial.solve_s for trial in trials) / len(trials):.3f}"]
    return "| " + " | ".join(cells) + " |"


def _finding(trial: Trial) -> str:
    gap = "" if trial.gap_pct is None else f", gap {trial.gap_pct:.3g} %"
    claims = "; ".join(f"{kind}: {evidence}" for kind, evidence in trial.false_claims.items())
    which = f"{trial.seed} ({trial.family}, {trial.solve_s:.1f} s)"
    return f"{trial.standing} {which}: {claims or trial.outcome + gap}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=5000)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--cables", action="store_true", help="draw cables with a switch at each end")
    kind.add_argument("--controls", action="store_true", help="draw held voltages and tapped windings")
    kind.add_argument("--outages", action="store_true", help="draw restorations")
    parser.add_argument("--prices", action="store_true", help="price operations and curtailment too")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--method", choices=["search", "misocp"], default="search")
    parser.add_argument("--limit", type=float, default=20, help="seconds for each study")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the studies and their least costs")
    options, trials = parser.parse_args(), []
    if options.studies < 1:
        parser.error("--studies must be at least 1")
    if options.outages and options.method == "misocp":
        parser.error("misocp solves no restoration")
    if cache := options.cache and options.cache / _oracle_digest():
        cache.mkdir(parents=True, exist_ok=True)

    solver_core.warm_up()  # so that the processes do not each compile the kernels
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads only slow such small matrices
    solver = {"method": options.method, "time_limit_s": options.limit}
    draw = next((kind for kind in _DRAWS if getattr(options, kind, False)), "hard")
    run = partial(_trial, draw=draw, prices=options.prices, solver=solver, cache=cache)
    with ProcessPoolExecutor(
        options.processes, multiprocessing.get_context("spawn"), solver_core.warm_up
    ) as pool:
        for trial in pool.map(run, range(options.first, options.first + options.studies)):
            trials.append(trial)
            if trial.standing != "proved" or (options.outages and trial.solve_s > _SLOW_OUTAGE_S):
                print(_finding(trial), flush=True)

    columns = (
        "Family | Studies | Proved | Unproved | False | Said infeasible | Oracle, s each | Solve, s each"
    )
    print(f"\n| {columns} |\n" + "|---" * (columns.count("|") + 1) + "|")
    for family in sorted({trial.family for trial in trials}):
        print(_row(family, [trial for trial in trials if trial.family == family]))
    print(_row("all", trials))
    standings = [trial.standing for trial in trials]
    provable = [trial.standing == "proved" for trial in trials if trial.family != _NOT_PROVABLE]
    proved_pct = 100 * sum(provable) / len(provable) if provable else 100
    print(f"\nProved: {proved_pct:.2f} %. With a false claim: {standings.count('false')}.")
    return "false" in standings or proved_pct < _LEAST_PROVED_PCT


if __name__ == "__main__":
    sys.exit(main())
