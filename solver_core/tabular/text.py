"""Bytes as text: the one place where an encoding is chosen."""

import codecs
import json

from solver_core.schema.findings import quoted
from solver_core.tabular.log import Log, refusal

_BINARY = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1A))]
_NOT_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


def decode(data: bytes, code_page: str | None, log: Log, name: str = "The file") -> str:
    """Unicode is recognised. Anything else is in `code_page` or, with a note, in Windows-1252."""
    encoding = noted_encoding(data, code_page, log, name)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise refusal(f"{name} is not valid {encoding} text. Save it as UTF-8, or set encoding.") from None
    if any(character in text for character in _BINARY):
        raise refusal(f"{name} is binary or mixes encodings. Save it as text in UTF-8.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def noted_encoding(data: bytes, code_page: str | None, log: Log, name: str) -> str:
    encoding = encoding_of(data, code_page)
    if encoding == "cp1252" and code_page is None:
        log.note("assumed", f"{name} is not Unicode and is read as Windows-1252. If not, set encoding.")
    return encoding


def encoding_of(data: bytes, code_page: str | None) -> str:
    encoding: str = json.detect_encoding(data)
    return _known(code_page or "cp1252") if encoding == "utf-8" and not _is_utf8(data) else encoding


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _known(code_page: str) -> str:
    try:
        if (name := codecs.lookup(code_page).name) not in _NOT_CODE_PAGES:
            "a".encode(name)
            return name
    except (LookupError, ValueError):
        pass
    raise refusal(f"The encoding {quoted(code_page)} is unknown. Name a code page such as cp1250.")
