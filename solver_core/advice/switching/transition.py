"""The topology of the way from one configuration to another."""

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import Tree, edges_between, span

Done = Bools
"""By change: whether it has been made."""


def after(done: Done, *changes: int) -> Done:
    done = done.copy()
    done[list(changes)] = True
    return done


def _before(done: Done, change: int) -> Done:
    done = done.copy()
    done[change] = False
    return done


class Transition:
    """The changes are the edges of a small graph, whose nodes are the zones that stay joined throughout."""

    def __init__(self, grid: Grid, start: Bools, end: Bools, worth: Reals | None = None) -> None:
        """`worth`, by node, is given for an outage: some nodes then lose supply for good, or regain it."""
        edges, size, stays = grid.edges, len(grid.nodes.id), start & end
        zone = components(size, edges.tail[stays], edges.head[stays])
        self.edge: Ints = (start != end).nonzero()[0]
        self.closes: Bools = end[self.edge]
        self.nothing: Done = np.zeros(len(self.edge), np.bool_)
        self._start, self._zone = start, zone
        self._tail, self._head = self._zone[edges.tail[self.edge]], self._zone[edges.head[self.edge]]
        self._is_source = np.bincount(self._zone, grid.is_source) > 0
        self._first_supplied = self._supplied(self.nothing)
        self._kept = self._first_supplied & self._supplied(~self.nothing)
        self.is_outage = worth is not None
        self._worth = np.bincount(zone, worth)

    def closed(self, done: Done) -> Bools:
        """The state of the grid's edges."""
        closed = self._start.copy()
        closed[self.edge[done]] = self.closes[done]
        return closed

    def closings(self, done: Done) -> list[int]:
        return (self.closes & ~done).nonzero()[0].tolist()

    def openings(self, done: Done) -> list[int]:
        return (~self.closes & ~done).nonzero()[0].tolist()

    def dead_openings(self, done: Done) -> list[int]:
        """The openings still to come that carry no supply."""
        return (~self.closes & ~done & ~self._supplied(done)[self._tail]).nonzero()[0].tolist()

    def loop_openings(self, done: Done) -> list[int]:
        """The openings still to come that lie on a loop, and so interrupt nobody."""
        tree, on_loop = self._tree(done), set()
        for chord in tree.chords[~self.closes[tree.chords]].tolist():
            on_loop.update([chord, *edges_between(tree, self._tail[chord], self._head[chord])])
        return sorted(change for change in on_loop if not self.closes[change])

    def restores(self, done: Done) -> Bools:
        """Which changes have supply at one end only."""
        supplied = self._supplied(done)
        return np.not_equal(supplied[self._tail], supplied[self._head])

    def sheddings(self, done: Done) -> list[int]:
        """The openings still to come that cut off only what ends dead."""
        supplied = self._supplied(done)
        openings = (
            ~self.closes & ~done & supplied[self._tail] & ~(self._kept[self._tail] & self._kept[self._head])
        )
        kept = supplied & self._kept
        return [
            each for each in openings.nonzero()[0].tolist() if self._supplied(after(done, each))[kept].all()
        ]

    def gain(self, done: Done, closing: int) -> float:
        """The worth that a closing brings back."""
        return float(self._worth[self._supplied(after(done, closing)) & ~self._supplied(done)].sum())

    def are_dead(self, done: Done) -> Bools:
        """Which changes have supply at neither end."""
        supplied = self._supplied(done)
        return ~(supplied[self._tail] | supplied[self._head])

    def interrupted(self, done: Done) -> Ints:
        """The nodes that had supply at the start and now have none."""
        lost = self._first_supplied & ~self._supplied(done)
        return (lost[self._zone] if lost.any() else lost).nonzero()[0]

    def energised(self, done: Done, last: int) -> Ints:
        """The nodes that the change `last`, which is among those done, gave supply."""
        gained = self._supplied(done) & ~self._supplied(_before(done, last))
        return gained[self._zone].nonzero()[0]

    def abandoned(self, done: Done, last: int) -> Ints:
        """The nodes that it took supply from, without those that `interrupted` lists."""
        lost = self._supplied(_before(done, last)) & ~self._supplied(done) & ~self._first_supplied
        return lost[self._zone].nonzero()[0]

    def supply_is_settled(self, done: Done) -> bool:
        """Whether the changes still to come only close and open loops."""
        same = np.array_equal(self._supplied(done), self._supplied(~self.nothing))
        return same and bool(self._supplied(done)[self._tail[~done]].all())

    def _supplied(self, done: Done) -> Bools:
        return self._tree(done).depth >= 0

    def _tree(self, done: Done) -> Tree:
        """Edges that stay closed enter first, so every loop with an opening has one as its chord."""
        sequence = np.concatenate(((self.closes & done).nonzero()[0], (~self.closes & ~done).nonzero()[0]))
        return span(self._tail, self._head, self._is_source, sequence)
