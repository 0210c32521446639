"""The most that a closed edge's flow can take off the Lagrangian, whatever it carries."""

import math

from solver_core.numerics.arrays import Records
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import squared
from solver_core.search.bound.multipliers import edge_cost

ANGLE_ERROR = 1.2
"""An edge's angle differs from Im(z·f)/v̄ by at most this times δ³, where δ² = |z|²·l/v̄ ≤ 4."""


@inner
def plain_gain(c: float, pull: float, z2: float) -> float:
    """γ ≥ the most that a flow earns per unit of v̄, where `pull` is its coefficient squared.

    The exact value, under l·v̄ ≥ |f|² + |z|²l²/4, is 2(√(c² + pull·|z|²/4) − c)/|z|². Its series is cut
    after a positive term.
    """
    if c > 0:
        inverse = 0.25 / c
        x = 4 * pull * z2 * inverse * inverse
        if x < 1:
            return pull * inverse * (1 - 0.25 * x + 0.125 * x * x)
    return 2 * (math.sqrt(c * c + 0.25 * pull * z2) - c) / z2


@inner
def angle_gain(
    c: float, pull: complex, z: complex, beta: float, low: float, high: float
) -> tuple[float, float]:
    """γ and a constant such that flow and β·angle together add at least constant − γ·v̄ on [low, high]."""
    turn, z2 = complex(0, beta) * z.conjugate(), squared(z)
    error = abs(beta) * ANGLE_ERROR * z2 / low
    reach = 2.0  # the δ beyond which the sum is positive
    if c > 2 * error:
        reach = min(reach, (math.sqrt(squared(pull) * z2) + abs(beta) * z2 / low) / (c - 2 * error))
    c -= error * reach
    if not c > 0:
        return 0.0, -math.inf
    chord = squared(turn) / (low * high)  # 1/v̄ lies below its chord
    gamma = (squared(pull) - chord) / (4 * c)
    return gamma, -(2 * (pull.conjugate() * turn).real + chord * (low + high)) / (4 * c)


@inner
def least_in_range(slope: float, site: Records) -> float:
    """Of a multiple of a node's v."""
    return min(slope * site.low, slope * site.high)


@inner
def edge_gain(
    edge: Records, flow: Records, prices: Records, least_c: float, alpha: float
) -> tuple[float, float]:
    """γ and the constant for this α, and the edge's other multipliers as they are."""
    tail, head, c = prices[edge.tail], prices[edge.head], edge_cost(edge, prices) + least_c
    pull = tail.price - head.price + flow.push + complex(2 * alpha * edge.z.real, -2 * alpha * edge.z.imag)
    if flow.beta == 0:
        return plain_gain(c, squared(pull), squared(edge.z)), 0.0
    low, high = (edge.least_scale * tail.low + head.low) / 2, (edge.most_scale * tail.high + head.high) / 2
    return angle_gain(c, pull, edge.z, flow.beta, low, high)
