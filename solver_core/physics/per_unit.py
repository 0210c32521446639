"""The one conversion from a study to a grid."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals, Texts
from solver_core.physics.faults import fault_currents
from solver_core.physics.network.grid import (
    BranchLimits,
    Edges,
    Faults,
    Generators,
    Grid,
    Infeeds,
    Nodes,
    Rules,
    Scenarios,
)
from solver_core.physics.network.topology import supplied_nodes
from solver_core.schema.network import Generator, Load, Network, Transformer
from solver_core.schema.study import Study

_NO_RATING_FROM = 99999


def build_grid(study: Study) -> Grid:
    """Convert a checked study. Nodes keep their order; edges are the branches, then the transformers."""
    network, switching = study.network, study.switching
    index = {node.id: i for i, node in enumerate(network.nodes)}
    kv = _reals(node.base_kv or network.base_kv for node in network.nodes)
    nodes = _nodes(network, index, kv)
    edges = _edges(network, index, kv, nodes.base_ka)
    generators = _generators(network.generators, index)
    nodes.required[supplied_nodes(edges, nodes.source != 0, edges.closed)] = True
    count = len(edges.id)
    operations = count if switching.max_operations is None else min(switching.max_operations, count)
    grid = Grid(
        nodes,
        edges,
        generators,
        _scenarios(study, index, generators.s_max),
        Infeeds(_ints([]), _complexes([])),
        Faults(_texts([]), _ints([]), _reals([]), _reals([]), _reals([])),
        BranchLimits(_ints([]), _ints([]), _reals([])),
        1.0,
        Rules(min(switching.max_loops, count), switching.allow_opening, operations),
    )
    return _with_faults(grid, study, index)


def _reals(values: Iterable[float]) -> Reals:
    return np.fromiter(values, np.float64)


def _complexes(values: Iterable[complex]) -> Complexes:
    return np.fromiter(values, np.complex128)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def _bools(values: Iterable[bool]) -> Bools:
    return np.fromiter(values, np.bool_)


def _texts(values: Iterable[str]) -> Texts:
    return np.fromiter(values, np.object_)


def _rating(value: float | None) -> float:
    return value if value and value < _NO_RATING_FROM else math.inf


def _nodes(network: Network, index: dict[str, int], kv: Reals) -> Nodes:
    count = len(index)
    nodes = Nodes(
        id=_texts(index),
        base_ka=1 / (math.sqrt(3) * kv),
        v_min=_reals(node.v_min_pu or network.v_min_pu for node in network.nodes),
        v_max=_reals(node.v_max_pu or network.v_max_pu for node in network.nodes),
        shunt=np.zeros(count),
        required=np.zeros(count, np.bool_),
        source=np.zeros(count, np.complex128),
        substation=np.full(count, "", np.object_),
        capacity=np.full(count, np.inf),
    )
    for shunt in network.shunts:
        nodes.shunt[index[shunt.node]] += shunt.q_kvar / 1000
    for substation in network.substations:
        at = index[substation.node]
        nodes.source[at] = substation.voltage_pu * _turn(substation.angle_deg)
        nodes.substation[at] = substation.id
        nodes.capacity[at] = _rating(substation.capacity_mva)
    nodes.required[_ints(index[load.node] for load in network.loads)] = True
    nodes.required[_ints(index[generator.node] for generator in network.generators)] = True
    return nodes


def _turn(degrees: float) -> complex:
    angle = math.radians(degrees % 360)
    return complex(math.cos(angle), math.sin(angle))


def _edges(network: Network, index: dict[str, int], kv: Reals, base_ka: Reals) -> Edges:
    branches, transformers = network.branches, network.transformers
    both: list[Any] = [*branches, *transformers]
    tail, head = _ints(index[e.from_node] for e in both), _ints(index[e.to_node] for e in both)
    ohms = [complex(b.r_ohm, b.x_ohm) for b in branches] + [_leakage_ohm(t) for t in transformers]
    siemens = [complex(b.g_us, b.b_us) / 1e6 for b in branches] + [_magnetising_s(t) for t in transformers]
    amperes = [_rating(b.ampacity_a) for b in branches]
    amperes += [t.rating_kva / (math.sqrt(3) * t.lv_kv) for t in transformers]
    fault_ka = [_rating(b.fault_rating_ka) for b in branches] + [math.inf] * len(transformers)
    ratio = np.ones(len(both), np.complex128)
    for e, t in enumerate(transformers, len(branches)):
        ratio[e] = t.hv_kv * t.tap_ratio / kv[tail[e]] / (t.lv_kv / kv[head[e]]) * _turn(t.shift_deg)
    return Edges(
        id=_texts(e.id for e in both),
        tail=tail,
        head=head,
        z=_complexes(ohms) / kv[head] ** 2,
        y=_complexes(siemens) * kv[head] ** 2 / 2,
        ratio=ratio,
        ampacity=_reals(amperes) / 1000 / base_ka[head],
        fault_rating=_reals(fault_ka) / base_ka[head],
        closed=_bools(e.closed for e in both),
        switchable=_bools(e.switchable for e in both),
    )


def _leakage_ohm(t: Transformer) -> complex:
    per_cent = complex(t.vkr_pct, math.sqrt(max(t.vk_pct**2 - t.vkr_pct**2, 0)))
    return per_cent / 100 * t.lv_kv**2 / (t.rating_kva / 1000)


def _magnetising_s(t: Transformer) -> complex:
    kvar = math.sqrt(max((t.i0_pct / 100 * t.rating_kva) ** 2 - t.no_load_kw**2, 0))
    return complex(t.no_load_kw, -kvar) / 1000 / t.lv_kv**2


def _generators(generators: list[Generator], index: dict[str, int]) -> Generators:
    return Generators(
        id=_texts(g.id for g in generators),
        node=_ints(index[g.node] for g in generators),
        s_max=_reals((g.s_max_kva or math.inf) / 1000 for g in generators),
        tan_injecting=_reals(math.tan(math.acos(g.min_pf_injecting)) for g in generators),
        tan_absorbing=_reals(math.tan(math.acos(g.min_pf_absorbing)) for g in generators),
        curtailable=_bools(g.curtailable for g in generators),
    )


def _scenarios(study: Study, index: dict[str, int], s_max: Reals) -> Scenarios:
    scenarios, network = study.scenarios, study.network

    def factors(elements: Sequence[Load | Generator], general: str) -> dict[str | None, Reals]:
        return {
            name: _reals(
                s.profiles.get(name, getattr(s, general)) if name else getattr(s, general) for s in scenarios
            )
            for name in {element.profile for element in elements}
        }

    demand = np.zeros((len(index), len(scenarios)), np.complex128)
    load_factors = factors(network.loads, "load_factor")
    for load in network.loads:
        demand[index[load.node]] += complex(load.p_kw, load.q_kvar) / 1000 * load_factors[load.profile]
    available = np.zeros((len(scenarios), len(network.generators)))
    generation_factors = factors(network.generators, "generation_factor")
    for g, generator in enumerate(network.generators):
        available[:, g] = np.clip(
            generator.p_max_kw / 1000 * generation_factors[generator.profile], 0, s_max[g]
        )
    duration = _reals(s.duration_h for s in scenarios)
    weight = duration * _reals(max(s.price_per_mwh, 0) for s in scenarios)
    return Scenarios(_texts(s.id for s in scenarios), duration, weight, demand.T.copy(), available)


def _with_faults(grid: Grid, study: Study, index: dict[str, int]) -> Grid:
    options, network, base_ka = study.short_circuit, study.network, grid.nodes.base_ka
    if options is None:
        return grid
    if options.fault_nodes is not None:
        listed = [index[node] for node in options.fault_nodes]
    elif options.scope == "all_nodes":
        listed = np.flatnonzero(supplied_nodes(grid.edges, grid.is_source, grid.edges.closed)).tolist()
    else:
        listed = _feeder_heads(grid, len(network.branches))
    studied = _ints(dict.fromkeys(listed + [index[limit.fault_node] for limit in options.branch_limits]))
    grid.nodes.required[studied] = True

    sources: list[Any] = [*network.substations, *network.generators]
    feeding = [source for source in sources if source.fault_level_mva]
    infeeds = Infeeds(
        _ints(index[source.node] for source in feeding),
        _complexes(
            options.voltage_factor / s.fault_level_mva * complex(1, s.x_r_ratio) / math.hypot(1, s.x_r_ratio)
            for s in feeding
        ),
    )
    unlimited = np.full(len(studied), np.inf)
    low = (options.min_current_ka or 0) / base_ka[studied]
    faults = Faults(grid.nodes.id[studied], studied, unlimited, unlimited, low)
    grid = replace(grid, infeeds=infeeds, faults=faults, voltage_factor=options.voltage_factor)

    initial = fault_currents(grid, grid.edges.closed).total
    initial[initial == 0] = np.nan
    high = unlimited
    if options.max_increase_pct is not None:
        high = np.where(np.isnan(initial), np.inf, initial * (1 + options.max_increase_pct / 100))

    edge_index = {name: e for e, name in enumerate(grid.edges.id)}
    fault_index = {name: f for f, name in enumerate(faults.id)}
    limits = sorted(options.branch_limits, key=lambda limit: fault_index[limit.fault_node])
    edge = _ints(edge_index[limit.branch] for limit in limits)
    branch_limits = BranchLimits(
        edge,
        _ints(fault_index[limit.fault_node] for limit in limits),
        _reals(limit.max_ka for limit in limits) / base_ka[grid.edges.head[edge]],
    )
    return replace(grid, faults=faults._replace(initial=initial, high=high), branch_limits=branch_limits)


def _feeder_heads(grid: Grid, first_transformer: int) -> list[int]:
    """The far ends of the lines that leave a busbar, or the substations' nodes if no line does."""
    edges = grid.edges
    is_line = (edges.z != 0) & (np.arange(len(edges.id)) < first_transformer)
    busbar = supplied_nodes(edges, grid.is_source, edges.closed & ~is_line)
    leaving = edges.closed & is_line & (busbar[edges.tail] != busbar[edges.head])
    heads = np.where(busbar[edges.tail], edges.head, edges.tail)[leaving]
    return (np.unique(heads) if leaving.any() else np.flatnonzero(grid.is_source)).tolist()
