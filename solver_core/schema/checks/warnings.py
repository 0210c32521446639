"""What is doubtful in a valid study: settings without effect, and figures that suggest a wrong unit."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from functools import partial

from solver_core.schema.base import UNLIMITED_RATING
from solver_core.schema.checks.fault_warnings import fault_data_warnings
from solver_core.schema.checks.graph import islands
from solver_core.schema.checks.idle_switches import idle_switches
from solver_core.schema.findings import Finding, about, finding, listed
from solver_core.schema.names import Names
from solver_core.schema.network import Branch, Network, Transformer
from solver_core.schema.study import Outage, Study

_MEDIUM_KV = 3
_PLAUSIBLE_DROP = (0.001, 0.6)
"""Of the nominal voltage, along the lines of the worst feeder at peak."""
_FEWEST_LINES = 5
"""In a smaller network, a tiny drop says nothing about units."""


def study_warnings(study: Study) -> list[Finding]:
    """What is doubtful in a valid study. Elements that raise the same doubt share one finding."""
    checks = (
        _caveats,
        _prices,
        _other_prices,
        _profiles,
        _unloaded_islands,
        idle_switches,
        _fault_limits,
        fault_data_warnings,
        _set_points,
        _element_figures,
        _scale,
    )
    return [warning for check in checks for warning in check(study)]


def _edges(network: Network) -> list[Branch | Transformer]:
    return [*network.branches, *network.transformers]


def _base_kv(network: Network) -> dict[str, float]:
    return {node.id: node.base_kv or network.base_kv for node in network.nodes}


def _islands(network: Network, edges: Iterable[Branch | Transformer]) -> list[list[str]]:
    links = ((edge.from_node, edge.to_node) for edge in edges)
    return islands((node.id for node in network.nodes), links, (each.node for each in network.substations))


def _caveats(study: Study) -> Iterator[Finding]:
    return (finding(("caveats", position), text) for position, text in enumerate(study.caveats))


def _prices(study: Study) -> Iterator[Finding]:
    negative = (scenario.price_per_mwh < 0 for scenario in study.scenarios)
    text = "has a negative price, which would reward losses. It counts as zero."
    yield from about("scenarios", "price_per_mwh", study.scenarios, negative, text)
    if not any(scenario.price_per_mwh > 0 and scenario.duration_h > 0 for scenario in study.scenarios):
        others = study.switching.cost_per_operation or any(
            generator.curtailment_price_per_mwh for generator in study.network.generators
        )
        free = "the losses cost nothing" if others else "every valid plan costs nothing"
        yield finding(("scenarios",), f"no scenario has both a duration and a positive price, so {free}.")


def _other_prices(study: Study) -> Iterator[Finding]:
    generators, price = study.network.generators, study.switching.cost_per_operation
    idle = (each.curtailment_price_per_mwh > 0 and not each.curtailable for each in generators)
    text = "has a curtailment price, which has no effect because curtailable is false."
    yield from about("generators", "curtailment_price_per_mwh", generators, idle, text)
    if not price:
        return
    place = ("switching", "cost_per_operation")
    if not any(edge.operation_weight for edge in _edges(study.network) if edge.switchable):
        yield finding(place, "cost_per_operation has no effect: no switch has an operation_weight above 0.")
    elif study.objective == "restoration":  # the operations rank above the losses, whatever they cost
        return
    elif {scenario.price_per_mwh for scenario in study.scenarios if scenario.duration_h} == {1}:
        hours = sum(scenario.duration_h for scenario in study.scenarios)
        message = (
            f"cost_per_operation is weighed against only {hours:,.6g} h of losses at a price of 1 per MWh, "
            f"so an operation must save {1000 * price / hours:,.6g} kW to pay. Give scenarios with their "
            "duration_h and price_per_mwh."
        )
        yield finding(place, message)


def _profiles(study: Study) -> Iterator[Finding]:
    used = {name for load in study.network.loads for name in (load.profile, load.q_profile)}
    used |= {generator.profile for generator in study.network.generators}
    counts = Counter(name for scenario in study.scenarios for name in scenario.profiles)
    if unused := [name for name in counts if name not in used]:
        yield finding(("scenarios",), f"no load or generator uses these profiles: {listed(unused)}.")
    if lacking := [name for name, count in counts.items() if name in used and count < len(study.scenarios)]:
        message = (
            f"some scenarios lack these profiles, and use their general factor instead: {listed(lacking)}."
        )
        yield finding(("scenarios",), message)


def _unloaded_islands(study: Study) -> Iterator[Finding]:
    network = study.network
    closable = (edge for edge in _edges(network) if edge.closed or edge.switchable)
    dead = {node for island in _islands(network, closable) for node in island}
    text = "is on an island without load that no switching can supply. It is left out."
    yield from about("nodes", "id", network.nodes, (node.id in dead for node in network.nodes), text)


def _fault_limits(study: Study) -> Iterator[Finding]:
    network, options = study.network, study.short_circuit
    if options is None:
        rated = (0 < (branch.fault_rating_ka or 0) < UNLIMITED_RATING for branch in network.branches)
        text = "has a fault rating, which is not checked without a fault study. Add short_circuit."
        yield from about("branches", "fault_rating_ka", network.branches, rated, text)
    elif options.max_increase_pct is not None:
        studied = {*(options.fault_nodes or ()), *(limit.fault_node for limit in options.branch_limits)}
        closed = (edge for edge in _edges(network) if edge.closed)
        if dead := [node for island in _islands(network, closed) for node in island if node in studied]:
            places = listed(dead, partial(Names(study).quoted, "node"))
            message = f"max_increase_pct is not applied at the fault nodes that start unsupplied: {places}."
            yield finding(("short_circuit", "max_increase_pct"), message, dead[0])


def _set_points(study: Study) -> Iterator[Finding]:
    network = study.network
    bands = {n.id: (n.v_min_pu or network.v_min_pu, n.v_max_pu or network.v_max_pu) for n in network.nodes}
    outage = study.outage or Outage()
    outside = (
        s.id not in outage.substations
        and s.node not in outage.nodes
        and not bands[s.node][0] <= s.voltage_pu <= bands[s.node][1]
        for s in network.substations
    )
    text = "holds a voltage outside the limits of its own node, which no switching can repair."
    yield from about("substations", "voltage_pu", network.substations, outside, text)


def _element_figures(study: Study) -> Iterator[Finding]:
    branches, units, kv = study.network.branches, study.network.transformers, _base_kv(study.network)
    text = "has an ampacity under 2 A. Is it in kA? Give amperes."
    yield from about(
        "branches", "ampacity_a", branches, (0 < (b.ampacity_a or 0) < 2 for b in branches), text
    )
    text = "has a fault rating over 500 kA. Is it in amperes? Give kA."
    hits = (500 < (branch.fault_rating_ka or 0) < UNLIMITED_RATING for branch in branches)
    yield from about("branches", "fault_rating_ka", branches, hits, text)
    text = "has a negative reactance. Unless it is a series capacitor, correct the sign."
    yield from about("branches", "x_ohm", branches, (branch.x_ohm < 0 for branch in branches), text)
    text = "has a vk_pct under 0.5. Is it in per unit? Give percent."
    stars = _star_points(study.network)
    hits = (unit.vk_pct < 0.5 and not stars & {unit.from_node, unit.to_node} for unit in units)
    yield from about("transformers", "vk_pct", units, hits, text)
    text = "has a very small rating for its voltage. Is it in MVA? Give kVA."
    hits = (unit.rating_kva < (100 if unit.lv_kv >= _MEDIUM_KV else 5) for unit in units)
    yield from about("transformers", "rating_kva", units, hits, text)
    text = "has a ratio over 25 % away from that of its nodes. Check hv_kv, lv_kv, tap_ratio and base_kv."
    ratios = (
        u.hv_kv * u.tap_ratio / kv[u.from_node] / (u.lv_kv * u.lv_tap_ratio) * kv[u.to_node] for u in units
    )
    yield from about("transformers", "tap_ratio", units, (abs(ratio - 1) > 0.25 for ratio in ratios), text)


def _star_points(network: Network) -> set[str]:
    """Where only transformers meet, as the legs of a three-winding one do. A leg may have any impedance."""
    points = {unit.from_node for unit in network.transformers} & {
        unit.to_node for unit in network.transformers
    }
    points -= {end for branch in network.branches for end in (branch.from_node, branch.to_node)}
    return points - {each.node for group in (network.loads, network.substations) for each in group}


def _scale(study: Study) -> Iterator[Finding]:
    """Loads and impedances are each plausible over many decades. The voltage drop they cause is not."""
    network, kv, peak_kva = study.network, _base_kv(study.network), _peak_kva(study)
    if not any(peak_kva.values()):
        return
    if all(abs(kva) < (10 if kv[node] >= _MEDIUM_KV else 0.05) for node, kva in peak_kva.items()):
        largest = max(peak_kva, key=lambda node: abs(peak_kva[node]))
        message = (
            f"the largest load is {abs(peak_kva[largest]):.3g} kVA, very little at {kv[largest]:g} kV. "
            "Are the powers in MW or per unit? Give kW and kvar."
        )
        yield finding(("network", "loads"), message)
        return
    node, drop = _largest_drop(network, peak_kva)
    if _PLAUSIBLE_DROP[0] <= drop <= _PLAUSIBLE_DROP[1]:
        return
    place = Names(study).phrase("node", node)
    fall = f"at peak load the voltage would fall by about {drop * 100:.3g} % on the way to {place}"
    if drop > _PLAUSIBLE_DROP[1]:
        message = (
            f"{fall}, which is implausible. Are the powers in W, the factors in percent, or the impedances "
            "in per unit? Give kW, plain factors and ohms, and check base_kv."
        )
        yield finding(("network", "branches"), message)
    elif drop > 0 and sum(bool(b.r_ohm) for b in network.branches) >= _FEWEST_LINES:
        message = (
            f"{fall} and nowhere by more, which is implausibly little. Are the impedances in per unit, "
            "or the powers in MW? Give ohms and kW."
        )
        yield finding(("network", "branches"), message)


def _peak_kva(study: Study) -> dict[str, complex]:
    """Each node's demand, with every load at its own largest factor and taken as consuming."""
    general = max(abs(scenario.load_factor) for scenario in study.scenarios)
    factors: dict[str | None, float] = {}
    for scenario in study.scenarios:
        for name, factor in scenario.profiles.items():
            factors[name] = max(factors.get(name, 0), abs(factor))
    demand: dict[str, complex] = defaultdict(complex)
    for load in study.network.loads:
        demand[load.node] += complex(abs(load.p_kw), abs(load.q_kvar)) * factors.get(load.profile, general)
    return demand


def _largest_drop(network: Network, peak_kva: dict[str, complex]) -> tuple[str, float]:
    """The node of the largest linearised per-unit drop along lines, on a tree that prefers closed edges."""
    neighbours = defaultdict(list)
    for edge in _edges(network):
        if edge.closed or edge.switchable:
            ohm = complex(edge.r_ohm, abs(edge.x_ohm)) if isinstance(edge, Branch) else 0j
            neighbours[edge.from_node].append((edge.to_node, ohm, edge.closed))
            neighbours[edge.to_node].append((edge.from_node, ohm, edge.closed))
    root = ""  # no node has this id
    feeds: dict[str, tuple[str, complex]] = {}
    near = deque((substation.node, root, 0j) for substation in network.substations)
    beyond_ties: deque[tuple[str, str, complex]] = deque()
    while near or beyond_ties:
        node, parent, ohm = (near or beyond_ties).popleft()
        if node not in feeds:
            feeds[node] = parent, ohm
            for neighbour, ohm, closed in neighbours[node]:
                (near if closed else beyond_ties).append((neighbour, node, ohm))
    carried = defaultdict(complex, peak_kva)
    for node in reversed(feeds):
        carried[feeds[node][0]] += carried[node]
    kv, drops = _base_kv(network), {root: 0.0}
    for node, (parent, ohm) in feeds.items():
        drops[node] = drops[parent] + (ohm * carried[node].conjugate()).real / 1000 / kv[node] ** 2
    return max(drops.items(), key=lambda item: item[1])
