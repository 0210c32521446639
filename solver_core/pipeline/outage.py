"""One outage: the search for its plan, and what may be said of that. Results and rows share this."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from solver_core.advice.cautions import plan_cautions
from solver_core.advice.closest import find_closest
from solver_core.advice.dead_sections import dead_sections
from solver_core.advice.fault_grids import faulted_everywhere
from solver_core.advice.fault_rises import FaultRises
from solver_core.advice.isolation_cautions import isolation_cautions
from solver_core.advice.producers import Producers
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.advice.tripped import tripped_generation
from solver_core.answer import Answer
from solver_core.collector import collector_paused
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.isolation import Isolated, Isolator
from solver_core.physics.network.subgrids import select
from solver_core.physics.network.topology import supplied_nodes
from solver_core.physics.per_unit import build_grid
from solver_core.pipeline.clock import assessing_within
from solver_core.pipeline.proof import OPEN_DISPATCH, Claim, Proof
from solver_core.schema import Outage, Restoration, Study, Violation
from solver_core.schema.names import Names
from solver_core.schema.restoration import SmallerPlan
from solver_core.search.restoration.restorer import Restorer
from solver_core.search.restoration.standings import Candidate, Proved
from solver_core.time_budget import TimeBudget


class Before:
    """A study before any outage."""

    @collector_paused()
    def __init__(self, study: Study, budget: TimeBudget) -> None:
        self.study, self.grid, self.names = study, build_grid(study), Names(study)
        self.isolator = Isolator(study, self.grid)
        began_s = budget.elapsed_s
        self.initial = assess(self.grid, self.grid.edges.closed)
        self.assess_s = budget.elapsed_s - began_s
        everywhere = faulted_everywhere(study, self.grid)
        self.rises = FaultRises(study, everywhere, self.names)
        self.unstudied = UnstudiedFaults(study, self.grid, everywhere, self.initial, self.names)
        self.producers = Producers(study, self.names)
        self._open = set(self.grid.edges.id[~self.grid.edges.closed])

    def already_open(self, outage: Outage | None) -> tuple[str, ...]:
        return tuple(id for id in outage.branches if id in self._open) if outage else ()


class Cautions(NamedTuple):
    """What could make a plan look safer than it is."""

    warnings: list[str]
    unstudied: list[Violation]  # the fault limits that it breaks beyond the studied nodes
    tripped: list[Violation]  # what it breaks until the generation that has tripped is back


class OutageSolve:
    def __init__(self, before: Before, isolated: Isolated, spare_work: float) -> None:
        """`spare_work` may go to proving the plans with fewer operations, once the best is settled."""
        self.before, self.isolated, self.grid = before, isolated, isolated.grid
        self.restorer, self.rises = Restorer(isolated, spare_work), before.rises.without(isolated.lost)
        self._proof = Proof(self.grid, before.study.solver.gap_pct)
        self._closest: Assessment | None = None
        self._budget: TimeBudget | None = None

    @property
    def best(self) -> Assessment | None:
        return self.restorer.best

    @cached_property
    def start(self) -> Assessment:
        """The isolated state."""
        return assess(self.grid, self.grid.edges.closed)

    def search(self, budget: TimeBudget, after_step: Callable[[], None] | None = None) -> None:
        """If the healthy part is hard to cure, the search builds on a cure that is found by other means."""
        self._budget = budget
        with assessing_within(budget):
            self.restorer.run(budget.part(budget.remaining_s / 3), after_step)
            if self.claim().outcome == "unknown" and not budget.cancelled():
                self.closest(budget.part(budget.remaining_s / 2))
            self.restorer.run(budget, after_step)

    def closest(self, budget: TimeBudget) -> Assessment:
        """What breaks the limits least without restoring anything. It is offered as a plan if it is valid."""
        if self._closest is None:
            grid, healthy, closed = self.grid, self.grid.nodes.required, self.grid.edges.closed.copy()
            rows = (healthy[grid.edges.tail] & healthy[grid.edges.head]).nonzero()[0]
            part = select(grid, healthy.nonzero()[0], rows)
            closed[rows] = find_closest(part, assess(part, closed[rows]), budget, self.before.assess_s).closed
            self._closest = assess(grid, closed)
            if self._closest.valid:
                self.restorer.offer(self._closest)
        return self._closest

    def claim(self, operations: int | None = None) -> Claim:
        """The bound and the gap are those of the losses, and count once the other aims are proved."""
        plan, proved = self.restorer.standings.best(operations), self._proved(operations)
        if plan and not proved.operations:
            return Claim("feasible", 0.0, None, [OPEN_DISPATCH.format("keeps the limits.")] * proved.settled)
        answer = Answer(lower_bound=proved.lower_bound, open_dispatch=proved.settled)
        return self._proof.claim(answer, plan.cost if plan else math.inf)

    def _proved(self, operations: int | None = None) -> Proved:
        if self._budget and self._budget.has_given_up:
            return Proved(float(self.isolated.worth.sum()), False, False, 0.0, False)
        return self.restorer.standings.proved(operations)

    def cautions(self, found: Restoration, tripped: Bools) -> Cautions:
        """`tripped` nodes have been without supply."""
        before, best, names = self.before, self.best, self.before.names
        isolating = list(isolation_cautions(found, before.producers, names))
        if best is None:
            return Cautions(isolating, [], [])
        breaches = before.unstudied.breaches(best.closed, self.isolated.lost)
        late = tripped_generation(before.study, self.grid, best, tripped, before.producers, names)
        warnings = [
            *(warning for _, warning in breaches + late),
            *isolating,
            *self.rises.warnings(best.closed),
            *plan_cautions(before.study, self.grid, best, names),
        ]
        return Cautions(warnings, [limit for limit, _ in breaches], [limit for limit, _ in late])

    def restoration(self, outage: Outage | None, budget: TimeBudget) -> Restoration:
        isolated, ids, standings = self.isolated, self.grid.nodes.id, self.restorer.standings
        state, plan, proved = self.best or self.start, standings.best(), self._proved()
        restored = state.supplied & ~self.grid.nodes.required
        sections = dead_sections(
            isolated,
            state,
            lambda: plan is not None and budget.allows(self.before.assess_s),
            proved=proved.load or proved.ceiling < 0,
        )
        smaller = ((most, standings.best(most)) for most in range(state.operations))
        edges = self.before.grid.edges
        ties = edges.id[~edges.closed & (isolated.zone[edges.tail] != isolated.zone[edges.head])]
        return Restoration(
            isolate=self.grid.edges.id[isolated.opened].tolist(),
            keep_open=list(dict.fromkeys([*self.before.already_open(outage), *ties])),
            assumed_breakers=edges.id[isolated.opened & ~edges.switchable].tolist(),
            zone_nodes=ids[isolated.zone].tolist(),
            interrupted_kw=isolated.load_kw.sum(),
            restored_kw=isolated.load_kw[restored].sum(),
            restored_weighted_kw=plan.worth if plan else 0.0,
            unserved_kw=isolated.load_kw[~state.supplied].sum(),
            restored_nodes=ids[restored].tolist(),
            dead_nodes=ids[~state.supplied].tolist(),
            operations=state.operations,
            weighted_operations=plan.weight if plan else 0.0,
            **self._changes(state.closed),
            load_proved=proved.load,
            operations_proved=proved.operations,
            losses_proved=self.claim().outcome == "optimal",
            ceiling_weighted_kw=max(proved.ceiling, 0.0),
            limit=next((section.violation for section in sections if section.violation), None),
            dead_sections=sections,
            by_budget=[self._smaller(most, each) for most, each in smaller if each],
        )

    def _changes(self, closed: Bools) -> dict[str, Any]:
        edges = self.grid.edges
        return {
            "close": edges.id[closed & ~edges.closed].tolist(),
            "open": edges.id[edges.closed & ~closed].tolist(),
        }

    def _smaller(self, most: int, plan: Candidate) -> SmallerPlan:
        assert plan.closed is not None
        return SmallerPlan(
            max_operations=most,
            restored_kw=self.isolated.load_kw[
                supplied_nodes(self.grid.edges, self.grid.is_source, plan.closed)
            ].sum(),
            restored_weighted_kw=plan.worth,
            operations=plan.operations,
            weighted_operations=plan.weight,
            cost=plan.loss_cost,
            **self._changes(plan.closed),
            proved=self.claim(most).outcome == "optimal",
        )
