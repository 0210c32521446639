"""Why there is no plan, as changes to the study that would allow one."""

import math
from collections.abc import Iterator

from solver_core.advice.wording import clause, counted
from solver_core.physics.assessment import Assessment, Limit
from solver_core.physics.configuration import as_violation
from solver_core.schema.names import Names
from solver_core.schema.result import Configuration, Diagnosis, Relaxation
from solver_core.schema.study import Study
from solver_core.schema.verdicts import Violation

_MOST_NAMED = 3
_MINIMA = ("voltage_low", "fault_current_low")
_STUDY_WIDE = {
    "fault_increase": "/short_circuit/max_increase_pct",
    "fault_current_low": "/short_circuit/min_current_ka",
    "too_many_loops": "/switching/max_loops",
    "too_many_operations": "/switching/max_operations",
}
_NO_CURE = {
    "no_power_flow": "The load is more than the network can carry: check the units of loads and impedances.",
    "incompatible_loop": "Make a branch of that loop switchable, or correct its shifts and set-points.",
    "unsupplied": "Allow more time, or close a switch that supplies it.",
}


def diagnose(
    study: Study, closest: Assessment, figures: Configuration, names: Names, *, proved: bool
) -> Diagnosis:
    found, most = _unworded(study, closest, figures), study.switching.max_operations
    within = "" if most is None else f" within {counted(most, 'operation')} of the start"
    found.summary = (
        f"No configuration{within} keeps every limit."
        if proved
        else "No valid plan was found, but one may exist."
    )
    found.summary += f" In the closest one found, {_worst_of_each_kind(found.violations, names)}. "
    found.summary += _cure(found.relaxations) if found.relaxations else _NO_CURE[found.violations[0].code]
    return found


def diagnose_present_state(
    study: Study, initial: Assessment, figures: Configuration, names: Names, switched: Assessment
) -> Diagnosis:
    """For a study that allows no operation. `switched` is the closest configuration if any were allowed."""
    found = _unworded(study, initial, figures)
    found.summary = (
        "This is an assessment of the present state, because max_operations is 0. "
        f"In that state, {_worst_of_each_kind(found.violations, names)}. "
    )
    if switched.valid:
        found.summary += (
            f"Switching can cure that, in {counted(switched.operations, 'operation')}"
            f"{' or fewer' if switched.operations > 2 else ''}. Raise or remove max_operations to get a plan."
        )
    elif found.violations[0].code == "no_power_flow":
        found.summary += _NO_CURE["no_power_flow"]
    else:
        found.summary += "Raise or remove max_operations to learn whether switching can cure that."
    return found


def _unworded(study: Study, closest: Assessment, figures: Configuration) -> Diagnosis:
    limits = sorted(closest.violations, key=lambda limit: (limit.code not in _NO_CURE, -limit.excess))
    violations = [as_violation(limit) for limit in limits]
    relaxations = [] if limits[0].code in _NO_CURE else _relaxations(study, limits)
    return Diagnosis(summary="", violations=violations, closest=figures, relaxations=relaxations)


def _worst_of_each_kind(violations: list[Violation], names: Names) -> str:
    worst = {violation.code: violation for violation in reversed(violations)}
    codes = list(dict.fromkeys(violation.code for violation in violations))
    return "; and ".join(clause(worst[code], names) for code in codes[:_MOST_NAMED])


def _cure(relaxations: list[Relaxation]) -> str:
    changes = [f"{change.pointer} at {change.value:.10g}" for change in relaxations[:_MOST_NAMED]]
    if len(relaxations) > _MOST_NAMED:
        changes.append(counted(len(relaxations) - _MOST_NAMED, "more change"))
    return f"It would be valid with {' and '.join(changes)}."


def _outward(limit: Limit) -> float:
    """The value to four digits, rounded to the side on which the limit is kept."""
    if limit.value <= 0 or limit.code.startswith("too_many"):
        return limit.value
    places = 3 - math.floor(math.log10(limit.value)) + (limit.code == "voltage_high")
    whole = (math.floor if limit.code in _MINIMA else math.ceil)(limit.value * 10.0**places)
    return round(whole / 10.0**places, places)


def _relaxations(study: Study, limits: list[Limit]) -> list[Relaxation]:
    fields, needs = _Fields(study), dict[str, Relaxation]()
    for limit in limits:
        sign = -1 if limit.code in _MINIMA else 1
        for pointer, value in fields.settings(limit):
            if pointer not in needs or sign * value > sign * needs[pointer].value:
                needs[pointer] = Relaxation(
                    code=limit.code, element=limit.element, pointer=pointer, value=value
                )
    return list(needs.values())


class _Fields:
    """Finds where in the study a limit was set."""

    def __init__(self, study: Study) -> None:
        self._study, network = study, study.network
        self._node = {node.id: at for at, node in enumerate(network.nodes)}
        self._branch = {branch.id: at for at, branch in enumerate(network.branches)}
        self._transformer = {each.id: at for at, each in enumerate(network.transformers)}
        self._substation = {substation.id: at for at, substation in enumerate(network.substations)}
        options = study.short_circuit
        self._uses_nameplates = options and (options.standard == "iec60909" or "earth" in options.fault_types)

    def settings(self, limit: Limit) -> Iterator[tuple[str, float]]:
        """The fields to change, with their values, so that the limit is kept."""
        network, code, name, value = self._study.network, limit.code, limit.element, _outward(limit)
        if code in _STUDY_WIDE:
            yield _STUDY_WIDE[code], value
        elif code in ("voltage_low", "voltage_high"):
            at, field = self._node[name], "v_min_pu" if code == "voltage_low" else "v_max_pu"
            owner = "/network" if getattr(network.nodes[at], field) is None else f"/network/nodes/{at}"
            yield f"{owner}/{field}", value
        elif code == "substation_capacity":
            yield f"/network/substations/{self._substation[name]}/capacity_mva", value
        elif code == "fault_branch_limit" and self._study.short_circuit:
            for at, each in enumerate(self._study.short_circuit.branch_limits):
                if (each.branch, each.fault_node) == (name, limit.fault_node) and each.max_ka < value:
                    yield f"/short_circuit/branch_limits/{at}/max_ka", value
        elif name in self._branch:
            field = "ampacity_a" if code == "ampacity" else "fault_rating_ka"
            yield f"/network/branches/{self._branch[name]}/{field}", value
        else:
            # A transformer's impedances are in percent of its rating, so they scale with it to stay the same.
            at = self._transformer[name]
            if self._uses_nameplates and network.transformers[at].nameplate_kva is None:
                yield f"/network/transformers/{at}/nameplate_kva", network.transformers[at].rating_kva
            for field in ("rating_kva", "vk_pct", "vkr_pct", "i0_pct"):
                factor = limit.limit / value if field == "i0_pct" else value / limit.limit
                if present := getattr(network.transformers[at], field):
                    yield f"/network/transformers/{at}/{field}", float(f"{present * factor:.9g}")
