"""The power flow and fault study of the states between two configurations."""

import time
from typing import Any, NamedTuple

import numpy as np

from solver_core.advice.quick_grids import with_dispatch_held, with_scenarios
from solver_core.advice.switching.excuses import Excuses
from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.assessment import Assessment, Limit, assess
from solver_core.physics.configuration import flow_extremes
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.schema.result import Dispatch
from solver_core.time_budget import TimeBudget

SHORT_CIRCUIT = 1e9
"""The strain of closing an incompatible loop, which no plan may do."""

FLOW_FIGURES = {"min_voltage_pu", "max_voltage_pu", "max_loading_pct"}
"""The figures that only a state with a power flow has."""

_SAME_OUTPUT = 1e-6
"""A watt."""

_COLLAPSE = 1e6
FATAL = {"incompatible_loop": SHORT_CIRCUIT, "no_power_flow": _COLLAPSE}
"""What leaves a state without a power flow, and its strain."""

_RATINGS = {"ampacity", "substation_capacity", "fault_rating", "fault_branch_limit"}
_QUALITY = {"voltage_low", "voltage_high", "fault_current_low"}
_ON_THE_PLAN = {"forbidden_operation", "too_many_operations"}  # isolating an outage breaks them
_SHOWN = {*_RATINGS, *FATAL, *_QUALITY, "fault_increase"}


class Strain(NamedTuple):
    """The largest shares by which limits are broken further than at the start. Ratings weigh first."""

    rating: float = 0.0
    quality: float = 0.0


class State(NamedTuple):
    strain: Strain
    obstacle: Limit | None  # the rating that causes the strain
    violations: list[Limit]  # the worst of each kind
    figures: dict[str, Any]  # fields of a `SwitchingStep`
    complete: bool  # every scenario was run
    dispatch: tuple[Dispatch, ...] = ()  # the outputs that differ from the plan's
    valid: bool = True  # it keeps every limit, even those that the start breaks
    extra_cost: float = 0.0  # over the plan's, at this state's dispatch; of use only if `complete`


class Checker:
    """Checks states in some scenarios, each once, while its time budget allows."""

    def __init__(
        self,
        grid: Grid,
        initial: Assessment,
        best: Assessment,
        rows: Ints,
        budget: TimeBudget,
        assess_s: float,
    ) -> None:
        """`assess_s` is what an assessment of the whole grid takes."""
        self.complete = len(rows) == len(grid.scenarios.id)
        self._budget = budget
        self._planned = best.operation.output[rows] if best.operation else None
        self._free, self._held = grid, with_dispatch_held(grid, best)
        self._plan_cost, self._generator_node = best.cost, grid.generators.node
        self._held_curtailment = np.zeros(len(grid.generators.id))  # its cost if supplied; `_held` lacks it
        if best.operation:
            unused = np.maximum(grid.scenarios.available - best.operation.output.real, 0)
            prices = grid.generators.curtailment_price * (grid.generators.set_point == 0)
            self._held_curtailment = prices * (grid.scenarios.duration @ unused)
        self._ends_dead = ~best.supplied[grid.generators.node]
        self._has_generators = self._held is not grid
        if not self.complete:
            self._free, self._held = with_scenarios(grid, rows), with_scenarios(self._held, rows)
        self._free_s = self._held_s = assess_s * len(rows) / len(grid.scenarios.id)
        self._excuses = Excuses(self._free, initial)
        self._known = {_key(best.closed): self._state(best, redispatched=False, complete=True)}

    @property
    def checks(self) -> int:
        return len(self._known)

    def check(self, closed: Bools) -> State | None:
        """None if there is no time. The generators are dispatched anew only if that eases a limit."""
        key = _key(closed)
        if key not in self._known and self._budget.allows(self._held_s):
            began = time.monotonic()
            found = assess(self._held, closed, traced=self._excuses.traced)
            self._held_s = time.monotonic() - began
            state = self._state(found, redispatched=False, complete=self.complete)
            curtailed = float(self._held_curtailment @ found.supplied[self._generator_node])
            state = state._replace(extra_cost=state.extra_cost + curtailed)
            if self._ends_dead.any() or self._planned is None:
                state = state._replace(dispatch=self._changed_outputs(found, held=True))
            if self._has_generators and any(state.strain) and any(v.scenario for v in found.violations):
                if not self._budget.allows(self._free_s):
                    return None
                found = assess(self._free, closed, traced=self._excuses.traced)
                other = self._state(found, redispatched=True, complete=self.complete)
                if other.strain < state.strain:
                    state = other._replace(dispatch=self._changed_outputs(found, held=False))
            self._known[key] = state
        return self._known.get(key)

    def _changed_outputs(self, found: Assessment, *, held: bool) -> tuple[Dispatch, ...]:
        """So are those of a generator that ends dead, and all if the last state has no power flow."""
        if found.operation is None:
            return ()
        generators, scenarios, output = self._free.generators, self._free.scenarios, found.operation.output
        changed = np.ones(output.shape, np.bool_)
        if self._planned is not None:
            if held:
                output = self._planned.copy()
                output[:, generators.set_point > 0] = found.operation.output
            changed = (
                generators.has_choice & (np.abs(output - self._planned) > _SAME_OUTPUT) | self._ends_dead
            )
        changed &= found.supplied[generators.node]
        kva = 1000 * (output + 1j * scenarios.fixed_q)
        return tuple(
            Dispatch(
                scenario=scenarios.id[s],
                generator=generators.id[g],
                p_kw=kva[s, g].real,
                q_kvar=kva[s, g].imag,
            )
            for s, g in np.argwhere(changed).tolist()
        )

    def _state(self, found: Assessment, *, redispatched: bool, complete: bool) -> State:
        rating, quality, obstacle, shown = 0.0, 0.0, None, []
        for limit in found.violations:
            if limit.code not in _SHOWN:
                continue
            shown.append(limit)
            # A state without a power flow has unknown currents, so the start excuses none.
            added, limit = (
                (limit.excess, limit) if limit.code in FATAL else self._excuses.beyond(found, limit)
            )
            if added <= LIMIT_TOLERANCE or limit.code == "fault_increase":
                continue
            if limit.code in _QUALITY:
                quality = max(quality, added)
            elif (strain := FATAL.get(limit.code, added)) > rating:
                rating, obstacle = strain, limit
        violations = worst_of_each_kind(shown, obstacle)
        figures = _figures(self._free, found) | {"redispatched": redispatched}
        extra_cost = found.cost - self._plan_cost
        valid = all(limit.code in _ON_THE_PLAN for limit in found.violations)
        return State(Strain(rating, quality), obstacle, violations, figures, complete, (), valid, extra_cost)


def worst_of_each_kind(limits: list[Limit], obstacle: Limit | None) -> list[Limit]:
    """The obstacle comes first, even where another of its kind is worse."""
    worst: dict[str, Limit] = {}
    for limit in limits:
        if limit.code not in worst or limit.excess > worst[limit.code].excess:
            worst[limit.code] = limit
    return list(dict.fromkeys([obstacle, *worst.values()] if obstacle else worst.values()))


def _key(closed: Bools) -> bytes:
    return np.packbits(closed).tobytes()


def _figures(grid: Grid, found: Assessment) -> dict[str, Any]:
    figures = {"loops": found.loops, **flow_extremes(grid, found)}
    if found.faults:
        total, faults = found.faults.total, grid.faults
        figures["max_fault_current_ka"] = (total * grid.nodes.base_ka[faults.node]).max()
        compared = (total > 0) & (faults.initial > 0)
        if compared.any():
            rise = (total / faults.initial)[compared].max() - 1
            figures["max_fault_increase_pct"] = round(100 * rise, 10) + 0.0
    return figures
