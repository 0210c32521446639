"""Bounds on the subproblems of one block, each from the cheapest batch of scenarios that can decide it."""

import copy
import math

import numpy as np

from solver_core.answer import most_side_costs
from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.physics.controls.relaxation import with_controls_relaxed
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import CLOSED, OPEN, Status
from solver_core.presolve.twins import Twins
from solver_core.search.bound.batches import clustered_batch, whole_batch
from solver_core.search.bound.network import Network, build_network, plan_status
from solver_core.search.bound.relaxation import Batch, bound_trials
from solver_core.search.bound.shape import arrange
from solver_core.search.bound.survey import survey

_ITSELF = np.array([-1])
_MOST_SWEEPS = 12
_CLUSTER_SIZES = (16, 256)
_LENT_SHARE = 1e-9


class Bounds:
    """`levels` run from coarse to whole. `ranking` and the multipliers carry over between bounds."""

    def __init__(self, grid: Grid, weight: Reals, twins: Twins | None = None) -> None:
        """With `twins`, a bound also holds where a second switch is open in place of its first."""
        grid = with_controls_relaxed(grid)
        net, side_costs = build_network(grid, twins), most_side_costs(grid)
        self.most_loss = _most_loss(net)
        self.ceiling = 1.01 * float(self.most_loss * weight.sum() + side_costs.sum())  # no plan costs this
        # The sweeps need losses that cost something. They are lent a price, and pay back the most it can add.
        self._lent = 0.0 if weight.any() else _LENT_SHARE * float(side_costs.min())
        weight = weight + self._lent / self.most_loss / len(weight)
        self._grid, self.net, self._weight = grid, net, weight
        self.twins = twins if twins and len(twins.first) else None
        rows = (weight > 0).nonzero()[0]
        self._rows = rows[np.argsort(-np.abs(grid.scenarios.demand[rows]).sum(axis=1), kind="stable")]
        whole = whole_batch(grid, net, weight, self._rows)
        self.levels = [clustered_batch(net, whole, size) for size in _CLUSTER_SIZES if 2 * size < len(rows)]
        self.levels.append(whole)
        self._shortfall = [0.0] * len(self.levels)
        self.ranking: Ints = np.argsort(np.abs(net.edges["z"]), kind="stable")
        self.with_limits = False  # whether voltage limits and ampacities get multipliers
        self.work = 0  # roughly, in nanoseconds
        self._branches = np.count_nonzero(~net.nodes["source"])

    def without_twins(self) -> "Bounds":
        """Bounds in which each switch stands for itself alone. They share the multipliers."""
        exact = copy.copy(self)
        exact.net, exact.twins, exact.work = build_network(self._grid), None, 0
        return exact

    def of_subproblem(self, status: Status, cutoff: float, *, finest: bool = True) -> tuple[float, float]:
        """The coarsest level's bound, and the best. A finer level is tried while it might reach `cutoff`."""
        found: list[float] = []
        for batch, shortfall in zip(self.levels, self._shortfall, strict=True):
            found.append(self.of_batch(batch, status, cutoff))
            if not (finest and found[-1] < cutoff <= found[-1] + shortfall):
                break
        return found[0], max(found)

    def has_loops_to_spare(self, status: Status) -> bool:
        """Whether the edges that a subproblem has closed keep within the loop budget."""
        return arrange(self.net, status, self.ranking).spare_loops >= 0

    def rounded(self, status: Status) -> Status:
        """After `survey`: the configuration that keeps the heaviest flows, with all the loops allowed."""
        shape, plan = arrange(self.net, status, self.ranking), np.minimum(status, CLOSED)
        plan[shape.tree.chords[shape.rigid + shape.spare_loops :]] = OPEN
        return plan

    def may_beat(self, closed: Bools, cutoff: float) -> bool:
        """Whether a plan is worth an exact assessment."""
        return self.of_subproblem(plan_status(self.net, closed), cutoff)[1] < cutoff

    def of_openings(self, status: Status, edges: Ints, cutoff: float, *, close_all: bool) -> Reals:
        """Bounds for opening each edge in turn. It is then closed if that prunes, or with `close_all`."""
        return self._run(self.levels[0], status, edges, close_all, cutoff)

    def survey(
        self, status: Status, gap: float, focus: int = -1, doubt: float = 0.0
    ) -> tuple[Reals, Ints, bool]:
        """After `of_subproblem`: each opening's likely cost, the edges to branch on, and if any opened."""
        batch = self.levels[0]
        stress, extra, chosen, opened = survey(
            self.net, batch.weight, batch.own, status, self.ranking, gap, focus, doubt
        )
        self.ranking = (-stress).argsort(kind="stable")
        return extra, chosen, opened

    def calibrate(self, plan: Status, cost: float) -> None:
        """Learn from a plan how far below the truth each coarse level stays."""
        for level, batch in enumerate(self.levels[:-1]):
            self._shortfall[level] = 1.2 * max(cost - self.of_batch(batch, plan, cost), 0.0)

    def batch_with(self, scenario: int) -> tuple[Batch, int]:
        """A batch that holds a scenario by itself, and its row there."""
        if len(self.levels) == 1 and self._weight[scenario] > 0:
            return self.levels[0], int((self._rows == scenario).argmax())
        return self.batch_of(scenario), 0

    def batch_of(self, scenario: int) -> Batch:
        return whole_batch(self._grid, self.net, self._weight, np.array([scenario]))

    def of_batch(
        self, batch: Batch, status: Status, cutoff: float, lead: int = 0, *, most_sweeps: int = _MOST_SWEEPS
    ) -> float:
        return float(self._run(batch, status, _ITSELF, False, cutoff, lead, most_sweeps)[0])

    def solve_flows(self, batch: Batch, plan: Status, lead: int) -> None:
        """Leave a plan's flows in the batch, even where the ceilings show at once that it is invalid."""
        net = self.net._replace(has_ceilings=False)
        bound_trials(net, batch, plan, self.ranking, _ITSELF, False, lead, math.inf, _MOST_SWEEPS, False)

    def _run(
        self,
        batch: Batch,
        status: Status,
        trials: Ints,
        close_all: bool,
        cutoff: float,
        lead: int = 0,
        most_sweeps: int = _MOST_SWEEPS,
    ) -> Reals:
        self.work += 50_000 + len(trials) * self._work_per_trial(batch, status)
        reach = cutoff + self._lent
        found = bound_trials(
            self.net,
            batch,
            status,
            self.ranking,
            trials,
            close_all,
            lead,
            reach,
            most_sweeps,
            self.with_limits and reach < math.inf,
        )
        # The kernel has closed the trials that reach, so rounding must not take them below the cutoff.
        return np.maximum(found - self._lent, np.where(found >= reach, cutoff, 0.0)) if self._lent else found

    def _work_per_trial(self, batch: Batch, status: Status) -> int:
        cycles = max(int(np.count_nonzero(status) - self._branches), 0)
        return 60 * (batch.demand.size + len(status)) + cycles**2 * (30 + cycles // 10)

    def trials_per_step(self, status: Status) -> int:
        """How many openings can be bounded in some tens of milliseconds."""
        return max(1, 20_000_000 // self._work_per_trial(self.levels[0], status))


def _most_loss(net: Network) -> float:
    """A ceiling on the losses of any configuration that keeps its limits."""
    edges, high = net.edges, net.nodes["high"]
    ends = edges["most_scale"] * high[edges["tail"]] + high[edges["head"]]
    most_l = np.minimum(edges["l_max"], 2 * ends / np.maximum(np.abs(edges["z"]) ** 2, 1e-200))
    return float(edges["z"].real @ most_l + edges["y"].real @ ends) + 1e-9
