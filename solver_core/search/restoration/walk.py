"""One pass of the search: depth first over the sets of switches to flip, with a limit on their number.

At each configuration it finds a conflict. It flips the conflict's first edge and goes on from there. Back
again, it keeps that edge as it is and flips the next, so no configuration is met twice.
"""

import math

from solver_core.numerics.arrays import Records
from solver_core.numerics.compiled import inlined, inner, kernel
from solver_core.search.restoration.conflicts import (
    add_weightless,
    around_breach,
    around_section,
    find_sections,
    on_loops,
    runs_on_loop,
    ties_at,
    toward_worth,
    within,
)
from solver_core.search.restoration.forest import CLOSED_EDGES, POSSIBLE_EDGES, count_looped, grow, loops
from solver_core.search.restoration.frames import Walk, descend, halve, leave, take_back, widest_run
from solver_core.search.restoration.network import Loads, Network
from solver_core.search.restoration.nogoods import Nogoods, matching
from solver_core.search.restoration.screen import broken_at, load_forest
from solver_core.search.restoration.standings import Table, compare
from solver_core.search.restoration.trunk import can_carry, keep_bridges, reachable_worth

ENDED, PAUSED, ASKS = range(3)
"""`ASKS`: the configuration in `state` needs its assessment."""


@kernel
def advance(net: Network, loads: Loads, table: Table, nogoods: Nogoods, walk: Walk, steps: int) -> int:
    """Go on for at most so many steps."""
    cursor = walk.cursor[0]
    if cursor.steps == 0:
        grow(net, walk.state, POSSIBLE_EDGES, walk.now)
        count_looped(net, walk.now, walk.degree)
        if cursor.fewest == 0 and _is_hopeless(net, loads, walk):
            return ENDED
    for _ in range(steps):
        cursor.steps += 1
        frame = walk.frames[cursor.level]
        if frame.entered:
            take_back(net, walk, frame)
            last = frame.at >= frame.end or (walk.run_end[frame.at] == frame.end and not frame.goes_on)
            if not last and _outlook(net, loads, table, walk, frame) < 0:
                frame.end, frame.goes_on = frame.at, False
        elif _enter(net, loads, table, nogoods, walk, frame):
            return ASKS
        if frame.at < frame.end or frame.goes_on:
            descend(net, walk, frame)
        else:
            leave(walk, frame)
            if cursor.level < 0:
                return ENDED
    return PAUSED


@inlined
def _is_hopeless(net: Network, loads: Loads, walk: Walk) -> bool:
    """Whether the healthy load breaks a limit where no switching can change its flow."""
    for s in range(len(loads.weight)):
        load_forest(net, walk.now, loads.draw[s], False)
        if broken_at(net, walk.now) >= 0:
            return True
    return False


@inlined
def _enter(net: Network, loads: Loads, table: Table, nogoods: Nogoods, walk: Walk, frame: Records) -> bool:
    """Judge a new configuration, and list its options. True if the assessment is needed first."""
    cursor, now, state, tally = walk.cursor[0], walk.now, walk.state, walk.now.tally[0]
    grow(net, state, CLOSED_EDGES, now)
    find_sections(net, state, now, walk.sections)
    stranded, excess, vague = -1, loops(now) - net.max_loops, widest_run(walk, frame.count)
    for at in range(tally.groups):
        stranded = at if walk.sections[at].required else stranded

    standing, breach, nogood = -1, -1, -1
    if excess <= 0 and stranded < 0 and vague < 0:
        budget = max(frame.count, cursor.fewest)
        standing = compare(table, budget, tally.worth, frame.weight)
        if standing > 0 or (standing == 0 and budget == frame.count):
            breach, floor = _screen(net, loads, walk)
            wanted = breach < 0 and (standing > 0 or floor <= table.cost[budget])
            nogood = matching(nogoods, walk.flips[0], frame.count) if wanted else -1
            cursor.exact += wanted
            if wanted and nogood < 0 and not cursor.answered:
                return True
    frame.entered, frame.goes_on, frame.halves, cursor.answered = True, False, -1, False

    openings = 0 if excess <= 0 else max(excess - net.first_loops, 1) if tally.optional else excess
    budget = frame.useful_from = _first_useful(table, walk, frame, openings, vague < 0)
    is_cut = budget > cursor.most
    if budget < 0 or (
        is_cut and budget >= cursor.cut_flips and cursor.cut_worth >= cursor.total - table.worth_tie
    ):
        return False
    target = _target(table, frame)
    if not is_cut:
        frame.at = frame.end = keep_bridges(net, state, walk.trunk, target, walk.pool, frame.at)
    reachable = _outlook(net, loads, table, walk, frame)
    if reachable >= 0 and is_cut:
        cursor.cut_worth, cursor.cut_flips = max(cursor.cut_worth, reachable), min(cursor.cut_flips, budget)
    if reachable < 0 or is_cut:
        return False

    for at in range(tally.groups if stranded < 0 else 0):  # or one without which the worth is too little
        section = walk.sections[at]
        needed = reachable - section.worth < target and walk.trunk.sites[section.node].group >= 0
        stranded = at if needed else stranded
    troubled = breach if standing > 0 and stranded < 0 else -1
    if excess > 0:
        chord = net.edges[now.chords[0]]
        troubled = chord.head if net.nodes[chord.tail].separates else chord.tail
    pool, first = walk.pool, frame.at
    if troubled >= 0 and vague < 0 and not frame.follows_ties and cursor.few_ties:
        end = ties_at(net, state, troubled, walk.mark, pool, first)
        frame.goes_on = 0 < end - first <= cursor.few_ties
        frame.end = end if frame.goes_on else first
    if not frame.goes_on:
        if excess > 0 and net.max_loops + tally.locked_loops == 0:
            frame.end = runs_on_loop(net, state, now, walk.degree, pool, walk.run_end, first)
            if frame.end > first:
                return False
        if vague >= 0:
            halve(walk, frame, vague)
            return False
        if excess > 0:
            frame.end = on_loops(net, state, now, walk.mark, pool, first)
        elif stranded >= 0:
            frame.end = around_section(net, state, now, stranded, pool, first)
        elif standing > 0 and breach >= 0:
            frame.end = around_breach(net, state, now, breach, walk.mark, pool, first)
        elif standing > 0:
            frame.end = within(net, state, now, nogoods.blamed[nogood], pool, first)
        else:
            frame.end = toward_worth(net, state, now, walk.mark, pool, first)
            if standing == 0:
                frame.end = add_weightless(net, state, pool, first, frame.end)
    for at in range(first, frame.end):
        walk.run_end[at] = at + 1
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
def _first_useful(table: Table, walk: Walk, frame: Records, openings: int, judged: bool) -> int:
    """The fewest flips with which a plan below this one might match the table. Else −1.

    Each closing brings back at most one dead section. Once this one is `judged`, it takes at least one more.
    """
    cursor, tally, gains = walk.cursor[0], walk.now.tally[0], walk.gains
    worth, needed, optional = tally.worth, frame.count + openings, 0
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
    first, weight = max(frame.count + judged, cursor.fewest), frame.weight
    for budget in range(needed, min(max(cursor.most + 1, needed, first) + 1, len(table.worth))):
        if budget > cursor.most:
            worth = cursor.total
        elif needed < budget <= needed + optional:
            worth += gains[budget - needed - 1]
        if (
            budget >= first
            and compare(table, budget, worth, weight + table.lightest[budget - frame.count]) >= 0
        ):
            return budget
    return -1


@inner
def _outlook(net: Network, loads: Loads, table: Table, walk: Walk, frame: Records) -> float:
    """The most worth below a frame. −1 if no plan there can enter the table."""
    s, budget, target = walk.cursor[0].scenario, frame.useful_from, _target(table, frame)
    reachable = reachable_worth(net, walk.state, walk.trunk, walk.regions, loads.draw[s])
    if reachable < max(target, 0.0) or not can_carry(
        net, walk.state, walk.trunk, walk.regions, loads, s, reachable, target
    ):
        return -1.0
    only_ties = compare(table, budget, reachable, _least_weight(table, frame)) == 0
    return (
        -1.0 if only_ties and loads.weight[s] * walk.trunk.tally[0].loss > table.cost[budget] else reachable
    )


@inner
def _least_weight(table: Table, frame: Records) -> float:
    return float(frame.weight + table.lightest[frame.useful_from - frame.count])


@inner
def _target(table: Table, frame: Records) -> float:
    """The least worth with which a plan below a frame can enter the table."""
    worth = table.worth[frame.useful_from]
    if worth < 0 or compare(table, frame.useful_from, worth, _least_weight(table, frame)) >= 0:
        return float(worth - table.worth_tie)
    return float(worth + max(table.worth_step, table.worth_tie))
