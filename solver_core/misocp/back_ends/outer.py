"""The continuous relaxation on HiGHS: a linear programme whose tangents close in on the cones.

The programme in HiGHS holds only the inequalities that have bound lately. The others return when they are
broken. Whatever it holds, it relaxes the model, so its optimum is a bound after every round.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus
from scipy.sparse import csr_array

from solver_core.misocp.model.programme import Programme
from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.presolve.states import CLOSED, OPEN, Status

_ROW_TOLERANCE = 1e-6
_CONE_TOLERANCE = 1e-6
"""The share of the cost by which the tangents may fall short of the cones when refinement ends."""
_STEEPEST = 20.0
"""The largest current at which a tangent is drawn. The whole network draws 4."""
_MOST_ROUNDS = 60
_IDLE_SOLVES = 40
_SLICE_S = 0.25
_TANGENT = -1


class Relaxed(NamedTuple):
    bound: float  # infinite without a solution
    point: Reals | None  # None at or beyond the cutoff, or where HiGHS failed


class OuterApproximation:
    def __init__(self, programme: Programme, tick: Callable[[], None]) -> None:
        self._programme, self._tick = programme, tick
        self._unit = programme.cost_unit
        self._origin: Ints = np.zeros(0, np.int64)  # by row in HiGHS: the programme's row, or _TANGENT
        self._last_used: Ints = np.zeros(0, np.int64)
        self._low, self._high = np.zeros(0), np.zeros(0)
        self._held = np.zeros(len(programme.low), np.bool_)  # by row of the programme
        self._solves = self._next_purge = 0
        self.bound = 0.0  # of the solve in progress
        self._highs = highspy.Highs()
        options: dict[str, bool | float | str] = {
            "output_flag": False,
            "threads": 1,  # a worker forks, which a pool of threads does not survive
            "presolve": "off",
            "solver": "simplex",
            "simplex_dual_edge_weight_strategy": 1,  # Devex weights cost nothing to set up after new rows
            "small_matrix_value": 1e-12,
        }
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        columns = np.arange(len(programme.cost), dtype=np.int32)
        self._highs.addVars(len(columns), *np.ascontiguousarray(programme.bounds.T))
        self._highs.changeColsCost(len(columns), columns, programme.cost / self._unit)
        self._restore(np.arange(len(programme.low)))

    def seed(self, columns: Ints, flows: Complexes) -> None:
        """Draw tangents round some likely flows. `columns` says where their active parts are."""
        cones, likely = self._programme.cones, np.zeros(len(self._programme.cost), np.complex128)
        likely[columns] = flows
        at = likely[cones[:, 0]]
        for turn in (1, 1j, -1, -1j):
            near = at + turn * (0.15 * np.abs(at) + 0.03)
            self._touch(cones, near.real, near.imag)

    def solve(self, status: Status, cutoff: float, *, roughly: bool = False) -> Relaxed:
        """Refine until the cones hold or the bound reaches `cutoff`; `roughly`, until it plainly will not."""
        lower, upper = (status == CLOSED).astype(float), (status != OPEN).astype(float)
        self._highs.changeColsBounds(len(status), np.arange(len(status), dtype=np.int32), lower, upper)
        self._highs.setOptionValue("objective_bound", cutoff / self._unit)
        programme, found, self.bound = self._programme, Relaxed(0.0, None), 0.0
        for rounds in range(_MOST_ROUNDS):
            outcome = self._run()
            if outcome == HighsModelStatus.kInfeasible:
                return Relaxed(math.inf, None)
            if outcome == HighsModelStatus.kObjectiveBound:
                return Relaxed(cutoff, None)
            if outcome != HighsModelStatus.kOptimal:
                return found
            solution = self._highs.getSolution()
            point = np.array(solution.col_value)
            bound = max(float(programme.cost @ point), 0.0)
            if bound >= cutoff:
                return Relaxed(bound, None)
            found, self.bound = Relaxed(bound, point), bound
            self._age(solution)
            enough = _CONE_TOLERANCE * bound
            if roughly:
                enough = max(enough, min(0.4 * (cutoff - bound), 0.01 * bound))
            restored = self._restore_broken(point)
            drawn = self._cut_cones(point, enough, unpriced=not roughly or rounds < 4)
            if not (self._cut_discs(point) or restored or drawn):
                break
        return found

    def _run(self) -> HighsModelStatus:
        """Solve in slices, so that a cancel is heard. A failure is tried once more from a fresh basis."""
        self._solves += 1
        failures = slices = 0
        while True:
            self._tick()
            slices += 1
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _SLICE_S * min(slices, 4))
            self._highs.run()
            outcome = self._highs.getModelStatus()
            if outcome in (
                HighsModelStatus.kOptimal,
                HighsModelStatus.kInfeasible,
                HighsModelStatus.kObjectiveBound,
            ):
                return outcome
            if outcome != HighsModelStatus.kTimeLimit:
                self._highs.clearSolver()
                self._highs.setOptionValue("threads", 0)  # the caller may have started a pool of its own
                if (failures := failures + 1) == 2:
                    return outcome

    def _age(self, solution: highspy.HighsSolution) -> None:
        """Drop the slack rows that have long been idle."""
        self._last_used[np.array(solution.row_dual) != 0] = self._solves
        if self._solves < self._next_purge:
            return
        self._next_purge = self._solves + _IDLE_SOLVES // 4
        value = np.array(solution.row_value)
        slack = np.minimum(value - self._low, self._high - value) > _ROW_TOLERANCE
        idle = slack & (self._last_used < self._solves - _IDLE_SOLVES)
        self._highs.deleteRows(int(idle.sum()), idle.nonzero()[0].astype(np.int32))
        self._held[self._origin[idle & (self._origin != _TANGENT)]] = False
        self._origin, self._last_used = self._origin[~idle], self._last_used[~idle]
        self._low, self._high = self._low[~idle], self._high[~idle]

    def _restore_broken(self, point: Reals) -> bool:
        programme = self._programme
        value = programme.matrix @ point
        broken = np.maximum(programme.low - value, value - programme.high) > _ROW_TOLERANCE
        rows = (broken & ~self._held).nonzero()[0]
        if len(rows):
            self._restore(rows)
        return len(rows) > 0

    def _restore(self, rows: Ints) -> None:
        programme = self._programme
        part: csr_array = programme.matrix[rows]
        self._held[rows] = True
        self._add(programme.low[rows], programme.high[rows], part.indptr[:-1], part.indices, part.data, rows)

    def _cut_cones(self, point: Reals, enough: float, *, unpriced: bool) -> bool:
        """For any a and b, the cone implies 2a·p + 2b·q − (a² + b²)·v ≤ l. It touches at p/v, q/v."""
        cones = self._programme.cones
        p, q, square, v = point[cones].T
        divisor = np.maximum(np.maximum(v, np.hypot(p, q) / _STEEPEST), 1e-9)
        a, b = p / divisor, q / divisor
        short = np.maximum(2 * (a * p + b * q) - (a * a + b * b) * v - square, 0)
        short[short < _ROW_TOLERANCE / 5] = 0
        price = self._programme.cost[cones[:, 2]]
        missing = price * short
        chosen = (missing > max(enough, missing.sum() / 4) / max(len(cones), 1)) & (missing.sum() > enough)
        if unpriced:  # where losses cost nothing, the cone still matters to the limits
            chosen |= (price == 0) & (short > 1e-4 + 1e-3 * square)
        return self._touch(cones[chosen], a[chosen], b[chosen])

    def _touch(self, cones: Ints, a: Reals, b: Reals) -> bool:
        slopes = np.column_stack((2 * a, 2 * b, -np.ones(len(a)), -(a * a + b * b)))
        return self._add_tangents(cones, slopes, np.zeros(len(a)))

    def _cut_discs(self, point: Reals) -> bool:
        discs, radius = self._programme.discs, self._programme.radius
        size = np.hypot(*point[discs].T)
        chosen = size > radius + _ROW_TOLERANCE
        return self._add_tangents(discs[chosen], point[discs[chosen]] / size[chosen, None], radius[chosen])

    def _add_tangents(self, columns: Ints, slopes: Reals, high: Reals) -> bool:
        count, width = columns.shape
        if count:
            starts, origin = np.arange(count) * width, np.full(count, _TANGENT)
            self._add(np.full(count, -math.inf), high, starts, columns.ravel(), slopes.ravel(), origin)
        return count > 0

    def _add(self, low: Reals, high: Reals, starts: Ints, columns: Ints, values: Reals, origin: Ints) -> None:
        status = self._highs.addRows(
            len(low), low, high, len(values), starts.astype(np.int32), columns.astype(np.int32), values
        )
        if status == highspy.HighsStatus.kError:
            raise ArithmeticError("HiGHS refused the model's numbers. Use the method search.")
        self._origin = np.append(self._origin, origin)
        self._last_used = np.append(self._last_used, np.full(len(low), self._solves))
        self._low, self._high = np.append(self._low, low), np.append(self._high, high)
