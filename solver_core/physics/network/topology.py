"""Spanning trees, supply and loops. All substations count as one node."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.network.grid import Edges


class Tree(NamedTuple):
    """A forest that hangs from the substations."""

    order: Ints  # the supplied nodes without the substations; parents precede children
    parent: Ints  # −1 at a substation or an unsupplied node
    feed: Ints  # the edge to the parent, or −1
    depth: Ints  # −1 at an unsupplied node
    chords: Ints  # the supplied edges that close loops


@inner
def find(leader: Ints, node: int) -> int:
    """The node that stands for the set that `node` is in."""
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node


@inner
def join(leader: Ints, one: int, other: int) -> bool:
    """Merge two nodes' sets. False if they were one already."""
    one, other = find(leader, one), find(leader, other)
    leader[other] = one
    return one != other


@inner
def reset_sets(leader: Ints, is_source: Bools) -> int:
    """Put each node in a set of its own, and the substations in one. Returns a substation's node."""
    root = -1
    for node in range(len(leader)):
        if is_source[node] and root < 0:
            root = node
        leader[node] = root if is_source[node] else node
    return root


@kernel
def span(tail: Ints, head: Ints, is_source: Bools, sequence: Ints) -> Tree:
    """The spanning tree of the edges in `sequence` that prefers the earlier ones."""
    size = len(is_source)
    space = np.empty((6, size), np.int64)
    leader, degree, queue, parent, feed, depth = space[0], space[1], space[2], space[3], space[4], space[5]
    chords = np.empty(len(sequence), np.int64)
    root = reset_sets(leader, is_source)
    for node in range(size):
        degree[node] = feed[node] = 0
    spare = 0
    for e in sequence:
        if join(leader, tail[e], head[e]):
            degree[tail[e]] += 1
            degree[head[e]] += 1
            feed[tail[e]] ^= e
            feed[head[e]] ^= e
        else:
            chords[spare] = e
            spare += 1

    # Peel leaves into the queue from its end. At a leaf the exclusive-or of the edges is its one edge.
    root, first = find(leader, root) if root >= 0 else -1, size  # an outage may leave no substation
    for node in range(size):
        parent[node] = -1
        depth[node] = 0 if find(leader, node) == root else -1
        if degree[node] == 1 and depth[node] == 0 and not is_source[node]:
            first -= 1
            queue[first] = node
    at = size
    while at > first:
        at -= 1
        node = queue[at]
        above = parent[node] = tail[feed[node]] + head[feed[node]] - node
        feed[above] ^= feed[node]
        degree[above] -= 1
        if degree[above] == 1 and not is_source[above]:
            first -= 1
            queue[first] = above
    for at in range(first, size):
        depth[queue[at]] = depth[parent[queue[at]]] + 1
    for node in range(size):
        if parent[node] < 0:
            feed[node] = -1
    supplied = 0
    for at in range(spare):
        if depth[tail[chords[at]]] >= 0:
            chords[supplied] = chords[at]
            supplied += 1
    return Tree(queue[first:], parent, feed, depth, chords[:supplied])


def span_preferring(edges: Edges, is_source: Bools, closed: Bools, preferred: Bools) -> Tree:
    """The spanning tree of the closed edges that holds as many preferred ones as it can."""
    sequence = np.concatenate(((closed & preferred).nonzero()[0], (closed & ~preferred).nonzero()[0]))
    return span(edges.tail, edges.head, is_source, sequence)


def supplied_nodes(edges: Edges, is_source: Bools, closed: Bools) -> Bools:
    """Which nodes a path of closed edges joins to a substation."""
    return span(edges.tail, edges.head, is_source, closed.nonzero()[0]).depth >= 0


def count_loops(edges: Edges, is_source: Bools, closed: Bools) -> int:
    """The supplied loops, without those made of locked edges alone."""
    tree = span_preferring(edges, is_source, closed, ~edges.switchable)
    return int(np.count_nonzero(edges.switchable[tree.chords]))


def path_between(tree: Tree, one: int, other: int) -> tuple[list[int], list[int]]:
    """The tree's way between two supplied nodes, by the substations if need be.

    It is given as the nodes whose `feed` it takes: those on the way up, and those on the way down.
    """
    up, down = [], []
    while one != other and tree.depth[one] + tree.depth[other] > 0:
        if tree.depth[one] >= tree.depth[other]:
            up.append(one)
            one = tree.parent[one]
        else:
            down.append(other)
            other = tree.parent[other]
    return up, down[::-1]


def edges_between(tree: Tree, one: int, other: int) -> list[int]:
    """The edges of that way, in order."""
    up, down = path_between(tree, one, other)
    return [int(tree.feed[node]) for node in up + down]
