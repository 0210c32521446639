"""The model of one block while it is being solved. A fault is written out only once a candidate breaks it."""

from collections.abc import Callable

import numpy as np

from solver_core.arrays import Ints
from solver_core.misocp.case import make_case
from solver_core.misocp.faults import add_fault
from solver_core.misocp.model import build_model
from solver_core.misocp.programme import Programme
from solver_core.misocp.scenarios import within_size
from solver_core.physics.grid import Grid
from solver_core.search.network import Status


class Formulation:
    def __init__(self, grid: Grid, status: Status, tick: Callable[[], None], *, angles: bool) -> None:
        self.case = within_size(make_case(grid, status))
        self.model = build_model(self.case, angles=angles, faults=(), tick=tick)
        self.programme = Programme(self.model, tick)
        self.written: set[int] = set()

    def write_first(self, faults: list[int]) -> bool:
        """Add (21)-(27) for the first of these faults that lacks them. False if nothing was added."""
        missing = [f for f in faults if f not in self.written]
        if not missing or (self.case.grid.edges.z.imag < 0).any():  # a resonance could exceed the big-Ms
            return False
        self.written.add(missing[0])
        add_fault(self.model.fault[missing[0]], self.case)
        self.programme.extend(self.model.fault[missing[0]])
        return True

    def flow_columns(self) -> Ints:
        """The programme's columns by scenario, part (p, q) and edge."""
        column = self.programme.column
        return np.array(
            [
                [[column(flow) for flow in part.values()] for part in (block.p, block.q)]
                for block in self.model.scenario.values()
            ],
            np.int64,
        )
