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
    operation_cost: Reals  # of a state other than the start's


class Generators(NamedTuple):
    id: Texts
    node: Ints
    s_max: Reals
    tan_injecting: Reals  # largest q / p
    tan_absorbing: Reals
    curtailable: Bools
    curtailment_price: Reals  # of 1 pu for an hour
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


class FaultEdges(NamedTuple):
    """The edges as a fault sees them.

    The columns of impedances and admittances are by edge and *case*. The first case gives the largest
    currents and the last the smallest. The plain calculation has one case for both.
    """

    z: Complexes  # of the positive and the negative sequence
    ratio: Reals  # without tap or shift
    is_transformer: Bools
    passes_zero: Bools  # whether the zero sequence flows from one end to the other
    z0: Complexes
    y0_tail: Complexes  # to earth; 0 unless earth faults are studied
    y0_head: Complexes
    unit: Ints  # a label of the power-station unit whose transformer it is, or −1
    z_inside: Complexes  # in a fault within that unit

    @property
    def is_earthed(self) -> Bools:
        """Which carry a zero-sequence current to earth."""
        return np.logical_or(self.y0_tail[:, 0] != 0, self.y0_head[:, 0] != 0)


class Infeeds(NamedTuple):
    """What feeds a fault: substations, rotating machines and inverters. Admittances are by case too."""

    node: Ints
    y: Complexes  # 0 for an inverter, and for what a case leaves out
    y0: Complexes
    current: Reals  # of an inverter, in the first case
    unit: Ints
    y_inside: Complexes


class Faults(NamedTuple):
    """The studied faults, with limits on their total currents."""

    id: Texts
    node: Ints
    voltage: Reals  # of the equivalent source, by fault and case
    unit: Ints  # the power-station unit that it lies within, or −1
    initial: Reals  # the largest current at the start; NaN where there is none
    high: Reals  # on the largest current
    low: Reals  # on the smallest


class FaultTypes(NamedTuple):
    three_phase: bool
    two_phase: bool
    earth: bool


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
    fault_edges: FaultEdges
    infeeds: Infeeds
    faults: Faults
    branch_limits: BranchLimits
    fault_types: FaultTypes
    rules: Rules

    @cached_property
    def is_source(self) -> Bools:
        """Which nodes a substation holds."""
        return np.not_equal(self.nodes.source, 0)

    @cached_property
    def has_controls(self) -> bool:
        """Whether a tap changer or a generator holds a voltage."""
        return bool(self.edges.set_point.any() or self.generators.set_point.any())
