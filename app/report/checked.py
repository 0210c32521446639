"""What the steps of a switching sheet were held to, and what the study gave no means to check."""

from typing import NamedTuple

from solver_core.advice.wording import counted, first_few
from solver_core.schema import Result, Study
from solver_core.schema.base import UNLIMITED_RATING
from solver_core.schema.findings import joined
from solver_core.schema.names import Names

_MOST_NAMED = 12


class Checked(NamedTuple):
    kept: list[str]
    left_out: list[str]
    faults: str  # where they were studied, as a count; empty without a fault study
    fault_nodes: str  # the same by name, where not every node was

    def banner(self) -> str:
        faults = f". Faults studied at {self.faults}" if self.faults else ""
        return f"Checked: every step keeps {joined(self.kept)}{faults}{self._not_checked()}"

    def in_full(self) -> str:
        named = f": {self.fault_nodes}" if self.fault_nodes else ""
        faults = f". Faults were studied at {self.faults}{named}" if self.faults else ""
        return f"The checks cover {joined(self.kept)}{faults}{self._not_checked()}."

    def _not_checked(self) -> str:
        return f". Not checked: {joined(self.left_out)}" if self.left_out else ""


def checked(study: Study, result: Result, names: Names) -> Checked:
    network, options = study.network, study.short_circuit
    lines = [each for each in network.branches if each.r_ohm or each.x_ohm or _limits(each.ampacity_a)]
    kinds = [
        ("line ratings", [_limits(each.ampacity_a) for each in lines]),
        ("transformer ratings", [True] * len(network.transformers)),
        ("substation capacities", [_limits(each.capacity_mva) for each in network.substations]),
    ]
    kept, left_out = ["the supply"], []
    for kind, given in kinds:
        if any(given):
            kept.append(f"the {kind}" + ("" if all(given) else f" ({sum(given):,} of {len(given):,} given)"))
        elif given:
            left_out.append(f"{kind} (none given)")
    if options is None:
        return Checked(kept, [*left_out, "fault currents (no fault study)"], "", "")
    if rated := sum(_limits(each.fault_rating_ka) for each in network.branches):
        kept.append(counted(rated, "fault rating"))
    else:
        left_out.append("fault ratings (none given)")
    if options.branch_limits:
        kept.append(counted(len(options.branch_limits), "branch fault limit"))
    if options.scope == "all_nodes" and options.fault_nodes is None:
        return Checked(kept, left_out, "every node that is supplied at the start", "")
    studied = [names.quoted("node", fault.node) for fault in result.initial.faults]
    which = "feeder head" if options.fault_nodes is None and not options.branch_limits else "chosen node"
    return Checked(kept, left_out, counted(len(studied), which), first_few(studied, _MOST_NAMED, "; "))


def _limits(rating: float | None) -> bool:
    return 0 < (rating or 0) < UNLIMITED_RATING
