"""Steps of the generators' outputs toward those that the prices ask for. They steer, and prove nothing."""

from typing import Any, NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Numbers, Reals
from solver_core.numerics.cholesky import solve_lower
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.dispatch.capability import nearest_output
from solver_core.search.bound.multipliers import Point
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import Factors, Shape, sum_round

_MOST_COUPLED, _ROUNDS = 16, 4


class Resistances(NamedTuple):
    """Half of how fast a generator's price falls with an output. The matrices are empty for many of them."""

    own: Reals  # with its own. For many, it counts an edge once per generator behind it, against overshoot
    mutual: Reals
    yields: Reals  # by generator and cycle: what the cycles take off its path's resistance is its square


@kernel
def find_resistances(net: Network, shape: Shape, factors: Factors) -> Resistances:
    tree, count, cycles = shape.tree, len(net.generators), len(shape.tree.chords)
    coupled = count if count <= _MOST_COUPLED else 0
    found = Resistances(np.empty(count), np.empty((coupled, coupled)), np.empty((coupled, cycles)))
    path = np.empty(len(net.edges) if count else 0)  # the stiffness along it, signed
    for e in range(len(path)):
        path[e] = 0
    for g in range(count):
        node = net.generators[g].node
        while tree.parent[node] >= 0:
            e = tree.feed[node]
            path[e] += factors.stiffness[e] if node == net.edges[e].head else -factors.stiffness[e]
            node = tree.parent[node]
        if not coupled:
            continue
        for a in range(cycles):
            found.yields[g, a] = sum_round(shape.cycles, a, path)
        solve_lower(factors.loops, cycles, found.yields[g])
        for h in range(g + 1):
            shared = along_path(net, shape, net.generators[h].node, path)
            found.own[g] = 1e-6 * shared + net.least_c
            for a in range(cycles):
                shared -= found.yields[g, a] * found.yields[h, a]
            found.mutual[g, h] = found.mutual[h, g] = shared
        found.own[g] += max(found.mutual[g, g], 0.0)
        for e in range(len(path)):
            path[e] = 0
    for g in range(coupled, count):
        found.own[g] = along_path(net, shape, net.generators[g].node, path) + net.least_c
    return found


@inner
def along_path(net: Network, shape: Shape, node: int, by_edge: Numbers) -> Any:
    """The signed sum of real or complex values from the substation to a node."""
    tree, total = shape.tree, 0 * by_edge[0]
    while tree.parent[node] >= 0:
        e = tree.feed[node]
        total += by_edge[e] if node == net.edges[e].head else -by_edge[e]
        node = tree.parent[node]
    return total


@inner
def start_outputs(net: Network, demand: Complexes, available: Reals, point: Point, left: Complexes) -> None:
    """After a cold start, each gives all that it has, and as much reactive power as its node draws."""
    for generator in net.generators:
        left[generator.node] = demand[generator.node]
    for g in range(len(net.generators)):
        node = net.generators[g].node
        if point.prices[node].price == 0:
            wish = complex(available[g], left[node].imag)
            point.output[g] = nearest_output(net.generators[g], available[g], wish)
            left[node] -= point.output[g]


@inner
def redispatch(
    net: Network,
    available: Reals,
    hours: float,
    share: float,
    resistances: Resistances,
    point: Point,
    earning: Complexes,
) -> None:
    """Move each generator this share of the way to where more output earns nothing."""
    for g in range(len(net.generators)):
        generator = net.generators[g]
        earning[g] = share * (point.prices[generator.node].price + hours * generator.curtailment_price)
    for _ in range(_ROUNDS if len(resistances.mutual) > 1 else 1):
        for g in range(len(net.generators)):
            wish = point.output[g] + earning[g] * (0.5 / resistances.own[g])
            step = nearest_output(net.generators[g], available[g], wish) - point.output[g]
            point.output[g] += step
            for h in range(len(resistances.mutual)):
                earning[h] -= step * (2 * resistances.mutual[g, h])
