"""One pass of the search: depth first over the sets of switches to flip, with a limit on their number.

At each configuration it finds a conflict. It flips the conflict's first edge and goes on from there. Back
again, it keeps that edge as it is and flips the next, so no configuration is met twice.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals, Records, record
from solver_core.numerics.compiled import inlined, inner, kernel
from solver_core.search.restoration.conflicts import (
    SECTION,
    add_weightless,
    around_breach,
    around_section,
    find_sections,
    on_loops,
    toward_worth,
    within,
)
from solver_core.search.restoration.forest import Forest, grow, loops, make_forest
from solver_core.search.restoration.network import CLOSED, DECIDED, Loads, Network
from solver_core.search.restoration.nogoods import Nogoods, matching
from solver_core.search.restoration.screen import broken_at, load_forest
from solver_core.search.restoration.standings import Table, compare
from solver_core.search.restoration.trunk import REGION, can_carry, reachable_worth

ENDED, PAUSED, ASKS = range(3)
"""`ASKS`: the configuration in `state` needs its assessment."""

FRAME = record(start=int, at=int, end=int, weight=float, useful_from=int, entered=bool)
"""By number of flips: a conflict in the pool, and the fewest flips that may be of use below it."""
CURSOR = record(
    count=int,  # of flips
    base=int,  # the flips that this pass takes as given
    fewest=int,  # plans with fewer flips are known
    most=int,
    total=float,  # all the worth
    cut_worth=float,  # the most that a plan with more flips than `most` may supply; −1 if none is of use
    answered=bool,
    scenario=int,  # the last in which a limit was broken
    steps=int,
)


class Walk(NamedTuple):
    state: Ints
    flips: Ints
    frames: Records
    pool: Ints
    cursor: Records  # one row
    now: Forest
    trunk: Forest
    sections: Records
    regions: Records
    gains: Reals  # the worths of the dead sections, falling
    mark: Ints


def make_walk(net: Network, state: Ints, given: Ints, fewest: int, most: int) -> Walk:
    size, count, state = len(net.nodes), len(given), state.copy()
    state[given] ^= CLOSED | DECIDED
    flips, frames, cursor = np.empty(most + 1, np.int64), np.zeros(most + 2, FRAME), np.zeros(1, CURSOR)
    flips[:count], frames[count]["weight"] = given, net.edges["weight"][given].sum()
    cursor[0] = count, count, fewest, most, net.nodes["worth"].sum(), -1, False, 0, 0
    pool = np.empty((most + 1 - count) * len(state) + size, np.int64)
    groups = np.empty(size, SECTION), np.empty(size, REGION), np.empty(size), np.empty(size, np.int64)
    return Walk(state, flips, frames, pool, cursor, make_forest(net), make_forest(net), *groups)


@kernel
def advance(net: Network, loads: Loads, table: Table, nogoods: Nogoods, walk: Walk, steps: int) -> int:
    """Go on for at most so many steps."""
    cursor, state = walk.cursor[0], walk.state
    if cursor.steps == cursor.most == 0 and _is_hopeless(net, loads, walk):
        return ENDED
    for _ in range(steps):
        cursor.steps += 1
        frame = walk.frames[cursor.count]
        if frame.entered:
            state[walk.pool[frame.at]] ^= CLOSED
            frame.at += 1
            if frame.at < frame.end and _outlook(net, loads, table, walk, frame.useful_from) < 0:
                frame.end = frame.at
        elif _enter(net, loads, table, nogoods, walk):
            return ASKS
        if frame.at < frame.end:
            e, below = walk.pool[frame.at], walk.frames[cursor.count + 1]
            state[e] ^= CLOSED | DECIDED
            walk.flips[cursor.count] = e
            below.start, below.weight, below.entered = frame.end, frame.weight + net.edges[e].weight, False
            cursor.count += 1
            continue
        for at in range(frame.start, frame.end):
            state[walk.pool[at]] ^= DECIDED
        if cursor.count == cursor.base:
            return ENDED
        cursor.count -= 1
    return PAUSED


@inlined
def _is_hopeless(net: Network, loads: Loads, walk: Walk) -> bool:
    """Whether the healthy load breaks a limit where no switching can change its flow."""
    grow(net, walk.state, 0, walk.now)
    for s in range(len(loads.weight)):
        load_forest(net, walk.now, loads.draw[s], False)
        if broken_at(net, walk.now) >= 0:
            return True
    return False


@inlined
def _enter(net: Network, loads: Loads, table: Table, nogoods: Nogoods, walk: Walk) -> bool:
    """Judge a new configuration, and list its conflict. True if the assessment is needed first."""
    cursor, now, state = walk.cursor[0], walk.now, walk.state
    frame, tally = walk.frames[cursor.count], now.tally[0]
    grow(net, state, CLOSED, now)
    find_sections(net, state, now, walk.sections)
    stranded, excess = -1, loops(now) - net.max_loops
    for at in range(tally.groups):
        stranded = at if walk.sections[at].required else stranded

    standing, breach, nogood = -1, -1, -1
    if excess <= 0 and stranded < 0:
        budget = max(cursor.count, cursor.fewest)
        standing = compare(table, budget, tally.worth, frame.weight)
        if standing > 0 or (standing == 0 and budget == cursor.count):
            breach, floor = _screen(net, loads, walk)
            if breach < 0:
                nogood = matching(nogoods, walk.flips, cursor.count)
            wanted = standing > 0 or floor <= table.cost[budget]
            if breach < 0 and nogood < 0 and wanted and not cursor.answered:
                return True
    frame.at = frame.end = frame.start
    frame.entered, cursor.answered = True, False

    openings = 0 if excess <= 0 else 1 if tally.optional else excess
    budget = frame.useful_from = _first_useful(table, walk, openings)
    if budget < 0 or (budget > cursor.most and cursor.cut_worth >= cursor.total - table.worth_tie):
        return False
    reachable = _outlook(net, loads, table, walk, budget)
    if reachable < 0 or budget > cursor.most:
        cursor.cut_worth = max(cursor.cut_worth, reachable)
        return False
    for at in range(tally.groups if stranded < 0 else 0):  # or one without which the worth is too little
        section = walk.sections[at]
        needed = reachable - section.worth < table.worth[budget] - table.worth_tie
        stranded = at if needed and walk.trunk.sites[section.node].group >= 0 else stranded
    if excess > 0:
        frame.end = on_loops(net, state, now, walk.mark, walk.pool, frame.start)
    elif stranded >= 0:
        frame.end = around_section(net, state, now, stranded, walk.pool, frame.start)
    elif standing > 0 and breach >= 0:
        frame.end = around_breach(net, state, now, breach, walk.mark, walk.pool, frame.start)
    elif standing > 0:
        frame.end = within(net, state, now, nogoods.blamed[nogood], walk.pool, frame.start)
    else:
        frame.end = toward_worth(net, state, now, walk.mark, walk.pool, frame.start)
        if standing == 0:
            frame.end = add_weightless(net, state, walk.pool, frame.start, frame.end)
    return False


@inner
def _screen(net: Network, loads: Loads, walk: Walk) -> tuple[int, float]:
    """A node at which the configuration surely breaks a limit, or else −1 and a floor on its cost."""
    cursor, floor = walk.cursor[0], 0.0
    for turn in range(len(loads.weight)):
        s = (cursor.scenario + turn) % len(loads.weight)
        load_forest(net, walk.now, loads.draw[s], True)
        node = broken_at(net, walk.now)
        if node >= 0:
            cursor.scenario = s
            return node, math.inf
        floor += loads.weight[s] * walk.now.tally[0].loss
    return -1, floor


@inner
def _first_useful(table: Table, walk: Walk, openings: int) -> int:
    """The fewest flips, more than now, with which a plan below this one might match the table. Else −1.

    Each closing brings back at most one dead section.
    """
    cursor, tally, gains = walk.cursor[0], walk.now.tally[0], walk.gains
    worth, needed, optional = tally.worth, cursor.count + openings, 0
    for at in range(tally.groups):
        section = walk.sections[at]
        if section.required:
            worth += section.worth
            needed += 1
        elif section.worth > 0:
            place = optional
            while place and gains[place - 1] < section.worth:
                gains[place] = gains[place - 1]
                place -= 1
            gains[place] = section.worth
            optional += 1
    first, weight = max(cursor.count + 1, cursor.fewest), walk.frames[cursor.count].weight
    for budget in range(needed, min(max(cursor.most + 1, needed, first) + 1, len(table.worth))):
        if budget > cursor.most:
            worth = cursor.total
        elif needed < budget <= needed + optional:
            worth += gains[budget - needed - 1]
        if (
            budget >= first
            and compare(table, budget, worth, weight + table.lightest[budget - cursor.count]) >= 0
        ):
            return budget
    return -1


@inner
def _outlook(net: Network, loads: Loads, table: Table, walk: Walk, budget: int) -> float:
    """The most worth below this point. −1 if no plan there of `budget` flips or more matches the table."""
    cursor = walk.cursor[0]
    draw, cheapest = loads.draw[cursor.scenario], loads.cheapest[cursor.scenario]
    reachable = reachable_worth(net, walk.state, walk.trunk, walk.regions, draw)
    weight = walk.frames[cursor.count].weight + table.lightest[budget - cursor.count]
    if reachable < 0 or compare(table, budget, reachable, weight) < 0:
        return -1.0
    target = table.worth[budget] - table.worth_tie
    return reachable if can_carry(net, walk.trunk, walk.regions, draw, cheapest, reachable, target) else -1.0
