"""Why there is no plan, as changes to the study that would allow one."""

import math
from collections.abc import Iterator

from solver_core.advice.wording import clause, counted
from solver_core.physics.assessment import Assessment, Limit
from solver_core.physics.configuration import as_violation
from solver_core.schema.result import Configuration, Diagnosis, Relaxation
from solver_core.schema.study import Study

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


def diagnose(study: Study, closest: Assessment, figures: Configuration, *, proved: bool) -> Diagnosis:
    limits = sorted(closest.violations, key=lambda limit: (limit.code not in _NO_CURE, -limit.excess))
    violations = [as_violation(limit) for limit in limits]
    relaxations = [] if limits[0].code in _NO_CURE else _relaxations(study, limits)
    worst = {violation.code: violation for violation in reversed(violations)}
    named = [clause(worst[code]) for code in dict.fromkeys(violation.code for violation in violations)]
    summary = (
        "No configuration keeps every limit." if proved else "No valid plan was found, but one may exist."
    )
    summary += f" In the closest one found, {'; and '.join(named[:_MOST_NAMED])}. "
    summary += _cure(relaxations) if relaxations else _NO_CURE[limits[0].code]
    return Diagnosis(summary=summary, violations=violations, closest=figures, relaxations=relaxations)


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
