"""What a result says of an outage. Loads are Σ max(`p_kw`, 0), before any scenario's factors."""

from typing import Literal

from pydantic import Field

from solver_core.schema.base import Output
from solver_core.schema.verdicts import Violation

DeadReason = Literal["zone", "unreachable", "limit", "no_load", "not_searched"]


class DeadSection(Output):
    """Nodes that closed branches join, and that the plan leaves without supply."""

    nodes: list[str]
    """Their ids."""
    load_kw: float
    """Their load in kW."""
    reason: DeadReason
    """`zone`: the outage lies here. `unreachable`: no switching can supply it. `limit`: see `violation`.
    `no_load`: it has no load with a priority above 0. `not_searched`: time ran out."""
    violation: Violation | None = None
    """For `limit`: what would be broken if the plan also supplied the nearest load of this section.
    For `too_many_operations`, `value` is only a lower bound: one more than the maximum."""


class SmallerPlan(Output):
    """The best plan within a smaller number of operations. Its final state is valid; it has no steps."""

    max_operations: int
    """The number allowed. Solve with it as `switching.max_operations` to get the checked steps."""
    restored_kw: float
    """Load in kW that it brings back."""
    restored_weighted_kw: float
    """The same, with each load times its `priority`."""
    operations: int
    """Switches that it operates."""
    weighted_operations: float
    """The sum of their `operation_weight`."""
    cost: float
    """Cost of its losses."""
    close: list[str]
    """Ids of the branches to close."""
    open: list[str]
    """Ids of the branches to open, beside those that isolate."""
    proved: bool
    """Whether it is proved the best within `max_operations`."""


class Restoration(Output):
    """Who is off, who comes back and who does not. Without a valid plan, it describes the isolated state."""

    isolate: list[str]
    """Ids of the branches to open and lock. They are the same in every plan, and are not operations."""
    keep_open: list[str] = Field(default_factory=list)
    """Ids of the branches to lock that are open already: those that have failed or lead into the zone."""
    assumed_breakers: list[str] = Field(default_factory=list)
    """Those of `isolate` that are not switchable. If one has no breaker, more goes off than is said here."""
    zone_nodes: list[str]
    """Ids of the nodes that the outage itself keeps dead."""
    interrupted_kw: float
    """Load in kW that is off once the outage is isolated. It is `restored_kw` plus `unserved_kw`."""
    restored_kw: float
    """Load in kW that the plan brings back."""
    restored_weighted_kw: float
    """The same, with each load times its `priority`. The plan makes this as large as it can."""
    unserved_kw: float
    """Load in kW that stays off, with that of the zone."""
    restored_nodes: list[str]
    """Ids of the nodes that the plan brings back."""
    dead_nodes: list[str]
    """Ids of the nodes that stay off, with those of the zone."""
    operations: int
    """Switches whose state differs from the isolated state."""
    weighted_operations: float
    """The sum of their `operation_weight`. It is the least among the plans that restore the most."""
    close: list[str]
    """Ids of the branches that the plan closes. `switching_plan` has the order."""
    open: list[str]
    """Ids of the branches that it opens, beside those that isolate."""
    load_proved: bool
    """Whether it is proved that no valid plan restores more weighted load."""
    operations_proved: bool
    """Whether that holds, and no plan restores as much with fewer weighted operations."""
    losses_proved: bool
    """Whether both hold, and no such plan is cheaper by more than `gap_pct`. The outcome is then optimal."""
    ceiling_weighted_kw: float
    """No valid plan restores more weighted load than this."""
    limit: Violation | None = None
    """The limit that stops more: that of the dead section with the most load that a limit keeps off."""
    dead_sections: list[DeadSection] = Field(default_factory=list)
    """Why each part stays off, the one with the most load first."""
    by_budget: list[SmallerPlan] = Field(default_factory=list)
    """The best plan for each smaller number of operations that has a valid one, from 0 upward."""
