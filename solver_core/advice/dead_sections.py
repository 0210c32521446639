"""Why each dead part of a restoration stays dead."""

from collections.abc import Callable

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import as_violation
from solver_core.physics.isolation import Isolated
from solver_core.physics.network.subgrids import components, rows_by_label
from solver_core.physics.network.topology import span
from solver_core.schema.restoration import DeadReason, DeadSection
from solver_core.schema.verdicts import Violation

_MOST_TRIED = 30


def dead_sections(
    isolated: Isolated, plan: Assessment, may_try: Callable[[], bool], *, proved: bool
) -> list[DeadSection]:
    """`proved`: no plan restores more, so a limit stands in the way even where none was looked for."""
    grid, edges, dead = isolated.grid, isolated.grid.edges, (~plan.supplied).nonzero()[0]
    if not len(dead):
        return []
    inner = plan.closed & ~plan.supplied[edges.tail]
    part = components(len(grid.nodes.id), edges.tail[inner], edges.head[inner])
    groups = [dead[rows] for rows in rows_by_label(part[dead]).values()]
    groups.sort(key=lambda nodes: -isolated.load_kw[nodes].sum())
    reach, sections, tried = _Reach(isolated, plan), [], 0
    for nodes in groups:
        reason: DeadReason = "limit" if proved else "not_searched"
        violation = None
        if isolated.zone[nodes[0]]:
            reason = "zone"
        elif reach.tree.depth[nodes[0]] < 0:
            reason = "unreachable"
        elif not isolated.worth[nodes].any():
            reason = "no_load"
        elif (tried := tried + 1) <= _MOST_TRIED and may_try():
            violation = reach.obstacle(nodes)
            reason = "limit" if violation else "not_searched"
        ids, load_kw = grid.nodes.id[nodes].tolist(), float(isolated.load_kw[nodes].sum())
        sections.append(DeadSection(nodes=ids, load_kw=load_kw, reason=reason, violation=violation))
    return sections


class _Reach:
    """From the plan's supplied part, a way to each dead node over few open switches."""

    def __init__(self, isolated: Isolated, plan: Assessment) -> None:
        self._isolated, self._plan, edges = isolated, plan, isolated.grid.edges
        ties = edges.switchable & ~plan.closed
        at_supply = plan.supplied[edges.tail] | plan.supplied[edges.head]
        kinds = (plan.closed, ties & at_supply, ties & ~at_supply)
        sequence = np.concatenate([kind.nonzero()[0] for kind in kinds])
        self.tree = span(edges.tail, edges.head, isolated.grid.is_source, sequence)

    def obstacle(self, nodes: Ints) -> Violation | None:
        """The worst limit that is broken if the nearest load is supplied too, and little else."""
        valued = nodes[self._isolated.worth[nodes] > 0]
        found = assess(self._isolated.grid, self._with(int(valued[self.tree.depth[valued].argmin()])))
        worst = max(found.violations, key=lambda v: (v.code != "too_many_operations", v.excess), default=None)
        if worst and worst.code == "too_many_operations":  # this way need not be the shortest
            worst = worst._replace(value=worst.limit + 1)
        return worst and as_violation(worst)

    def _with(self, node: int) -> Bools:
        grid, edges, supplied = self._isolated.grid, self._isolated.grid.edges, self._plan.supplied
        way, path = np.zeros(len(edges.id), np.bool_), []
        while not supplied[node]:
            path.append(node)
            way[self.tree.feed[node]], node = True, self.tree.parent[node]
        stays = self._plan.closed & ~(edges.switchable & (grid.rules.allow_opening | ~edges.closed))
        part = components(len(supplied), edges.tail[stays], edges.head[stays])
        added = np.isin(part, part[path])
        return way | stays | (self._plan.closed & ~added[edges.tail] & ~added[edges.head])
