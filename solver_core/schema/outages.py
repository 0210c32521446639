"""What an outage takes out, and the outages of a table of contingencies."""

from collections.abc import Iterable

from solver_core.schema.checks.graph import islands
from solver_core.schema.checks.outage_errors import MISOCP_REFUSAL
from solver_core.schema.checks.validation import parse_study
from solver_core.schema.findings import StudyError, finding
from solver_core.schema.names import Kind
from solver_core.schema.network import Branch, Transformer
from solver_core.schema.restoration import Restoration
from solver_core.schema.study import Outage, Study


def elements_of(outage: Outage) -> list[tuple[Kind, str]]:
    lists: dict[Kind, list[str]] = {
        "branch": outage.branches,
        "node": outage.nodes,
        "substation": outage.substations,
    }
    return [(kind, id) for kind, ids in lists.items() for id in ids]


def lost_substations(study: Study, restoration: Restoration) -> list[str]:
    """Ids of the sources that supply nothing: those that are out, and those whose node is."""
    named, zone = study.outage.substations if study.outage else [], set(restoration.zone_nodes)
    return [each.id for each in study.network.substations if each.id in named or each.node in zone]


def list_outages(study: Study, *, switches: bool = False) -> list[Outage]:
    """One for each closed, supplied line and transformer, and with `switches` each such ideal switch.

    A three-winding transformer fails as a whole, so only its first leg is listed. Raises `StudyError`
    for a study that cannot have a table.
    """
    _require_table(study)
    network = study.network
    edges: list[Branch | Transformer] = [*network.branches, *network.transformers]
    links = ((edge.from_node, edge.to_node) for edge in edges if edge.closed)
    parts = islands((node.id for node in network.nodes), links, (each.node for each in network.substations))
    dead = {node for part in parts for node in part}
    stars = {node.id for node in network.nodes if node.star_point}
    outages, met = [], set[str]()
    for edge in edges:
        is_switch = isinstance(edge, Branch) and not (edge.r_ohm or edge.x_ohm)
        stands_for_grid = isinstance(edge, Transformer) and edge.part_of_infeed
        if not edge.closed or edge.from_node in dead or stands_for_grid or (is_switch and not switches):
            continue
        own = stars & {edge.from_node, edge.to_node}
        if not own & met:
            outages.append(Outage(branches=[edge.id]))
        met |= own
    return outages


def checked_outages(study: Study, outages: Iterable[Outage]) -> list[Outage]:
    """Outages of the caller's own choice. Raises `StudyError` for the first that names an unknown element."""
    _require_table(study)
    listed, network = [Outage.model_validate(outage) for outage in outages], study.network
    edges = {edge.id for kind in (network.branches, network.transformers) for edge in kind}
    nodes, substations = {each.id for each in network.nodes}, {each.id for each in network.substations}
    for outage in listed:
        named = ((outage.branches, edges), (outage.nodes, nodes), (outage.substations, substations))
        if not any(ids for ids, _ in named) or not all(known.issuperset(ids) for ids, known in named):
            parse_study(study.model_copy(update={"outage": outage}))
    return listed


def _require_table(study: Study) -> None:
    errors = []
    if study.outage is not None:
        message = "a table of contingencies takes out each element in turn. Remove the study's own outage."
        errors.append(finding(("outage",), message))
    if study.solver.method == "misocp":
        errors.append(finding(("solver", "method"), MISOCP_REFUSAL))
    if errors:
        raise StudyError(errors)
