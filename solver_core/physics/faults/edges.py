"""Branches and transformers as a fault sees them, in each sequence and case."""

from collections import defaultdict

import numpy as np

from solver_core.numerics.arrays import Complexes
from solver_core.physics.faults.context import Context
from solver_core.physics.faults.corrections import (
    Leg,
    corrected_legs,
    heating,
    leakage,
    nameplate_mva,
    transformer_factor,
)
from solver_core.physics.network.grid import Edges, FaultEdges
from solver_core.schema.base import windings
from solver_core.schema.network import Transformer

_SOLID = 1e-12
"""Stands for a path to earth without any impedance."""


def fault_edges(context: Context, edges: Edges) -> FaultEdges:
    """The plain calculation takes the impedances of the power flow, and nominal ratios."""
    network, count = context.network, len(edges.id)
    z = np.repeat(edges.z[:, None], context.cases, axis=1)
    seen = FaultEdges(
        z=z,
        ratio=np.ones(count),
        is_transformer=np.arange(count) >= len(network.branches),
        passes_zero=np.ones(count, np.bool_),
        z0=np.zeros_like(z),
        y0_tail=np.zeros_like(z),
        y0_head=np.zeros_like(z),
        unit=np.full(count, -1),
        z_inside=np.zeros_like(z),
    )
    if context.by_iec or context.with_earth:
        _set_branches(context, edges, seen)
        largest = _corrected(context) if context.by_iec else {}
        for e, transformer in enumerate(network.transformers, len(network.branches)):
            _set_transformer(context, seen, e, transformer, largest.get(transformer.id))
    return seen


def _set_branches(context: Context, edges: Edges, seen: FaultEdges) -> None:
    """Conductors are at 20 °C for the largest currents, and hot for the smallest."""
    for e, branch in enumerate(context.network.branches):
        base_ohm = context.kv[edges.head[e]] ** 2
        if context.with_earth:
            seen.y0_tail[e] = seen.y0_head[e] = 0.5j * (branch.b0_us or 0) / 1e6 * base_ohm
        if edges.z[e] == 0:
            continue
        warmth = np.array([1, heating(branch.end_temperature_c)][: context.cases])
        if context.by_iec:
            seen.z[e] = ((branch.r20_ohm or branch.r_ohm) * warmth + 1j * branch.x_ohm) / base_ohm
        seen.z0[e] = ((branch.r0_ohm or 0) * warmth + 1j * (branch.x0_ohm or 0)) / base_ohm


def _sequences(transformer: Transformer) -> Complexes:
    """The leakage of the positive and of the zero sequence, referred to its own rated voltages."""
    z, per_cent = leakage(transformer), 0.01 / nameplate_mva(transformer)
    r0 = z.real if transformer.r0_pct is None else transformer.r0_pct * per_cent
    x0 = z.imag if transformer.x0_pct is None else transformer.x0_pct * per_cent
    return np.array([z, complex(r0, x0)])


def _corrected(context: Context) -> dict[str, Complexes]:
    """By transformer, its `_sequences` for the largest currents."""
    stars = {node.id for node in context.network.nodes if node.star_point}
    found: dict[str, Complexes] = {}
    legs: dict[str, dict[str, Leg]] = defaultdict(dict)
    for each in context.network.transformers:
        z, mva = _sequences(each), nameplate_mva(each)
        star, terminal = (
            (each.to_node, each.from_node) if each.to_node in stars else (each.from_node, each.to_node)
        )
        at = context.index[terminal]
        if star in stars:
            legs[star][each.id] = Leg(z, mva, context.kv[at], context.c[at, 0])
        else:
            found[each.id] = z * transformer_factor(z[0], mva, context.c[at, 0])
    for group in legs.values():
        found |= zip(group, corrected_legs(list(group.values())), strict=True)
    return found


def _set_transformer(
    context: Context, seen: FaultEdges, e: int, transformer: Transformer, largest: Complexes | None
) -> None:
    """`largest` is None in the plain calculation. K_T does not apply to the smallest currents."""
    if transformer.part_of_infeed:
        seen.z[e] *= not context.by_iec
        return
    high_kv, low_kv = (context.kv[context.index[end]] for end in (transformer.from_node, transformer.to_node))
    rated, to_head = _sequences(transformer), (transformer.lv_kv / low_kv) ** 2
    by_case = [rated] if largest is None else [largest, rated]
    if unit := context.units.get(transformer.id):
        by_case = [rated * unit.factor] * 2
        seen.unit[e], seen.z_inside[e] = unit.label, rated[0] * to_head
    if context.by_iec:
        seen.z[e] = [z[0] * to_head for z in by_case]
        ratio = transformer.hv_kv / high_kv / (transformer.lv_kv / low_kv)
        seen.ratio[e] = 1 if abs(ratio - 1) < 1e-14 else ratio
    if context.with_earth:
        squared_ratio = seen.ratio[e] ** 2
        neutrals = (
            3
            * complex(transformer.hv_neutral_r_ohm, transformer.hv_neutral_x_ohm)
            / high_kv**2
            / squared_ratio,
            3 * complex(transformer.lv_neutral_r_ohm, transformer.lv_neutral_x_ohm) / low_kv**2,
        )
        seen.passes_zero[e] = windings(transformer.vector_group or "") == ("yn", "yn")
        for case, z in enumerate(by_case):
            series, at_tail, at_head = _zero_sequence(transformer, complex(z[1]) * to_head, to_head, neutrals)
            seen.z0[e, case], seen.y0_tail[e, case], seen.y0_head[e, case] = (
                series,
                at_tail / squared_ratio,
                at_head,
            )


def _zero_sequence(
    transformer: Transformer, z0: complex, to_head: float, neutrals: tuple[complex, complex]
) -> tuple[complex, complex, complex]:
    """A pi section at the low-voltage side: the series impedance, and the admittances at tail and head.

    Two earthed stars pass the zero sequence on. One alone returns it through a delta or, failing that,
    through the magnetising impedance. An earthed zigzag returns it by itself.
    """
    high, low = windings(transformer.vector_group or "")
    per_cent = 0.01 / nameplate_mva(transformer) * to_head
    core = complex(transformer.magnetising_r0_pct, transformer.magnetising_x0_pct or 0) * per_cent
    has_core = transformer.magnetising_x0_pct is not None
    if high == low == "yn":
        upper = transformer.hv_leakage_share * z0 + neutrals[0]
        lower = (1 - transformer.hv_leakage_share) * z0 + neutrals[1]
        if not has_core:
            return upper + lower, 0, 0
        products = upper * lower + (upper + lower) * core
        if not products:
            return 0, 0, 1 / core
        return products / core, lower / products, upper / products

    def to_earth(own: str, other: str, neutral: complex) -> complex:
        if own == "zn" or (own == "yn" and other == "d"):
            return 1 / (z0 + neutral or _SOLID)
        return 1 / (z0 + core + neutral or _SOLID) if own == "yn" and has_core else 0

    return 0, to_earth(high, low, neutrals[0]), to_earth(low, high, neutrals[1])
