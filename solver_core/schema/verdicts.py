"""How a solve ends, and the limits that a configuration can break."""

from typing import Literal

from solver_core.schema.base import Output

Outcome = Literal["optimal", "feasible", "infeasible", "unknown"]

ViolationCode = Literal[
    "voltage_low",
    "voltage_high",
    "ampacity",
    "substation_capacity",
    "fault_increase",
    "fault_rating",
    "fault_branch_limit",
    "fault_current_low",
    "unsupplied",
    "too_many_loops",
    "too_many_operations",
    "forbidden_operation",
    "incompatible_loop",
    "no_power_flow",
]


class Violation(Output):
    """A broken limit, at its worst."""

    code: ViolationCode
    """Which kind of limit."""
    element: str
    """Id of the node, branch, transformer or substation; `network` for a limit on the whole."""
    scenario: str | None = None
    """Id of the worst scenario, for a limit of normal operation."""
    fault_node: str | None = None
    """The faulted node, for a limit on a branch's fault current."""
    value: float
    """What the configuration gives, in the limit's unit: pu, A, MVA, percent, kA or a count."""
    limit: float
    """What is allowed."""
