"""What a file demands of a plan, and its study did not: a plan was never checked against these."""

from collections.abc import Collection, Iterator

from solver_core.schema import Study
from solver_core.schema.findings import subject
from solver_core.schema.network import Network
from solver_core.schema.study import Scenario

_RATINGS = {"branches": ("ampacity_a", "fault_rating_ka"), "substations": ("capacity_mva",)}
_ROUNDING = 1e-6


def further_demands(
    network: Network, scenarios: list[Scenario], study: Study, operated: Collection[str]
) -> list[str]:
    """One sentence for each. The file's `network` must have the same elements as the study's."""
    return [
        *_locks(network, operated),
        *_lower_ratings(network, study.network),
        *_narrower_voltages(network, study.network),
        *_other_conditions(network, scenarios, study),
    ]


def _locks(network: Network, operated: Collection[str]) -> Iterator[str]:
    for kind in ("branches", "transformers"):
        for edge in getattr(network, kind):
            if edge.id in operated and not edge.switchable:
                yield f"The plan operates {subject(kind, edge.id)}, which the file locks."


def _lower_ratings(in_file: Network, in_study: Network) -> Iterator[str]:
    for kind, fields in _RATINGS.items():
        studied = {element.id: element for element in getattr(in_study, kind)}
        for element in getattr(in_file, kind):
            for field in fields:
                found, used = getattr(element, field), getattr(studied[element.id], field)
                if found is not None and (used is None or found < used * (1 - _ROUNDING)):
                    name = subject(kind, element.id)
                    yield f"The {field} of {name} is {found:g} in the file, and the study allowed more."


def _narrower_voltages(in_file: Network, in_study: Network) -> Iterator[str]:
    studied = _voltage_bands(in_study)
    for id, (low, high) in _voltage_bands(in_file).items():
        if low > studied[id][0] + _ROUNDING or high < studied[id][1] - _ROUNDING:
            name = subject("nodes", id)
            yield f"The file keeps {name} between {low:g} and {high:g} pu, and the study allowed more."


def _voltage_bands(network: Network) -> dict[str, tuple[float, float]]:
    return {
        node.id: (node.v_min_pu or network.v_min_pu, node.v_max_pu or network.v_max_pu)
        for node in network.nodes
    }


def _other_conditions(network: Network, scenarios: list[Scenario], study: Study) -> Iterator[str]:
    """A study with scenarios of its own, as from a time series, replaces those of the file."""
    studied = {scenario.id: scenario for scenario in study.scenarios}
    if not studied.keys() <= {scenario.id for scenario in scenarios}:
        return
    for scenario in scenarios:
        name = subject("scenarios", scenario.id)
        if scenario.id not in studied:
            yield f"The file has {name}, and the study does not."
            continue
        found, used = _factors(network, scenario), _factors(study.network, studied[scenario.id])
        if other := [key for key, factor in found.items() if abs(factor - used[key]) > _ROUNDING]:
            key = other[0]
            yield (
                f"In {name}, {subject(*key)} has the factor {found[key]:g} in the file, "
                f"and {used[key]:g} in the study."
            )


def _factors(network: Network, scenario: Scenario) -> dict[tuple[str, str], float]:
    general = {"loads": scenario.load_factor, "generators": scenario.generation_factor}
    return {
        (kind, element.id): scenario.profiles.get(element.profile, factor)
        for kind, factor in general.items()
        for element in getattr(network, kind)
    }
