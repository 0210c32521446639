"""The limits that bind a valid plan.

Switches are discrete, so a limit can bind with room to spare: the next cheaper plan may jump past it.
"""

import time
from itertools import islice
from typing import NamedTuple

from solver_core.advice.quick_grids import with_dispatch_held
from solver_core.advice.switching.excuses import identity
from solver_core.physics.assessment import WHOLE_NETWORK, Assessment, Limit, assess, limits_within
from solver_core.physics.configuration import as_violation
from solver_core.physics.network.grid import Grid
from solver_core.presolve.neighbours import neighbours
from solver_core.schema.result import BindingLimit, ForbiddenPlan
from solver_core.schema.verdicts import ViolationCode
from solver_core.time_budget import TimeBudget


class Forbidden(NamedTuple):
    saving_pct: float = 0.0
    plan: ForbiddenPlan | None = None


Forgone = dict[tuple[str | None, ...], Forbidden]
"""By the identity of a limit, the cheapest neighbour that it forbids."""

_MARGIN = 0.01
_MOST = 100
_LEAST_SAVING_PCT = 1e-3
_WORK = 500_000
"""Nodes times scenarios times neighbours."""


def forgone_savings(grid: Grid, best: Assessment, budget: TimeBudget) -> Forgone:
    """Seek plans next to `best`, at its dispatch, that are cheaper and break one kind of limit."""
    forgone: Forgone = {}
    most, took_s = _WORK // grid.scenarios.demand.size, 0.0
    if not (most and best.cost):
        return forgone
    held, ties = with_dispatch_held(grid, best), (grid.edges.switchable & ~best.closed).nonzero()[0].tolist()
    to_beat = best.cost - best.curtailment_cost  # a held dispatch curtails as much, uncharged
    for closed in islice((each for tie in ties for each in neighbours(grid, best, tie, nearest=True)), most):
        if not budget.allows(took_s):
            break
        began = time.monotonic()
        found = assess(held, closed)
        took_s, saving_pct = time.monotonic() - began, 100 * (to_beat - found.cost) / best.cost
        if saving_pct > _LEAST_SAVING_PCT and len({limit.code for limit in found.violations}) == 1:
            worst = max(found.violations, key=lambda limit: limit.excess)
            if saving_pct > forgone.get(identity(worst), Forbidden()).saving_pct:
                plan = ForbiddenPlan(
                    close=grid.edges.id[closed & ~best.closed].tolist(),
                    open=grid.edges.id[~closed & best.closed].tolist(),
                    saving=to_beat - found.cost,
                    violation=as_violation(worst),
                )
                forgone[identity(worst)] = Forbidden(saving_pct, plan)
    return forgone


def _budget(code: ViolationCode, count: int, most: int) -> Limit:
    return Limit(code, WHOLE_NETWORK, count, most, (count - most) / max(most, 1))


def binding_limits(grid: Grid, best: Assessment, forgone: Forgone) -> list[BindingLimit]:
    """The dearest first, then the tightest. No switch changes a substation's voltage, so that is left out."""
    held, rules = set(grid.nodes.id[grid.is_source]), grid.rules
    limits = limits_within(grid, best, 0.999 if forgone else _MARGIN)
    if rules.max_loops:
        limits.append(_budget("too_many_loops", best.loops, rules.max_loops))
    if rules.max_operations < len(grid.edges.id):
        limits.append(_budget("too_many_operations", best.operations, rules.max_operations))
    limits = [
        limit
        for limit in limits
        if (limit.excess > -_MARGIN or identity(limit) in forgone)
        and not (limit.code.startswith("voltage") and limit.element in held)
    ]
    forbidden = {limit: forgone.get(identity(limit), Forbidden()) for limit in limits}
    limits.sort(key=lambda limit: (-forbidden[limit].saving_pct, -limit.excess))
    return [
        BindingLimit(
            **dict(as_violation(limit)),
            margin_pct=max(0.0, -100 * limit.excess),
            forgone_saving_pct=forbidden[limit].saving_pct or None,
            forbidden_plan=forbidden[limit].plan,
        )
        for limit in limits[:_MOST]
    ]
