"""A floor under the AC losses of a radial network that only consumes, edge by edge from the top.

Let L be the losses behind a node times its v. Let an edge from i to j deliver the draws D = P + jQ and the
losses behind j. Their reactive part is ρ times the active and a *surplus* Y ≥ 0, where ρ is the least X/R.
With t = RP + XQ and a ceiling V on v_j,

    L_i ≥ (1 + t/V)² · (R·(|D|² + 2QY) + (1 + 2R·(P + ρQ)/V) · L_j)
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Reals

_LEAST_CEILING = 0.01


class Run(NamedTuple):
    """Edges in series, along the first axis."""

    z: Complexes
    loss_factor: Complexes  # R·(1 + jρ)
    l_max: Reals
    low: Reals  # the least v allowed at the edge's far end


class Weights(NamedTuple):
    """By edge of a run."""

    own: Reals  # of its R·(|D|² + 2QY), in the L of the run's first node
    onward: Reals  # of the L behind it
    ceiling: Reals  # on the v at its far end
    broken: Bools  # a limit surely breaks


def loss_weights(run: Run, top: Reals | float, one: Complexes, other: Complexes) -> Weights:
    """`top` is a ceiling on the first node's v. Each edge's D is at least some mix of `one` and `other`."""

    def least(factor: Complexes) -> Reals:
        return np.maximum(np.minimum((factor.conj() * one).real, (factor.conj() * other).real), 0)

    drop = least(run.z)
    ceiling = np.maximum(top - 2 * drop.cumsum(axis=0), _LEAST_CEILING)
    growth = 1 + 2 * least(run.loss_factor) / ceiling
    onward = ((1 + drop / ceiling) ** 2 * growth).cumprod(axis=0)
    carried = np.minimum(one.real, other.real) ** 2 + np.minimum(one.imag, other.imag) ** 2
    return Weights(onward / growth, onward, ceiling, (carried > run.l_max * ceiling) | (ceiling < run.low))
