"""Runs the compiled walks of one outage, and assesses the configurations that they ask about."""

import math
from collections.abc import Generator

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Records
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.isolation import Isolated
from solver_core.search.restoration.blame import Blame
from solver_core.search.restoration.frames import make_walk
from solver_core.search.restoration.network import (
    CLOSED,
    DECIDED,
    MOST_SCREENED,
    build_loads,
    build_network,
    heaviest_scenarios,
    starting_states,
)
from solver_core.search.restoration.nogoods import add_nogood, make_nogoods
from solver_core.search.restoration.standings import ANY_WORTH, Candidate, Standings
from solver_core.search.restoration.walk import ASKS, ENDED, advance

_SLICE = 100_000
"""Nodes times steps between two looks at the clock."""
_CALL_WORK, _ASSESSMENT_WORK, _ASSESSMENT_STEPS = 2000, 10_000, 20


class Walker:
    def __init__(self, isolated: Isolated) -> None:
        self._grid = grid = isolated.grid
        self._net, self.state = build_network(isolated), starting_states(grid)
        self._rows = heaviest_scenarios(grid, ~grid.nodes.required)
        self._loads = build_loads(grid, self._net, self._rows)
        self.worth, self._weight = self._net.nodes["worth"], isolated.weight
        self._nogoods, self._blame = make_nogoods(len(self.state)), Blame(grid)
        self._valid: set[bytes] = set()
        self.standings = Standings(self.worth, self._weight[self.state < DECIDED], grid.rules.max_operations)
        self.best: Assessment | None = None
        self.steps = self.work = self.improved_at = 0

    def offer(self, found: Assessment) -> None:
        """Enter a valid configuration."""
        weight = float(self._weight[found.closed != self._grid.edges.closed].sum())
        worth = float(self.worth[found.supplied].sum())
        plan = Candidate(
            worth, weight, found.operations, found.cost, found.lower_bound, found.closed, found.loss_cost
        )
        self._valid.add(np.packbits(found.closed).tobytes())
        self.standings.offer(plan, found.operation_cost)
        if self.standings.best() is plan:
            self.best, self.improved_at = found, self.work

    def follow(
        self,
        state: Ints,
        given: Ints,
        fewest: int,
        most: int,
        few_ties: int,
        goal: float = ANY_WORTH,
        most_steps: float = math.inf,
    ) -> Generator[None, None, Records]:
        """One pass, over the plans that reach `goal`. Returns its cursor."""
        net, size = self._net._replace(nodes=self._net.nodes.copy()), len(self.worth)  # it writes there
        walk = make_walk(net, state, given, fewest, most, few_ties)
        cursor, steps = walk.cursor[0], int(min(_SLICE // size + 1, most_steps))
        while cursor["steps"] < most_steps:
            before = int(cursor["steps"])
            reason = advance(net, self._loads, self.standings.aiming_at(goal), self._nogoods, walk, steps)
            taken = int(cursor["steps"]) - before
            self.steps, self.work = self.steps + taken, self.work + taken * size + _CALL_WORK
            if reason == ASKS:
                self._judge((walk.state & CLOSED) > 0)
                cursor["answered"] = True
            yield
            if reason == ENDED:
                break
        return cursor

    def _judge(self, closed: Bools) -> None:
        if np.packbits(closed).tobytes() in self._valid:
            return
        self.work += _ASSESSMENT_WORK + _ASSESSMENT_STEPS * len(self.worth)
        found = assess(self._grid, closed, until_invalid=True)
        if found.valid:
            self.offer(found)
            return
        blamed, flipped = self._blame.edges(found), closed != self._grid.edges.closed
        add_nogood(self._nogoods, blamed, flipped)
        if found.lower_bound < math.inf:  # another dispatch might be valid, here and wherever this recurs
            shared = flipped & blamed
            self.standings.doubt(Candidate(self.worth.sum(), self._weight[shared].sum(), int(shared.sum())))
        self._screen_too(found.violations[0].scenario)

    def _screen_too(self, scenario: str | None) -> None:
        """The scenario takes the place of the one that has been screened longest."""
        ids = self._grid.scenarios.id
        if scenario is not None and scenario not in ids[self._rows]:
            self._rows = [int(np.argmax(ids == scenario)), *self._rows[: MOST_SCREENED - 1]]
            self._loads = build_loads(self._grid, self._net, self._rows)
