"""Conflicts: lists of undecided edges, of which every plan that is still of use flips at least one.

Edges that feed come before those that they feed, so that each one that the search keeps extends the trunk.
Each function writes its list into `pool` from `end`, and returns the new end.
"""

from solver_core.numerics.arrays import Ints, Records, record
from solver_core.numerics.compiled import inner
from solver_core.search.restoration.forest import Forest, meet
from solver_core.search.restoration.network import CLOSED, DECIDED, STAYS_OPEN, Network

SECTION = record(node=int, worth=float, required=bool)
"""Dead nodes that closed edges join."""

_PATH, _BEHIND, _BESIDE = 1, 2, 3


@inner
def find_sections(net: Network, state: Ints, now: Forest, sections: Records) -> None:
    sites, queue, count = now.sites, now.order, 0
    for seed in range(len(sites) if now.tally[0].size < len(sites) else 0):
        if sites[seed].depth >= 0 or sites[seed].group >= 0:
            continue
        section, at = sections[count], now.tally[0].size
        section.node, section.worth, section.required = seed, 0.0, False
        queue[at], sites[seed].group, end = seed, count, at + 1
        while at < end:
            node = queue[at]
            section.worth += net.nodes[node].worth
            section.required |= net.nodes[node].required or net.nodes[node].ties > 0
            for link in range(net.first[node], net.first[node + 1]):
                other = net.link_node[link]
                if state[net.link_edge[link]] & CLOSED and sites[other].group < 0:
                    queue[end], sites[other].group = other, count
                    end += 1
            at += 1
        count += 1
    now.tally[0].groups = count


@inner
def around_section(net: Network, state: Ints, now: Forest, section: int, pool: Ints, end: int) -> int:
    """For a section of which something must be supplied."""
    for e in range(len(state)):
        if state[e] == 0:
            edge = net.edges[e]
            if (now.sites[edge.tail].group == section) != (now.sites[edge.head].group == section):
                pool[end] = e
                end += 1
    return end


@inner
def toward_worth(net: Network, state: Ints, now: Forest, mark: Ints, pool: Ints, end: int) -> int:
    """For more worth: the ties between the supplied part and the dead nodes that lead to some."""
    sites, queue = now.sites, now.order
    at = last = now.tally[0].size
    for node in range(len(sites)):
        mark[node] = sites[node].depth < 0 and net.nodes[node].worth > 0
        if mark[node]:
            queue[last] = node
            last += 1
    while at < last:
        for link in range(net.first[queue[at]], net.first[queue[at] + 1]):
            e, other = net.link_edge[link], net.link_node[link]
            if state[e] == STAYS_OPEN or mark[other]:
                continue
            if sites[other].depth >= 0:
                pool[end] = e
                end += 1
            else:
                mark[other], queue[last] = 1, other
                last += 1
        at += 1
    return end


@inner
def add_weightless(net: Network, state: Ints, pool: Ints, start: int, end: int) -> int:
    """For lower losses at the same weight. The list from `start` keeps its edges."""
    listed = end
    for e in range(len(state)):
        new = state[e] < DECIDED and net.edges[e].weight == 0
        for at in range(start, listed if new else start):
            new &= pool[at] != e
        if new:
            pool[end] = e
            end += 1
    return end


@inner
def _may_end_dead(net: Network, top: int) -> bool:
    """Whether a best plan may leave the loop below this node closed and dead. It closes no tie for that."""
    return bool(net.first_loops and top >= 0 and not net.nodes[top].required)


@inner
def on_loops(net: Network, state: Ints, now: Forest, mark: Ints, pool: Ints, end: int) -> int:
    """For one loop too many: its edges and those of the allowed ones, and what could cut them off."""
    sites, tally = now.sites, now.tally[0]
    count = net.max_loops + tally.locked_loops + 1
    for node in range(len(mark)):
        mark[node] = 0
    for at in range(count):
        edge = net.edges[now.chords[at]]
        top = meet(sites, edge.tail, edge.head, False)
        dispensable = _may_end_dead(net, top)
        for node in (edge.tail, edge.head):
            while node != top:
                mark[node], node = _PATH, sites[node].parent
        while top >= 0 and dispensable:
            mark[top], top = _PATH, sites[top].parent
    end = _add_feeds(state, now, mark, _PATH, pool, end)
    for at in range(count):
        if state[now.chords[at]] < DECIDED:
            pool[end] = now.chords[at]
            end += 1
    return end


@inner
def runs_on_loop(
    net: Network, state: Ints, now: Forest, degree: Ints, pool: Ints, run_end: Ints, end: int
) -> int:
    """If no loop is allowed: the first one's edges, in runs that lie in series. None if it may end dead."""
    sites, chord = now.sites, net.edges[now.chords[0]]
    top = meet(sites, chord.tail, chord.head, False)
    if _may_end_dead(net, top):
        return end
    run, weight = end, -1.0
    for node in (chord.head, chord.tail):  # up one side from the chord, and then up the other
        e, weight = now.chords[0] if node == chord.head else -1, -1.0
        while True:
            if e >= 0 and state[e] == CLOSED:
                if net.edges[e].weight != weight:
                    run, weight = end, net.edges[e].weight
                pool[end], run_end[run] = e, end + 1
                end += 1
            if node == top or sites[node].parent < 0:
                break
            weight = weight if degree[node] == 2 else -1.0
            e, node = sites[node].feed, sites[node].parent
    return end


@inner
def _mark_part(net: Network, state: Ints, node: int, mark: Ints, stack: Ints) -> None:
    """The part round a node that separating nodes enclose."""
    for each in range(len(mark)):
        mark[each] = 0
    mark[node], stack[0], top = _BESIDE, node, 1
    while top:
        top -= 1
        here = stack[top]
        for link in range(net.first[here], net.first[here + 1]):
            other = net.link_node[link]
            if state[net.link_edge[link]] & CLOSED and not mark[other] and not net.nodes[other].separates:
                mark[other], stack[top] = _BESIDE, other
                top += 1


@inner
def ties_at(net: Network, state: Ints, node: int, mark: Ints, pool: Ints, end: int) -> int:
    """The undecided open edges at a node's part. No conflict, but deciding them tightens the bounds."""
    _mark_part(net, state, node, mark, pool[end:])
    for e in range(len(state)):
        if state[e] == 0 and (mark[net.edges[e].tail] or mark[net.edges[e].head]):
            pool[end] = e
            end += 1
    return end


@inner
def around_breach(net: Network, state: Ints, now: Forest, node: int, mark: Ints, pool: Ints, end: int) -> int:
    """For a limit that is broken at a node: every edge in or at its part."""
    sites = now.sites
    _mark_part(net, state, node, mark, pool[end:])
    mark[node] = _BEHIND
    for at in range(len(net.sources), now.tally[0].size):
        if mark[sites[now.order[at]].parent] == _BEHIND:
            mark[now.order[at]] = _BEHIND
    while node >= 0 and mark[node]:
        mark[node], node = _PATH, sites[node].parent
    for rank in (_PATH, _BEHIND, _BESIDE):
        end = _add_feeds(state, now, mark, rank, pool, end)
    for e in range(len(state)):
        tail, head = net.edges[e].tail, net.edges[e].head
        if state[e] < DECIDED and (mark[tail] or mark[head]) and not _is_feed(now, e, tail, head):
            pool[end] = e
            end += 1
    return end


@inner
def within(net: Network, state: Ints, now: Forest, chosen: Records, pool: Ints, end: int) -> int:
    """For the edges that the assessment has blamed."""
    for at in range(len(net.sources), now.tally[0].size):
        e = now.sites[now.order[at]].feed
        if chosen[e] and state[e] < DECIDED:
            pool[end] = e
            end += 1
    for e in range(len(state)):
        if chosen[e] and state[e] < DECIDED and not _is_feed(now, e, net.edges[e].tail, net.edges[e].head):
            pool[end] = e
            end += 1
    return end


@inner
def _is_feed(now: Forest, e: int, tail: int, head: int) -> bool:
    one, other = now.sites[tail], now.sites[head]
    return bool((one.depth > 0 and one.feed == e) or (other.depth > 0 and other.feed == e))


@inner
def _add_feeds(state: Ints, now: Forest, mark: Ints, rank: int, pool: Ints, end: int) -> int:
    for at in range(now.tally[0].size):
        e = now.sites[now.order[at]].feed
        if mark[now.order[at]] == rank and e >= 0 and state[e] < DECIDED:
            pool[end] = e
            end += 1
    return end
