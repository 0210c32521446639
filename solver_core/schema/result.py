"""The answer to a study. Every figure of a configuration comes from exact AC physics."""

from typing import Any, Literal

from pydantic import Field, model_validator

from solver_core.schema.base import Output
from solver_core.schema.restoration import Restoration
from solver_core.schema.verdicts import Outcome, Violation, ViolationCode


class Dispatch(Output):
    """One generator's output in one scenario."""

    scenario: str
    """Id of the scenario."""
    generator: str
    """Id of the generator."""
    p_kw: float
    """Active power in kW."""
    q_kvar: float
    """Reactive power in kvar, positive when injected."""


class Fault(Output):
    """The bolted faults at one node."""

    node: str
    """Id of the faulted node."""
    current_ka: float
    """Largest total current into the fault in kA, over the studied types."""
    least_ka: float = Field(default_factory=float)
    """Smallest total current in kA, on which `min_current_ka` acts. The same if plain and three-phase."""
    increase_pct: float | None
    """Rise over the initial configuration in percent. Null where the node starts unsupplied."""

    @model_validator(mode="before")
    @classmethod
    def _with_least(cls, fault: Any) -> Any:
        """A result that was stored with one current only is plain and three-phase."""
        return {"least_ka": fault.get("current_ka")} | fault if isinstance(fault, dict) else fault


class NodeExtremes(Output):
    """A supplied node over all scenarios."""

    id: str
    """Id of the node."""
    min_voltage_pu: float
    """Lowest voltage in per unit."""
    max_voltage_pu: float
    """Highest voltage in per unit."""


class BranchExtremes(Output):
    """A closed, supplied branch or transformer over all scenarios."""

    id: str
    """Id of the branch or transformer."""
    max_current_a: float
    """Highest current at either end in amperes; a transformer's is referred to its low-voltage side."""
    max_loading_pct: float | None
    """That current in percent of the rating. Null without a rating."""
    loss_mwh: float
    """Energy lost in MWh."""
    max_fault_current_ka: float | None
    """Highest current in any studied fault in kA. Null without a fault study."""


class Configuration(Output):
    """A state of the switches, with its dispatch and what follows from them."""

    open_branches: list[str]
    """Ids of the open branches and transformers."""
    loops: int
    """Closed loops, with all substations as one node, without those of locked branches."""
    cost: float | None
    """Cost of the losses in the currency of the prices. Null if the power flow has no solution."""
    operations: int | None = None
    """Branches switched, without those that isolate an outage. Null in a result stored without it."""
    operation_cost: float = 0
    """Cost of those operations."""
    curtailment_cost: float = 0
    """Cost of the curtailed energy."""
    total_cost: float | None = None
    """Cost of losses, operations and curtailment, which the plan minimises. Null like `cost`."""
    loss_mwh: float | None
    """Energy lost in MWh. Null if the power flow has no solution."""
    mean_loss_kw: float | None
    """Energy lost over the total duration, in kW. Null if the power flow has no solution."""
    curtailed_mwh: float | None
    """Available generation left unused in MWh. Null if the power flow has no solution."""
    min_voltage_pu: float | None
    """Lowest voltage in per unit. Null if the power flow has no solution."""
    max_voltage_pu: float | None
    """Highest voltage in per unit. Null if the power flow has no solution."""
    max_loading_pct: float | None
    """Highest current in percent of its rating. Null without ratings."""
    dispatch: list[Dispatch]
    """Output of each generator in each scenario."""
    faults: list[Fault]
    """The studied faults."""
    network_fault_increase_pct: float | None = None
    """Largest rise in fault current at any supplied node, studied or not. Null without a fault study."""
    network_fault_increase_node: str | None = None
    """Id of that node. Null if no fault current rises."""
    violations: list[Violation]
    """The limits that it breaks. Empty for a valid plan."""
    nodes: list[NodeExtremes]
    """Extremes of each supplied node."""
    branches: list[BranchExtremes]
    """Extremes of each closed, supplied branch and transformer."""

    @model_validator(mode="before")
    @classmethod
    def _with_total(cls, state: Any) -> Any:
        """A result that was stored without a total has no costs but those of its losses."""
        return {"total_cost": state.get("cost")} | state if isinstance(state, dict) else state


class SwitchingStep(Output):
    """One operation, and the state after it. Its electrical figures are null if it was not checked."""

    branch: str
    """Id of the branch or transformer, or else the same as `substation`."""
    substation: str | None = None
    """Id of the substation, if the step operates its own breaker. Only a planned outage of it does."""
    name: str | None = None
    """Its `name` in the study."""
    isolates: bool = False
    """Whether it isolates an outage, or ends that isolation. Such a step does not count as an operation."""
    location: str = ""
    """The places that it lies between, in words."""
    action: Literal["open", "close"]
    """What to do."""
    check: Literal["all_scenarios", "extreme_scenarios", "none"] = "none"
    """In which scenarios the power flow was run. Unless `none`, every studied fault was calculated too."""
    safe: bool | None = None
    """False if it breaks an equipment rating further than the start does. Null if that is not known."""
    note: str = ""
    """What to know before operating, in words. Empty if the step keeps every limit and all supply."""
    interrupted_nodes: list[str] = Field(default_factory=list)
    """Ids of the nodes that had supply at the start and now have none. A fault starts from its isolation."""
    interrupted_kw: float = 0
    """Their load in kW, in the scenario where it is highest."""
    redispatched: bool = False
    """False: the generators hold `best.dispatch`. True: they must be dispatched for this state."""
    dispatch: list[Dispatch] = Field(default_factory=list)
    """The outputs that differ from `best.dispatch`: if `redispatched`, and of generators that end dead."""
    loops: int | None = None
    """Closed loops."""
    min_voltage_pu: float | None = None
    """Lowest voltage in per unit."""
    max_voltage_pu: float | None = None
    """Highest voltage in per unit."""
    max_loading_pct: float | None = None
    """Highest current in percent of its rating. Null without ratings."""
    max_fault_current_ka: float | None = None
    """Highest total current into a studied fault in kA. Null without a fault study."""
    max_fault_increase_pct: float | None = None
    """Largest rise of such a current over the initial configuration in percent."""
    violations: list[Violation] = Field(default_factory=list)
    """The worst broken limit of each kind, and any rating that makes the step unsafe."""
    can_stop: bool | None = None
    """Whether the state keeps every limit, `max_loops` and all supply, so that it may stay. Null: unknown."""
    saving_so_far: float | None = None
    """Fall in `total_cost` from `initial` to this state, at this step's dispatch. Null unless `can_stop`."""
    saving_added: float | None = None
    """What the steps since the last `saving_so_far`, or since the start, add to it. Null like that."""
    network_fault_increase_pct: float | None = None
    """At a place to stop before the last step: the largest rise of a fault current at any node, in percent.
    Null elsewhere, if every node is studied, or if the time ran out."""
    network_fault_increase_node: str | None = None
    """The node of that rise. Null if no current rises."""
    stop_warnings: list[str] = Field(default_factory=list)
    """At such a place: the warnings of faults beyond the studied nodes that a plan ending here would get."""


class SwitchingReview(Output):
    """Whether the switching plan can be carried out as it stands."""

    verdict: Literal["safe", "interrupts_supply", "breaks_rating", "not_fully_checked"]
    """`safe`: every step was checked in every scenario, is safe, and keeps all supply."""
    summary: str
    """The verdict in words, with the step and the rating that cause it."""
    open_before_close: list[SwitchingStep] = Field(default_factory=list)
    """After `breaks_rating`: an order that interrupts supply instead. Empty if none was found."""


class ForbiddenPlan(Output):
    """A configuration next to the plan that is cheaper, but breaks a limit. It is not to be carried out."""

    close: list[str]
    """Ids of the branches that it has closed, and the plan has open."""
    open: list[str]
    """Ids of the branches that it has open, and the plan has closed."""
    saving: float
    """How much less it costs than the plan, at the plan's dispatch."""
    violation: Violation
    """The limit, with the value that this configuration would reach."""


class BindingLimit(Violation):
    """A limit that the plan keeps with little room, or that forbids a cheaper plan next to it."""

    margin_pct: float
    """The room left, in percent of the limited voltage, current, power or count."""
    forgone_saving_pct: float | None = None
    """Saving of the cheapest neighbouring plan that only this kind of limit forbids. Null if none was met."""
    forbidden_plan: ForbiddenPlan | None = None
    """That neighbouring plan."""


class Relaxation(Output):
    """A change to one field of the study."""

    code: ViolationCode
    """The kind of limit that it relaxes."""
    element: str
    """Id of the element that needs it most."""
    pointer: str
    """JSON pointer to the field. The study may have left it to its default."""
    value: float
    """What to set it to."""


class Diagnosis(Output):
    """Why there is no valid plan."""

    summary: str
    """The obstacle and its cure in words."""
    violations: list[Violation]
    """The limits that `closest` breaks, where, and by how much. The worst comes first."""
    closest: Configuration
    """The least-violating configuration found. One that breaks the limits less may exist."""
    relaxations: list[Relaxation]
    """Together these changes make `closest` valid. Empty if no change of limits would."""


class Progress(Output):
    """How far a solve has come."""

    cost: float | None = None
    """Total cost of the best valid plan so far."""
    lower_bound: float | None = None
    """No valid configuration costs less."""
    gap_pct: float | None = None
    """Distance between the two in percent of the cost."""
    restored_kw: float | None = None
    """In a restoration, the load in kW that the best valid plan so far brings back."""
    elapsed_s: float = 0
    """Seconds spent."""
    nodes_explored: int = 0
    """Nodes of the branch-and-bound tree visited."""


class Result(Output):
    """The answer to a study."""

    outcome: Outcome
    """`optimal`: gap proved. `feasible`: a valid plan, gap open. `infeasible`: proved. `unknown`: neither."""
    summary: str = ""
    """The headlines in words: the outcome, the saving, the curtailment, and what the fault limits cover."""
    assessment_only: bool = False
    """True if `max_operations` is 0. `outcome` then speaks of the present state alone."""
    best: Configuration | None
    """The cheapest valid plan found. Null without one."""
    initial: Configuration
    """The state at the start, with its own best dispatch. It may break limits."""
    lower_bound: float | None
    """No valid configuration has a lower `total_cost`. Null when there is proved to be none."""
    gap_pct: float | None
    """Distance from `best.total_cost` to `lower_bound` in percent of that cost."""
    bound_model: Literal["ac", "misocp"]
    """Whether the bound holds for exact AC physics or for the paper's model."""
    saving_pct: float | None
    """Fall in `total_cost` in percent of the initial one. Negative when keeping the limits costs more."""
    saving: float | None = None
    """Fall in `total_cost` over `period_h`, or negative if it rises. Null where the study has no prices."""
    saving_kw: float | None = None
    """Fall in the mean loss in kW. Negative if it rises."""
    currency: str | None = None
    """The study's `currency`."""
    period_h: float | None = None
    """The hours that every cost covers: the sum of the scenarios' durations."""
    method: Literal["search", "misocp"]
    """The method that ran."""
    solve_time_s: float
    """Seconds spent, without compilation."""
    nodes_explored: int = 0
    """Nodes of the branch-and-bound tree visited."""
    version: str
    """Version of Tiepoint."""
    warnings: list[str]
    """What was assumed, left out or looks implausible."""
    switching_plan: list[SwitchingStep]
    """The operations that lead from `initial` to `best`, in order."""
    switching_review: SwitchingReview | None = None
    """Whether those operations are safe. Null without a valid plan."""
    binding_limits: list[BindingLimit] = Field(default_factory=list)
    """Up to 100 limits that forbid a cheaper neighbour of `best`, or that it keeps by less than 1 %."""
    diagnosis: Diagnosis | None
    """Without a valid plan: what stands in the way."""
    restoration: Restoration | None = None
    """Who is off, who comes back and who does not. Null unless the study's objective is `restoration`."""
    return_plan: list[SwitchingStep] = Field(default_factory=list)
    """After a planned outage: the steps that lead from `best` back to `initial`, in order."""
    return_review: SwitchingReview | None = None
    """Whether those steps are safe. Null unless a planned outage has a valid plan."""
