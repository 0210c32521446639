"""Which ties to close, when the operations allow only a few.

The ties that a plan closes fall into groups with no feeder in common. The plan costs at least what all
feeders cost as they are, less the groups' gains. A ceiling on each gain comes first from the loop model, then
from the Lagrangian, and then from a search. Only groups in the best combinations are taken to the next stage.
"""

import math
from collections.abc import Generator, Iterator
from itertools import pairwise

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.incumbent import Incumbent
from solver_core.search.transfers.areas import Area, Areas, Solved
from solver_core.search.transfers.combinations import best_combinations, most_gain
from solver_core.search.transfers.feeders import Feeders, find_feeders
from solver_core.search.transfers.groups import Terms, rank_groups
from solver_core.search.transfers.loop_model import LoopModel, build_loop_model
from solver_core.search.transfers.ranking import Ranking, empty_ranking, entries
from solver_core.search.transfers.tie_count import affordable_ties, most_ties, tie_fees

_FEWEST_TIES, _MOST_TIES, _LARGEST_SHARE = 6, 8, 0.4
"""The fewest ties that a block must have, and the most of them that may close. Else the tree does better."""
_MOST_GROUPS_PER_TIE = 6_000_000
_FIRST_GROUPS, _MOST_GROUPS = 30, 400_000
"""How many of each size are kept: for a first plan, and for the proof."""
_FIRST_ROOM, _MOST_ROOM = 8, 8192
"""How many combinations a round takes."""
_MOST_LEFT_BYTES = 100_000_000
_WORK_PER_STEP, _WORK_PER_GROUP = 30, 400_000
_MODELLED, _BOUNDED, _SOLVED = range(3)


class FewTransfers:
    """`lower_bound` is always true. Where `search` sets `left`, only those subproblems hold better plans."""

    def __init__(
        self, feeders: Feeders, status: Status, most: int, bounds: Bounds, incumbent: Incumbent
    ) -> None:
        self._feeders, self._status, self._most = feeders, status, most
        self._bounds, self._incumbent = bounds, incumbent
        self._areas = Areas(feeders, status)
        self._alone: list[Solved] = []  # by feeder
        self._solved: dict[bytes, Solved] = {}  # by group
        self._base, self._total, self._invalid = np.zeros(0), 0.0, 0.0
        self.ties = len(feeders.ties)
        self.lower_bound, self.work, self.nodes = 0.0, 0, 0
        self.likely_work = 0  # were every group that the loop model leaves to be bounded
        self.left: list[tuple[float, Status]] | None = None

    def search(self) -> Iterator[None]:
        """Gives up where there are too many groups or combinations."""
        feeders, most = self._feeders, self._most
        model = build_loop_model(feeders, self._status, self._bounds)
        yield from self._solve_feeders()
        terms = Terms(
            feeders.ends, self._base - model.floor, tie_fees(feeders.grid, self._status)[feeders.ties]
        )
        first = yield from self._rank(model, terms, np.full(most, _FIRST_GROUPS), np.full(most, -math.inf))
        if first is None:
            return
        rankings, counts = first
        others = most_gain(np.array([each.value.max() for each in rankings]))[most, ::-1]
        self._raise_bound(others[0])
        yield from self._refine(_joined(rankings), _unranked(rankings, others), for_proof=False)
        room = np.minimum(counts + 1, _MOST_GROUPS)
        needed = self._needed
        if second := (yield from self._rank(model, terms, room, needed - others[1:])):
            unranked = max(_unranked(second[0], others), needed) if _overflowed(second[0]) else needed
            groups = _joined(second[0])
            self.likely_work = _WORK_PER_GROUP * len(groups.value)
            yield from self._refine(groups, unranked, for_proof=True)

    def _solve_feeders(self) -> Iterator[None]:
        """One that is invalid as it is gets a cost so high that no sum of the others is mistaken for it."""
        for feeder in range(self._feeders.number):
            self._alone.append((yield from self._solve(frozenset([feeder]), np.zeros(0, np.int64), math.inf)))
            yield
        base, plan = np.array([each.lower_bound for each in self._alone]), self._incumbent.plan
        typical = base[base < math.inf].sum() + (plan.cost if plan else 0.0) + self._typical_loss()
        self._invalid = 1e4 * typical
        self._base = np.minimum(base, self._invalid)
        self._total = float(self._base.sum())

    def _typical_loss(self) -> float:
        """A twentieth of all the power that flows."""
        scenarios = self._feeders.grid.scenarios
        power = np.abs(scenarios.demand).sum(axis=1) + scenarios.available.sum(axis=1) + 1e-6
        return float(scenarios.weight @ power) / 20

    @property
    def _needed(self) -> float:
        """What a combination must gain to be worth a look."""
        return self._total - min(self._incumbent.cutoff, self._invalid / 2)

    def _bound_after(self, gain: float) -> float:
        cost = self._total - gain
        return cost if cost < self._invalid / 2 * (1 - 1e-9) else math.inf

    def _raise_bound(self, gain: float) -> None:
        self.lower_bound = max(
            self.lower_bound, min(self._bound_after(gain), self._incumbent.cutoff * (1 - 1e-12))
        )

    def _rank(
        self, model: LoopModel, terms: Terms, room: Ints, floor: Reals
    ) -> Generator[None, None, tuple[list[Ranking], Ints] | None]:
        """By size: a ranking of the groups, and how many there are."""
        start, counts = np.concatenate(([0], room.cumsum())), np.zeros(self._most, np.int64)
        value, members = empty_ranking(start[-1], self._most, 0.0)
        value[:] = floor.repeat(room)
        for first in range(len(model.own)):
            before = counts.sum()
            if not rank_groups(model, terms, first, value, members, start, counts, _MOST_GROUPS_PER_TIE):
                return None
            self.work += _WORK_PER_STEP * int(counts.sum() - before)
            yield
        return [Ranking(value[a:b], members[a:b]) for a, b in pairwise(start)], counts

    def _refine(self, groups: Ranking, unranked: float, *, for_proof: bool) -> Iterator[None]:
        """Lower the gains of the best combinations. With any other group, one gains at most `unranked`."""
        stage, room = np.full(len(groups.value), _MODELLED), _FIRST_ROOM
        while True:
            needed = self._needed
            ranking, steps = best_combinations(groups, self._feeders.ends, needed, room)
            self.work += _WORK_PER_STEP * (abs(steps) + 10 * len(stage))
            if steps < 0:
                return
            found, complete = entries(ranking), ranking.members[0, 0] < 0
            self._raise_bound(max(found.value.max(initial=needed), unranked))
            refined = yield from self._refine_each(groups, stage, found, ranking.value[0])
            if not refined and (complete or room >= _MOST_ROOM or not for_proof):
                if complete and for_proof and unranked <= needed:
                    self._hand_over(groups, found, needed)
                return
            if not for_proof and self._incumbent.plan:
                return
            room = min(2 * room, _MOST_ROOM)

    def _refine_each(
        self, groups: Ranking, stage: Ints, found: Ranking, floor: float
    ) -> Generator[None, None, bool]:
        """Take each combination as far as it stays above `floor`. False if all were solved already."""
        gains, refined, old, partners = groups.value, False, groups.value.copy(), dict[int, float]()
        for value, row in zip(found.value.tolist(), found.members.tolist(), strict=True):
            own = [group for group in row if 0 <= group < len(gains)]
            for group in own:  # its first combination is its best
                partners.setdefault(group, value - old[group])
            while (
                own
                and (gain := sum(gains[own].tolist())) > self._needed
                and gain >= floor - 1e-9 * abs(floor)
            ):
                group = min(own, key=stage.__getitem__)
                if stage[group] == _SOLVED:
                    self._offer(groups, own)
                    break
                useless = self._needed - partners[group]
                gains[group] = min(
                    gains[group], (yield from self._gain(groups, group, stage[group], useless))
                )
                stage[group], refined = stage[group] + 1, True
                yield
        return refined

    def _gain(self, groups: Ranking, group: int, stage: int, useless: float) -> Generator[None, None, float]:
        """The ceiling of the next stage, or −∞ if that is no more than `useless`."""
        members = groups.members[group]
        ties = members[members >= 0]
        chosen = frozenset(self._feeders.ends[ties].ravel().tolist())
        base = sum(self._base[list(chosen)].tolist())
        enough = base - useless if self._incumbent.cutoff < self._invalid / 2 else math.inf
        known = self._solved.get(members.tobytes())
        if known and (known.plan or known.lower_bound >= enough):
            cost = known.lower_bound
        elif stage == _MODELLED:
            area = self._areas.of(chosen)
            cost = area.bound(self._feeders.ties[ties], enough)
            self._count(area)
        else:
            solved = yield from self._solve(chosen, self._feeders.ties[ties], enough)
            cost, self._solved[members.tobytes()] = solved.lower_bound, solved
        return -math.inf if cost >= enough else base - min(cost, self._invalid / (4 * self._most))

    def _solve(self, chosen: frozenset[int], ties: Ints, enough: float) -> Generator[None, None, Solved]:
        area = self._areas.of(chosen)
        steps = area.solve(ties, enough, self._incumbent.gap / 2)
        while True:
            try:
                next(steps)
            except StopIteration as end:
                solved: Solved = end.value
                return solved
            finally:
                self._count(area)
            yield

    def _count(self, area: Area) -> None:
        self.work += area.take_work()
        self.nodes, area.nodes = self.nodes + area.nodes, 0

    def _offer(self, groups: Ranking, own: list[int]) -> None:
        """The groups' plans together may still break a rule of the whole block."""
        ties = groups.members[own][groups.members[own] >= 0]
        touched = set(self._feeders.ends[ties].ravel().tolist())
        parts = [each for feeder, each in enumerate(self._alone) if feeder not in touched]
        parts += [self._solved[groups.members[group].tobytes()] for group in own]
        if sum(part.plan.cost if part.plan else math.inf for part in parts) < self._incumbent.to_beat:
            closed = np.zeros(len(self._status), np.bool_)
            for part in parts:
                closed[part.edges] |= part.plan.closed if part.plan else False
            self._incumbent.offer(closed)

    def _hand_over(self, groups: Ranking, found: Ranking, needed: float) -> None:
        if len(found.value) * len(self._status) > _MOST_LEFT_BYTES:
            return
        self._incumbent.drop(self._bound_after(needed))
        self.left = []
        for value, row in zip(found.value.tolist(), found.members, strict=True):
            ties, status = groups.members[row[(row >= 0) & (row < len(groups.value))]], self._status.copy()
            status[self._feeders.ties] = OPEN
            status[self._feeders.ties[ties[ties >= 0]]] = CLOSED
            self.left.append((self._bound_after(value), status))


def few_transfers(grid: Grid, status: Status, bounds: Bounds, incumbent: Incumbent) -> FewTransfers | None:
    """None unless the operations, or their price, are what limits the choice of ties."""
    ties = np.count_nonzero((status == FREE) & ~grid.edges.closed)
    if ties < _FEWEST_TIES or not grid.scenarios.weight.any():
        return None
    most = most_ties(grid)
    if grid.edges.operation_cost.any() and incumbent.plan:
        most = min(most, affordable_ties(grid, status, incumbent.cutoff))
    if not 0 < most <= min(_MOST_TIES, _LARGEST_SHARE * ties):
        return None
    feeders = find_feeders(grid, status)
    return FewTransfers(feeders, status, most, bounds, incumbent) if len(feeders.ties) else None


def _joined(rankings: list[Ranking]) -> Ranking:
    return Ranking(*map(np.concatenate, zip(*map(entries, rankings), strict=True)))


def _overflowed(rankings: list[Ranking]) -> bool:
    return any(each.members[0, 0] >= 0 for each in rankings)


def _unranked(rankings: list[Ranking], others: Reals) -> float:
    """The most that a combination can gain with a group that was not kept."""
    return max(float(each.value[0] + other) for each, other in zip(rankings, others[1:], strict=True))
