"""The limits that the start already breaks. A step may leave them broken, but not break them further."""

from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.physics.assessment import Assessment, Limit, assess
from solver_core.physics.flow.meters import rated_rows
from solver_core.physics.network.grid import Grid

_LOADINGS = ("ampacity", "substation_capacity")

Identity = tuple[str | None, ...]


def identity(limit: Limit) -> Identity:
    """What names a limit, whatever the configuration."""
    return limit.code, limit.element, limit.fault_node if limit.code == "fault_branch_limit" else None


class Excuses:
    """An overload is excused scenario by scenario, and only as far as no dispatch of the start avoids it.

    Otherwise a peak would excuse overloading a line at night, and a dispatch that holds up a voltage would
    excuse the overload that it causes itself.
    """

    def __init__(self, grid: Grid, initial: Assessment) -> None:
        """`grid` may have only some of the scenarios in which `initial` was assessed."""
        self._scenarios = grid.scenarios.id
        self._excess = {
            identity(each): each.excess for each in initial.violations if each.code not in _LOADINGS
        }
        overloads = [limit for limit in initial.violations if limit.code in _LOADINGS]
        self._column = {identity(limit): at for at, limit in enumerate(overloads)}
        self.traced: Ints = _meters(grid, overloads)
        self._allowed = np.ones((len(self._scenarios), len(overloads)))
        if overloads:
            nodes = grid.nodes._replace(v_min=grid.nodes.v_min / 100, v_max=grid.nodes.v_max * 100)
            start = assess(replace(grid, nodes=nodes), initial.closed, traced=self.traced)
            self._allowed = np.maximum(_loadings(start), 1) if start.operation else self._allowed

    def beyond(self, found: Assessment, limit: Limit) -> tuple[float, Limit]:
        """The share by which a limit is broken further than at the start, and the limit where that is most.

        `found` must have traced the meters in `traced`, unless it is valid.
        """
        if (at := self._column.get(identity(limit))) is None:
            return limit.excess - self._excess.get(identity(limit), 0.0), limit
        loading = _loadings(found)[:, at]
        s = int((loading - self._allowed[:, at]).argmax())
        there = limit._replace(
            value=loading[s] * limit.limit, excess=loading[s] - 1, scenario=self._scenarios[s]
        )
        return float(loading[s] - self._allowed[s, at]), there


def _meters(grid: Grid, overloads: list[Limit]) -> Ints:
    """Two for each overload: an edge's ends, or a substation twice."""
    if not overloads:
        return np.zeros(0, np.int64)
    size = len(grid.nodes.id)
    rows = {("ampacity", name): ends for name, ends in zip(grid.edges.id, rated_rows(grid).T, strict=True)}
    for node in grid.is_source.nonzero()[0]:
        rows["substation_capacity", grid.nodes.substation[node]] = np.full(2, size + node)
    return np.concatenate([rows[limit.code, limit.element] for limit in overloads])


def _loadings(found: Assessment) -> Reals:
    """By scenario and overload, the share of the rating that is used."""
    assert found.operation is not None
    trace = found.operation.trace
    return np.asarray(trace.reshape(len(trace), -1, 2).max(axis=2))
