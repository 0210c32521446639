"""The hardest studies to prove, each beside its target: `python -m benchmarks.hard [--folder DIR ...]`.

A study that is in no installed package is looked for in the folders, and skipped if it is not there.
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.measure import measure
from benchmarks.real_networks import imported, schutterwald, simbench_net
from solver_core import Result

Document = dict[str, Any]


class Target(NamedTuple):
    name: str
    seconds: float
    gap_pct: float | None = None  # None: the study must be decided
    source: str | Callable[[], Any] | None = (
        None  # a file's stem, by default the name, or a pandapower network
    )
    changes: tuple[tuple[str, str, Any], ...] = ()  # section, field and value


TARGETS = (
    Target("cemig703", 1),
    Target("das70_vmin", 10),
    Target("paper84_min_current", 10),
    Target("schutterwald", 30, source=schutterwald),
    Target("schutterwald85", 30, source=schutterwald, changes=(("network", "v_min_pu", 0.85),)),
    Target("das70_dispatch", 20),
    Target("semiurb", 5, source=partial(simbench_net, "1-MV-semiurb--0-sw")),
    Target("simbench_comm_year", 10),
    Target("oberrhein_all", 20, None, "oberrhein_2loops_10pct", (("short_circuit", "scope", "all_nodes"),)),
    Target("mvlv_rural", 60, 1, partial(simbench_net, "1-MVLV-rural-all-0-sw")),
    Target("hvmv_urban", 60, 1, partial(simbench_net, "1-HVMV-urban-2.203-0-sw")),
    Target("reds880", 10),
    Target("bernal415", 60, 3),
    Target("reds10476", 120, 2),
)


def load_study(target: Target, folders: list[Path]) -> Document | None:
    if callable(target.source):
        study = imported(target.source()).model_dump(mode="json", exclude_unset=True)
    elif files := [
        file for each in folders for file in sorted(each.rglob(f"{target.source or target.name}.json"))
    ]:
        study = json.loads(files[0].read_text())
    else:
        return None
    for section, field, value in target.changes:
        study[section][field] = value
    return study


def _is_met(target: Target, result: Result) -> bool:
    if result.outcome in ("optimal", "infeasible"):
        return True
    return target.gap_pct is not None and result.gap_pct is not None and result.gap_pct < target.gap_pct


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, nargs="+", default=[], help="searched with their subfolders")
    parser.add_argument("--only", nargs="+", choices=[each.name for each in TARGETS], metavar="NAME")
    parser.add_argument("--time-limit", type=float, help="seconds for each solve, in place of its target's")
    parser.add_argument("--threads", type=int, default=1, help="cores for each solve")
    options = parser.parse_args()
    print("| Study | Target | Outcome | Gap, % | End, s | Subproblems | Met |\n" + "|---" * 7 + "|")
    for target in TARGETS:
        if options.only and target.name not in options.only:
            continue
        aim = "Decided" if target.gap_pct is None else f"Under {target.gap_pct:g} %"
        cells = [target.name, f"{aim} in {target.seconds:g} s", "no file", "", "", "", ""]
        if study := load_study(target, options.folder):
            run = measure(study, time_limit_s=options.time_limit or target.seconds, threads=options.threads)
            result, in_time = run.result, run.seconds <= 1.1 * target.seconds
            cells[2:4] = result.outcome, "" if result.gap_pct is None else f"{result.gap_pct:.3f}"
            cells[4:6] = f"{run.seconds:.2f}", f"{result.nodes_explored:,}"
            cells[6] = "yes" if in_time and _is_met(target, result) else "no"
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
