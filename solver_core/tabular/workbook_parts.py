"""Opens a workbook with openpyxl, which keeps most of what it parses. So each part is measured first."""

import io
import zipfile
from typing import IO, Any
from xml.parsers import expat

from solver_core.schema.findings import quoted
from solver_core.tabular.archive import pack
from solver_core.tabular.budget import Budget
from solver_core.tabular.log import refusal

TITLE = "The workbook"
MOST_IN_A_ROW = 500_000
"""Elements and attributes of one row or text, which is built whole and then dropped."""
MOST_KEPT_ELEMENTS, MOST_KEPT_ATTRIBUTES = 500_000, 2_000_000
"""Outside rows and texts. That leaves room for the 65,490 cell formats that Excel allows."""
MOST_TEXTS = 2_500_000
"""More than fit into a workbook's unpacked size, together with the cells that show them."""

_ROW_ATTRIBUTES = 13
_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_ROW, _TEXT = f"{_MAIN} row", f"{_MAIN} si"


def open_worksheets(files: dict[str, bytes]) -> list[tuple[Any, Any]]:
    """Each worksheet twice: with the values that were saved, and with its formulas."""
    archive = _MeasuredArchive(files)
    return list(zip(_worksheets(archive, saved=True), _worksheets(archive, saved=False), strict=True))


def _worksheets(archive: zipfile.ZipFile, saved: bool) -> list[Any]:
    """The steps of `load_workbook` that cells depend on. Charts, which may be large, are left unread."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader: Any = ExcelReader(io.BytesIO(pack({})), read_only=True, data_only=saved, keep_links=False)
    reader.archive, reader.valid_files = archive, archive.namelist()
    reader.read_chartsheet = lambda *_: None
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(archive, reader.wb)
    reader.read_worksheets()
    return list(reader.wb.worksheets)


class _MeasuredArchive(zipfile.ZipFile):
    """A part that is never opened, such as a pivot table's cache, may be of any size."""

    def __init__(self, files: dict[str, bytes]) -> None:
        super().__init__(io.BytesIO(pack(dict.fromkeys(files, b""))))
        self._files, self._measured, self._tally = files, set[str](), _Tally()

    def open(self, name: Any, *_args: Any, **_options: Any) -> IO[bytes]:
        if name not in self._measured:
            self._tally.add(name, self._files[name])
            self._measured.add(name)
        return io.BytesIO(self._files[name])


class _Tally:
    """Counts the XML of one workbook as it streams by."""

    def __init__(self) -> None:
        self._attributes = self._elements = self._texts = self._depth = self._in_row = 0
        self._name, self._rows = "", Budget()

    def add(self, name: str, xml: bytes) -> None:
        self._name, self._rows, self._depth = name, Budget(), 0
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._doctype
        parser.ParseFile(io.BytesIO(xml))

    def _doctype(self, *_declared: Any) -> None:
        raise expat.ExpatError("A workbook has no document type, whose entities could stand for any size.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth:
            self._depth += 1
            self._in_row += 1 + len(attributes)
            if self._in_row > MOST_IN_A_ROW:
                raise refusal(
                    "A row of the workbook has more cells than Excel allows. Save it again as .xlsx."
                )
            return
        if tag == _ROW:
            self._rows.spend_line(TITLE)
            self._attributes += max(0, len(attributes) - _ROW_ATTRIBUTES)
            self._depth, self._in_row = 1, 0
        elif tag == _TEXT:
            self._texts += 1
            self._depth, self._in_row = 1, 0
        else:
            self._attributes += len(attributes)
            self._elements += 1
        if (
            self._attributes > MOST_KEPT_ATTRIBUTES
            or self._elements > MOST_KEPT_ELEMENTS
            or self._texts > MOST_TEXTS
        ):
            raise refusal(
                f"The workbook has too many formats, names or texts, in {quoted(self._name)}. Paste the "
                "tables' values into a new workbook."
            )

    def _end(self, _tag: str) -> None:
        if self._depth:
            self._depth -= 1
