"""The one conversion from a study to a grid."""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals, Texts
from solver_core.physics.faults.corrections import leakage
from solver_core.physics.faults.tables import fault_tables, with_allowance
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Edges, Generators, Grid, Nodes, Rules, Scenarios
from solver_core.physics.network.topology import supplied_nodes
from solver_core.schema.network import Generator, Network, Transformer
from solver_core.schema.study import Study

_NO_RATING_FROM = 99999


def build_grid(study: Study) -> Grid:
    """Convert a checked study. Nodes keep their order; edges are the branches, then the transformers."""
    network, switching = study.network, study.switching
    index = {node.id: i for i, node in enumerate(network.nodes)}
    kv = _reals(node.base_kv or network.base_kv for node in network.nodes)
    nodes = _nodes(network, index, kv)
    edges = _edges(network, index, kv, nodes, switching.cost_per_operation)
    generators = _generators(network.generators, index)
    nodes.required[supplied_nodes(edges, nodes.source != 0, edges.closed)] = True
    count = len(edges.id)
    operations = count if switching.max_operations is None else min(switching.max_operations, count)
    faults = fault_tables(study, index, kv, nodes, edges)
    rules = Rules(min(switching.max_loops, count), switching.allow_opening, operations)
    grid = Grid(nodes, edges, generators, _scenarios(study, index, generators.s_max), *faults, rules)
    grid.nodes.required[grid.faults.node] = True
    return with_allowance(grid, study.short_circuit)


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


def _edges(network: Network, index: dict[str, int], kv: Reals, nodes: Nodes, price: float) -> Edges:
    branches, transformers, base_ka = network.branches, network.transformers, nodes.base_ka
    both: list[Any] = [*branches, *transformers]
    tail, head = _ints(index[e.from_node] for e in both), _ints(index[e.to_node] for e in both)
    ohms = [complex(b.r_ohm, b.x_ohm) for b in branches] + [_leakage_ohm(t) for t in transformers]
    siemens = [complex(b.g_us, b.b_us) / 1e6 for b in branches] + [_magnetising_s(t) for t in transformers]
    amperes = [_rating(b.ampacity_a) for b in branches]
    amperes += [t.rating_kva / (math.sqrt(3) * t.lv_kv) for t in transformers]
    fault_ka = [_rating(b.fault_rating_ka) for b in branches] + [math.inf] * len(transformers)
    edges = Edges(
        id=_texts(e.id for e in both),
        tail=tail,
        head=head,
        z=_complexes(ohms) / kv[head] ** 2,
        y=_complexes(siemens) * kv[head] ** 2 / 2,
        ratio=np.ones(len(both), np.complex128),
        ampacity=_reals(amperes) / 1000 / base_ka[head],
        tail_gain=np.ones(len(both)),
        power_rating=np.full(len(both), np.inf),
        set_point=np.zeros(len(both)),
        ratio_low=np.ones(len(both)),
        ratio_high=np.ones(len(both)),
        fault_rating=_reals(fault_ka) / base_ka[head],
        closed=_bools(e.closed for e in both),
        switchable=_bools(e.switchable for e in both),
        operation_cost=price * _reals(e.operation_weight for e in both),
    )
    for e, transformer in enumerate(transformers, len(branches)):
        _set_windings(edges, e, transformer, kv[head[e]] / kv[tail[e]], nodes.v_min)
    return edges


def _set_windings(edges: Edges, e: int, t: Transformer, nominal: float, v_min: Reals) -> None:
    """`nominal` is the ratio of its nodes' nominal voltages, low over high."""
    untapped = t.hv_kv / _tapped_lv_kv(t) * nominal
    edges.ratio[e] = untapped * t.tap_ratio * _turn(t.shift_deg)
    edges.tail_gain[e] = t.lv_tap_ratio / t.tap_ratio
    edges.ratio_low[e] = edges.ratio_high[e] = abs(edges.ratio[e])
    if t.hold_voltage_pu and t.min_tap_ratio and t.max_tap_ratio:
        edges.set_point[e] = t.hold_voltage_pu
        edges.ratio_low[e] = min(untapped * t.min_tap_ratio, edges.ratio_low[e])
        edges.ratio_high[e] = max(untapped * t.max_tap_ratio, edges.ratio_high[e])
    if t.rated_by == "power":
        edges.power_rating[e] = t.rating_kva / 1000
        per_power = max(
            edges.tail_gain[e] * abs(edges.ratio[e]) / v_min[edges.tail[e]], 1 / v_min[edges.head[e]]
        )
        edges.ampacity[e] = edges.power_rating[e] * per_power * (1 + 2 * LIMIT_TOLERANCE)


def _tapped_lv_kv(t: Transformer) -> float:
    return t.lv_kv * t.lv_tap_ratio


def _leakage_ohm(t: Transformer) -> complex:
    return leakage(t) * _tapped_lv_kv(t) ** 2


def _magnetising_s(t: Transformer) -> complex:
    kvar = math.sqrt(max((t.i0_pct / 100 * t.rating_kva) ** 2 - t.no_load_kw**2, 0))
    return complex(t.no_load_kw, -kvar) / 1000 / _tapped_lv_kv(t) ** 2


def _generators(generators: list[Generator], index: dict[str, int]) -> Generators:
    return Generators(
        id=_texts(g.id for g in generators),
        node=_ints(index[g.node] for g in generators),
        s_max=_reals((g.s_max_kva or math.inf) / 1000 for g in generators),
        tan_injecting=_reals(math.tan(math.acos(g.min_pf_injecting)) for g in generators),
        tan_absorbing=_reals(math.tan(math.acos(g.min_pf_absorbing)) for g in generators),
        curtailable=_bools(g.curtailable for g in generators),
        curtailment_price=_reals(g.curtailment_price_per_mwh * g.curtailable for g in generators),
        set_point=_reals(g.hold_voltage_pu or 0 for g in generators),
        q_low=_reals(_reactive_limit(g, g.q_min_kvar, -1) for g in generators),
        q_high=_reals(_reactive_limit(g, g.q_max_kvar, 1) for g in generators),
    )


def _reactive_limit(generator: Generator, kvar: float | None, sign: int) -> float:
    """Without a limit of its own, it has what its rating leaves at full output."""
    if not generator.hold_voltage_pu:
        return 0.0
    if kvar is not None:
        return kvar / 1000
    other = generator.q_max_kvar if sign < 0 else generator.q_min_kvar
    left = math.sqrt(max((generator.s_max_kva or math.inf) ** 2 - generator.p_max_kw**2, 0))
    return sign * max(left, -math.inf if other is None else sign * other) / 1000


def _scenarios(study: Study, index: dict[str, int], s_max: Reals) -> Scenarios:
    scenarios, network = study.scenarios, study.network

    @cache
    def factors(name: str | None, general: str) -> Reals:
        return _reals(s.profiles.get(name or "", getattr(s, general)) for s in scenarios)

    demand = np.zeros((len(index), len(scenarios)), np.complex128)
    for load in network.loads:
        active, reactive = (factors(name or load.profile, "load_factor") for name in (None, load.q_profile))
        demand[index[load.node]] += (load.p_kw * active + 1j * load.q_kvar * reactive) / 1000
    available, fixed_q = np.zeros((2, len(scenarios), len(network.generators)))
    for g, generator in enumerate(network.generators):
        factor = factors(generator.profile, "generation_factor")
        if size_kva := math.hypot(generator.p_max_kw, generator.q_kvar):
            # A hair over the cap, so that rounding leaves the active power at exactly the rating.
            factor = np.minimum(factor, 1000 * s_max[g] / size_kva * (1 + 1e-14))
        available[:, g] = np.minimum(generator.p_max_kw / 1000 * factor, s_max[g])
        fixed_q[:, g] = generator.q_kvar / 1000 * factor
        demand[index[generator.node]] -= 1j * fixed_q[:, g]
    duration = _reals(s.duration_h for s in scenarios)
    weight = duration * _reals(max(s.price_per_mwh, 0) for s in scenarios)
    return Scenarios(_texts(s.id for s in scenarios), duration, weight, demand.T.copy(), available, fixed_q)
