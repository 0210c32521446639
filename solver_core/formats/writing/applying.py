"""Checks that a file holds a study's network, writes the plan into it, and reads it back."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter, ValidationError

from solver_core.formats.importing import import_network, study_document
from solver_core.formats.options import ImportOptions
from solver_core.formats.report import NetworkFormat
from solver_core.formats.writing.cgmes import write_cgmes
from solver_core.formats.writing.change import Change
from solver_core.formats.writing.demands import further_demands
from solver_core.formats.writing.matching import differences
from solver_core.formats.writing.matpower import write_matpower
from solver_core.formats.writing.outages import misleading_source, outage_notes
from solver_core.formats.writing.pandapower import write_pandapower
from solver_core.formats.writing.pandapower_workbook import write_pandapower_workbook
from solver_core.formats.writing.power_grid_model import write_power_grid_model
from solver_core.formats.writing.study import write_study
from solver_core.formats.writing.tables import write_tables
from solver_core.schema import Result, Study, StudyError, parse_study
from solver_core.schema.findings import finding, listed
from solver_core.schema.network import Network
from solver_core.schema.study import Scenario
from solver_core.tabular.archive import is_archive
from solver_core.tabular.log import refusal
from solver_core.tabular.options import checked

FileFormat = NetworkFormat | Literal["study"]


def _write_pandapower(change: Change) -> bytes:
    return write_pandapower_workbook(change) if is_archive(change.data) else write_pandapower(change)


_WRITERS: dict[FileFormat, Callable[[Change], bytes]] = {
    "study": write_study,
    "pandapower": _write_pandapower,
    "matpower": write_matpower,
    "power-grid-model": write_power_grid_model,
    "tables": write_tables,
    "cgmes": write_cgmes,
}
_MISMATCH = (
    "The file does not hold the study's network. Give the file that the study came from, with the same "
    "import options, or solve this file."
)
_UNCHECKED = "The plan was not checked against all that the file demands."
_SCENARIOS = TypeAdapter(list[Scenario])


class ChangedFile(NamedTuple):
    """A file with a plan's switch states."""

    data: bytes
    format: FileFormat
    notes: list[str]
    """What else was changed, and what the file demands beyond the study."""


def apply_plan(
    data: bytes, study: Study, result: Result, *, allow_unsafe: bool = False, **options: Any
) -> ChangedFile:
    """The network file or study `data`, with the switch states of `result.best`.

    `options` are those of its import. Raises `StudyError` if there is no plan, or if the file does not hold
    the study's network. Without `allow_unsafe`, it also does if the plan's steps are not safe, if the file
    demands more than the study did, or if a substation is out, which the file cannot show.
    """
    if result.best is None:
        raise refusal(f"There is no plan to write: the outcome is {result.outcome}.")
    if (danger := unsafe_reason(result)) and not allow_unsafe:
        raise refusal(f"{danger} To write its final states all the same, set allow_unsafe.")
    chosen = checked(ImportOptions, options)
    network, scenarios, format = _read(data, chosen)
    if found := list(differences(network, study.network)):
        raise StudyError([*found, finding((), _MISMATCH)])
    opened, before = set(result.best.open_branches), _states(network)
    after = {id: id not in opened for id in before}
    operated = {id: closed for id, closed in after.items() if closed != before[id]}
    notes, isolate = outage_notes(study, result), result.restoration.isolate if result.restoration else []
    if source := misleading_source(study, result):
        if not allow_unsafe:
            raise refusal(f"{source} To write the switch states all the same, set allow_unsafe.")
        notes.insert(0, source)
    if demands := further_demands(network, scenarios, study, operated.keys() - isolate):
        if not allow_unsafe:
            cure = "Solve this file, or set allow_unsafe to write the plan all the same."
            raise StudyError([finding((), message) for message in (*demands, f"{_UNCHECKED} {cure}")])
        notes.append(f"{_UNCHECKED} {demands[0]}")
    if not operated:
        return ChangedFile(data, format, [*notes, "The plan operates no switch, so the file is as it was."])
    change = Change(data, operated, chosen, notes)
    try:
        written = _WRITERS[format](change)
    except StudyError as error:
        if stuck := [each.element for each in error.errors if each.element in isolate]:
            raise refusal(
                f"The outage is isolated by {listed(stuck)}, which has no state of its own in the file. "
                "Name the switches around it as the outage, or change the file by hand."
            ) from None
        raise
    _read_back(written, chosen, network, after)
    return ChangedFile(written, format, change.notes)


def unsafe_reason(result: Result) -> str | None:
    """Why a plan must not be carried out as it stands. None if its verdict is `safe`."""
    if (review := result.switching_review) is None:
        return "The plan's steps were not checked."
    if review.verdict == "safe":
        return None
    return f"The plan's verdict is {review.verdict}, not safe. {review.summary}"


def _read(data: bytes, options: ImportOptions) -> tuple[Network, list[Scenario], FileFormat]:
    if options.format or (document := study_document(data)) is None:
        imported = import_network(data, **options.model_dump(exclude_unset=True))
        return imported.study.network, imported.study.scenarios, imported.report.format
    try:  # only these parts: the rest may have been completed on the way to the solver
        scenarios = _SCENARIOS.validate_python(document.get("scenarios", []))
        return Network.model_validate(document.get("network")), scenarios, "study"
    except ValidationError:
        study = parse_study(data)
        return study.network, study.scenarios, "study"


def _states(network: Network) -> dict[str, bool]:
    return {edge.id: edge.closed for edges in (network.branches, network.transformers) for edge in edges}


def _read_back(written: bytes, options: ImportOptions, before: Network, planned: dict[str, bool]) -> None:
    """Nobody gets a file whose states are not the plan's.

    Some ids come and go with a state, such as the switch at a line's one open end, so the common ones count.
    A winding that is disconnected from its busbar is read as closed onto a node of its own.
    """
    try:
        network = _read(written, options)[0]
    except StudyError as error:
        message = "The file cannot hold the plan: with the plan's states it would have these errors."
        raise StudyError([finding((), message), *error.errors]) from None
    states, nodes = _states(network), {node.id for node in before.nodes}
    for winding in network.transformers:
        if not (planned.get(winding.id, True) or {winding.from_node, winding.to_node} <= nodes):
            states[winding.id] = False
    if wrong := [id for id, closed in states.items() if planned.get(id, closed) != closed]:
        raise refusal(
            f"The file cannot hold the planned state of {listed(wrong)}. "
            "Give each a state of its own, in a cell that is not merged with another."
        )
