"""Finding the rows under a header, in delimited text, an Excel workbook or a DataFrame."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import ZipFile

from simest.catalogue.io.cells import name_key
from simest.catalogue.io.options import MAX_COLUMNS
from simest.core.errors import InputError, suggest
from simest.core.files import MAX_BYTES, decode, read_bytes
from simest.formatting import counted, excerpt, excerpts

if TYPE_CHECKING:
    import pandas as pd


#: A row's number, as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, Sequence[str]]
#: How much a row looks like the header wanted: 0 not at all, CERTAIN or more beyond doubt.
HeaderScore = Callable[[Sequence[str]], float]
CERTAIN = 1000
#: How far down the header may be.
TOP_ROWS = 100
#: Spreadsheets keep 15 digits of a number, and round the rest away.
EXACT_BELOW = 10**15

_TOTALS = {"total", "totals", "grand total"}

_LINE = re.compile(r".*\n|.+")
_FILLED_LINE = re.compile(r"\w.*")

# A script can save a formula without its result, which openpyxl gives as an empty cell.
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass(frozen=True)
class TableKind:
    """The kind of table to look for."""

    score: HeaderScore
    #: Its header, in words, for when none is found.
    header: str
    #: What to do about a workbook with several such tables.
    which_sheet: str = "keep one, or save it as CSV"


@dataclass
class Table:
    place: str
    header: list[str]
    #: Read once, as they are needed: a large file is never held cell by cell.
    rows: Iterator[Row]
    #: What the source calls a row.
    unit: str = "row"
    #: A count that lets too large a file be refused before it is read.
    rows_at_least: int = 0
    notes: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Row]:
        """The rows that hold data. One may be shorter than the header; none is longer."""
        width = len(self.header)
        for number, cells in self.rows:
            first = next(filter(str.strip, cells), "").strip()
            if not first or cells == self.header:
                continue
            if first.startswith(("# ", "```")) and sum(map(bool, cells)) == 1:
                continue
            if first.lower().rstrip(":") in _TOTALS:
                self.notes.append(f"skipped the totals in {self.unit} {number}")
                continue
            if len(cells) > width and (extra := "".join(cells[width:]).strip()):
                raise InputError(
                    f"{self.at(number)}: {len(cells)} cells under a header of {width} "
                    f"({excerpt(extra)} is beyond the last column)"
                )
            yield number, cells

    def padded(self) -> Iterator[Row]:
        """The rows that hold data, each as long as the header."""
        width = len(self.header)
        for number, cells in self:
            yield number, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]

    def peek(self) -> list[Sequence[str]]:
        """The first rows, which stay to be read."""
        top = list(islice(self.rows, TOP_ROWS))
        self.rows = chain(top, self.rows)
        return [cells for _, cells in top]

    def at(self, number: int, column: int | None = None) -> str:
        where = f"{self.place}, {self.unit} {number}"
        return where if column is None else f"{where}, column {excerpt(self.header[column])}"

    def find(self, names: Iterable[str]) -> int | None:
        """The column with the first of these names that any has."""
        keys = [name_key(heading) for heading in self.header]
        for key in map(name_key, names):
            if keys.count(key) > 1:
                heading = excerpt(self.header[keys.index(key)])
                raise InputError(f"{self.place}: two columns are named {heading}; rename one")
            if key in keys:
                return keys.index(key)
        return None

    def others(self, used: Collection[int | None]) -> list[int]:
        """The named columns apart from those used."""
        return [at for at, heading in enumerate(self.header) if at not in used and heading.strip()]

    def ignore_others(self, used: Collection[int | None]) -> None:
        top = self.peek()
        ignored = [
            heading if heading.strip() else f"column {column + 1}"
            for column, heading in enumerate(self.header)
            if column not in used and (heading.strip() or is_filled(top, column))
        ]
        if ignored:
            self.notes.append(f"ignored {counted(len(ignored), 'column')}: {excerpts(ignored)}")


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < EXACT_BELOW else f"{value:.14e}"
    return "" if value is None else str(value)


def is_filled(rows: Iterable[Sequence[str]], column: int) -> bool:
    return any(cells[column].strip() for cells in rows if len(cells) > column)


def _best_header(top: Sequence[Row], score: HeaderScore) -> tuple[float, int]:
    """The score and index of the first row among those most like the header."""
    scores = [score(cells[:MAX_COLUMNS]) for _, cells in top] or [0]
    return max(scores), scores.index(max(scores))


def _table_under(place: str, rows: Iterator[Row], header_at: int, unit: str) -> Table:
    """The table whose header is the row with this index."""
    *above, (_, header) = islice(rows, header_at + 1)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{place}: more columns than the limit of {MAX_COLUMNS:,}")
    table = Table(place, list(header), rows, unit)
    if titles := sum(bool("".join(cells).strip()) for _, cells in above):
        table.notes.append(f"skipped {counted(titles, unit)} above the header")
    return table


@dataclass(frozen=True)
class Text:
    place: str
    text: str
    notes: tuple[str, ...]


def load(
    source: "str | Path | pd.DataFrame", encoding: str | None = None
) -> "Text | Workbook | pd.DataFrame":
    """A file is judged by its content and not by its name. A DataFrame needs no loading."""
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "iloc") or source.ndim != 2:
            raise InputError(f"expected a path or a DataFrame, found {type(source).__name__}")
        return source
    path = Path(source)
    place, raw = str(path), read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return Workbook(place, raw)
    text, guessed = decode(raw, place, encoding)
    if not text or text.isspace():
        raise InputError(f"{place}: the file is empty")
    guess = "not UTF-8, so read as Windows-1252; if letters look wrong, give --encoding"
    return Text(place, text, (guess,) if guessed else ())


def find_table(
    source: "Text | Workbook | pd.DataFrame", kind: TableKind, sheet: str | None = None
) -> Table:
    if isinstance(source, Workbook):
        return _workbook_table(source, kind, sheet)
    if sheet is not None:
        raise InputError("--sheet applies only to an Excel workbook")
    if isinstance(source, Text):
        return _text_table(source, kind)
    return _frame_table(source, kind)


def _text_table(source: Text, kind: TableKind) -> Table:
    def header_with(separator: str) -> tuple[float, int, str]:
        top: list[Row] = []
        with suppress(InputError):
            top.extend(islice(_text_rows(source, separator, strict=False), TOP_ROWS))
        return *_best_header(top, kind.score), separator

    score, header_at, separator = max(map(header_with, ",;\t|"), key=lambda found: found[0])
    if score < CERTAIN and (spaced := header_with(" "))[0] >= (CERTAIN if score else 1):
        score, header_at, separator = spaced
    if not score:
        start = excerpt(source.text.lstrip().partition("\n")[0])
        raise InputError(f"{source.place}: found no {kind.header}; the file starts {start}")
    rows = _text_rows(source, separator, strict=True, lenient_rows=header_at)
    table = _table_under(source.place, rows, header_at, "line")
    table.notes[:0] = source.notes
    table.rows_at_least = sum(1 for _ in _FILLED_LINE.finditer(source.text)) - TOP_ROWS
    if _has_row_names(table, source.text, separator):
        table.header.insert(0, "")
    return table


def _has_row_names(table: Table, text: str, separator: str) -> bool:
    """R's write.table gives them no heading. They are quoted like the header, or numbered."""
    top = [cells for cells in table.peek() if cells]
    if not top or not all(len(cells) == len(table.header) + 1 and cells[-1] for cells in top):
        return False
    if len({cells[0] for cells in top}) < len(top):
        return False
    is_quoted = all(line[0].startswith('"') for line in islice(_LINE.finditer(text), len(top) + 1))
    return is_quoted or (separator in " \t" and all(cells[0].isdigit() for cells in top))


def _text_rows(source: Text, separator: str, strict: bool, lenient_rows: int = 0) -> Iterator[Row]:
    """Strictness catches an unclosed quote, which would otherwise swallow the rows after it."""
    lines = (line[0] for line in _LINE.finditer(source.text))
    number = 1
    for is_strict, n_rows in ((False, lenient_rows), (strict, None)):
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=is_strict)
        start = number
        try:
            for cells in islice(reader, n_rows):
                yield number, cells
                number = start + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{source.place}, line {number}: cannot be split into cells; "
                f"look for a stray quotation mark ({error})"
            ) from None


def _frame_table(frame: "pd.DataFrame", kind: TableKind) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        if not any(name in frame.columns for name in names):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [_cell_text(name[-1] or name[0] if type(name) is tuple else name) for name in frame]
    if not kind.score(header):
        raise InputError(f"DataFrame: found no {kind.header}; its columns are {excerpts(header)}")
    return Table("DataFrame", header, _frame_rows(frame), rows_at_least=len(frame))


def _frame_rows(frame: "pd.DataFrame", block: int = 10_000) -> Iterator[Row]:
    import numpy as np

    for start in range(0, len(frame), block):
        columns = []
        for _, column in frame.iloc[start : start + block].items():
            try:
                which, values = column.factorize()
            except TypeError:  # cells that hold lists
                which, values = column.map(str).factorize()
            # A missing value has the index -1.
            columns.append(np.array([*map(_cell_text, values), ""], object)[which].tolist())
        yield from enumerate(zip(*columns, strict=True), start + 1)


@dataclass(frozen=True)
class Workbook:
    place: str
    raw: bytes


def _workbook_table(source: Workbook, kind: TableKind, sheet: str | None) -> Table:
    sheets = _sheets(source)
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{source.place}: no sheet '{sheet}'; {suggest(sheet, sheets)}")
        sheets = {sheet: sheets[sheet]}
    headers = {
        name: _best_header(list(islice(_sheet_rows(cells, source.place), TOP_ROWS)), kind.score)
        for name, cells in sheets.items()
    }
    names = [name for name, (score, _) in headers.items() if score >= CERTAIN]
    names = names or [name for name, (score, _) in headers.items() if score]
    if not names:
        raise InputError(f"{source.place}: found no {kind.header} in {excerpts(list(sheets))}")
    if names[1:]:
        raise InputError(
            f"{source.place}: the sheets {excerpts(names)} could each be the table; "
            f"{kind.which_sheet}"
        )
    place = f"{source.place}, sheet {excerpt(names[0])}"
    table = _table_under(place, _sheet_rows(sheets[names[0]], place), headers[names[0]][1], "row")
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
            yield number, [_cell_text(_as_stored(value)) for value in values]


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
