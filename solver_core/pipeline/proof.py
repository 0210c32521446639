"""What a solve may claim: a method's bound, held against the best plan that the assessment has passed."""

import logging
import math
from typing import NamedTuple

from solver_core.answer import Answer, negligible_cost
from solver_core.physics.network.grid import Grid
from solver_core.schema.verdicts import Outcome

log = logging.getLogger(__name__)

_ROUNDING_PCT = 1e-6
"""A gap this small is the rounding of the power flow."""
_OVERSHOOT = 2e-5
"""How far the tolerances of the dispatch and of a linear solver can put a bound above a plan's cost."""

_REFUTED = (
    "Internal error: a valid plan costs less than the solver's lower bound allowed. The plan and its figures "
    "are exact, but the bound was wrong and has been withdrawn, so nothing is proved. Please report this "
    "study."
)
OPEN_DISPATCH = (
    "The proof is incomplete: for at least one configuration, the solver could not show that no other "
    "dispatch of the generators, or state of the voltage controls, {} A longer time limit is unlikely to "
    "change that. Narrower ranges for the generators' outputs may."
)
_DISPATCH_PCT = 0.001
_FINER_THAN_DISPATCH = (
    "The gap that is left is the accuracy of the generators' dispatch. "
    f"With a gap_pct of {_DISPATCH_PCT}, the plan counts as optimal."
)


class Claim(NamedTuple):
    outcome: Outcome
    lower_bound: float | None  # None if no plan can be valid
    gap_pct: float | None  # None without a plan
    warnings: list[str]


class Proof:
    """A bound that a plan has refuted stays withdrawn for the rest of the solve."""

    def __init__(self, grid: Grid, gap_pct: float) -> None:
        self._negligible, self._gap_pct = negligible_cost(grid), max(gap_pct, _ROUNDING_PCT)
        self._refuted = False

    def claim(self, answer: Answer, cost: float) -> Claim:
        """`cost` is that of the best valid plan, and infinite without one."""
        if answer.lower_bound > cost * (1 + _OVERSHOOT) + self._negligible and not self._refuted:
            self._refuted = True
            log.error("A valid plan of cost %r refutes the lower bound %r.", cost, answer.lower_bound)
        bound = 0.0 if self._refuted else min(answer.lower_bound, cost)
        if bound == math.inf:
            return Claim("infeasible", None, None, [])
        warnings = [_REFUTED] if self._refuted else []
        if cost == math.inf:
            warnings += [OPEN_DISPATCH.format("keeps the limits.")] * answer.open_dispatch
            return Claim("unknown", bound, None, warnings)
        gap_pct = 100 * (1 - bound / cost) if cost - bound > self._negligible else 0.0
        if gap_pct <= self._gap_pct and not self._refuted:
            return Claim("optimal", bound, gap_pct, [])
        if answer.open_dispatch:
            close = gap_pct <= _DISPATCH_PCT
            warnings.append(
                _FINER_THAN_DISPATCH if close else OPEN_DISPATCH.format("keeps the limits at a lower cost.")
            )
        return Claim("feasible", bound, gap_pct, warnings)
