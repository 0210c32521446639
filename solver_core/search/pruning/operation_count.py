"""What a limit on the number of operations implies for a subproblem."""

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.network.topology import join, reset_sets
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.network import Network


@inner
def _fewest_operations(net: Network, status: Status, is_source: Bools, leader: Ints) -> int:
    """Changes made, plus closings that supply needs, plus openings that the loop budget needs.

    Edges at nodes that need no supply may stay unsupplied, so they join for free and count no loop.
    """
    reset_sets(leader, is_source)
    operations, loops = 0, 0
    for turn in range(5):  # locked, closed, closed so far, optional, open so far
        for e in range(len(status)):
            edge = net.edges[e]
            if turn == 0 and status[e] != FREE:
                operations += (status[e] == CLOSED) != edge.initial
            if status[e] == OPEN:
                continue
            if not (net.nodes[edge.tail].required and net.nodes[edge.head].required):
                own = 3
            else:
                own = int(edge.switchable) if status[e] == CLOSED else 2 if edge.initial else 4
            if own == turn:
                joined = join(leader, edge.tail, edge.head)
                loops += not joined and (turn == 1 or turn == 2)
                operations += joined and turn == 4
    return operations + max(loops - net.max_loops, 0)


@kernel
def limit_operations(net: Network, status: Status, most: int) -> int:
    """Open the free ties whose closing would overrun `most`. Returns how many operations are left over."""
    is_source, leader = np.empty(len(net.nodes), np.bool_), np.empty(len(net.nodes), np.int64)
    for node in range(len(is_source)):
        is_source[node] = net.nodes[node].source
    left = most - _fewest_operations(net, status, is_source, leader)
    for e in range(len(status) if 0 <= left < 2 else 0):  # one change forces at most one more
        if status[e] == FREE and not net.edges[e].initial:
            status[e] = CLOSED
            status[e] = OPEN if _fewest_operations(net, status, is_source, leader) > most else FREE
    return left
