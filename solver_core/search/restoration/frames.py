"""The state of one pass: a stack of frames, each with the options that are tried in turn.

An option is a *run* of edges in the pool, of which one is flipped. Most runs have one edge. A longer one lies
in series on a loop. Its edges stay *loose*, with the first standing in as the open one, until deeper frames
have halved the run down to one edge. Once an option is done with, its edges are kept as they are.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals, Records, record
from solver_core.numerics.compiled import inner
from solver_core.search.restoration.conflicts import SECTION
from solver_core.search.restoration.forest import Forest, make_forest
from solver_core.search.restoration.network import CLOSED, DECIDED, LOOSE, STAYS_CLOSED, Network
from solver_core.search.restoration.trunk import REGION

FRAME = record(
    count=int,  # of the flips above it
    weight=float,
    start=int,  # in the pool: the edges that it keeps, then the option in hand, then the others
    at=int,
    end=int,
    useful_from=int,  # the fewest flips that may be of use below it
    entered=bool,
    goes_on=bool,  # its last option is to flip nothing
    follows_ties=bool,  # it is that option
    halves=int,  # the flip whose run it halves, or −1
    run_start=int,  # of that run
    run_end=int,
    lends=bool,
    exact=int,
)
CURSOR = record(
    level=int,
    fewest=int,  # plans with fewer flips are known
    most=int,
    few_ties=int,  # up to so many ties at a troubled part are decided before anything there is opened
    total=float,  # all the worth
    cut_worth=float,  # the most that a plan with more flips than `most` may supply; −1 if none is of use
    cut_flips=int,  # the fewest that it has
    answered=bool,
    scenario=int,  # the last in which a limit was broken
    steps=int,
    exact=int,  # how often more than the bounds decided
)
_FRAMES_PER_FLIP = 22


class Walk(NamedTuple):
    state: Ints
    flips: Ints  # by flip: its edge, and where its run starts and ends in the pool
    frames: Records
    pool: Ints
    run_end: Ints  # by the place in the pool at which an option starts
    cursor: Records  # one row
    now: Forest
    trunk: Forest
    sections: Records
    regions: Records
    gains: Reals  # the worths of the dead sections, falling
    mark: Ints  # by node
    degree: Ints  # by node: its edges that can lie on a loop


def make_walk(net: Network, state: Ints, given: Ints, fewest: int, most: int, few_ties: int) -> Walk:
    """`given` are flipped throughout."""
    size, count, state, levels = len(net.nodes), len(given), state.copy(), most + 2 - len(given)
    state[given] ^= CLOSED | DECIDED
    flips, frames = np.zeros((3, most + 1), np.int64), np.zeros(_FRAMES_PER_FLIP * levels, FRAME)
    flips[0, :count], frames[0]["count"], frames[0]["weight"] = given, count, net.edges["weight"][given].sum()
    cursor = np.zeros(1, CURSOR)
    cursor[0] = 0, fewest, most, few_ties, net.nodes["worth"].sum(), -1, len(state), False, 0, 0, 0
    pool, run_end = np.empty((2, 4 * levels * len(state) + size), np.int64)
    mark, degree = np.empty((2, size), np.int64)
    groups = np.empty(size, SECTION), np.empty(size, REGION), np.empty(size), mark, degree
    return Walk(state, flips, frames, pool, run_end, cursor, make_forest(net), make_forest(net), *groups)


@inner
def descend(net: Network, walk: Walk, frame: Records) -> None:
    """Take the next option.

    Opening either switch of a line is much the same, so one attempt is made to stand for both. For that,
    both ends are lent the line's reactive power.
    """
    cursor = walk.cursor[0]
    cursor.level += 1
    below = walk.frames[cursor.level]
    below.start = below.at = below.end = frame.end
    below.count, below.weight, below.entered = frame.count, frame.weight, False
    below.follows_ties = frame.at == frame.end
    if below.follows_ties:
        return
    edge, stop = net.edges[walk.pool[frame.at]], walk.run_end[frame.at]
    if frame.halves < 0:
        below.count, below.weight = frame.count + 1, frame.weight + edge.weight
    if not walk.state[walk.pool[frame.at]] & CLOSED:
        net.nodes[edge.tail].ties += 1
    _flip(walk, frame.count if frame.halves < 0 else frame.halves, frame.at, stop)
    frame.exact = cursor.exact
    frame.lends = stop == frame.at + 1 and edge.twin >= 0 and walk.state[edge.twin] == CLOSED
    if frame.lends:
        net.nodes[edge.outer].phantom += edge.line_charge


@inner
def _flip(walk: Walk, flip: int, start: int, stop: int) -> None:
    walk.flips[0, flip], walk.flips[1, flip], walk.flips[2, flip] = walk.pool[start], start, stop
    walk.state[walk.pool[start]] ^= CLOSED | DECIDED
    for at in range(start, stop if stop > start + 1 else start):
        walk.state[walk.pool[at]] |= LOOSE


@inner
def take_back(net: Network, walk: Walk, frame: Records) -> None:
    """Keep the option's edges. Keep a twin too, if the bounds alone ruled out all that followed."""
    if frame.at == frame.end:
        frame.goes_on = False
        return
    pool, edge, stop = walk.pool, net.edges[walk.pool[frame.at]], walk.run_end[frame.at]
    net.nodes[edge.tail].ties -= walk.state[pool[frame.at]] & CLOSED
    walk.state[pool[frame.at]] ^= CLOSED
    for at in range(frame.at, stop):
        walk.state[pool[at]] = walk.state[pool[at]] & CLOSED | DECIDED
    frame.at = stop
    if frame.lends:
        net.nodes[edge.outer].phantom = max(net.nodes[edge.outer].phantom - edge.line_charge, 0.0)
        refuted = walk.cursor[0].exact == frame.exact
        for later in range(stop, frame.end if refuted and walk.run_end[frame.end - 1] == frame.end else 0):
            if walk.run_end[later] != later + 1:
                break
            if pool[later] == edge.twin:
                for at in range(later, stop, -1):
                    pool[at] = pool[at - 1]
                walk.state[edge.twin], pool[stop], frame.at = STAYS_CLOSED, edge.twin, stop + 1
                break


@inner
def leave(walk: Walk, frame: Records) -> None:
    """Undo what the frame has decided."""
    for at in range(frame.start, frame.at):
        walk.state[walk.pool[at]] ^= DECIDED
    if frame.halves >= 0:
        _flip(walk, frame.halves, frame.run_start, frame.run_end)
    walk.cursor[0].level -= 1


@inner
def widest_run(walk: Walk, count: int) -> int:
    """The flip whose edge is least certain, or −1 if all are."""
    widest, most = -1, 1
    for flip in range(count):
        if walk.flips[2, flip] - walk.flips[1, flip] > most:
            widest, most = flip, walk.flips[2, flip] - walk.flips[1, flip]
    return widest


@inner
def halve(walk: Walk, frame: Records, flip: int) -> None:
    """The options are that the run's first opening lies in its one half, or in its other."""
    frame.halves, frame.run_start, frame.run_end = flip, walk.flips[1, flip], walk.flips[2, flip]
    for at in range(frame.run_start, frame.run_end):
        walk.pool[frame.end], walk.state[walk.pool[at]] = walk.pool[at], CLOSED
        frame.end += 1
    middle = (frame.at + frame.end) // 2
    walk.run_end[frame.at], walk.run_end[middle] = middle, frame.end
