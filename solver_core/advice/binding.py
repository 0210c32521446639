"""The limits that a valid plan keeps with little room."""

from solver_core.physics.assessment import WHOLE_NETWORK, Assessment, Limit, limits_within
from solver_core.physics.configuration import as_violation
from solver_core.physics.grid import Grid
from solver_core.schema.result import BindingLimit

_MARGIN = 0.01
_MOST = 100


def binding_limits(grid: Grid, best: Assessment) -> list[BindingLimit]:
    """A substation's own voltage is left out, because no switch changes it."""
    held, rules = set(grid.nodes.id[grid.is_source]), grid.rules
    limits = []
    if 0 < rules.max_loops == best.loops:
        limits.append(Limit("too_many_loops", WHOLE_NETWORK, best.loops, best.loops, 0))
    if rules.max_operations == best.operations < len(grid.edges.id):
        limits.append(Limit("too_many_operations", WHOLE_NETWORK, best.operations, best.operations, 0))
    limits += [
        limit
        for limit in limits_within(grid, best, _MARGIN)
        if not (limit.code.startswith("voltage") and limit.element in held)
    ]
    limits.sort(key=lambda limit: -limit.excess)
    return [
        BindingLimit(**dict(as_violation(limit)), margin_pct=max(0.0, -100 * limit.excess))
        for limit in limits[:_MOST]
    ]
