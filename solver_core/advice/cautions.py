"""Warnings about a plan whose margins are narrower than something that the model smooths over."""

from collections.abc import Iterator

import numpy as np

from solver_core.physics.assessment import Assessment, edge_loadings
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components
from solver_core.schema.names import Names
from solver_core.schema.study import Study


def plan_cautions(study: Study, grid: Grid, best: Assessment, names: Names) -> list[str]:
    return [*_dead_bands(study, grid, best, names), *_rival_controls(grid, best, names)]


def _dead_bands(study: Study, grid: Grid, best: Assessment, names: Names) -> Iterator[str]:
    """A held voltage may stray by its band, and takes the voltages and currents behind it along."""
    transformers, nodes, edges = study.network.transformers, grid.nodes, grid.edges
    first, live = len(study.network.branches), best.layout.slot >= 0
    banded = [
        (e, t) for e, t in enumerate(transformers, first) if live[e] and edges.set_point[e] and t.hold_band_pu
    ]
    if not banded or best.operation is None:
        return
    joining = live & (edges.set_point == 0)
    part = components(len(nodes.id), edges.tail[joining], edges.head[joining])
    least, most = best.operation.least[: len(part)], best.operation.most[: len(part)]
    room = np.where(grid.is_source, np.inf, np.minimum(least - nodes.v_min, nodes.v_max - most))
    spare = 1 - edge_loadings(grid, best.operation)
    for e, transformer in banded:
        behind, band = part == part[edges.head[e]], transformer.hold_band_pu
        node = int(np.where(behind, room, np.inf).argmin())
        edge = int(np.where(behind[edges.head] & live, spare, np.inf).argmin())
        cause = (
            f"Transformer {names.quoted('branch', transformer.id)} may let its voltage stray by {band:g} pu"
        )
        if room[node] < band:
            margin = f"{max(room[node], 0):.4f} pu"
            place = names.phrase("node", nodes.id[node])
            yield f"{cause}, but {place} keeps its voltage limits by only {margin}."
        elif spare[edge] < band:
            yield f"{cause}, which could take {names.quoted('branch', edges.id[edge])} past its rating."


def _rival_controls(grid: Grid, best: Assessment, names: Names) -> Iterator[str]:
    """A tap and a generator that hold one voltage can share the work in any way."""
    edges, generators, live = grid.edges, grid.generators, best.layout.slot >= 0
    taps = (live & (edges.set_point > 0)).nonzero()[0]
    if not len(taps) or not generators.set_point.any():
        return
    ideal = live & (edges.z == 0)
    bar = components(len(grid.nodes.id), edges.tail[ideal], edges.head[ideal])
    for e in taps.tolist():
        rivals = (bar[generators.node] == bar[edges.head[e]]) & (generators.set_point == edges.set_point[e])
        if rivals.any():
            tap, rival = (
                names.quoted("branch", edges.id[e]),
                names.quoted("generator", generators.id[rivals][0]),
            )
            yield (
                f"Transformer {tap} and generator {rival} hold "
                "the same voltage, so their real shares of the work, and the currents, may differ from "
                "these. Give them different set-points."
            )
