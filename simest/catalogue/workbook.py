"""Finding the table in an Excel workbook."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any
from zipfile import ZipFile

from simest.catalogue.table import (
    CERTAIN,
    EXACT_BELOW,
    TOP_ROWS,
    Row,
    Table,
    Wanted,
    best_header,
    cell_text,
    table_under,
)
from simest.core.errors import InputError, suggest
from simest.core.files import MAX_BYTES
from simest.formatting import excerpt, excerpts

# A script can save a formula without its result, which openpyxl gives as an empty cell.
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True)
class Workbook:
    place: str
    raw: bytes


def workbook_table(source: Workbook, wanted: Wanted, sheet: str | None) -> Table:
    sheets = _sheets(source)
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{source.place}: no sheet '{sheet}'; {suggest(sheet, sheets)}")
        sheets = {sheet: sheets[sheet]}
    headers = {
        name: best_header(list(islice(_sheet_rows(cells, source.place), TOP_ROWS)), wanted.score)
        for name, cells in sheets.items()
    }
    names = [name for name, (score, _) in headers.items() if score >= CERTAIN]
    names = names or [name for name, (score, _) in headers.items() if score]
    if not names:
        raise InputError(f"{source.place}: found no {wanted.header} in {excerpts(list(sheets))}")
    if names[1:]:
        raise InputError(
            f"{source.place}: the sheets {excerpts(names)} could each be the table; "
            f"{wanted.which_sheet}"
        )
    place = f"{source.place}, sheet {excerpt(names[0])}"
    table = table_under(place, _sheet_rows(sheets[names[0]], place), headers[names[0]][1], "row")
    # A sheet has no row ends: cells stop at the last one filled, in the header as elsewhere.
    width = max(map(len, [table.header, *table.peek()]))
    table.header += [""] * (width - len(table.header))
    table.rows = ((at, [*cells[:width], *[""] * (width - len(cells))]) for at, cells in table.rows)
    if _has_uncalculated_formulas(source):
        table.notes.append(
            "the workbook has formulas that were never calculated, and they read as blanks; "
            "open it in a spreadsheet and save it"
        )
    return table


def _sheets(source: Workbook) -> dict[str, Any]:
    from openpyxl import load_workbook

    with _workbook_faults(source.place), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and other things that are not data
        if sum(part.file_size for part in ZipFile(io.BytesIO(source.raw)).infolist()) > MAX_BYTES:
            raise InputError(f"{source.place}: unpacks to over the limit of {MAX_BYTES:,} bytes")
        book = load_workbook(io.BytesIO(source.raw), read_only=True, data_only=True)
        return {sheet.title: sheet for sheet in book.worksheets}


def _sheet_rows(sheet: Any, place: str) -> Iterator[Row]:
    with _workbook_faults(place):
        sheet.reset_dimensions()  # some programs state them wrongly, which would hide rows
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [cell_text(_as_stored(value)) for value in values]


@contextmanager
def _workbook_faults(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl has no exception type of its own for a damaged file
        raise InputError(
            f"{place}: cannot be read as an .xlsx workbook ({error}); save it as .xlsx or CSV"
        ) from None


def _as_stored(value: Any) -> Any:
    return float(value) if isinstance(value, int) and abs(value) >= EXACT_BELOW else value


def _has_uncalculated_formulas(source: Workbook) -> bool:
    with _workbook_faults(source.place), ZipFile(io.BytesIO(source.raw)) as parts:
        sheets = (parts.read(name) for name in parts.namelist() if "worksheets/" in name)
        return any(b"</f>" in sheet and _UNCALCULATED.search(sheet) for sheet in sheets)
