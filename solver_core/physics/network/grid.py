"""A study in per unit on 1 MVA, as columns of arrays. Powers therefore read as MW and Mvar.

A missing upper limit is infinite. An edge is a branch or a transformer.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals, Texts

LIMIT_TOLERANCE = 1e-6
"""A limit counts as kept up to this share beyond it."""


class Nodes(NamedTuple):
    id: Texts
    base_ka: Reals  # the current of 1 pu
    v_min: Reals  # of the magnitude, not its square
    v_max: Reals
    shunt: Reals  # reactive power injected at 1 pu
    required: Bools  # must be supplied
    source: Complexes  # the substation's voltage, or 0 without one
    substation: Texts
    capacity: Reals


class Edges(NamedTuple):
    """An ideal transformer at the tail, then a pi section: V_tail / ratio − V_head = z · I."""

    id: Texts
    tail: Ints
    head: Ints
    z: Complexes  # 0 for an ideal switch
    y: Complexes  # shunt admittance at each end
    ratio: Complexes
    ampacity: Reals  # at the head, and at the tail of the pi section times `tail_gain`
    tail_gain: Reals  # a tapped winding keeps its rated current
    power_rating: Reals  # at either end; `ampacity` is then only what this implies
    set_point: Reals  # the voltage at which a tap changer holds the head, or 0
    ratio_low: Reals  # the range of the ratio's magnitude
    ratio_high: Reals
    fault_rating: Reals
    closed: Bools  # at the start
    switchable: Bools


class Generators(NamedTuple):
    id: Texts
    node: Ints
    s_max: Reals
    tan_injecting: Reals  # largest q / p
    tan_absorbing: Reals
    curtailable: Bools
    set_point: Reals  # the voltage at which it holds its node, or 0
    q_low: Reals  # its reactive range in doing so
    q_high: Reals

    @property
    def has_choice(self) -> Bools:
        """Which have an output to dispatch."""
        return self.curtailable | (self.tan_injecting + self.tan_absorbing > 0)


class Scenarios(NamedTuple):
    id: Texts
    duration: Reals  # hours
    weight: Reals  # cost of 1 pu of losses
    demand: Complexes  # by scenario and node
    available: Reals  # by scenario and generator, at most its s_max
    fixed_q: Reals  # by scenario and generator: reactive power that `demand` already has taken off


class Infeeds(NamedTuple):
    """What feeds a fault: substations and rotating generators."""

    node: Ints
    z: Complexes


class Faults(NamedTuple):
    """The studied faults, with limits on their total currents."""

    id: Texts
    node: Ints
    initial: Reals  # NaN where the node starts unsupplied
    high: Reals
    low: Reals


class BranchLimits(NamedTuple):
    """Limits on one edge in one fault, ordered by fault."""

    edge: Ints
    fault: Ints
    high: Reals


class Rules(NamedTuple):
    max_loops: int
    allow_opening: bool
    max_operations: int  # the number of edges where the study sets none


@dataclass(frozen=True)
class Grid:
    nodes: Nodes
    edges: Edges
    generators: Generators
    scenarios: Scenarios
    infeeds: Infeeds
    faults: Faults
    branch_limits: BranchLimits
    voltage_factor: float
    rules: Rules

    @cached_property
    def is_source(self) -> Bools:
        """Which nodes a substation holds."""
        return np.not_equal(self.nodes.source, 0)

    @cached_property
    def has_controls(self) -> bool:
        """Whether a tap changer or a generator holds a voltage."""
        return bool(self.edges.set_point.any() or self.generators.set_point.any())
