"""The whole model as an LP file with quadratic constraints, for CPLEX, Gurobi or SCIP."""

import io
import json
import textwrap
from collections.abc import Iterator
from typing import TextIO

import numpy as np
from pyomo.repn.plugins.lp_writer import LPWriter

from solver_core.misocp.model.case import Case, make_case
from solver_core.misocp.model.equations import build_model
from solver_core.misocp.model.faults import has_equations, limited_faults
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import FREE


def whole_case(grid: Grid) -> Case:
    """The grid with no reduction, so that every edge keeps its place."""
    edges = grid.edges
    may_change = edges.switchable & (grid.rules.allow_opening | ~edges.closed)
    return make_case(grid, np.where(may_change, FREE, edges.closed).astype(np.int8))


def omission(grid: Grid) -> str | None:
    """What a reader of the file must be told that it lacks."""
    if limited_faults(grid) and not has_equations(grid):
        return "The fault limits are not in this model: it has equations for plain three-phase faults only."
    return None


def write_lp(grid: Grid, stream: TextIO, *, angles: bool = True) -> None:
    """Write every scenario, and every plain three-phase fault that has a limit. The file is ASCII."""
    case = whole_case(grid)
    model = build_model(case, angles=angles, faults=limited_faults(grid) if has_equations(grid) else [])
    for line in _legend(case):
        for piece in textwrap.wrap(line, 200, drop_whitespace=False):  # readers limit a line's length
            stream.write(f"\\ {piece}\n")
    body = io.StringIO()
    LPWriter().write(model, body, symbolic_solver_labels=True)
    stream.write(body.getvalue().replace(" ^ 2\n", " ^2\n"))  # SCIP reads no space in an exponent


def _legend(case: Case) -> Iterator[str]:
    """Names in the model are positions. Ids appear only here, in comments, as JSON strings."""
    grid = case.grid
    yield "The objective is the cost of losses, operations and curtailment."
    yield f"Powers are in per unit on {case.base_mva!r} MVA."
    yield "closed(k) is 1 if branch or transformer k is closed."
    if note := omission(grid):
        yield note
    tables = {
        "branch": grid.edges.id,
        "node": grid.nodes.id,
        "generator": grid.generators.id,
        "scenario": grid.scenarios.id,
        "fault": grid.faults.id,
    }
    for noun, ids in tables.items():
        for position, name in enumerate(ids):
            yield f"{noun} {position}: {json.dumps(name)}"
