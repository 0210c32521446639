"""Whether a solve ends within 10 % plus 1 s of its limit: `python -m benchmarks.time_limit [--folder DIR]`.

Exits 1 if one does not. A study that is in no installed package is looked for in the folders.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.hard import TARGETS, Target, load_study
from benchmarks.measure import measure
from benchmarks.real_networks import simbench_net
from benchmarks.scaling import copies, with_generators, with_scenarios

Document = dict[str, Any]


def shifted_lattice(side: int) -> Document:
    """A closed mesh with two phase shifters on its rim. No loop adds them up, which is hard to show."""
    shifts = {(0, 2, 0): 9, (side - 1, 3, 0): 9}
    windings = {"rating_kva": 1e5, "hv_kv": 11, "lv_kv": 11, "vk_pct": 10, "vkr_pct": 1, "switchable": True}
    cells = [(row, column) for row in range(side) for column in range(side)]
    branches, transformers = [], []
    for row, column in cells:
        for down in (0, 1):
            if max(row + down, column + 1 - down) < side:
                here, there = f"{row}.{column}", f"{row + down}.{column + 1 - down}"
                edge = {"id": f"{here}-{there}", "from_node": here, "to_node": there}
                if shift := shifts.get((row, column, down)):
                    transformers.append(edge | windings | {"shift_deg": shift})
                else:
                    branches.append(edge | {"r_ohm": 1, "x_ohm": 2})
    names = [f"{row}.{column}" for row, column in cells]
    network = {
        "base_kv": 11,
        "nodes": [{"id": name} for name in names],
        "branches": branches,
        "transformers": transformers,
        "substations": [{"id": "grid", "node": f"{side // 2}.{side // 2}"}],
        "loads": [{"id": name, "node": name, "p_kw": 10} for name in names],
    }
    return {"network": network, "switching": {"max_loops": len(branches)}}


GENERATED: dict[str, Callable[[], Document]] = {
    "scenarios8760": partial(with_scenarios, 8760),
    "scenarios35040": partial(with_scenarios, 35_040),
    "tied60": partial(copies, 60, tied=True),
    "tied590": partial(copies, 590, tied=True),
    "separate590": partial(copies, 590),
    "generators300": partial(with_generators, 300),
    "lattice11": partial(shifted_lattice, 11),
    "lattice14": partial(shifted_lattice, 14),
}
REAL = {each.name: each for each in TARGETS} | {
    "mvlv_urban": Target("mvlv_urban", 0, source=partial(simbench_net, "1-MVLV-urban-all-0-sw"))
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, nargs="+", default=[], help="searched with their subfolders")
    parser.add_argument("--only", nargs="+", choices=[*REAL, *GENERATED], metavar="NAME")
    parser.add_argument("--limits", type=float, nargs="+", default=[1, 3, 10, 20], help="in seconds")
    parser.add_argument("--threads", type=int, default=1, help="cores for each solve")
    options = parser.parse_args()
    heads = " | ".join(f"End at a limit of {limit_s:g} s" for limit_s in options.limits)
    print(f"| Study | Nodes | {heads} |\n" + "|---" * (2 + len(options.limits)) + "|")
    overruns = 0
    for name in options.only or [*REAL, *GENERATED]:
        if study := GENERATED[name]() if name in GENERATED else load_study(REAL[name], options.folder):
            cells = [name, f"{len(study['network']['nodes']):,}"]
            for limit_s in options.limits:
                seconds = measure(study, plans=True, time_limit_s=limit_s, threads=options.threads).seconds
                late = seconds > 1.1 * limit_s + 1
                overruns += late
                cells.append(f"{seconds:.2f}" + ", late" * late)
            print(f"| {' | '.join(cells)} |", flush=True)
    sys.exit(f"{overruns} solves ended late." if overruns else 0)


if __name__ == "__main__":
    main()
