"""The bound by flow trees on a whole block, raised in stages of ever finer steps of flow."""

import math
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver_core.presolve.states import Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.flow_trees.ascent import Ascent
from solver_core.search.flow_trees.chains import find_chains
from solver_core.search.flow_trees.layout import lay_out
from solver_core.search.flow_trees.mesh import Mesh
from solver_core.search.flow_trees.options import Options
from solver_core.search.flow_trees.relaxation import Relaxation, Room, in_steps, sizes
from solver_core.search.incumbent import Incumbent


class Stage(NamedTuple):
    steps: int  # in the root mean square of the flows
    rounds: int
    first_rate: float
    last_rate: float


_STAGES = (
    Stage(12, 150, 0.05, 0.02),
    Stage(25, 250, 0.03, 0.006),
    Stage(50, 300, 0.012, 0.002),
    Stage(100, 300, 0.005, 0.0005),
    Stage(200, 300, 0.002, 0.0002),
)
_HEAD_START = 300_000_000
"""The work that the branch and bound gets to itself."""
_SHARE = 0.55
_LEAST_GAIN = 0.1
"""A stage that closes less of the gap than this is the last."""
_MOST_ARCS, _MOST_ENTRIES = 3000, 600_000
"""These keep each step within some tenths of a second."""
_SPAN_PER_LOSS_SHARE = 14
_WORK_PER_ARC = 100_000


class TreeBound:
    """No configuration of `root` costs less than `lower_bound`. Some scenario's losses must have a price."""

    def __init__(
        self, root: Status, bounds: Bounds, incumbent: Incumbent, stages: Sequence[Stage] = _STAGES
    ) -> None:
        self._root, self._bounds, self._incumbent = root, bounds, incumbent
        self.lower_bound = 0.0
        self.needed = np.zeros(len(root), np.bool_)  # by edge: no plan below the cutoff opens it
        self.finished = False
        self._rival = 0.0
        self._work = 0
        self._steps = self._run(stages)

    def is_due(self) -> bool:
        due = self._work < _SHARE * (self._bounds.work - _HEAD_START)
        return due and not self.finished and self._incumbent.plan is not None

    def step(self, known: float) -> None:
        """`known` is the best bound so far, from any search."""
        self._rival, work = known, next(self._steps, None)
        self.finished = work is None
        self._work += work or 0
        self._bounds.work += work or 0

    def _run(self, stages: Sequence[Stage]) -> Iterator[int]:
        """Yields the work of each step."""
        batch = self._bounds.levels[-1]
        chains = find_chains(self._bounds.net, batch, self._root)
        if chains is None or len(chains.near) > _MOST_ARCS:
            return
        self._unit = float(batch.weight.sum()) / chains.highest
        self._constant = float(batch.weight.sum()) * chains.constant
        resistance = chains.run.z.real.sum() / 2
        if not (resistance > 0 and self._cutoff > 0):
            return
        yield 0
        mesh = Mesh(chains)
        options = Options(chains, mesh)
        span = min(_SPAN_PER_LOSS_SHARE * self._cutoff / mesh.total / chains.highest, 1.0)
        ascent, typical = Ascent(options, 1 + span / 3), math.sqrt(self._cutoff / resistance)
        room = Room(mesh.most_flow(self._cutoff), np.ones(len(options.arc), np.bool_), chains.top)
        for stage in stages:
            step, before = typical / stage.steps, self._rival
            size = sizes(room, step)
            if size.sum() > _MOST_ENTRIES / 2:
                return
            layout = lay_out(chains, in_steps(mesh.whole.real, step)[0], size)
            yield _WORK_PER_ARC * len(size)
            if layout is None or layout.tables["size"].sum() > _MOST_ENTRIES:
                continue
            relaxation = Relaxation(options, layout, room, step, span)
            yield from relaxation.prepare()
            room = yield from self._climb(relaxation, ascent, stage)
            self.needed[chains.edge[chains.stops][~room.possible[len(size) :]]] = True
            if self.lower_bound <= before + _LEAST_GAIN * (self._incumbent.cutoff - before):
                return

    def _climb(self, relaxation: Relaxation, ascent: Ascent, stage: Stage) -> Generator[int, None, Room]:
        """Returns the room that the best prices leave."""
        random, best, prices = np.random.default_rng(0), -math.inf, ascent.prices
        for rate in np.geomspace(stage.first_rate, stage.last_rate, stage.rounds):
            cutoff = self._cutoff
            found = relaxation.bound(ascent.prices, cutoff) if cutoff > 0 else cutoff
            cost = self._incumbent.cutoff if found >= cutoff else self._constant + self._unit * found
            self.lower_bound = max(self.lower_bound, cost)
            if not -math.inf < found < cutoff:
                return relaxation.room
            if found > best:
                best, prices = found, ascent.prices
            ascent.move(relaxation.slope(random), rate)
            yield relaxation.work
        return (yield from relaxation.narrow(prices, cutoff))

    @property
    def _cutoff(self) -> float:
        """In the units of the trees. It only falls, so what it has once ruled out stays out."""
        return (self._incumbent.cutoff - self._constant) / self._unit
