"""The study of Macedo et al. (2022) on `paper84`: `python benchmarks/paper.py`.

Prints Tables I to III in Markdown and draws Figure 2, which needs the `benchmark` extra. Every optimum comes
from the method `search`. Exits 1 if one is not proved, or is dearer than a valid configuration of the paper.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import solver_core
from solver_core import Result
from solver_core.examples import example_text
from solver_core.physics.assessment import assess
from solver_core.physics.per_unit import build_grid

FIGURE = Path(__file__).parents[1] / "docs" / "paper-figure-2.png"
ALLOWANCES_PCT = range(1, 26)
TIES = 13
PAPER_INITIAL_COST = 104_569.30


class Published(NamedTuple):
    case: str  # I may only close switches, II may also open them
    max_loops: int
    allowance_pct: float | None
    cost: float
    opened: str


INITIALLY_OPEN = "5-55 7-60 11-43 12-72 13-76 14-18 16-26 20-83 28-32 29-39 34-46 40-42 53-64"
TABLE_I = [
    Published(
        "II", 0, None, 92_957.95, "6-7 12-13 33-34 37-38 39-40 62-63 71-72 82-83 5-55 11-43 14-18 16-26 28-32"
    ),
    Published("I", TIES, None, 92_070.36, "11-43 14-18 28-32 29-39"),
    Published("II", TIES, None, 91_375.26, "12-13 32-33 37-38 39-40 81-82 5-55 11-43 14-18"),
]
TABLE_II = [
    Published("I", TIES, 1, PAPER_INITIAL_COST, INITIALLY_OPEN),
    Published(
        "II",
        TIES,
        1,
        101_159.96,
        "6-7 36-37 38-41 54-55 60-61 75-76 11-43 12-72 14-18 16-26 20-83 28-32 34-46",
    ),
    Published("I", TIES, 9, 104_255.70, "5-55 7-60 11-43 13-76 14-18 16-26 20-83 28-32 29-39 34-46 53-64"),
    Published("II", TIES, 9, 93_041.95, "6-7 12-13 32-33 35-36 38-39 60-61 81-82 5-55 11-43 16-26 28-32"),
    Published("I", TIES, 25, 93_644.96, "5-55 11-43 13-76 14-18 16-26 28-32"),
    Published("II", TIES, 25, 92_024.57, "12-13 33-34 38-39 82-83 5-55 11-43 14-18 16-26"),
]
TABLE_III = {  # (scenarios, faults): CPU seconds on CPLEX
    (16, 0): 1636,
    (16, 3): 6261,
    (16, 8): 7463,
    (16, 11): 22183,
    (1, 11): 901,
    (4, 11): 4184,
    (8, 11): 14495,
    (12, 11): 17318,
}


def variant(case: str, allowance_pct: float | None, max_loops: int = TIES) -> dict[str, Any]:
    study: dict[str, Any] = json.loads(example_text("paper84"))
    study["switching"] = {"max_loops": max_loops, "allow_opening": case == "II"}
    study["short_circuit"]["max_increase_pct"] = allowance_pct
    study["solver"] = {"method": "search", "time_limit_s": 600}
    return study


def sized(scenarios: int, faults: int) -> dict[str, Any]:
    """Case II at 7 %, with the first scenarios and the first faults. The paper does not say which it kept."""
    study = variant("II", 7)
    del study["scenarios"][scenarios:], study["short_circuit"]["fault_nodes"][faults:]
    if not faults:
        del study["short_circuit"]
    return study


def proved(study: dict[str, Any]) -> Result:
    result = solver_core.solve(study)
    if result.outcome != "optimal":
        sys.exit(f"{study['switching']} ended as {result.outcome}, with a gap of {result.gap_pct} %.")
    return result


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print("|" + "---|" * len(columns))


def compare(title: str, rows: list[Published]) -> None:
    columns = [
        "Paper's saving",
        "Its plan on our data",
        "Its loops",
        "Our optimum",
        "Our loops",
        "Our open branches",
    ]
    print_head(title, "Case", "Limit", *columns)
    for row in rows:
        study = variant(row.case, row.allowance_pct, row.max_loops)
        result, grid = proved(study), build_grid(solver_core.parse_study(study))
        theirs = assess(grid, ~np.isin(grid.edges.id, row.opened.split()))
        best, initial = result.best, result.initial.cost
        assert best is not None and best.cost is not None and initial is not None
        if not theirs.valid or best.cost > theirs.cost * (1 + 1e-4):
            sys.exit(f"The paper's plan for {row[:3]} costs {theirs.cost} and breaks {theirs.violations}.")
        print_row(
            row.case,
            f"{row.allowance_pct} %" if row.allowance_pct else "none" if row.max_loops else "radial",
            f"{100 * (1 - row.cost / PAPER_INITIAL_COST):.2f} %",
            f"{theirs.cost:,.0f} ({100 * (1 - theirs.cost / initial):.2f} %)",
            theirs.loops,
            f"{best.cost:,.0f} ({result.saving_pct:.2f} %)",
            best.loops,
            " ".join(best.open_branches),
        )


def time_sizes() -> None:
    print_head("Table III", "Scenarios", "Faults", "Paper, CPU s", "`search`, CPU s", "`search`, elapsed s")
    for (scenarios, faults), paper_s in TABLE_III.items():
        began = time.process_time()
        result = proved(sized(scenarios, faults))
        cpu_s = time.process_time() - began
        print_row(scenarios, faults, f"{paper_s:,}", f"{cpu_s:.2f}", f"{result.solve_time_s:.2f}")


def draw(path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    costs, loops = figure.subplots(1, 2)
    styles = {"I": ("Case I: close only", "#D55E00", "s"), "II": ("Case II: open and close", "#0072B2", "o")}
    for case, (label, colour, marker) in styles.items():
        plans: list[Any] = [proved(variant(case, allowance)).best for allowance in ALLOWANCES_PCT]
        style: dict[str, Any] = {"label": label, "color": colour, "marker": marker, "markersize": 4}
        costs.plot(ALLOWANCES_PCT, [plan.cost / 1000 for plan in plans], **style)
        loops.plot(ALLOWANCES_PCT, [plan.loops for plan in plans], **style)
    for axes, name in ((costs, "Annual cost of losses (thousands)"), (loops, "Loops")):
        axes.set(xlabel="Allowed rise in fault current (%)", ylabel=name)
        axes.grid(alpha=0.3)
    loops.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110, metadata={"Software": None})
    print(f"\nFigure 2 is in {path}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=FIGURE, help="where to draw Figure 2")
    figure = parser.parse_args().figure
    solver_core.warm_up()
    compare("Table I", TABLE_I)
    compare("Table II", TABLE_II)
    time_sizes()
    draw(figure)


if __name__ == "__main__":
    main()
