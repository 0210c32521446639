"""`tiepoint import` and `tiepoint scenarios`. Data goes to standard output, the report to standard error."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from app.cli.common import printable, refuse

if TYPE_CHECKING:
    from solver_core.formats import ImportNote

T = TypeVar("T")

OutputFile = Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")]
ReportFile = Annotated[Path | None, typer.Option("--report", help="Also write the whole report, as JSON.")]
Encoding = Annotated[str | None, typer.Option(help="Code page of text that is not Unicode, such as cp1250.")]
Decimal = Annotated[str | None, typer.Option(help="point or comma, if a number can be read both ways.")]
Heading = Annotated[str | None, typer.Option(help="The column's heading, if it is not recognised.")]


def import_file(
    file: Annotated[Path | None, typer.Argument(help="The network file, or - for standard input.")] = None,
    format: Annotated[
        str | None, typer.Option(help="pandapower, matpower, power-grid-model or tables. Omitted: detected.")
    ] = None,
    output: OutputFile = None,
    report: ReportFile = None,
    base_kv: Annotated[float | None, typer.Option(help="Nominal voltage where the file gives none.")] = None,
    per_phase: Annotated[
        bool, typer.Option("--per-phase", help="Convert a MATPOWER case that is per phase.")
    ] = False,
    enforce_q_limits: Annotated[
        bool, typer.Option("--enforce-q-limits", help="Keep generators within their reactive range.")
    ] = False,
    switch_lines: Annotated[
        bool, typer.Option("--switch-lines", help="Lines out of service are ties, and all lines can switch.")
    ] = False,
    auto_taps: Annotated[
        bool, typer.Option("--auto-taps", help="Taps that SimBench marks autoTap hold their voltage.")
    ] = False,
    scenarios: Annotated[
        int | None, typer.Option(help="Make this many scenarios of SimBench's profiles.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    template: Annotated[
        Path | None, typer.Option(help="Instead, write tables to start from to this new .xlsx or .zip file.")
    ] = None,
) -> None:
    """Turn a network file into a study, and report what was assumed. Exits 2 for bad input."""
    from solver_core.formats import import_network

    if template is not None and file is None:
        return _write_template(template)
    if template is not None or file is None:
        refuse("Name either a network file to import, or --template network.xlsx for tables to start from.")
    _keep_apart(file, output, report)
    options = {"format": format, "base_kv": base_kv, "per_phase": per_phase, "scenarios": scenarios}
    options |= {"enforce_q_limits": enforce_q_limits, "switch_lines": switch_lines, "auto_taps": auto_taps}
    imported = _read(file, import_network, encoding=encoding, decimal=decimal, **options)
    _write(output, imported.study.model_dump_json(exclude_unset=True, indent=1))
    if report:
        _write(report, imported.report.model_dump_json(indent=1))
    counts = ", ".join(f"{kind} {count}" for kind, count in imported.report.counts.items() if count)
    warnings = [warning.message for warning in imported.report.warnings]
    notes = [note for note in imported.report.notes if not note.caveat]  # the warnings repeat those
    _tell(f"Read as {imported.report.format}: {counts}.", notes, warnings)


def scenarios(
    file: Annotated[Path, typer.Argument(help="A CSV file or workbook, or - for standard input.")],
    k: Annotated[int | None, typer.Option("-k", "--k", help="Number of clusters.", show_default="16")] = None,
    seed: Annotated[int | None, typer.Option(help="Seed of the clustering.", show_default="0")] = None,
    study: Annotated[Path | None, typer.Option(help="Print this study with the new scenarios in it.")] = None,
    output: OutputFile = None,
    report: ReportFile = None,
    time_column: Heading = None,
    load_column: Heading = None,
    generation_column: Heading = None,
    price_column: Heading = None,
    profile: Annotated[
        list[str] | None, typer.Option(help="A profile's heading; repeat it. Omitted: all other numbers.")
    ] = None,
    step_h: Annotated[float | None, typer.Option(help="Hours per row. Omitted: from the timestamps.")] = None,
    date_order: Annotated[str | None, typer.Option(help="dmy, mdy or ymd, if dates fit several.")] = None,
    generation_ratio: Annotated[
        float | None, typer.Option(help="Generation over load at factor 1, to find the peak export.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Cluster measurements of load, generation, price and profiles into scenarios. Exits 2 for bad input."""
    from solver_core.scenarios import reduce_scenarios
    from solver_core.schema import StudyError, parse_study, study_warnings

    _keep_apart(file, output, report)
    document = _read(study, _unchecked_study) if study else {}
    reduced = _read(
        file,
        reduce_scenarios,
        k=k,
        seed=seed,
        time_column=time_column,
        load_column=load_column,
        generation_column=generation_column,
        price_column=price_column,
        profiles=profile,
        step_h=step_h,
        date_order=date_order,
        generation_ratio=generation_ratio,
        encoding=encoding,
        decimal=decimal,
    )
    document["scenarios"] = [scenario.model_dump() for scenario in reduced.scenarios]
    try:
        warnings = [warning.message for warning in study_warnings(parse_study(document))] if study else []
    except StudyError as error:
        refuse(str(error))
    _write(output, json.dumps(document, indent=1))
    if report:
        _write(report, reduced.report.model_dump_json(indent=1))
    found = reduced.report
    _tell(
        f"Read {found.rows} rows for {found.duration_h:g} h. Gaps: {found.gap_h:g} h.", found.notes, warnings
    )


def _unchecked_study(data: bytes) -> dict[str, Any]:
    """A study that names profiles is not valid until it has its scenarios."""
    from solver_core.schema import StudyError
    from solver_core.schema.reading import read_json

    document, repeated_keys = read_json(data)
    if repeated_keys:
        raise StudyError(repeated_keys)
    if not isinstance(document, dict) or not document:
        refuse("The study is not a JSON object with a network. `tiepoint import` makes one.")
    return document


def _keep_apart(*paths: Path | None) -> None:
    named = [path.resolve() for path in paths if path is not None and str(path) != "-"]
    if len(set(named)) < len(named):
        refuse("The input, the output and the report must be different files, or one would be overwritten.")


def _read(path: Path, reader: Callable[..., T], **options: Any) -> T:
    from solver_core.schema import StudyError

    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        return reader(data, **{name: value for name, value in options.items() if value is not None})
    except IsADirectoryError:
        refuse(f"{path} is a folder. Name a file; for a network's CSV files, a zip of them.")
    except OSError as error:
        refuse(f"Cannot read {path}: {error.strerror}.")
    except StudyError as error:
        refuse(str(error))


def _write(path: Path | None, text: str) -> None:
    try:
        if path is None or str(path) == "-":
            sys.stdout.buffer.write(text.encode() + b"\n")
            sys.stdout.buffer.flush()
        else:
            path.write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        refuse(f"Cannot write {path or 'the output'}: {error.strerror}.")


def _write_template(path: Path) -> None:
    from solver_core.formats import table_template

    if path.suffix.lower() not in (".xlsx", ".zip"):
        refuse("Give the template a name that ends in .xlsx, or in .zip for CSV files.")
    try:
        with path.open("xb") as file:
            file.write(table_template("zip" if path.suffix.lower() == ".zip" else "xlsx"))
    except OSError as error:
        refuse(f"Cannot create {path}: {error.strerror}.")


def _tell(summary: str, notes: list["ImportNote"], warnings: list[str]) -> None:
    lines = [f"{note.kind.replace('_', ' ')}: {note}" for note in sorted(notes, key=lambda note: note.kind)]
    print(
        printable("\n".join([summary, *lines, *(f"warning: {text}" for text in warnings)])), file=sys.stderr
    )
