"""A state without the generation that an outage has tripped, which returns later than the load."""

from dataclasses import replace

import numpy as np

from solver_core.advice.producers import Producers, load_kva
from solver_core.advice.quick_grids import with_dispatch_held
from solver_core.advice.wording import clause, counted
from solver_core.numerics.arrays import Bools, take
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import as_violation
from solver_core.physics.isolation import substation_infeeds
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.schema.findings import listed
from solver_core.schema.names import Names
from solver_core.schema.study import Study
from solver_core.schema.verdicts import Violation


def tripped_generation(
    study: Study, grid: Grid, state: Assessment, tripped: Bools, producers: Producers, names: Names
) -> list[tuple[Violation, str]]:
    """The worst limit that `state` breaks further until the producers at the `tripped` nodes are back.

    It comes with its warning. An idle producer can matter too, because it feeds faults.
    """
    tripped = tripped & state.supplied
    nodes = grid.nodes.id[tripped]
    which = producers.at(nodes) or producers.at(nodes, idle_too=True)
    if not which or state.operation is None:
        return []
    known = {(limit.code, limit.element): limit.excess for limit in state.violations}
    broken = [
        limit
        for limit in assess(_without(study, grid, state, tripped, producers), state.closed).violations
        if limit.excess > known.get((limit.code, limit.element), -np.inf) + LIMIT_TOLERANCE
    ]
    if not broken:
        return []
    worst = as_violation(max(broken, key=lambda limit: limit.excess))
    more = f", and {counted(len(broken) - 1, 'more limit')} would break" if broken[1:] else ""
    warning = (
        f"The limits hold only with generation that the outage cuts off ({listed(which, str)}). A generator "
        f"that has tripped returns late. Until then, {clause(worst, names)}{more}. Add a scenario with that "
        "load in which this generation is zero."
    )
    return [(worst, warning)]


def _without(study: Study, grid: Grid, state: Assessment, tripped: Bools, producers: Producers) -> Grid:
    """The other generators keep their dispatch, because nobody is told to change it."""
    assert state.operation is not None
    held, generators, infeeds = with_dispatch_held(grid, state), grid.generators, grid.infeeds
    demand = held.scenarios.demand.copy()
    for g in tripped[generators.node].nonzero()[0].tolist():
        output = 0 if generators.set_point[g] else state.operation.output[:, g]
        demand[:, generators.node[g]] += output + 1j * grid.scenarios.fixed_q[:, g]
    for node in tripped.nonzero()[0].tolist():
        for load in producers.loads.get(grid.nodes.id[node], ()):
            kva = np.array([load_kva(load, scenario) for scenario in study.scenarios])
            demand[:, node] -= kva * (kva.real < 0) / 1000
    stays, feeds = ~tripped[held.generators.node], substation_infeeds(grid) | ~tripped[infeeds.node]
    available, fixed_q = (
        each.compress(stays, axis=1) for each in (held.scenarios.available, held.scenarios.fixed_q)
    )
    return replace(
        held,
        generators=take(held.generators, stays),
        scenarios=held.scenarios._replace(demand=demand, available=available, fixed_q=fixed_q),
        infeeds=take(infeeds, feeds),
    )
