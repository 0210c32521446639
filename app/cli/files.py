"""Reading and writing the files that a command names, without harming any other."""

import os
import shutil
import sys
import uuid
from itertools import combinations
from pathlib import Path

from app.cli.common import refuse


def is_stream(path: Path) -> bool:
    return str(path) == "-"


def read_file(path: Path, advice: str = "") -> bytes:
    try:
        return sys.stdin.buffer.read() if is_stream(path) else path.read_bytes()
    except IsADirectoryError:
        refuse(f"{path} is a folder. Name a file; for a network's CSV or XML files, a zip of them.")
    except OSError as error:
        refuse(f"Cannot read {path}: {error.strerror}. {advice}".rstrip())


def read_network(paths: list[Path], advice: str = "") -> bytes:
    """One file as it is, or the files of a CGMES model as one zip."""
    if len(paths) == 1:
        return read_file(paths[0], advice)
    from solver_core.tabular.archive import pack

    for path in paths:
        if path.suffix.lower() not in (".xml", ".rdf", ".zip"):
            refuse(f"Name one file. Only a CGMES model can be several, and {path} is neither XML nor a zip.")
    if len({path.name for path in paths}) < len(paths):
        refuse("Two of the model's files have the same name. Rename one.")
    return pack({path.name: read_file(path) for path in paths})


def same_file(one: Path, other: Path) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def keep_apart(*paths: Path | None) -> None:
    named = [path for path in paths if path is not None and not is_stream(path)]
    for one, other in combinations(named, 2):
        if same_file(one, other):
            refuse(f"{other} is named twice, and would be overwritten. Give each output a file of its own.")


def check_writable(path: Path | None, flag: str) -> None:
    """For use before a solve, whose result would otherwise be lost."""
    if path is None:
        return
    if is_stream(path):
        refuse(f"Give {flag} a file's name. Standard output is taken by the result.")
    target = Path(os.path.realpath(path))
    if not (os.access(path, os.W_OK) if os.path.exists(path) else _takes_new_files(target.parent)):
        refuse(f"Cannot write {path}. Give {flag} a file that you may change, in a folder that exists.")


def _takes_new_files(folder: Path) -> bool:
    return os.path.isdir(folder) and os.access(folder, os.W_OK)


def write_file(path: Path | None, data: bytes) -> None:
    """All of it or nothing. Without a path, to standard output."""
    try:
        if path is None or is_stream(path):
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        elif path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
            path.write_bytes(data)  # a pipe or a device is not replaced, and a protected file refuses
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        refuse(f"Cannot write {path or 'the output'}: {error.strerror}. Name a file that you can write to.")


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".tiepoint-{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
