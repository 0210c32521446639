"""What a fault study assumes or leaves out, where that could make a plan look safer than it is."""

from collections.abc import Iterator

from solver_core.schema.base import UNLIMITED_RATING, windings
from solver_core.schema.findings import Finding, about, finding
from solver_core.schema.network import Generator, Network
from solver_core.schema.study import ShortCircuit, Study


def fault_data_warnings(study: Study) -> Iterator[Finding]:
    network, options = study.network, study.short_circuit
    if options is None:
        return
    if options.standard == "plain":
        yield from _plain(network, options)
    else:
        yield from _largest(network, options)
        yield from _smallest(network, options)
    if "earth" in options.fault_types:
        yield from _earth(network)


def has_fault_ratings(network: Network, options: ShortCircuit) -> bool:
    rated = (0 < (branch.fault_rating_ka or 0) < UNLIMITED_RATING for branch in network.branches)
    return bool(options.branch_limits) or any(rated)


def _plain(network: Network, options: ShortCircuit) -> Iterator[Finding]:
    judged = []
    if has_fault_ratings(network, options):
        judged.append("fault ratings are judged by the plain calculation, whose currents can be too low")
    if options.min_current_ka:
        judged.append("min_current_ka is judged by the plain calculation, whose currents can be far too high")
    for text in judged:
        yield finding(("short_circuit", "standard"), f'{text}. Set short_circuit.standard to "iec60909".')


def is_synchronous(generator: Generator) -> bool:
    other = generator.locked_rotor_pu or generator.inverter_fault_pu is not None
    return bool(generator.subtransient_pu or (generator.fault_level_mva and not other))


def _largest(network: Network, options: ShortCircuit) -> Iterator[Finding]:
    if options.voltage_factor != 1:
        message = "voltage_factor is not used: IEC 60909 has its own factor for each voltage level."
        yield finding(("short_circuit", "voltage_factor"), message)
    generators, transformers = network.generators, network.transformers
    silent = (
        not (is_synchronous(g) or g.locked_rotor_pu) and g.inverter_fault_pu is None for g in generators
    )
    text = (
        "has no fault data and feeds no fault, so the largest currents may be too low. "
        "Give rated_kva with inverter_fault_pu, locked_rotor_pu or subtransient_pu."
    )
    yield from about("generators", "inverter_fault_pu", generators, silent, text)
    unrated = (
        (t.nameplate_kva or t.rating_kva) >= 1000 * UNLIMITED_RATING and not t.part_of_infeed
        for t in transformers
    )
    text = "has no rating for its correction K_T, so the largest currents may be too low. Give nameplate_kva."
    yield from about("transformers", "nameplate_kva", transformers, unrated, text)


def _smallest(network: Network, options: ShortCircuit) -> Iterator[Finding]:
    substations, branches, generators = network.substations, network.branches, network.generators
    text = "has no min_fault_level_mva, so least_ka takes the full fault level and may be too high."
    lacking = (each.min_fault_level_mva is None for each in substations)
    yield from about("substations", "min_fault_level_mva", substations, lacking, text)
    text = "has a min_fault_level_mva above its fault_level_mva. Are they swapped?"
    swapped = ((each.min_fault_level_mva or 0) > (each.fault_level_mva or 0) for each in substations)
    yield from about("substations", "min_fault_level_mva", substations, swapped, text)
    if not options.min_current_ka:
        return
    text = "has no end_temperature_c. The smallest currents take 250 °C, which errs on the safe side."
    lacking = (each.end_temperature_c is None and each.r_ohm > 0 for each in branches)
    yield from about("branches", "end_temperature_c", branches, lacking, text)
    text = "counts as running in the smallest currents. Set always_running to false if it can stop."
    counted = (is_synchronous(each) and each.always_running is None for each in generators)
    yield from about("generators", "always_running", generators, counted, text)


def _earth(network: Network) -> Iterator[Finding]:
    transformers, branches = network.transformers, network.branches
    text = "has no x0_pct. Earth faults take its positive-sequence leakage, which is often too high."
    stars = {node.id for node in network.nodes if node.star_point}
    lacking = (
        t.x0_pct is None
        and bool({"yn", "zn"} & set(windings(t.vector_group or "Dd")) or {t.from_node, t.to_node} & stars)
        for t in transformers
    )
    yield from about("transformers", "x0_pct", transformers, lacking, text)
    text = "has no b0_us, so its capacitance feeds no earth fault. That matters without a solid earth."
    lacking = (each.b0_us is None and bool(each.r_ohm or each.x_ohm) for each in branches)
    yield from about("branches", "b0_us", branches, lacking, text)
