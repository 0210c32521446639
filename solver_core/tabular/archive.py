"""Zip files, which workbooks are too, unpacked in memory and within a cap."""

import io
import zipfile
import zlib

from solver_core.schema import StudyError
from solver_core.schema.findings import quoted
from solver_core.tabular.log import refusal

MAX_UNPACKED_MB = 128
MOST_MEMBERS = 1000

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError, NotImplementedError)


def is_archive(data: bytes) -> bool:
    if data.startswith(_OLD_OFFICE):
        raise refusal("This is an .xls workbook, or one with a password. Save it as .xlsx without one.")
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def unpack(data: bytes) -> dict[str, bytes]:
    """The files by name. No more is ever inflated than the directory declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            _check(members)
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except StudyError:
        raise
    except _DAMAGE:
        raise refusal("The zip file or workbook is damaged or incomplete. Save it again.") from None


def pack(files: dict[str, bytes]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return packed.getvalue()


def _check(members: list[zipfile.ZipInfo]) -> None:
    if len(members) > MOST_MEMBERS or sum(m.file_size for m in members) > MAX_UNPACKED_MB * 2**20:
        raise refusal(
            f"The file unpacks to more than {MAX_UNPACKED_MB} MB or {MOST_MEMBERS} files. "
            "Leave out what is not a table to be read."
        )
    names = set()
    for member in members:
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise refusal(f"{quoted(member.filename)} has a password or a rare compression. Zip it plainly.")
        if member.filename in names:
            raise refusal(f"The zip file holds {quoted(member.filename)} twice. Keep one.")
        names.add(member.filename)
