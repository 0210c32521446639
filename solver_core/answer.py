"""What a method gives back, and the rules by which plans and bounds are compared."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.network.grid import Grid

TIE = 1e-9
"""Costs that differ by less than this share are equal."""

_NEGLIGIBLE_LOSS = 1e-10
"""A tenth of a milliwatt, which is within the rounding of the power flow."""


class Costed(Protocol):
    @property
    def cost(self) -> float: ...

    @property
    def operations(self) -> int: ...


def is_better(plan: Costed, best: Costed | None) -> bool:
    """Whether a valid plan is cheaper than the best so far, or as cheap with fewer operations."""
    if best is None or plan.cost < best.cost * (1 - TIE):
        return True
    return plan.cost <= best.cost * (1 + TIE) and plan.operations < best.operations


def negligible_cost(grid: Grid) -> float:
    """A gap this small counts as none. Without it, a plan that loses nothing could not be proved."""
    scenarios, dearest = grid.scenarios, grid.generators.curtailment_price.max(initial=0)
    return _NEGLIGIBLE_LOSS * float(scenarios.weight.sum() + dearest * scenarios.duration.sum())


def most_side_costs(grid: Grid) -> Reals:
    """The most that each edge's operation and each generator's curtailment can cost, where that is not 0."""
    curtailed = grid.scenarios.duration @ grid.scenarios.available * grid.generators.curtailment_price
    costs = np.concatenate((grid.edges.operation_cost, curtailed))
    return costs[costs > 0]


def is_costless(grid: Grid) -> bool:
    """Whether nothing has a price, so that any valid plan is optimal."""
    return not (grid.scenarios.weight.any() or len(most_side_costs(grid)))


def cutoff_for(grid: Grid, cost: float, gap: float) -> float:
    """What has a bound this high need not be searched, once a block has a plan of that cost."""
    return cost * (1 - gap) if cost > negligible_cost(grid) / 100 else 0.0


def falls_short(bound: float, cutoff: float) -> bool:
    """Whether a bound misses the cutoff by more than rounding."""
    return bound < cutoff * (1 - 5 * TIE)


class Answer(NamedTuple):
    """What a method knows at some moment."""

    closed: Bools | None = None  # the best plan, which the exact assessment has passed
    cost: float = math.inf
    lower_bound: float = 0.0  # infinite if no plan can be valid. Never cut to `cost`, so an error shows
    nodes: int = 0
    open_dispatch: bool = False  # the bound is that of a configuration whose dispatch could not be proved


class Plan(NamedTuple):
    """A valid configuration of one block."""

    cost: float
    operations: int
    loops: int
    closed: Bools
