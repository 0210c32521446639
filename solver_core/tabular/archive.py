"""Zip files, which workbooks are too, unpacked in memory and within a cap."""

import io
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

from solver_core.schema import StudyError
from solver_core.schema.findings import quoted
from solver_core.tabular.log import refusal

MAX_UNPACKED_MB = 128
MOST_MEMBERS = 1000
MOST_NESTED = 3

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError)


def is_archive(data: bytes) -> bool:
    if data.startswith(_OLD_OFFICE):
        raise refusal("This is an .xls workbook, or one with a password. Save it as .xlsx without one.")
    return data.startswith(_ZIP)


def is_hidden(name: str) -> bool:
    """Whether a member is one of a file manager's own records."""
    path = PurePosixPath(name.replace("\\", "/"))
    return path.name.startswith(".") or "__MACOSX" in path.parts


def unpack(data: bytes, earlier: Sequence[int] = ()) -> dict[str, bytes]:
    """The files by name. No more is ever inflated than the directory declares.

    `earlier` has the sizes of the files that count against the cap already.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            _check(members, earlier)
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except StudyError:
        raise
    except _DAMAGE:
        raise refusal("The zip file or workbook is damaged or incomplete. Save it again.") from None


def unpack_nested(files: dict[str, bytes]) -> dict[tuple[str, ...], bytes]:
    """These files with each zip among them replaced by its own, by their paths. All share one cap."""
    waiting: list[tuple[tuple[str, ...], bytes]] = [((name,), content) for name, content in files.items()]
    sizes, found = [len(content) for content in files.values()], {}
    for path, content in waiting:
        if not (content.startswith(_ZIP) and path[-1].lower().endswith(".zip")):
            found[path] = content
        elif len(path) >= MOST_NESTED:
            raise refusal(f"{quoted(path[0])} has zips more than {MOST_NESTED} deep. Zip the files plainly.")
        else:
            for name, inner in unpack(content, sizes).items():
                waiting.append(((*path, name), inner))
                sizes.append(len(inner))
    return found


def pack(files: Mapping[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def _check(members: list[zipfile.ZipInfo], earlier: Sequence[int]) -> None:
    sizes = [*earlier, *(member.file_size for member in members)]
    if len(sizes) > MOST_MEMBERS or sum(sizes) > MAX_UNPACKED_MB * 2**20:
        raise refusal(
            f"The file unpacks to more than {MAX_UNPACKED_MB} MB or {MOST_MEMBERS} files. "
            "Leave out what is not a table or a profile to be read."
        )
    names = set()
    for member in members:
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal(f"{quoted(member.filename)} has a password or a rare compression. Zip it plainly.")
        if member.filename in names:
            raise refusal(f"The zip file holds {quoted(member.filename)} twice. Keep one.")
        names.add(member.filename)
