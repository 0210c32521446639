"""A study: a network, the scenarios to serve, and the rules that a plan must keep."""

from typing import Literal, Self

from pydantic import Field, model_validator

from solver_core.schema.base import (
    Count,
    Id,
    Input,
    NonNegative,
    PerUnit,
    Positive,
    Sentence,
    Signed,
    Text,
    Tolerance,
)
from solver_core.schema.network import Network

FaultType = Literal["three_phase", "two_phase", "earth"]


class Scenario(Input):
    """An operating condition. One configuration must serve them all."""

    id: Id
    """Unique among the scenarios."""
    duration_h: NonNegative
    """Length in hours. Zero enforces the limits at no cost."""
    price_per_mwh: Signed
    """Price of losses per MWh, in any currency. A negative price counts as zero."""
    load_factor: Signed = 1
    """Factor on every load that has no profile here."""
    generation_factor: NonNegative = 1
    """Factor on the available power of every generator that has no profile here."""
    profiles: dict[Id, Signed] = Field(default_factory=dict)
    """Factor by profile name, for the loads and generators that name the profile."""


class Switching(Input):
    """What the plan may do."""

    max_loops: Count = 0
    """Most closed loops, with all substations as one node. Loops of locked branches are not counted."""
    allow_opening: bool = True
    """Whether closed branches may open. False is the paper's Case I."""
    max_operations: Count | None = None
    """Most branches whose state changes. Zero only assesses the present state."""
    cost_per_operation: NonNegative = 0
    """What an operation costs, times its `operation_weight`, against the losses of all the scenarios."""


class Outage(Input):
    """What has failed or must be taken out. The study describes the state before."""

    branches: list[Id] = Field(default_factory=list)
    """Ids of branches and transformers."""
    nodes: list[Id] = Field(default_factory=list)
    """Ids of nodes."""
    substations: list[Id] = Field(default_factory=list)
    """Ids of substations. Their nodes stay usable."""
    planned: bool = False
    """Whether it is still to come. The steps then close before they open, and lead back as well."""


class BranchFaultLimit(Input):
    """A limit on one branch's current in one fault."""

    branch: Id
    """The branch or transformer. A transformer's current is taken on its low-voltage side."""
    fault_node: Id
    """The faulted node, which is then studied too."""
    max_ka: Positive
    """Highest current in kA."""


class ShortCircuit(Input):
    """Bolted faults, one at a time."""

    standard: Literal["plain", "iec60909"] = "plain"
    """`iec60909` gives the largest and the smallest currents. `plain` gives one, without corrections."""
    fault_types: list[FaultType] = Field(default=["three_phase"], min_length=1, max_length=3)
    """The kinds of fault at each node. `earth` is from one phase to earth, and needs zero-sequence data."""
    low_voltage_tolerance_pct: Tolerance = 10
    """Voltage tolerance in percent up to 1 kV, 6 or 10, which sets IEC 60909's voltage factors there."""
    fault_nodes: list[Id] | None = None
    """Nodes to fault. Omitted: those of `scope`."""
    scope: Literal["feeder_heads", "all_nodes"] = "feeder_heads"
    """The first node down each feeder, or every node that is supplied at the start."""
    max_increase_pct: NonNegative | None = None
    """Largest rise of the total current into each fault, in percent of the initial configuration's."""
    branch_limits: list[BranchFaultLimit] = Field(default_factory=list)
    """Limits on single branches in single faults."""
    min_current_ka: NonNegative | None = None
    """Least total current into each fault in kA, so that its relay still trips."""
    voltage_factor: PerUnit = 1
    """Source voltage in per unit of the plain calculation. `iec60909` has its own factors."""


class SolverOptions(Input):
    """How to solve."""

    method: Literal["auto", "search", "misocp"] = "auto"
    """`search` is the fast branch and bound, `misocp` the paper's model in a general solver."""
    backend: Literal["highs", "scip"] = "highs"
    """The solver behind `misocp`."""
    time_limit_s: float = Field(default=60, gt=0, le=1e7)
    """Seconds after which the best plan so far is returned."""
    contingency_time_limit_s: float = Field(default=5, gt=0, le=1e7)
    """The same for each row of a table of contingencies. The smaller of the two limits holds."""
    gap_pct: float = Field(default=0.01, ge=0, lt=100)
    """A plan is optimal once no other can be cheaper by more than this percentage."""
    threads: int = Field(default=1, ge=1, le=64)
    """Most cores for the search. Restorations and `misocp` use one."""


def _peak_hour() -> list[Scenario]:
    return [Scenario(id="peak", duration_h=1, price_per_mwh=1)]


class Study(Input):
    """A reconfiguration problem."""

    name: Text | None = None
    """A title for people."""
    client_reference: Text | None = None
    """The caller's own reference, by which jobs can be listed."""
    currency: Text | None = None
    """The currency of the prices, such as `EUR`. It is only shown beside costs."""
    objective: Literal["losses", "restoration"] = "losses"
    """What the plan is for. An `outage` implies `restoration`."""
    outage: Outage | None = None
    """What is out of service, in a restoration."""
    network: Network
    """The network as it stands."""
    scenarios: list[Scenario] = Field(default_factory=_peak_hour, min_length=1)
    """Operating conditions. Omitted: one hour named `peak` at price 1."""
    switching: Switching = Field(default_factory=Switching)
    """What the plan may do."""
    short_circuit: ShortCircuit | None = None
    """The fault study. Omitted: none."""
    solver: SolverOptions = Field(default_factory=SolverOptions)
    """How to solve."""
    caveats: list[Sentence] = Field(default_factory=list, max_length=200)
    """What the study leaves out that could make a plan look safer. Every result repeats it as warnings."""

    @model_validator(mode="after")
    def _outage_implies_restoration(self) -> Self:
        if self.outage is not None:
            self.objective = "restoration"
        return self
