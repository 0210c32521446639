"""What must be made safe in an outage without being a checked step."""

from typing import NamedTuple

from solver_core.advice.isolation_cautions import assumed_breakers
from solver_core.advice.producers import Producers
from solver_core.schema import Result, Study
from solver_core.schema.names import Kind, Names
from solver_core.schema.outages import lost_substations
from solver_core.schema.restoration import Restoration
from solver_core.schema.result import SwitchingStep


class Lockout(NamedTuple):
    """Something that the plan takes to be open already. It is confirmed and locked before the first step."""

    kind: Kind
    id: str
    instruction: str


def locked_branches(restoration: Restoration) -> list[str]:
    return [*restoration.isolate, *restoration.keep_open]


def back_feeds(study: Study, result: Result, names: Names) -> list[str]:
    """An instruction for each source within the zone. One that is idle in the study may still start."""
    zone = result.restoration.zone_nodes if result.restoration else []
    return [
        f"Disconnect {producer}, and secure it against reconnection. It can feed back into the zone."
        for producer in (Producers(study, names).at(zone, idle_too=True) if zone else [])
    ]


def lockouts(study: Study, result: Result, steps: list[SwitchingStep], names: Names) -> list[Lockout]:
    """A failed substation's breaker, and the isolating branches that `steps` need not open."""
    if (restoration := result.restoration) is None:
        return []
    opened = {("substation" if step.substation else "branch", step.branch) for step in steps if step.isolates}
    breakers = [
        Lockout(
            "substation",
            id,
            f"Confirm that the breaker of {names.phrase('substation', id)} is open, and lock it. "
            "Close nothing until then: the network would feed back into the substation.",
        )
        for id in lost_substations(study, restoration)
    ]
    switches = [
        Lockout(
            "branch",
            id,
            f"Confirm that {names.phrase('branch', id)} is open, and lock it. It lies {names.location(id)}.",
        )
        for id in locked_branches(restoration)
    ]
    return [each for each in (*breakers, *switches) if (each.kind, each.id) not in opened]


def isolating_steps(study: Study, result: Result, names: Names) -> list[SwitchingStep]:
    """For an outage that has no plan, and so no checked steps."""
    if study.outage is None or result.restoration is None:
        return []
    opened = set(result.initial.open_branches)
    notes = {id: assumed_breakers([id], names) for id in result.restoration.assumed_breakers}
    steps = [
        SwitchingStep(branch=id, action="open", isolates=True, note=notes.get(id, ""))
        for id in result.restoration.isolate
        if id not in opened
    ]
    if study.outage.planned:
        lost = lost_substations(study, result.restoration)
        steps += [SwitchingStep(branch=id, substation=id, action="open", isolates=True) for id in lost]
    return steps
