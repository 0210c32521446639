"""Warnings about a plan whose margins are narrower than something that the model smooths over."""

from collections.abc import Iterator

import numpy as np

from solver_core.physics.assessment import Assessment, edge_loadings
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components
from solver_core.schema.names import Names
from solver_core.schema.study import Study


def plan_cautions(study: Study, grid: Grid, best: Assessment, names: Names) -> list[str]:
    return list(_dead_bands(study, grid, best, names))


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
