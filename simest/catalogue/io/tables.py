"""Finding the rows under a header, in delimited text, a workbook or a DataFrame."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, zip_longest
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from simest.catalogue.io.cells import name_key, plain, visible
from simest.catalogue.io.dates import When, parse_year_cell
from simest.catalogue.io.options import MAX_COLUMNS
from simest.catalogue.io.workbooks import Merged, Row, Workbook, cell_text, is_workbook
from simest.catalogue.questions import Question
from simest.core.errors import InputError, suggest
from simest.core.files import decode, read_bytes
from simest.formatting import counted, excerpt, excerpts, listed

if TYPE_CHECKING:
    import pandas as pd

#: A file or a DataFrame, as a user gives it and once it is loaded.
Given: TypeAlias = "str | Path | pd.DataFrame"
Source: TypeAlias = "Text | Workbook | pd.DataFrame"
#: Starts again from the first row at each call.
RowReader = Callable[[], Iterator[Row]]

#: Scores of a header: beyond doubt, and recognised by some heading. Below that it is a last resort.
CERTAIN, LIKELY = 1000, 1
#: How far down the header may be.
TOP_ROWS = 100
_BLOCK = 10_000

_TOTALS = {"total", "totals", "grand total"}
#: What pandas and R put in place of a blank heading.
_NO_HEADING = re.compile(r"Unnamed: \d+|X(?:\.\d+)?|\.\.\.\d+|")

_LINE = re.compile(r".*\n|.+")
_FILLED_LINE = re.compile(r"\w.*")


class Header(NamedTuple):
    """Where a table starts among the first rows, and how sure that is. A score of 0 is nowhere."""

    score: float
    row: int = 0
    #: Headings for a table that has none, and so has data in that row.
    supplied: Sequence[str] | None = None


@dataclass(frozen=True)
class TableKind:
    """The kind of table to look for."""

    find: Callable[[Sequence[Sequence[str]]], Header]
    #: Its header, in words, for when none is found.
    header: str
    #: Whether an option chooses among the sheets of a workbook.
    has_sheet_option: bool = False


def best_row(scores: Iterable[float]) -> Header:
    """The first of the rows with the highest score."""
    scored = (Header(score, row) for row, score in enumerate(scores))
    return max(scored, key=lambda header: header.score, default=Header(0))


@dataclass
class Table:
    place: str
    header: list[str]
    #: Read as they are needed: a large file is never held cell by cell.
    rows: RowReader
    #: What the source calls a row.
    unit: str = "row"
    #: A count that lets too large a file be refused before it is read.
    rows_at_least: int = 0
    #: 0 if the source has no header, so that the headings were supplied.
    header_row: int = 1
    merged: Sequence[Merged] = ()
    #: Whether a date that is a plain number counts its days from 1904, and not from 1900.
    from_1904: bool = False
    #: Passes on the rows that the user chose, by these columns.
    select: Callable[[Iterator[Row]], Iterator[Row]] = iter
    selected_by: Collection[int] = ()
    #: The columns of sex and year of birth, if a later step will read them.
    reserved: Collection[int | None] = ()
    #: Once a reader has found it.
    id_column: int | None = None
    notes: list[str] = field(default_factory=list)
    _tallies: list[Counter[str]] | None = None

    def __iter__(self) -> Iterator[Row]:
        """The rows that hold data. One may be shorter than the header; none is longer."""
        return self.select(self.data(self.notes))

    def data(self, notes: list[str] | None = None) -> Iterator[Row]:
        """Those rows, whether chosen or not. What is skipped is added to `notes`."""
        notes = [] if notes is None else notes
        width = len(self.header)
        for number, cells in self.rows():
            first = next(filter(str.strip, cells), "").strip()
            if not first or cells == self.header:
                continue
            if first.startswith(("# ", "```")) and sum(map(bool, cells)) == 1:
                continue
            if first.lower().rstrip(":") in _TOTALS:
                notes.append(f"skipped the totals in {self.unit} {number}")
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
        """The first rows, to find the layout. What a column holds is for `cells` to say."""
        return [cells for _, cells in islice(self.rows(), TOP_ROWS)]

    def tallies(self) -> list[Counter[str]]:
        """For each column, how often each cell occurs. Files are sorted, so every row is read."""
        if self._tallies is None:
            tallies: list[Counter[str]] = [Counter() for _ in self.header]
            rows = (cells for _, cells in self.data())
            while block := list(islice(rows, _BLOCK)):
                columns = zip_longest(self.header, *block, fillvalue="")
                for tally, column in zip(tallies, columns, strict=False):
                    tally.update(column[1:])
            self._tallies = tallies
        return self._tallies

    def cells(self, column: int) -> Counter[str]:
        """The filled cells of a column, in the order in which they first occur."""
        return Counter({cell: n for cell, n in self.tallies()[column].items() if cell.strip()})

    def rewrite(self, change: Callable[[Iterator[Row]], Iterator[Row]]) -> None:
        """From now on the rows pass through this."""
        rows = self.rows
        self.rows, self._tallies = lambda: change(rows()), None

    def when(self, cell: str, column: int) -> When | None:
        return parse_year_cell(cell, self.header[column], from_1904=self.from_1904)

    def at(self, number: int, column: int | None = None) -> str:
        where = f"{self.place}, {self.unit} {number}"
        return where if column is None else f"{where}, {self.title(column)}"

    def title(self, column: int) -> str:
        """The column, in a message."""
        heading = self.header[column]
        return f"column {excerpt(heading) if self.header_row and heading.strip() else column + 1}"

    def label(self, column: int) -> str:
        """The column, as an option can name it."""
        key, keys = name_key(self.header[column]), list(map(name_key, self.header))
        is_clear = key and keys.count(key) == 1
        return visible(re.sub("[,=!]", " ", self.header[column])) if is_clear else str(column + 1)

    def is_unheaded(self, column: int) -> bool:
        return bool(_NO_HEADING.fullmatch(visible(self.header[column])))

    def fill_merged_rows(self) -> None:
        """Repeat in each of its rows a value that is merged down several."""
        starts: dict[int, list[Merged]] = {}
        for area in self.merged:
            if len(area.rows) > 1 and area.rows[0] > self.header_row:
                starts.setdefault(area.rows[0], []).append(area)

        def filled(rows: Iterator[Row]) -> Iterator[Row]:
            held: list[tuple[Merged, str]] = []
            for number, given in rows:
                cells = list(given)
                held = [(area, value) for area, value in held if number in area.rows]
                begun = (area for area in starts.get(number, ()) if area.columns[0] < len(cells))
                held += [(area, cells[area.columns[0]]) for area in begun]
                for area, value in held:
                    cells[area.columns[0]] = value
                yield number, cells

        if starts:
            self.rewrite(filled)

    def find(self, names: Iterable[str], *, only_one: bool = True) -> int | None:
        """The column with the first of these names that any has."""
        keys = [name_key(heading) for heading in self.header]
        for name in names:
            key = name_key(name)
            alike = [at for at, other in enumerate(keys) if other == key]
            # Punctuation is passed over, unless it tells two columns apart, as in Pups and Pups#.
            found = [at for at in alike if plain(self.header[at]) == plain(name)] or alike
            if only_one and found[1:]:
                headings = excerpts([self.header[at] for at in found])
                raise InputError(
                    f"{self.place}: two columns are named alike, {headings}; rename one"
                )
            if found:
                return found[0]
        return None

    def named(self, name: str) -> int | None:
        """The column that a user means: by its heading, or else by its number."""
        exact = [at for at, heading in enumerate(self.header) if visible(heading) == visible(name)]
        if name.strip() and len(exact) == 1:
            return exact[0]
        # A HEADED file puts $COV: before the name of a covariate.
        found = self.find([name, f"cov{name}"]) if name_key(name) else None
        number = re.fullmatch(r"(?:column)?(\d{1,5})", name_key(name))
        if found is None and number and 0 < int(number[1]) <= len(self.header):
            return int(number[1]) - 1
        return found

    def no_such_column(self, name: str) -> InputError:
        headings = [self.label(column) for column in range(len(self.header))]
        return InputError(f"{self.place}: no column '{name}'; {suggest(name, headings)}")

    def others(self, used: Collection[int | None]) -> list[int]:
        """The named columns apart from those used."""
        return [at for at, heading in enumerate(self.header) if at not in used and heading.strip()]

    def ignore_others(self, used: Collection[int | None]) -> None:
        used = {*used, *self.selected_by, *self.reserved}
        ignored = [
            heading if heading.strip() else f"column {column + 1}"
            for column, heading in enumerate(self.header)
            if column not in used and (heading.strip() or self.cells(column))
        ]
        if ignored:
            self.notes.append(f"ignored {counted(len(ignored), 'column')}: {excerpts(ignored)}")


def also_in(rows: Sequence[int], unit: str) -> str:
    """The end of a message about one row, naming the others that have the same fault."""
    return f" (as in {unit}{'s' * (len(rows) > 1)} {listed(map(str, rows))})" if rows else ""


def _header_among(top: Iterable[Row], kind: TableKind) -> Header:
    return kind.find([cells[:MAX_COLUMNS] for _, cells in top])


def _table_under(place: str, rows: RowReader, header: Header, unit: str) -> Table:
    top = rows()
    above = list(islice(top, header.row))
    number, headings = (0, header.supplied) if header.supplied else next(top)
    if len(headings) > MAX_COLUMNS:
        raise InputError(f"{place}: more columns than the limit of {MAX_COLUMNS:,}")
    table = Table(place, list(headings), rows, unit, header_row=number)
    table.rewrite(lambda every: islice(every, header.row + bool(number), None))
    if titles := sum(bool("".join(cells).strip()) for _, cells in above):
        table.notes.append(
            f"skipped {counted(titles, unit)} above the {'header' if number else 'table'}"
        )
    return table


@dataclass(frozen=True)
class Text:
    place: str
    text: str
    notes: tuple[str, ...]


def load(source: Given, encoding: str | None = None) -> Source:
    """A file is judged by its content and not by its name. A DataFrame needs no loading."""
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "iloc") or source.ndim != 2:
            raise InputError(f"expected a path or a DataFrame, found {type(source).__name__}")
        return source
    path = Path(source)
    place, raw = str(path), read_bytes(path)
    if is_workbook(raw):
        return Workbook(place, raw)
    text, guessed = decode(raw, place, encoding)
    if not text or text.isspace():
        raise InputError(f"{place}: the file is empty")
    guess = "not UTF-8, so read as Windows-1252; if letters look wrong, give --encoding"
    return Text(place, text, (guess,) if guessed else ())


def find_table(source: Source, kind: TableKind, sheet: str | None = None) -> Table:
    if isinstance(source, Workbook):
        return _workbook_table(source, kind, sheet)
    if sheet is not None:
        raise InputError("--sheet applies only to an Excel or .ods workbook")
    if isinstance(source, Text):
        return _text_table(source, kind)
    return _frame_table(source, kind)


def _text_table(source: Text, kind: TableKind) -> Table:
    def header_with(separator: str) -> tuple[Header, str]:
        top: list[Row] = []
        with suppress(InputError):
            top.extend(islice(_text_rows(source, separator, strict=False), TOP_ROWS))
        return _header_among(top, kind), separator

    header, separator = max(map(header_with, ",;\t|"), key=lambda found: found[0].score)
    if header.score < CERTAIN:
        # Titles and notes have spaces too, so spaces must give a surer kind of header.
        spaced, _ = header_with(" ")
        is_surer = spaced.score >= (CERTAIN if header.score >= LIKELY else LIKELY)
        if is_surer or (header.score < LIKELY and spaced.score > header.score):
            header, separator = spaced, " "
    if not header.score:
        start = excerpt(source.text.lstrip().partition("\n")[0])
        raise InputError(f"{source.place}: found no {kind.header}; the file starts {start}")
    rows = partial(_text_rows, source, separator, strict=True, lenient_rows=header.row)
    table = _table_under(source.place, rows, header, "line")
    table.notes[:0] = source.notes
    table.rows_at_least = sum(1 for _ in _FILLED_LINE.finditer(source.text)) - TOP_ROWS
    if _has_row_names(table, source.text, separator):
        table.header.insert(0, "")
    return table


def _has_row_names(table: Table, text: str, separator: str) -> bool:
    """R's write.table gives them no heading. They are quoted, numbered, or before years."""
    top = [cells for cells in table.peek() if cells]
    if not top or not all(len(cells) == len(table.header) + 1 and cells[-1] for cells in top):
        return False
    if len({cells[0] for cells in top}) < len(top):
        return False
    is_quoted = all(line[0].startswith('"') for line in islice(_LINE.finditer(text), len(top) + 1))
    is_numbered = all(cells[0].isdigit() for cells in top)
    precede_years = re.search(r"\d$", table.header[0]) and any(len(row[0]) > 1 for row in top)
    return is_quoted or (separator in " \t" and bool(is_numbered or precede_years))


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
    header = [cell_text(name[-1] or name[0] if type(name) is tuple else name) for name in frame]
    table = Table("DataFrame", header, partial(_frame_rows, frame), rows_at_least=len(frame))
    found = kind.find([header, *table.peek()])
    if not found.score or found.row or found.supplied:
        found = kind.find([header])
    if not found.score or found.supplied:
        raise InputError(f"DataFrame: found no {kind.header}; its columns are {excerpts(header)}")
    return table


def _frame_rows(frame: "pd.DataFrame") -> Iterator[Row]:
    import numpy as np

    for start in range(0, len(frame), _BLOCK):
        columns = []
        for _, column in frame.iloc[start : start + _BLOCK].items():
            try:
                which, values = column.factorize()
            except TypeError:  # cells that hold lists
                which, values = column.map(str).factorize()
            # A missing value has the index -1.
            columns.append(np.array([*map(cell_text, values), ""], object)[which].tolist())
        yield from enumerate(zip(*columns, strict=True), start + 1)


def _workbook_table(source: Workbook, kind: TableKind, sheet: str | None) -> Table:
    sheets = source.sheets
    if sheet is not None:
        if sheet not in sheets:
            raise InputError(f"{source.place}: no sheet '{sheet}'; {suggest(sheet, sheets)}")
        sheets = {sheet: sheets[sheet]}
    headers = {name: _header_among(islice(sheets[name].rows(), TOP_ROWS), kind) for name in sheets}
    if not (best := max((header.score for header in headers.values()), default=0)):
        raise InputError(f"{source.place}: found no {kind.header} in {excerpts(list(sheets))}")
    least = next(level for level in (CERTAIN, LIKELY, best) if best >= level)
    names = [name for name, header in headers.items() if header.score >= least]
    # A hidden sheet is often an old copy, so it is not read unasked if a visible one might do.
    shown = [name for name in sheets if not sheets[name].is_hidden]
    rivals = [name for name in shown if headers[name].score >= LIKELY and kind.has_sheet_option]
    hidden = [name for name in names if name not in shown]
    names = [name for name in names if name in shown] or [*rivals, *hidden]
    if names[1:]:
        problem = f"{source.place}: the sheets {excerpts(names)} could each be the table"
        problem += f" (hidden: {excerpts(hidden)})" * (names[-1] in hidden)
        if kind.has_sheet_option:
            raise Question(f"{problem}; choose one with --sheet NAME", sheet=names[0])
        raise InputError(f"{problem}; keep one, or save it as CSV")
    place, chosen = f"{source.place}, sheet {excerpt(names[0])}", sheets[names[0]]
    table = _table_under(place, chosen.rows, headers[names[0]], "row")
    # A sheet has no row ends: cells stop at the last one filled, in the header as elsewhere.
    width = max(chosen.width(), *map(len, [table.header, *table.peek()]))
    table.header += [""] * (width - len(table.header))
    table.rewrite(lambda rows: ((at, [*row, *[""] * (width - len(row))]) for at, row in rows))
    table.merged, table.from_1904 = chosen.merged(), source.from_1904
    if hidden and sheet is None:
        done = "read" if names == hidden else "ignored"
        table.notes.append(f"{done} the hidden sheet{'s' * len(hidden[1:2])} {excerpts(hidden)}")
    table.notes += source.notes
    return table
