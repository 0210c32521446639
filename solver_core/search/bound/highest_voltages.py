"""Ceilings on the voltages that hold in every scenario at once."""

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals, Records
from solver_core.numerics.compiled import kernel
from solver_core.presolve.states import Status
from solver_core.search.bound.ceilings import REGION, find_regions, lower_ceilings
from solver_core.search.bound.multipliers import PRICE
from solver_core.search.bound.network import Network, plan_status
from solver_core.search.bound.relaxation import Batch
from solver_core.search.bound.shape import Shape, arrange


def highest_voltages(net: Network, batch: Batch, status: Status, ranking: Ints) -> Reals:
    """By node, a squared voltage that no valid configuration of a subproblem exceeds."""
    least = batch.demand.real.min(axis=0) + 1j * batch.demand.imag.max(axis=0)
    shape, prices = arrange(net, plan_status(net, status), ranking), np.zeros(len(least), PRICE)
    regions, leader = np.empty(len(least), REGION), np.empty(len(least), np.int64)
    _lower(net, shape, least, batch.available.max(axis=0), regions, leader, prices)
    return np.asarray(np.maximum(prices["high"], prices["low"]))


@kernel
def _lower(
    net: Network,
    shape: Shape,
    demand: Complexes,
    available: Reals,
    regions: Records,
    leader: Ints,
    prices: Records,
) -> None:
    find_regions(net, shape, regions, leader)
    lower_ceilings(net, shape, demand, available, regions, prices)
