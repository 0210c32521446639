"""Warnings about an answer that depends on how real voltage controls settle, or on free curtailment."""

from collections.abc import Iterator

import numpy as np

from solver_core.advice.costs import Costs
from solver_core.physics.assessment import Assessment, curtailed_energy, edge_loadings
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components
from solver_core.schema.findings import listed
from solver_core.schema.names import Names
from solver_core.schema.network import Transformer
from solver_core.schema.study import Study


def plan_cautions(study: Study, grid: Grid, best: Assessment, names: Names) -> list[str]:
    return [
        *_dead_bands(study, grid, best, names),
        *_steered_flows(study, grid, best, names),
        *_rival_controls(grid, best, names),
    ]


def free_curtailment(
    study: Study, grid: Grid, initial: Assessment, best: Assessment, names: Names
) -> list[str]:
    """Without a price, a generator is turned down for any saving of losses, however small."""
    costs, generators, saved = Costs.of(study), grid.generators, 0.0
    curtailed = curtailed_energy(grid, best) * (generators.curtailment_price == 0)
    if initial.operation and best.operation:
        saved = max(float(grid.scenarios.duration @ (initial.operation.loss - best.operation.loss)), 0.0)
    if not costs.is_noticeable(curtailed.sum() - saved):
        return []
    ranked = np.argsort(-curtailed, kind="stable")[: np.count_nonzero(curtailed > 1e-6 * curtailed.max())]
    which = listed([names.quoted("generator", name) for name in generators.id[ranked]], str)
    gain = f"only {costs.energy(saved)} of losses" if costs.is_noticeable(saved) else "no losses"
    return [
        f"The plan curtails {costs.energy(curtailed.sum())} that has no price ({which}), and saves {gain} "
        "against the start. Free energy is given up for any saving of losses, however small. Set "
        "curtailment_price_per_mwh to what it is worth, or curtailable to false."
    ]


def no_plan_cautions(study: Study, names: Names) -> list[str]:
    banded = [
        names.quoted("branch", t.id)
        for t in study.network.transformers
        if t.hold_voltage_pu and t.hold_band_pu and (t.closed or t.switchable)
    ]
    if not banded:
        return []
    return [
        f"Each tap with a dead band was held at the middle of its band ({listed(banded, str)}). A real tap "
        "can rest anywhere in it, so a configuration that is ruled out here, even the present one, may keep "
        "the limits. Try another hold_voltage_pu within the band."
    ]


def _banded(study: Study, grid: Grid, best: Assessment) -> list[tuple[int, Transformer]]:
    """The transformers in use whose taps have a dead band, each with its edge."""
    holding = (best.layout.slot >= 0) & (grid.edges.set_point > 0)
    numbered = enumerate(study.network.transformers, len(study.network.branches))
    return [(e, t) for e, t in numbered if holding[e] and t.hold_band_pu]


def _dead_bands(study: Study, grid: Grid, best: Assessment, names: Names) -> Iterator[str]:
    """A held voltage may stray by its band, and takes the voltages and currents behind it along."""
    nodes, edges, live = grid.nodes, grid.edges, best.layout.slot >= 0
    banded = _banded(study, grid, best)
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


def _steered_flows(study: Study, grid: Grid, best: Assessment, names: Names) -> Iterator[str]:
    """A tap that works against another source of voltage drives a current of unknown size."""
    edges, generators, size = grid.edges, grid.generators, len(grid.nodes.id)
    holders = generators.node[generators.set_point > 0]
    steering = []
    for e, transformer in _banded(study, grid, best):
        others = best.layout.slot >= 0
        others[e] = False
        part = components(size, edges.tail[others], edges.head[others])
        behind = part == part[edges.head[e]]
        if behind[edges.tail[e]] or behind[holders].any() or (behind & grid.is_source).any():
            steering.append(names.quoted("branch", transformer.id))
    if steering:
        yield (
            "A tap with a dead band is in parallel with another transformer, lies on a closed loop or feeds "
            f"a generator that holds a voltage ({listed(steering, str)}). The currents then depend on where "
            "in its band the tap rests, and can be far above these, which are for the middle. Check the plan "
            "with hold_voltage_pu at each end of the band."
        )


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
