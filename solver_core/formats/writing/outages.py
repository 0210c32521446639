"""What a written file cannot say of an outage. Only switch states are written."""

from solver_core.schema import Result, Study
from solver_core.schema.findings import listed
from solver_core.schema.outages import lost_substations


def misleading_source(study: Study, result: Result) -> str | None:
    """A source that is out still supplies in the file, which is then another network than the plan's."""
    lost = lost_substations(study, result.restoration) if result.restoration else []
    if not lost:
        return None
    return (
        f"The file still has substation {listed(lost)} in service, because only switch states are written. "
        "It does not show the plan's network until you take that source out by hand."
    )


def outage_notes(study: Study, result: Result) -> list[str]:
    if study.outage is None or result.restoration is None:
        return []
    isolate, notes = result.restoration.isolate, []
    if isolate:
        notes.append(
            f"The file has {listed(isolate)} open, but not locked. "
            "Give the outage again when you solve this file, or a plan may close onto it."
        )
    if kept := [*(id for id in study.outage.branches if id not in isolate), *study.outage.nodes]:
        notes.append(
            f"The file does not mark {listed(kept)} as out of service: only the switches around it are open."
        )
    return notes
