"""Bounds on the nodes of one block, each from the cheapest batch of scenarios that can decide it."""

import math

import numpy as np

from solver_core.arrays import Bools, Ints, Reals
from solver_core.physics.grid import Grid
from solver_core.search.batches import clustered_batch, whole_batch
from solver_core.search.branching import survey
from solver_core.search.network import Network, Status, build_network, plan_status
from solver_core.search.relaxation import Batch, bound_trials
from solver_core.search.shape import arrange

_ITSELF = np.array([-1])
_MOST_SWEEPS = 12
_CLUSTER_SIZES = (16, 256)
_WATCHED = 3
"""How many of the scenarios that have broken a limit are tested at each node."""


class Bounds:
    """`levels` run from coarse to whole. `ranking` and the multipliers carry over from node to node."""

    def __init__(self, grid: Grid, weight: Reals) -> None:
        net = build_network(grid)
        self._grid, self.net, self._weight = grid, net, weight
        rows = (weight > 0).nonzero()[0]
        self._rows = rows[np.argsort(-np.abs(grid.scenarios.demand[rows]).sum(axis=1), kind="stable")]
        whole = whole_batch(grid, net, weight, self._rows)
        self.levels = [clustered_batch(net, whole, size) for size in _CLUSTER_SIZES if 2 * size < len(rows)]
        self.levels.append(whole)
        self._shortfall = [0.0] * len(self.levels)
        self._watched: dict[int, tuple[Batch, int]] = {}
        self.ranking: Ints = np.argsort(np.abs(net.lines["z"]), kind="stable")
        self.most_loss = _most_loss(net)
        self.work = 0  # roughly, in nanoseconds
        self._branches = np.count_nonzero(~net.buses["source"])

    def of_node(self, status: Status, cutoff: float, *, finest: bool = True) -> tuple[float, float]:
        """The coarsest level's bound, and the best. A finer level is tried while it might reach `cutoff`."""
        found: list[float] = []
        for batch, shortfall in zip(self.levels, self._shortfall, strict=True):
            found.append(self._run(batch, status, _ITSELF, False, cutoff)[0])
            if not (finest and found[-1] < cutoff <= found[-1] + shortfall):
                break
        return found[0], max(found)

    def has_loops_to_spare(self, status: Status) -> bool:
        """Whether the edges that a node has closed keep within the loop budget."""
        return arrange(self.net, status, self.ranking).spare_loops >= 0

    def may_beat(self, closed: Bools, cutoff: float) -> bool:
        """Whether a plan is worth an exact assessment."""
        return self.of_node(plan_status(self.net, closed), cutoff)[1] < cutoff

    def strained_edges(self, closed: Bools) -> tuple[Bools, Bools]:
        """A radial plan's overloaded edges, and the path to its lowest voltage if that is too low."""
        lines, buses, status = self.net.lines, self.net.buses, closed.astype(np.int8)
        overloaded, sagging = np.zeros((2, len(lines)), np.bool_)
        if self._watched:
            batch, row = next(reversed(self._watched.values()))
            unlimited = self.net._replace(has_ceilings=False)
            bound_trials(unlimited, batch, status, self.ranking, _ITSELF, False, row, math.inf, _MOST_SWEEPS)
            overloaded = batch.node.flows[row]["l"] > lines["l_max"]
            tree, short = (
                arrange(self.net, status, self.ranking).tree,
                buses["low"] - batch.node.prices[row]["v"],
            )
            node = short.argmax()
            while short.max() > 0 and tree.parent[node] >= 0:
                sagging[tree.feed[node]], node = True, tree.parent[node]
        return overloaded, sagging

    def of_openings(self, status: Status, edges: Ints, cutoff: float, *, close_all: bool) -> Reals:
        """Bounds for opening each edge in turn. It is then closed if that prunes, or with `close_all`."""
        return self._run(self.levels[0], status, edges, close_all, cutoff)

    def survey(self, status: Status, gap: float, *, has_plan: bool) -> tuple[Reals, Ints, bool]:
        """After `of_node`: each opening's estimated cost, the edges to branch on, and if any was opened."""
        batch, focus = self.levels[0], self._focus(has_plan)
        flows = batch.node.flows
        stress, extra, chosen, opened = survey(
            self.net, batch.weight, flows, status, self.ranking, gap, focus
        )
        self.ranking = (-stress).argsort(kind="stable")
        return extra, chosen, opened

    def _focus(self, has_plan: bool) -> int:
        """The node where a limit is broken or, without a plan, nearest to it. Failing early saves work."""
        if not self._watched or (has_plan and not self.net.has_ceilings):
            return -1
        batch, row = next(reversed(self._watched.values()))
        lines, buses, v = self.net.lines, self.net.buses, batch.node.prices[row]["v"]
        strain = (buses["high"][buses["source"]].max() - v) / (
            buses["high"][buses["source"]].max() - buses["low"] + 1e-9
        )
        strain[buses["source"]] = 0
        flows = batch.node.flows[row]
        behind = np.where(flows["f"].real > 0, lines["head"], lines["tail"])
        np.maximum.at(strain, behind, np.sqrt(flows["l"] / lines["l_max"]))
        return int(strain.argmax()) if strain.max() > 1 or not has_plan else -1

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
            whole_batch(self._grid, self.net, self._weight, np.array([scenario])),
            0,
        )
        if len(self._watched) > _WATCHED:
            del self._watched[next(iter(self._watched))]

    def under_limits(self, status: Status, bound: float, cutoff: float) -> float:
        """After `of_node`: try to reach `cutoff` with multipliers on the limits that are broken."""
        for batch, row in reversed(self._watched.values()):
            known = bound
            if batch is not self.levels[0]:
                known = self._run(batch, status, _ITSELF, False, math.inf, most_sweeps=3)[0]
            bound = max(bound, known if known >= cutoff else self._press(batch, row, status, known, cutoff))
            if bound >= cutoff:
                break
        return bound

    def _press(self, batch: Batch, row: int, status: Status, bound: float, cutoff: float) -> float:
        """Were the bound quadratic in the multipliers, twice what a linear one needs would settle it."""
        lines, buses, (flows, prices, output) = (
            self.net.lines,
            self.net.buses,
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
        self.work += 50_000 + len(trials) * self._work_per_trial(batch, status)
        return bound_trials(
            self.net, batch, status, self.ranking, trials, close_all, lead, cutoff, most_sweeps
        )

    def _work_per_trial(self, batch: Batch, status: Status) -> int:
        cycles = max(int(np.count_nonzero(status) - self._branches), 0)
        return 60 * (batch.demand.size + len(status)) + cycles**2 * (30 + cycles // 10)

    def trials_per_step(self, status: Status) -> int:
        """How many openings can be bounded in some tens of milliseconds."""
        return max(1, 20_000_000 // self._work_per_trial(self.levels[0], status))


def _most_loss(net: Network) -> float:
    """A ceiling on the losses of any configuration that keeps its limits."""
    lines, high = net.lines, net.buses["high"]
    ends = lines["scale"] * high[lines["tail"]] + high[lines["head"]]
    most_l = np.minimum(lines["l_max"], 2 * ends / np.maximum(np.abs(lines["z"]) ** 2, 1e-200))
    return float(lines["z"].real @ most_l + lines["y"].real @ ends) + 1e-9
