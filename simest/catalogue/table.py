"""Rows of text under a header, whether they came from CSV, a workbook or a DataFrame."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from simest.catalogue.limits import MAX_COLUMNS
from simest.catalogue.words import name_key
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts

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


@dataclass(frozen=True)
class Wanted:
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


def cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value)) if abs(value) < EXACT_BELOW else f"{value:.14e}"
    return "" if value is None else str(value)


def is_filled(rows: Iterable[Sequence[str]], column: int) -> bool:
    return any(cells[column].strip() for cells in rows if len(cells) > column)


def best_header(top: Sequence[Row], score: HeaderScore) -> tuple[float, int]:
    """The score and index of the first row among those most like the header."""
    scores = [score(cells[:MAX_COLUMNS]) for _, cells in top] or [0]
    return max(scores), scores.index(max(scores))


def table_under(place: str, rows: Iterator[Row], header_at: int, unit: str) -> Table:
    """The table whose header is the row with this index."""
    *above, (_, header) = islice(rows, header_at + 1)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{place}: more columns than the limit of {MAX_COLUMNS:,}")
    table = Table(place, list(header), rows, unit)
    if titles := sum(bool("".join(cells).strip()) for _, cells in above):
        table.notes.append(f"skipped {counted(titles, unit)} above the header")
    return table
