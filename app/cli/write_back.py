"""`--write`: the input file with the plan's switch states."""

from pathlib import Path

from app.cli.common import refuse, refusing, tell
from app.cli.files import is_stream, same_file, write_file
from app.cli.source import Source
from solver_core.formats import apply_plan
from solver_core.formats.writing.applying import unsafe_reason
from solver_core.formats.writing.outages import misleading_source
from solver_core.schema import Result


def write_back(path: Path, input_file: Path, source: Source, result: Result) -> None:
    if result.best is None:
        return tell(f"{path} is not written, because there is no plan.")
    danger = unsafe_reason(result)
    misleading = misleading_source(source.study, result)
    in_place = not is_stream(input_file) and same_file(path, input_file)
    if misleading and in_place:
        refuse(f"{path} is not written, because it is the input. Give --write another file. {misleading}")
    if danger and in_place:
        refuse(
            f"{path} is not written, because it is the input and the plan is not safe. "
            f"To write the plan all the same, give --write another file. {danger}"
        )
    with refusing(f"{path} is not written. "):
        changed = apply_plan(source.data, source.study, result, allow_unsafe=True, **source.options)
    write_file(path, changed.data)
    tell(" ".join([f"Wrote {path}.", *(note for note in changed.notes if note != misleading)]))
    if misleading:
        tell(f"WARNING: {misleading}")
    if danger:
        tell(f"WARNING: {path} holds a plan that must not be carried out as it stands. {danger}")
