"""A place to stop may stay, so it gets the warnings that a plan gets of faults beyond the studied nodes."""

from solver_core.advice.fault_rises import FaultRises
from solver_core.advice.switching.review import Switching
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.schema.findings import listed
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep
from solver_core.time_budget import TimeBudget

_OPENING = "If you stop here,"
_UNCHECKED = (
    "The time ran out before this state was checked for faults beyond the studied nodes. "
    "Their currents may be higher than in the plan."
)


def warn_at_stops(
    switching: Switching,
    unstudied: UnstudiedFaults,
    rises: FaultRises,
    plan_pct: float | None,
    budget: TimeBudget,
    check_s: float,
) -> None:
    """`unstudied` starts where the steps do. `plan_pct` is the plan's largest rise.

    `check_s` is a guess at what one state takes.
    """
    if not unstudied.applies:
        return
    for steps in (switching.steps, switching.review.open_before_close):
        # The last step leads to the plan, which has its own warnings.
        for step, closed, lost in unstudied.states_after(steps[:-1]):
            if not step.can_stop:
                continue
            if not budget.allows(check_s):
                step.stop_warnings = [_UNCHECKED]
                continue
            began_s, here = budget.elapsed_s, rises.without(lost)
            step.network_fault_increase_pct, step.network_fault_increase_node = here.largest(closed)
            step.stop_warnings = [warning for _, warning in unstudied.breaches(closed, lost, _OPENING)]
            if beyond := here.beyond_allowance(closed) or here.beyond_plan(closed, plan_pct):
                step.stop_warnings.append(f"{_OPENING} {beyond}")
            check_s = budget.elapsed_s - began_s


def stop_cautions(steps: list[SwitchingStep], names: Names) -> list[str]:
    """One warning for all the places to stop, with the largest rise among them."""
    warned = {number: step for number, step in enumerate(steps, 1) if step.stop_warnings}
    if not warned:
        return []
    text = (
        f"Before you stop early after step{'s' * (len(warned) > 1)} {listed(list(map(str, warned)), str)}, "
        "read the warning there about faults beyond the studied nodes."
    )
    number, worst = max(warned.items(), key=lambda each: each[1].network_fault_increase_pct or 0)
    if worst.network_fault_increase_node:
        text += (
            f" After step {number}, the fault current at "
            f"{names.phrase('node', worst.network_fault_increase_node)} is "
            f"{worst.network_fault_increase_pct:.2f} % higher than at the start."
        )
    return [text]
