"""From a study or a network file, and the flags, to the study that a command works on."""

from pathlib import Path
from typing import Any, NamedTuple

from app.cli.common import refuse, refusing, tell
from app.cli.files import is_stream, read_file, read_network
from app.cli.flags import SETTING_PATHS, OutageFlags, StudyFlags, spelt
from app.cli.notes import tell_import, tell_reduction
from app.cli.outage import chosen_outage
from app.cli.series import replace_scenarios
from solver_core.formats import ImportReport, import_network
from solver_core.formats.cgmes.files import cgmes_files
from solver_core.formats.draft import DEFAULT_NOTES
from solver_core.formats.importing import study_document
from solver_core.schema import Finding, Study, StudyError, parse_study
from solver_core.schema.findings import pointer
from solver_core.tabular.archive import is_archive

Document = dict[str, Any]
"""A study that is not checked yet: it may need the flags to become valid."""


class Source(NamedTuple):
    study: Study
    data: bytes
    options: dict[str, Any]
    """Those with which the file was imported."""


def read_source(
    paths: list[Path], flags: StudyFlags, with_faults: bool = False, outage: OutageFlags | None = None
) -> Source:
    """`with_faults` adds a fault study if there is none, as an allowance does."""
    if flags.series is None and (idle := flags.reduction.given()):
        refuse(f"{spelt(next(iter(idle)))} says how to read a time series. Add --series FILE, or remove it.")
    if flags.series is not None and flags.importing.scenarios is not None:
        refuse(
            "--series and --scenarios both make the scenarios. Remove one; -k sets the number for a series."
        )
    if flags.series is not None and is_stream(flags.series) and any(map(is_stream, paths)):
        refuse("Only one file can come from standard input. Name the other.")
    data = read_network(paths, "`tiepoint example paper84` prints a study to start from.")
    with refusing():
        document, report, options = _read(data, flags)
    if (with_faults or flags.settings.allowance is not None) and document.get("short_circuit") is None:
        document["short_circuit"] = {"standard": "iec60909"} if report else {}
    for name, value in flags.settings.given().items():
        _set(document, SETTING_PATHS[name], value)
    if report:
        tell_import(_still_true(report, document, flags))
    if flags.series is not None:
        with refusing(f"{flags.series}: "):
            reading = flags.reduction.given() | flags.text.given()
            tell_reduction(replace_scenarios(document, read_file(flags.series), reading))
    set_by = {pointer(SETTING_PATHS[name]): spelt(name) for name in flags.settings.given()}
    if flags.fault_level_mva is not None:
        set_by |= dict.fromkeys(_fill_fault_levels(document, flags.fault_level_mva), "--fault-level-mva")
    try:
        if outage and (outage.outage or outage.planned):
            if outage.outage:
                document.pop("outage", None)
            document["outage"] = chosen_outage(parse_study(document), outage)
        return Source(parse_study(document), data, options)
    except StudyError as error:
        refuse("\n".join(_in_terms_of_flags(each, set_by) for each in error.errors))


def _read(data: bytes, flags: StudyFlags) -> tuple[Document, ImportReport | None, dict[str, Any]]:
    options = flags.importing.given() | flags.text.given()
    document = None if flags.importing.format else study_document(data)
    if flags.series is not None and (not is_archive(data) or cgmes_files(data)):  # these are for the series
        for name in ("decimal",) if document is None else ("decimal", "encoding"):
            options.pop(name, None)
    if document is None:
        imported = import_network(data, **options)
        return imported.study.model_dump(exclude_unset=True), imported.report, options
    if options:
        refuse(
            f"{spelt(next(iter(options)))} says how to import a network file, and this is a study. Remove it."
        )
    return document, None, {}


def _set(document: Document, path: tuple[str, ...], value: Any) -> None:
    """A part that is no object is left for the study's check to report."""
    holder = document.setdefault(path[0], {}) if len(path) > 1 else document
    if isinstance(holder, dict):
        holder[path[-1]] = value


def _fill_fault_levels(document: Document, mva: float) -> list[str]:
    """Returns pointers to the fields that it has set."""
    filled = []
    match document:
        case {"network": {"substations": list(substations)}}:
            for position, substation in enumerate(substations):
                if isinstance(substation, dict) and substation.get("fault_level_mva") is None:
                    substation["fault_level_mva"] = mva
                    filled.append(pointer(("network", "substations", position, "fault_level_mva")))
            if not filled:
                tell("left out: --fault-level-mva, because every substation has a fault level of its own.")
    return filled


def _still_true(report: ImportReport, document: Document, flags: StudyFlags) -> ImportReport:
    """The report without its notes on the defaults that flags have replaced."""
    replaced = {
        "scenarios": flags.series is not None,
        "max_loops": flags.settings.max_loops is not None,
        "short_circuit": "short_circuit" in document,
    }
    outdated = {DEFAULT_NOTES[name] for name, is_replaced in replaced.items() if is_replaced}
    return report.model_copy(
        update={"notes": [note for note in report.notes if note.message not in outdated]}
    )


def _in_terms_of_flags(error: Finding, set_by: dict[str, str]) -> str:
    place = set_by.get(error.pointer, error.pointer)
    line = f"{place}: {error.message}" if place else error.message
    if place.endswith("/fault_level_mva") and "has no fault_level_mva" in line:
        return f"{line} --fault-level-mva gives one to every substation that has none."
    return line
