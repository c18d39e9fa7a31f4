"""The sheets of a workbook as rows of text: .xlsx by openpyxl, and .xls and .ods by calamine.

calamine reads .xlsx too, but holds a whole sheet in memory and turns #N/A into a blank.
"""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple
from xml.etree.ElementTree import iterparse
from zipfile import ZipFile

from simest.catalogue.io.options import MAX_COLUMNS
from simest.core.errors import InputError
from simest.core.files import MAX_BYTES

#: A row's number, as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[str]]

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
#: Spreadsheets keep 15 digits of a number, and round the rest away.
_EXACT_BELOW = 10**15
#: calamine lays out every cell up to the last one filled.
_MOST_CELLS = 50_000_000

# A script saves a formula with no result, or with 0 and a request to calculate it on opening.
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b([^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<]*</[^<>]*>)\s*(<[^<>/]*>[^<])?"
)
_TO_CALCULATE = re.compile(
    rb"""fullCalcOnLoad=["'][1t]|calcCompleted=["'][0f]|calcMode=["']manual"""
)
_FILLED_COLUMN = re.compile(rb"""[<:]c [^<>]*?\br=["']([A-Z]{1,3})\d[^<>/]*>""")
#: The DATEMODE record of an .xls, and the same setting in .ods.
_XLS_1904, _ODS_1904 = b"\x22\x00\x02\x00\x01\x00", re.compile(rb'null-date [^<>]*"1904-')
_XLS_SHEET = b"\x09\x08\x10\x00\x00\x06\x10\x00"
_ODS_UNCALCULATED = re.compile(
    rb"<table:table-cell(?![^<>]*value-type)[^<>]* table:formula=[^<>]*/>"
)
_MERGED = re.compile(rb"""[<:]mergeCell [^<>]*?ref=["']([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)""")
#: A cell that holds an error: in .ods, and as the BOOLERR or FORMULA record of an .xls.
_ODS_ERROR = b'value-type="error"'
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{7}\x01|\x06\x00.{8}\x02\x00.\x00{3}\xff\xff", re.DOTALL
)
_ERRORS_NOTE = (
    "the workbook has cells with errors, such as #N/A, and they read as blanks; "
    "save it as .xlsx to be told where they are"
)
UNCALCULATED_NOTE = (
    "the workbook has formulas that were never calculated, or not since its last change, so they "
    "may read as 0 or as blanks; recalculate it in a spreadsheet (Ctrl+Alt+F9 in Excel, "
    "Ctrl+Shift+F9 in LibreOffice) and save it"
)
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Merged(NamedTuple):
    """Cells shown as one, whose value is in the first. Rows count from 1, and columns from 0."""

    rows: range
    columns: range


class Sheet(NamedTuple):
    rows: Callable[[], Iterator[Row]]
    merged: Callable[[], list[Merged]]
    is_hidden: bool
    #: The columns up to the last one filled, if rows may differ in length.
    width: Callable[[], int] = int


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_OFFICE))


def cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < _EXACT_BELOW else f"{value:.14e}"
    return "" if value is None else str(value)


@dataclass
class Workbook:
    place: str
    raw: bytes
    notes: list[str] = field(default_factory=list)
    from_1904: bool = False

    @cached_property
    def sheets(self) -> dict[str, Sheet]:
        with self._faults():
            if self.raw.startswith(_OLD_OFFICE):
                self.notes += [_ERRORS_NOTE] * bool(_XLS_ERROR.search(self.raw))
                # The settings end where the first sheet starts.
                self.from_1904 = _XLS_1904 in self.raw.partition(_XLS_SHEET)[0]
                return self._calamine_sheets(None)
            parts = ZipFile(io.BytesIO(self.raw))
            if sum(part.file_size for part in parts.infolist()) > MAX_BYTES:
                raise InputError(f"{self.place}: unpacks to over the limit of {MAX_BYTES:,} bytes")
            if "content.xml" in parts.namelist():
                content = parts.read("content.xml")
                self.notes += [_ERRORS_NOTE] * (_ODS_ERROR in content)
                self.notes += [UNCALCULATED_NOTE] * bool(_ODS_UNCALCULATED.search(content))
                self.from_1904 = bool(_ODS_1904.search(content))
                return self._calamine_sheets(_ods_merged_cells(parts, self.place))
            return self._xlsx_sheets(parts)

    def _xlsx_sheets(self, parts: ZipFile) -> dict[str, Sheet]:
        from openpyxl import load_workbook
        from openpyxl.utils import column_index_from_string, range_boundaries

        def values(sheet: Any) -> Iterator[Sequence[Any]]:
            sheet.reset_dimensions()  # some programs state them wrongly, which would hide rows
            return sheet.iter_rows(values_only=True)

        def xml(sheet: Any) -> bytes:
            return parts.read(sheet._worksheet_path)  # noqa: SLF001

        def width(sheet: Any) -> int:
            with self._faults():
                letters = {found[1].decode() for found in _FILLED_COLUMN.finditer(xml(sheet))}
                return min(max(map(column_index_from_string, letters), default=0), MAX_COLUMNS)

        def merged(sheet: Any) -> list[Merged]:
            # A sheet that is read row by row does not offer them.
            with self._faults():
                corners = [
                    range_boundaries(found.decode()) for found in _MERGED.findall(xml(sheet))
                ]
            return [Merged(range(top, end + 1), range(a - 1, z)) for a, top, z, end in corners]

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that are not data
            book = load_workbook(io.BytesIO(self.raw), read_only=True, data_only=True)
        self.from_1904 = book.epoch.year == 1904
        settings = (parts.read(name) for name in parts.namelist() if name.endswith("workbook.xml"))
        is_stale = any(map(_TO_CALCULATE.search, settings))
        if any(_has_uncalculated(xml(sheet), is_stale) for sheet in book.worksheets):
            self.notes.append(UNCALCULATED_NOTE)
        return {
            sheet.title: Sheet(
                partial(self._rows, partial(values, sheet)),
                partial(merged, sheet),
                sheet.sheet_state != "visible",
                partial(width, sheet),
            )
            for sheet in book.worksheets
        }

    def _calamine_sheets(self, merged: dict[str, list[Merged]] | None) -> dict[str, Sheet]:
        """`merged` is given for .ods, since calamine refuses to look for its merged cells."""
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        book = CalamineWorkbook.from_filelike(io.BytesIO(self.raw))
        sheets = {}
        shown = {it.name for it in book.sheets_metadata if it.visible == SheetVisibleEnum.Visible}
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=merged is None)
            if merged is None:
                areas = [
                    Merged(range(top + 1, end + 2), range(a, z + 1))
                    for (top, a), (end, z) in sheet.merged_cell_ranges
                ]
            else:
                areas = merged.get(name, [])
            values = partial(sheet.to_python, skip_empty_area=False)
            sheets[name] = Sheet(partial(self._rows, values), areas.copy, name not in shown)
        return sheets

    def _rows(self, values: Callable[[], Any]) -> Iterator[Row]:
        with self._faults():
            for number, row in enumerate(values(), 1):
                yield number, [cell_text(_as_stored(value)) for value in row]

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, GeneratorExit):
            raise
        # Neither library has one type for a damaged file, and calamine's may not be an Exception.
        except BaseException as error:
            kind = "an .xlsx workbook or an .ods spreadsheet"
            if self.raw.startswith(_OLD_OFFICE):
                kind = "an .xls workbook; it may be an old .doc or a protected office document"
            raise InputError(
                f"{self.place}: cannot be read as {kind} ({error}); save it as .xlsx or CSV"
            ) from None


def _has_uncalculated(xml: bytes, is_stale: bool) -> bool:
    # A formula whose result is text may rightly be empty.
    formulas = (found.groups() for found in _FORMULA.finditer(xml))
    return any(is_stale or not (result or b'"str"' in cell) for cell, result in formulas)


def _as_stored(value: Any) -> Any:
    return float(value) if isinstance(value, int) and abs(value) >= _EXACT_BELOW else value


def _ods_merged_cells(parts: ZipFile, place: str) -> dict[str, list[Merged]]:
    """By sheet. A sheet too large for calamine to lay out is refused."""
    sheets: dict[str, list[Merged]] = {}
    merged: list[Merged] = []
    row, column, width, height = 1, 0, 0, 0
    is_filled = False
    for _, element in iterparse(parts.open("content.xml")):
        number = partial(_ods_number, element)
        if element.tag in (f"{_ODS}table-cell", f"{_ODS}covered-table-cell"):
            down, across = number("rows-spanned"), number("columns-spanned")
            if down * across > 1:
                merged.append(Merged(range(row, row + down), range(column, column + across)))
            column += number("columns-repeated")
            if len(element) or any(key.endswith("value-type") for key in element.attrib):
                width, is_filled = max(width, column), True
        elif element.tag == f"{_ODS}table-row":
            row += number("rows-repeated")
            column, height, is_filled = 0, row if is_filled else height, False
            element.clear()
        elif element.tag == f"{_ODS}table":
            if width * height > _MOST_CELLS:
                raise InputError(f"{place}: a sheet has over the limit of {_MOST_CELLS:,} cells")
            sheets[element.get(f"{_ODS}name", "")] = merged
            merged, row, width, height = [], 1, 0, 0
    return sheets


def _ods_number(element: Any, name: str) -> int:
    return int(element.get(f"{_ODS}number-{name}", 1))
