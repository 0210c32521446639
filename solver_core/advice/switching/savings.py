"""Where an operator may stop early, and what is saved by then."""

import math
from collections.abc import Sequence

from solver_core.advice.switching.states import State
from solver_core.schema.result import SwitchingStep


def add_savings(
    steps: list[SwitchingStep], states: Sequence[State | None], plan_saving: float, max_loops: int
) -> None:
    """`states` are those of the whole grid. The steps' verdicts must be final."""
    before = 0.0
    for step, state in zip(steps, states, strict=True):
        if step.safe is False or step.interrupted_nodes:
            step.can_stop = False
        elif state and step.safe:
            step.can_stop = state.valid and state.figures["loops"] <= max_loops
        if state and step.can_stop and math.isfinite(plan_saving):
            step.saving_so_far = so_far = plan_saving - state.extra_cost
            step.saving_added, before = so_far - before, so_far
