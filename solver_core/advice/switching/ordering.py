"""The search for an order of the changes that keeps the ratings."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from solver_core.advice.switching.states import SHORT_CIRCUIT, Checker, Strain
from solver_core.advice.switching.transition import Done, Transition, after

Move = tuple[int, ...]
"""Changes made one after another: a load transfer, or a single one."""

_TRIES_PER_PLAN = 400
_FEWEST_TRIES_PER_MOVE = 3
_MOST_SORTED = 10


class Ordering:
    def __init__(self, way: Transition, checker: Checker | None) -> None:
        """Without a checker, or once its time is up, the order only keeps the supply."""
        self._way, self._checker = way, checker
        self._tries = max(_TRIES_PER_PLAN // max(len(way.edge), 1), _FEWEST_TRIES_PER_MOVE)
        self._refusals: Counter[int] = Counter()
        self._urgent: Counter[int] = Counter()
        self.exhausted = False
        """Set once `backtrack` has ruled out every order that keeps the supply."""

    def greedy(self, interrupt_from: float = SHORT_CIRCUIT) -> list[int]:
        """Take the mildest move each time. Open first where closing first has this strain or more.

        A move that had to be taken with a rating broken is tried first in the next call.
        """
        way = self._way
        self._refusals = Counter({change: -count for change, count in self._urgent.items()})
        order = way.dead_openings(way.nothing)
        done = after(way.nothing, *order)
        while not done.all():
            strain, move = self._mildest(done, self._moves(done))
            self._urgent[move[0]] += strain.rating > 0
            if strain.rating >= interrupt_from and (openings := way.openings(done)):
                strain, move = self._mildest(done, self._interruptions(done))
                if strain.rating >= interrupt_from or not move:
                    move = (min(openings, key=lambda change: len(way.interrupted(after(done, change)))),)
            move = self._sealed(done, *move)
            order += move
            done = after(done, *move)
        return order

    def backtrack(self, most_checks: int) -> list[int] | None:
        """Depth first over all orders that keep the supply, those with several loops at once included."""
        way, checker = self._way, self._checker
        assert checker is not None
        most_checks += checker.checks
        order: list[int] = []
        seen = set()
        stack = [(way.nothing, self._changes(way.nothing))]
        while stack:
            done, changes = stack[-1]
            if done.all():
                return order
            if (change := next(changes, None)) is None:
                stack.pop()
                del order[-1:]
            elif (reached := after(done, change)).tobytes() not in seen:
                seen.add(reached.tobytes())
                state = checker.check(way.closed(reached))
                if state is None or checker.checks > most_checks:
                    return None
                if not state.strain.rating:
                    stack.append((reached, self._changes(reached)))
                    order.append(change)
        self.exhausted = True
        return None

    def _changes(self, done: Done) -> Iterator[int]:
        dead = self._way.dead_openings(done)
        if dead and self._way.is_outage:
            return iter(dead[:1])
        return chain(dead, (move[0] for move in self._moves(done)))

    def _sealed(self, done: Done, *changes: int) -> Move:
        """In an outage, what has lost supply is opened up at once, so that no closing energises the zone."""
        way = self._way
        return (*changes, *way.dead_openings(after(done, *changes))) if way.is_outage else changes

    def _moves(self, done: Done) -> Iterator[Move]:
        """Restore supply, open loops, transfer load, and last close the loops that stay.

        In an outage, room is made first. Then what ends dead is cut off, and the most worth is restored.
        """
        way = self._way
        closings = sorted(way.closings(done), key=self._refusals.__getitem__)
        restores, on_loop = way.restores(done), way.loop_openings(done)
        restoring = [change for change in closings if restores[change]]
        waiting = restores | way.are_dead(done) if way.is_outage else restores
        yield from ((change,) for change in restoring if not way.is_outage)
        yield from ((change,) for change in on_loop)
        lasting, transfers_left = [], bool(way.openings(done))
        for closing in (change for change in closings if not waiting[change]):
            openings = self._partners(done, closing) if transfers_left else []
            openings = [change for change in openings if change not in on_loop]
            yield from ((closing, opening) for opening in openings)
            if not openings:
                lasting.append((closing,))
                self._refusals[closing] += 1
        yield from lasting
        if way.is_outage:
            yield from ((change,) for change in way.sheddings(done) if change not in on_loop)
            yield from ((change,) for change in sorted(restoring, key=lambda change: -way.gain(done, change)))
        yield from ((change,) for change in way.dead_openings(done))
        yield from ((change,) for change in closings if waiting[change] and not restores[change])

    def _interruptions(self, done: Done) -> Iterator[Move]:
        """Transfers that open first."""
        for closing in self._way.closings(done):
            yield from ((*self._sealed(done, opening), closing) for opening in self._partners(done, closing))

    def _partners(self, done: Done, closing: int) -> list[int]:
        """The openings that a closing allows, first the one that moves the fewest nodes."""
        way = self._way
        openings = way.loop_openings(after(done, closing))
        if 1 < len(openings) <= _MOST_SORTED:
            openings.sort(key=lambda change: len(way.interrupted(after(done, change))))
        return openings

    def _mildest(self, done: Done, moves: Iterable[Move]) -> tuple[Strain, Move]:
        """The first move without strain, or else the least of the first few."""
        tried: list[tuple[Strain, Move]] = []
        for move in islice(moves, self._tries):
            strain = self._strain(done, move)
            if strain is None:
                return min(tried, default=(Strain(), move))
            if not any(strain):
                return strain, move
            self._refusals[move[0]] += 1
            tried.append((strain, move))
        return min(tried, default=(Strain(), ()))

    def _strain(self, done: Done, move: Move) -> Strain | None:
        worst = Strain()
        for change in move:
            done = after(done, change)
            state = self._checker.check(self._way.closed(done)) if self._checker else None
            if state is None:
                return worst if worst.rating else None
            worst = max(worst, state.strain)
        return worst
