"""Ceilings on the voltages of a radial network, from what a subproblem has closed.

Losses only add to a flow, so an edge's drop is at least that of the net demand which surely lies behind
it. The trunk is what closed edges join to a substation. Each region beyond it is fed from some of its
gates on the trunk: all of it lies behind its anchor, where the gates' paths meet, and any one gate may get
just its injections.
"""

import math

from solver_core.numerics.arrays import Complexes, Ints, Reals, Records, record
from solver_core.numerics.compiled import inner
from solver_core.physics.network.topology import find, join
from solver_core.presolve.states import CLOSED, OPEN
from solver_core.search.bound.network import Network, head_voltage
from solver_core.search.bound.shape import Shape

REGION = record(
    leader=int,  # of the node's region; −1 on the trunk. The other fields are those of a leader
    anchor=int,  # −1 where the paths meet only at the substations
    gates=int,
    z=complex,  # of all its edges together
    least=complex,  # by node: the least that it draws, as p + jq
    injected=complex,  # the negative parts of `least` in the region
    slanted=float,  # the same of p + 2q
    shared=float,  # of its edges' z, what is a multiple of 1 + 2j
    high=float,
)


@inner
def find_regions(net: Network, shape: Shape, regions: Records, leader: Ints) -> None:
    tree = shape.tree
    for node in range(len(leader)):
        leader[node] = node
        regions[node].leader = -1 if tree.depth[node] == 0 else node
        regions[node].gates = regions[node].z = regions[node].shared = 0
    for node in tree.order:
        if shape.role[tree.feed[node]] == CLOSED and regions[tree.parent[node]].leader < 0:
            regions[node].leader = -1
    for e in range(len(net.edges)):
        edge = net.edges[e]
        if shape.role[e] and min(regions[edge.tail].leader, regions[edge.head].leader) >= 0:
            join(leader, edge.tail, edge.head)
    for node in range(len(leader)):
        if regions[node].leader >= 0:
            regions[node].leader = find(leader, node)
    for e in range(len(net.edges)):
        edge = net.edges[e]
        one, other = regions[edge.tail].leader, regions[edge.head].leader
        if shape.role[e] and max(one, other) >= 0:
            region = regions[max(one, other)]
            region.z += edge.z if edge.least_scale == 1 == edge.most_scale else complex(math.inf, 0)
            region.shared += min(edge.z.real, 0.5 * edge.z.imag)
            if min(one, other) < 0:
                gate = edge.tail if one < 0 else edge.head
                anchor = region.anchor if region.gates else gate
                while anchor != gate and min(anchor, gate) >= 0:
                    if tree.depth[anchor] > tree.depth[gate]:
                        anchor = tree.parent[anchor]
                    else:
                        gate = tree.parent[gate]
                region.anchor, region.gates = min(anchor, gate), region.gates + 1


@inner
def _least_draws(net: Network, shape: Shape, demand: Complexes, available: Reals, regions: Records) -> None:
    """Set `least` to the least flow into each node of the trunk, and `injected` for each region."""
    for node in range(len(demand)):
        site, region = net.nodes[node], regions[node]
        region.least = complex(demand[node].real, -demand[node].imag - max(site.shunt, 0.0) * site.high)
        region.injected = region.slanted = region.high = 0
    for g in range(len(net.generators)):
        regions[net.generators[g].node].least -= complex(
            available[g], available[g] * net.generators[g].tan_injecting
        )
    for e in range(len(net.edges)):
        edge = net.edges[e]
        if shape.role[e] and edge.y.imag > 0:
            regions[edge.tail].least -= complex(0, edge.y.imag * edge.most_scale * net.nodes[edge.tail].high)
            regions[edge.head].least -= complex(0, edge.y.imag * net.nodes[edge.head].high)
    for twin in net.twins:  # within a region, the line's charging already reaches every gate
        role = shape.role[twin.edge]
        if role == OPEN or (role != CLOSED and regions[twin.middle].leader < 0):
            regions[twin.near].least -= complex(0, max(twin.y.imag, 0.0) * net.nodes[twin.near].high)
    for node in shape.tree.order:
        own = regions[node]
        if own.leader >= 0:
            region, injected = (
                regions[own.leader],
                complex(min(own.least.real, 0.0), min(own.least.imag, 0.0)),
            )
            region.injected += injected
            region.slanted += min(own.least.real + 2 * own.least.imag, 0.0)
            if region.anchor >= 0:  # the gates bring the injections here once each
                regions[region.anchor].least += own.least - region.gates * injected
    for e in range(len(net.edges)):
        tail, head = regions[net.edges[e].tail], regions[net.edges[e].head]
        if shape.role[e] and (tail.leader < 0) != (head.leader < 0):
            (tail if tail.leader < 0 else head).least += regions[max(tail.leader, head.leader)].injected
    for at in range(len(shape.tree.order) - 1, -1, -1):
        node = shape.tree.order[at]
        if regions[node].leader < 0:
            regions[shape.tree.parent[node]].least += regions[node].least


@inner
def lower_ceilings(
    net: Network, shape: Shape, demand: Complexes, available: Reals, regions: Records, prices: Records
) -> bool:
    """Set each node's range. False if a lower voltage limit or an ampacity is out of reach."""
    for node in range(len(demand)):
        prices[node].low, prices[node].high = net.nodes[node].low, net.nodes[node].high
    if not net.has_ceilings:
        return True
    _least_draws(net, shape, demand, available, regions)
    possible = True
    for node in shape.tree.order:
        if regions[node].leader < 0:
            edge, least = net.edges[shape.tree.feed[node]], regions[node].least
            drop, above = (
                2 * (edge.z.real * least.real + edge.z.imag * least.imag),
                prices[shape.tree.parent[node]].high,
            )
            v = head_voltage(edge, above, drop) if node == edge.head else (above - drop) / edge.least_scale
            prices[node].high = min(prices[node].high, v)
            carried = max(least.real, 0.0) ** 2 + max(least.imag, 0.0) ** 2
            possible &= 2 * carried <= edge.l_max * (
                edge.most_scale * prices[edge.tail].high + prices[edge.head].high
            )
    for e in range(len(net.edges)):
        edge = net.edges[e]
        one, other = regions[edge.tail].leader, regions[edge.head].leader
        if shape.role[e] and (one < 0) != (other < 0):
            region = regions[max(one, other)]
            region.high = max(region.high, prices[edge.tail if one < 0 else edge.head].high)
    for node in shape.tree.order:
        region = regions[regions[node].leader]
        if regions[node].leader >= 0 and region.z.real < math.inf:
            rest = region.z - complex(region.shared, 2 * region.shared)
            rise = -2 * (rest.real * region.injected.real + rest.imag * region.injected.imag)
            rise -= 2 * region.shared * region.slanted
            prices[node].high = min(prices[node].high, region.high + rise)
        possible &= prices[node].high >= prices[node].low or not shape.sure[node]
    return possible
