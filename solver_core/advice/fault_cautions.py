"""Warnings about what the fault calculation leaves out, however complete the study's data are."""

from collections.abc import Iterator

from solver_core.schema.checks.fault_warnings import has_fault_ratings, is_synchronous
from solver_core.schema.network import Network
from solver_core.schema.study import ShortCircuit, Study


def fault_cautions(study: Study) -> Iterator[str]:
    network, options = study.network, study.short_circuit
    if options is None:
        return
    if "earth" in options.fault_types and _has_inverters(network):
        yield (
            "Inverters feed an earth fault only in proportion to the source here, so its largest current "
            "may be far too low, above all with a resistance in the neutral. Check it with another tool."
        )
    if options.standard == "iec60909" and (omitted := _omitted(network, options)):
        yield (
            "Fault limits are judged by the initial symmetrical current alone. "
            f"Not covered: {'; '.join(omitted)}."
        )


def _has_inverters(network: Network) -> bool:
    return any(each.inverter_fault_pu for each in network.generators) or any(
        each.inverter_fault_pu for each in network.loads
    )


def _omitted(network: Network, options: ShortCircuit) -> list[str]:
    """What matters to the limits that the study has."""
    omitted = []
    if has_fault_ratings(network, options):
        omitted += ["peak, breaking and thermal currents", "two-phase faults to earth"]
    if options.min_current_ka:
        omitted.append("arc resistance, which lowers the smallest current")
    if omitted and "earth" in options.fault_types and any(map(is_synchronous, network.generators)):
        omitted.append("earthed generator neutrals")
    return omitted
