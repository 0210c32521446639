"""Bounds on the nodes of one block, each from the cheapest batch of scenarios that can decide it."""

import math

import numpy as np

from solver_core.arrays import Ints, Reals
from solver_core.physics.grid import Grid
from solver_core.search.batches import clustered_batch, whole_batch
from solver_core.search.branching import survey
from solver_core.search.network import FREE, Network, Status
from solver_core.search.relaxation import Batch, bound_trials

_ITSELF = np.array([-1])
_MOST_SWEEPS = 12
_CLUSTER_SIZES = (16, 256)
_WATCHED = 3
"""How many of the scenarios that have broken a limit are tested at each node."""


class Bounds:
    """`levels` run from coarse to whole. `ranking` and the multipliers carry over from node to node."""

    def __init__(self, grid: Grid, net: Network, weight: Reals) -> None:
        self._grid, self._net, self._weight = grid, net, weight
        rows = (weight > 0).nonzero()[0]
        self._rows = rows[np.argsort(-np.abs(grid.scenarios.demand[rows]).sum(axis=1), kind="stable")]
        whole = whole_batch(grid, net, weight, self._rows)
        self.levels = [clustered_batch(net, whole, size) for size in _CLUSTER_SIZES if 2 * size < len(rows)]
        self.levels.append(whole)
        self._shortfall = [0.0] * len(self.levels)
        self._watched: dict[int, tuple[Batch, int]] = {}
        self.ranking: Ints = np.argsort(np.abs(net.lines["z"]), kind="stable")
        self.most_loss = _most_loss(net)

    def of_node(self, status: Status, cutoff: float) -> float:
        best = 0.0
        for batch, shortfall in zip(self.levels, self._shortfall, strict=True):
            bound = self._run(batch, status, _ITSELF, False, cutoff)[0]
            best = max(best, bound)
            if not bound < cutoff <= bound + shortfall:
                break
        return best

    def of_openings(self, status: Status, edges: Ints, cutoff: float, *, close_all: bool) -> Reals:
        """Bounds for opening each edge in turn. It is then closed if that prunes, or with `close_all`."""
        return self._run(self.levels[0], status, edges, close_all, cutoff)

    def survey(self, status: Status, gap: float) -> tuple[Reals, Ints, bool]:
        """After `of_node`: each opening's estimated cost, the edges to branch on, and if any was opened."""
        batch = self.levels[0]
        stress, extra, chosen, opened = survey(
            self._net, batch.weight, batch.node.flows, status, self.ranking, gap
        )
        self.ranking = (-stress).argsort(kind="stable")
        return extra, chosen, opened

    def calibrate(self, plan: Status, cost: float) -> None:
        """Learn from a plan how far below the truth each coarse level stays."""
        for level, batch in enumerate(self.levels[:-1]):
            self._shortfall[level] = 1.2 * max(cost - self._run(batch, plan, _ITSELF, False, cost)[0], 0.0)

    def watch(self, scenario: int) -> None:
        """Note that a scenario has broken a limit, so that `under_limits` tests it."""
        entry = self._watched.pop(scenario, None)
        if entry is None and len(self.levels) == 1 and self._weight[scenario] > 0:
            entry = self.levels[0], int((self._rows == scenario).argmax())
        self._watched[scenario] = entry or (
            whole_batch(self._grid, self._net, self._weight, np.array([scenario])),
            0,
        )
        if len(self._watched) > _WATCHED:
            del self._watched[next(iter(self._watched))]

    def under_limits(self, status: Status, bound: float, cutoff: float) -> float:
        """After `of_node`: try to reach `cutoff` with multipliers on the limits that the relaxation breaks."""
        for batch, row in reversed(self._watched.values()):
            known = bound
            if batch is not self.levels[0]:
                known = self._run(batch, status, _ITSELF, False, math.inf, most_sweeps=3)[0]
            bound = max(bound, self._press(batch, row, status, known, cutoff))
            if bound >= cutoff:
                break
        return bound

    def _press(self, batch: Batch, row: int, status: Status, bound: float, cutoff: float) -> float:
        """Were the bound quadratic in the multipliers, twice what a linear one needs would settle it."""
        lines, buses, (flows, prices, output) = (
            self._net.lines,
            self._net.buses,
            (part[row] for part in batch.node),
        )
        over = flows["l"] - lines["l_max"]
        under, above = buses["low"] - prices["v"], prices["v"] - buses["high"]
        if not (over.max(initial=0) > 0 or under.max() > 0 or above.max() > 0):
            return bound
        own_weight, saved = batch.weight[row], (flows.copy(), prices.copy(), output.copy())
        weight = batch.weight[row] = own_weight or 1e-7 * cutoff / self.most_loss
        borrowed = (
            weight - own_weight
        ) * self.most_loss  # a scenario that costs nothing must be lent a weight
        needed, best = 2 * (cutoff + borrowed - bound) / weight, bound
        for _ in range(3):
            if over.max(initial=0) > 0:
                share = np.maximum(over, 0) / np.where(over > 0, lines["l_max"], 1)
                share /= np.where(over > 0, lines["l_max"], 1)
                flows["kappa"] += needed * share / (share @ np.maximum(over, 0))
                flows["stiffness"] += flows["kappa"]
            elif under.max() > 0 or above.max() > 0:
                excess = np.maximum(under, above)
                node = int(excess.argmax())
                prices["sigma"][node] += math.copysign(needed / excess[node], under[node])
            else:
                break
            best = max(
                best, self._run(batch, status, _ITSELF, False, cutoff + borrowed, row, 5)[0] - borrowed
            )
            over = np.where(flows["kappa"] > 0, 0, flows["l"] - lines["l_max"])
            if best >= cutoff or not over.max(initial=0) > 0:
                break
        batch.weight[row] = own_weight
        flows[:], prices[:], output[:] = saved
        return best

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
        return bound_trials(
            self._net, batch, status, self.ranking, trials, close_all, lead, cutoff, most_sweeps
        )

    def has_loops_to_spare(self, status: Status) -> bool:
        """Whether the edges that a node has closed keep within the loop budget."""
        return self._run(self.levels[0], status, _ITSELF, False, math.inf, most_sweeps=0)[0] < math.inf

    def trials_per_step(self, status: Status) -> int:
        """How many openings can be bounded in some tens of milliseconds."""
        cycles = max(np.count_nonzero(status) - len(self._net.buses), 0) if (status == FREE).any() else 0
        work = 40 * self.levels[0].demand.size + cycles**3 // 3
        return max(1, 10_000_000 // work)


def _most_loss(net: Network) -> float:
    """A ceiling on the losses of any configuration that keeps its limits."""
    lines, high = net.lines, net.buses["high"]
    ends = lines["scale"] * high[lines["tail"]] + high[lines["head"]]
    most_l = np.minimum(lines["l_max"], 2 * ends / np.maximum(np.abs(lines["z"]) ** 2, 1e-200))
    return float(lines["z"].real @ most_l + lines["y"].real @ ends) + 1e-9
