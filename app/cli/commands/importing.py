"""`tiepoint import` and `tiepoint scenarios`. Data goes to standard output, the report to standard error."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.common import refuse, refusing
from app.cli.files import keep_apart, read_file, read_network, write_file
from app.cli.flags import ImportFlags, SeriesFlags, TextFlags
from app.cli.interrupts import abortable
from app.cli.notes import tell_import, tell_reduction

OutputFile = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")]
ReportFile = Annotated[Path | None, typer.Option("--report", help="Also write the whole report, as JSON.")]


def import_file(
    importing: ImportFlags,
    text: TextFlags,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="A network file, those of a CGMES model, or - for standard input."
        ),
    ] = None,
    output: OutputFile = None,
    report: ReportFile = None,
    template: Annotated[
        Path | None, typer.Option(help="Instead, write tables to start from to this new .xlsx or .zip file.")
    ] = None,
) -> None:
    """Turn a network file into a study, and report what was assumed. Exits 2 for bad input."""
    if template is not None and not files:
        return _write_template(template)
    if template is not None or not files:
        refuse("Name either a network file to import, or --template network.xlsx for tables to start from.")
    keep_apart(*files, output, report)
    with abortable(), refusing():
        from solver_core.formats import import_network

        imported = import_network(read_network(files), **importing.given(), **text.given())
    _write(output, imported.study.model_dump_json(exclude_unset=True, indent=1))
    if report:
        _write(report, imported.report.model_dump_json(indent=1))
    tell_import(imported.report, with_warnings=True)


def scenarios(
    file: Annotated[Path, typer.Argument(help="A CSV file or workbook, or - for standard input.")],
    reduction: SeriesFlags,
    text: TextFlags,
    study: Annotated[Path | None, typer.Option(help="Print this study with the new scenarios in it.")] = None,
    output: OutputFile = None,
    report: ReportFile = None,
) -> None:
    """Cluster measurements of load, generation, price and profiles into scenarios. Exits 2 for bad input."""
    keep_apart(file, output, report)
    with abortable(), refusing():
        from app.cli.series import replace_scenarios
        from solver_core.schema import parse_study, study_warnings

        document = _unchecked_study(read_file(study)) if study else {}
        found = replace_scenarios(document, read_file(file), reduction.given() | text.given())
        warnings = [warning.message for warning in study_warnings(parse_study(document))] if study else []
    _write(output, json.dumps(document, indent=1))
    if report:
        _write(report, found.model_dump_json(indent=1))
    tell_reduction(found, warnings)


def _unchecked_study(data: bytes) -> dict[str, Any]:
    """A study that names profiles is not valid until it has its scenarios."""
    from solver_core.formats.importing import study_document

    if not (document := study_document(data)):
        refuse("The study is not a JSON object with a network. `tiepoint import` makes one.")
    return document


def _write(path: Path | None, text: str) -> None:
    write_file(path, text.encode() + b"\n")


def _write_template(path: Path) -> None:
    from solver_core.formats import table_template

    if path.suffix.lower() not in (".xlsx", ".zip"):
        refuse("Give the template a name that ends in .xlsx, or in .zip for CSV files.")
    try:
        with path.open("xb") as file:
            file.write(table_template("zip" if path.suffix.lower() == ".zip" else "xlsx"))
    except OSError as error:
        refuse(f"Cannot create {path}: {error.strerror}.")
