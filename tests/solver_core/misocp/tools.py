"""Ways to run the method, or the bare model, on a study given as a dictionary."""

import json
import locale
import math

import numpy as np
import pyscipopt

from solver_core import parse_study
from solver_core.examples import example_text
from solver_core.misocp.back_ends.outer import OuterApproximation
from solver_core.misocp.export import whole_case, write_lp
from solver_core.misocp.method import misocp
from solver_core.misocp.model.equations import build_model
from solver_core.misocp.model.faults import current_unit
from solver_core.misocp.model.programme import read_model
from solver_core.physics.per_unit import build_grid
from solver_core.time_budget import TimeBudget


def example(name, **fields):
    return json.loads(example_text(name)) | fields


def solve_alone(study, backend="highs", gap_pct=0.01):
    """The answer with no help from the search, and the ids that it opens."""
    parsed = parse_study(study | {"solver": {"backend": backend, "gap_pct": gap_pct}})
    grid = build_grid(parsed)
    answer = misocp(grid, parsed.solver, TimeBudget(200), warm_start=False)
    return answer, None if answer.closed is None else set(grid.edges.id[~answer.closed])


class FixedModel:
    """The whole model, every fault included, to be solved with its switches fixed."""

    def __init__(self, study, angles):
        self.case = whole_case(build_grid(parse_study(study)))
        self._model = build_model(self.case, angles=angles, faults=range(len(self.case.grid.faults.id)))
        self._programme = read_model(self._model)
        self._outer = OuterApproximation(self._programme, lambda: None)

    def cost(self, open_ids):
        status = np.array([name not in open_ids for name in self.case.grid.edges.id], np.int8)
        bound, self._point = self._outer.solve(status, math.inf)
        return bound

    def fault_ka(self):
        """After `cost`: the total current into each fault."""
        grid = self.case.grid
        value = dict(zip(map(id, self._programme.variables), self._point, strict=True))
        scale = current_unit(grid) * grid.nodes.base_ka[grid.faults.node]
        sizes = [
            math.hypot(*(value[id(x)] for x in block.total.values())) for block in self._model.fault.values()
        ]
        return dict(zip(grid.faults.id, sizes * scale, strict=True))


def solve_file(path):
    """SCIP's optimum of an LP file: its cost and the positions of its open edges, or None."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    locale.setlocale(locale.LC_NUMERIC, "C")  # PySCIPOpt cannot restore C.UTF-8, if another test set it
    scip.readProblem(str(path))
    scip.setParams({"limits/gap": 1e-5, "nlp/disable": True, "propagating/obbt/freq": -1})
    scip.optimize()
    if scip.getStatus() == "infeasible":
        return None
    switches = [x for x in scip.getVars() if x.name.startswith("closed(")]
    return scip.getObjVal(), {int(x.name[7:-1]) for x in switches if scip.getVal(x) < 0.5}


def solve_model(study, folder):
    """The bare model's optimum, which no assessment has corrected: its cost and open ids, or None."""
    grid, path = build_grid(parse_study(study)), folder / "model.lp"
    with path.open("w") as stream:
        write_lp(grid, stream)
    found = solve_file(path)
    return found and (found[0], {grid.edges.id[e] for e in found[1]})


def two_feeders(**fields):
    """Substations N and S, and the chain N - a - b - c - S. Opening `bc` loses least."""
    lines = {"Na": (0.3, 1.2), "ab": (0.3, 1.2), "bc": (0.9, 0.3), "cS": (0.9, 0.3)}
    network = {
        "base_kv": 11,
        "nodes": [{"id": node} for node in "NabcS"],
        "branches": [
            {
                "id": name,
                "from_node": name[0],
                "to_node": name[1],
                "r_ohm": r,
                "x_ohm": x,
                "closed": name != "Na",
            }
            for name, (r, x) in lines.items()
        ],
        "substations": [{"id": node, "node": node, "fault_level_mva": 200} for node in "NS"],
        "loads": [{"id": node, "node": node, "p_kw": 800, "q_kvar": 600} for node in "abc"],
    }
    return {
        "network": network,
        "scenarios": [{"id": "year", "duration_h": 1000, "price_per_mwh": 50}],
    } | fields
