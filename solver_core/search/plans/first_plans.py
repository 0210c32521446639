"""Good plans ahead of the proof: annealing, and short exact searches near the best plan."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from solver_core.answer import Plan
from solver_core.numerics.arrays import Bools, Complexes, Reals
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.batches import clustered_batch
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.bound.shape import Shape, arrange
from solver_core.search.expansion import Expander
from solver_core.search.incumbent import Incumbent
from solver_core.search.plans.annealing import Radial, anneal

_MOVES_PER_STEP = 20_000
_WORK_PER_MOVE = 400
_HOT, _COLD = 0.5, 0.002
"""Temperatures, in losses per tie."""
_BRIEF_NODES = 100
_BLUR = 0.2
"""Later rounds blur the costs by this share, to reach plans that the quadratic model underrates."""


class Improver:
    """Seeded, and paced by counted work rather than by the clock, so that a search repeats itself."""

    def __init__(
        self, root: Status, bounds: Bounds, incumbent: Incumbent, expander: Expander, most_operations: int
    ) -> None:
        self._most_operations = most_operations
        self._root, self._bounds, self._incumbent, self._expander = root, bounds, incumbent, expander
        self._random = np.random.default_rng(0)
        self._candidate: Bools | None = None  # the last annealed plan, valid or not
        self._surcharge = np.zeros(len(root))  # by edge, in mean costs, where plans have broken limits
        self._fee = 0.0  # per exchange, in losses per tie, while plans take too many operations
        self._seen: Plan | None = None  # the best plan at the end of the last round
        self._rounds = self._failures = self._work = 0

    def is_due(self, lower_bound: float) -> bool:
        """It gets most of the work while a proof is far off, then less. That falls as it finds nothing."""
        plan = self._incumbent.plan
        if plan is not self._seen:
            return True
        total_per_own = 2 + self._failures / (2 if plan else 100)
        if plan and lower_bound < 0.9 * plan.cost:
            total_per_own = 1.5 + self._failures / 10
        elif plan and lower_bound > 0.98 * plan.cost:
            total_per_own = 3 + self._failures
        return self._bounds.work >= self._work * min(total_per_own, 20)

    def improve(self) -> Iterator[None]:
        before, best = self._bounds.work, self._incumbent.plan
        period = 4 if self._bounds.with_limits else 2  # annealed plans often break the limits
        if best and best is not self._seen and self._rounds:  # the tree has found it, so start afresh there
            self._failures, self._work = 0, min(self._work, before // 4)
            yield from self._search_nearby(best.closed)
        elif self._rounds < 2 or self._rounds % period == 0 or best is None:
            yield from self._anneal(min(50 + 30 * self._rounds, 800))
        else:
            yield from self._search_nearby(best.closed)
        self._rounds, self._seen = self._rounds + 1, self._incumbent.plan
        self._failures = self._failures + 1 if self._incumbent.plan is best else 0
        self._work += self._bounds.work - before + 1

    def _anneal(self, rounds: int) -> Iterator[None]:
        """Try each tie `rounds` times, on the flows of the last candidate, or at first of the mesh."""
        bounds, status = self._bounds, self._root.copy()
        reference = status if self._candidate is None else plan_status(bounds.net, self._candidate)
        bounds.of_subproblem(reference, self._incumbent.ceiling, finest=False)
        shape = self._spanning(status)
        if shape.spare_loops < 0:
            return
        tree, ties = shape.tree, shape.tree.chords[status[shape.tree.chords] == FREE]
        cost, load = self._quadratic_model()
        if self._rounds > 4:
            cost *= self._random.lognormal(0, _BLUR, len(cost))
        cost += self._surcharge * cost.mean()
        for node in tree.order[::-1].tolist():
            load[tree.parent[node]] += load[node]
        losses = cost[tree.feed[tree.order]] @ (np.abs(load[tree.order]) ** 2).sum(axis=1)
        per_tie = min(losses, self._incumbent.cutoff or losses) / max(len(ties), 1)
        radial = Radial(tree.parent.copy(), tree.feed.copy(), load, ties)
        moves = rounds * len(ties) if 0 < per_tie < np.inf else 0
        for first in range(0, moves, _MOVES_PER_STEP):
            progress = np.arange(first, min(first + _MOVES_PER_STEP, moves)) / (0.9 * moves)
            heat = per_tie * np.where(progress < 1, _HOT * (_COLD / _HOT) ** progress, 1e-12)
            anneal(
                bounds.net, status, cost, self._fee * per_tie, radial, heat, self._random.random(len(heat))
            )
            bounds.work += _WORK_PER_MOVE * len(heat)
            yield
        status[ties] = OPEN
        self._candidate = status != OPEN
        best = self._incumbent.plan
        self._judge(status, cost)
        if best and self._rounds:  # take the better half of each difference between the two plans
            other = plan_status(bounds.net, best.closed)
            yield from self._search_briefly(np.where(other == self._candidate, other, FREE).astype(np.int8))

    def _spanning(self, status: Status) -> Shape:
        """Annealing supplies every node in reach. So its tree holds the closed edges at optional ones too."""
        net, ranking = self._bounds.net, self._bounds.ranking
        shape = arrange(net, status, ranking)
        if shape.sure.all():
            return shape
        nodes = net.nodes.copy()
        nodes["required"] |= shape.tree.depth >= 0
        return arrange(net._replace(nodes=nodes), status, ranking)

    def _judge(self, plan: Status, cost: Reals) -> None:
        """Offer an annealed plan, and steer the next one away from the rules that this one breaks."""
        bounds, closed = self._bounds, plan != OPEN
        too_many = np.count_nonzero(closed != bounds.net.edges["initial"]) > self._most_operations
        self._fee = max(2.5 * self._fee, 0.05) if too_many else 0.8 * self._fee
        if too_many:
            return
        # Only an assessment tells the search which scenario breaks a limit, so the first plan gets one.
        if not self._rounds or bounds.may_beat(closed, self._incumbent.to_beat):
            self._incumbent.offer(closed)
        overloaded, sagging = self._expander.limits.strained_edges(closed.astype(np.int8))
        self._surcharge *= 0.9
        self._surcharge[overloaded] += 0.3 * (cost[overloaded] / cost.mean() + 3)
        self._surcharge[sagging] += 0.3 * cost[sagging] / cost.mean()

    def _quadratic_model(self) -> tuple[Reals, Complexes]:
        """Marginal costs by edge, and loads that include the losses and the dispatch, of the last bound."""
        net, batch = self._bounds.net, self._bounds.levels[0]
        flows, edges, demand = batch.own.flows, net.edges, batch.demand.copy()
        np.subtract.at(demand.T, net.generators["node"], batch.own.output.T)
        for end in ("tail", "head"):
            np.add.at(demand.T, edges[end], (flows["l"] * edges["z"].conj() / 2 + edges["y"]).T)
        few = clustered_batch(net, batch._replace(demand=np.nan_to_num(demand)), 3)
        cost = np.fmax(np.average(flows["stiffness"], axis=0, weights=batch.weight), edges["z"].real)
        return cost, np.ascontiguousarray((few.demand * np.sqrt(few.weight)[:, None]).T)

    def _search_nearby(self, centre: Bools) -> Iterator[None]:
        """Keep the plan's open edges open, but for the few nearest to one of them."""
        net = self._bounds.net
        ties = ((self._root == FREE) & (plan_status(net, centre) != CLOSED)).nonzero()[0]
        size = int(self._random.integers(4, min(10 + self._failures // 2, 13)))
        if len(ties) <= size:
            return
        tail, head, nodes = net.edges["tail"], net.edges["head"], len(net.nodes)
        inside = ~net.nodes["source"][tail] & ~net.nodes["source"][head]
        graph = coo_array((np.ones(inside.sum()), (tail[inside], head[inside])), shape=(nodes, nodes)).tocsr()
        reached = breadth_first_order(graph, head[self._random.choice(ties)], False, False)
        rank = np.full(nodes, nodes)
        rank[reached] = np.arange(len(reached))
        status = self._root.copy()
        status[ties[np.minimum(rank[tail], rank[head])[ties].argsort(kind="stable")[size:]]] = OPEN
        yield from self._search_briefly(status)

    def _search_briefly(self, status: Status) -> Iterator[None]:
        stack = [self._expander.subproblem(0.0, status)]
        for _ in range(_BRIEF_NODES):
            if stack:
                stack += yield from self._expander.expand(stack.pop(), self._incumbent.to_beat)
                yield
