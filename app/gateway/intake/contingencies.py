"""From a study to the outages of its table of contingencies."""

from app.gateway.intake.studies import invalid_study, read_study
from app.gateway.problems import Refusal
from solver_core.schema import Finding, Study, StudyError
from solver_core.schema.checks.graph import islands
from solver_core.schema.outages import list_outages
from solver_core.schema.study import Outage
from worker.settings import Settings
from worker.store.documents import PackedStudy, PackedTable


def pack_table(body: bytes, settings: Settings, *, switches: bool) -> PackedTable:
    study = read_study(body, settings)
    try:
        outages = list_outages(study, switches=switches)
    except StudyError as error:
        raise invalid_study(error.errors) from None
    if len(outages) > settings.max_outages:
        detail = (
            f"The table has {len(outages)} outages; this service takes {settings.max_outages}. "
            "Split the network by substation."
        )
        raise Refusal("limit_exceeded", detail, [Finding(pointer="/network/branches", message=detail)])
    return PackedTable(
        study=PackedStudy.of(study),
        switches=switches,
        row_limit_s=min(study.solver.time_limit_s, study.solver.contingency_time_limit_s),
        outages=[outage.model_dump(exclude_unset=True) for outage in outages],
        zones=_zones(study, outages),
    )


def _zones(study: Study, outages: list[Outage]) -> list[int]:
    """For each outage, the position of the first in its zone. Only the sharing of work depends on this."""
    network = study.network
    sources = {substation.node for substation in network.substations}
    fixed = {
        branch.id: ends
        for branch in network.branches
        if branch.closed
        and not branch.switchable
        and (ends := [node for node in (branch.from_node, branch.to_node) if node not in sources])
    }
    parts = islands((node.id for node in network.nodes), ((ends[0], ends[-1]) for ends in fixed.values()), ())
    part_of = {node: number for number, part in enumerate(parts) for node in part}
    zone_of = {id: part_of[ends[0]] for id, ends in fixed.items()}
    first: dict[int, int] = {}
    return [
        first.setdefault(zone_of[outage.branches[0]], position) if outage.branches[0] in zone_of else position
        for position, outage in enumerate(outages)
    ]
