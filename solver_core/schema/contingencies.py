"""The table of contingencies (N-1): one restoration for each element that can fail."""

from pydantic import Field

from solver_core.schema.base import Output
from solver_core.schema.restoration import Restoration
from solver_core.schema.study import Outage
from solver_core.schema.verdicts import Outcome, Violation


class ContingencyRow(Output):
    """One outage and its final state. Solve the study with this `outage` to get the checked steps."""

    outage: Outage
    """What fails."""
    name: str | None = None
    """The `name` of that element in the study."""
    outcome: Outcome
    """As in a result. `optimal` and `infeasible` are proved."""
    restoration: Restoration
    """Who is off, who comes back and who does not."""
    open_branches: list[str]
    """Ids of all that is open in the plan or, without a valid plan, once the outage is isolated."""
    cost: float | None = None
    """Cost of the plan's losses. Null without a valid plan, like the next three."""
    min_voltage_pu: float | None = None
    """Lowest voltage in per unit."""
    max_voltage_pu: float | None = None
    """Highest voltage in per unit."""
    max_loading_pct: float | None = None
    """Highest current in percent of its rating. Null without ratings."""
    violations: list[Violation] = Field(default_factory=list)
    """Without a valid plan: the worst limit of each kind that the isolated state breaks."""
    unstudied_violations: list[Violation] = Field(default_factory=list)
    """The worst fault limit of each kind that the plan breaks at a node that is not studied. With any, the
    plan is unsafe, whatever its `outcome`."""
    tripped_violations: list[Violation] = Field(default_factory=list)
    """The worst limit that the plan breaks until the generation that the outage cuts off is back. That makes
    the plan unsafe too."""
    warnings: list[str] = Field(default_factory=list)
    """What could make this plan look safer than it is, beside the table's own warnings."""


class ContingencyBase(Output):
    """What holds for every row of a table."""

    violations: list[Violation]
    """The worst limit of each kind that is broken before any outage. Each row's plan must cure them too."""
    warnings: list[str]
    """What was assumed, left out or looks implausible. A start that breaks limits comes first."""


class ContingencyTable(Output):
    """The rows so far, in the order of the study's elements."""

    finished: bool
    """Whether no more rows will come. After a cancel or a failure there are fewer than `total`."""
    total: int
    """The number of outages."""
    summary: str
    """The headlines in words."""
    initial_violations: list[Violation]
    """The worst limit of each kind that is broken before any outage."""
    warnings: list[str]
    """What was assumed, left out or looks implausible."""
    rows: list[ContingencyRow]
    """One for each outage that is solved."""
