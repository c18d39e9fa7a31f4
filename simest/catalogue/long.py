"""The long table: one row a sighting."""

import re
from array import array

import numpy as np

from simest.catalogue.columns import find_column, missing_column
from simest.catalogue.dates import When, parse_when, seasons
from simest.catalogue.limits import check_span, check_whales
from simest.catalogue.marks import COW_MARK, SEEN, UNKNOWN, Marks, unknown_code
from simest.catalogue.options import ReadOptions
from simest.catalogue.records import Records, clean_id
from simest.catalogue.table import Table
from simest.catalogue.words import plain
from simest.core.errors import InputError
from simest.formatting import excerpt

_NOBODY = -1


def read_long(table: Table, options: ReadOptions) -> Records:
    id_column, year_column, seen_as = _columns(table, options)
    marks = _marks(table, seen_as, options)
    whales, times = _Whales(table), _Times(table, year_column)
    whale_of_row, time_of_row, mark_of_row = array("i"), array("i"), bytearray()
    for number, cells in table.padded():
        mark = COW_MARK if seen_as is None else marks[cells[seen_as]]
        time = times.index(cells[year_column], number)
        if seen_as is not None and mark == UNKNOWN:
            raise unknown_code(cells[seen_as], table.at(number, seen_as))
        whale = whales.index(cells[id_column], number)
        if whale == _NOBODY and mark & SEEN:
            raise InputError(f"{table.at(number)}: a sighting with no id")
        whale_of_row.append(whale)
        time_of_row.append(time)
        mark_of_row.append(mark)
    if not mark_of_row:
        raise InputError(f"{table.place}: the table holds no sightings")

    season = list(seasons(times.whens, options, table.place).values())
    check_span(min(season), max(season), table.place)
    years, column_of_time = np.unique(season, return_inverse=True)
    # The extra last row gathers what is said of nobody: "no survey" or "none seen".
    grid = np.zeros((len(whales.rows) + 1, len(years)), np.uint8)
    cell_of_row = np.asarray(whale_of_row), column_of_time[np.asarray(time_of_row)]
    said = np.frombuffer(mark_of_row, np.uint8)
    np.bitwise_or.at(grid, cell_of_row, said)
    if repeats := np.count_nonzero(said & SEEN) - np.count_nonzero(grid & SEEN):
        table.notes.append(f"counted each whale once a season ({repeats:,} repeated)")
    empty = {int(years[column]): int(grid[-1, column]) for column in np.flatnonzero(grid[-1])}
    ids = list(whales.by_id)
    return Records(
        table.place, table.unit, whales.rows, ids, years.tolist(), grid[:-1], table.notes, empty
    )


class _Whales:
    """Numbers the whales in the order they appear."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.by_id: dict[str, int] = {}
        self.rows: list[int] = []
        self._by_cell: dict[str, int] = {}

    def index(self, cell: str, row: int) -> int:
        if (whale := self._by_cell.get(cell)) is None:
            name = clean_id(cell)
            whale = self.by_id.setdefault(name, len(self.rows)) if name else _NOBODY
            if whale == len(self.rows):
                self.rows.append(row)
                check_whales(len(self.rows), self.table.place)
            self._by_cell[cell] = whale
        return whale


class _Times:
    """Numbers the years or dates in the order they appear."""

    def __init__(self, table: Table, column: int) -> None:
        self.table, self.column = table, column
        self.whens: dict[str, When] = {}
        self._heading = plain(table.header[column])
        self._by_cell: dict[str, int] = {}

    def index(self, cell: str, row: int) -> int:
        if (time := self._by_cell.get(cell)) is None:
            if (when := parse_when(cell)) is None:
                raise InputError(
                    f"{self.table.at(row, self.column)}: expected a year such as 1981 or a date "
                    f"such as 1981-10-14, found {excerpt(cell)}"
                )
            # Five digits are a spreadsheet's date, but under "year" they are a slip.
            if re.fullmatch(r"\d{5}", cell.strip()) and "date" not in self._heading:
                raise InputError(
                    f"{self.table.at(row, self.column)}: {excerpt(cell)} is not a year"
                )
            time = self._by_cell[cell] = len(self.whens)
            self.whens[cell] = when
        return time


def _columns(table: Table, options: ReadOptions) -> tuple[int, int, int | None]:
    id_column, year_column, seen_as = (
        find_column(table, role, options) for role in ("id", "year", "seen_as")
    )
    if id_column is None or year_column is None:
        raise missing_column(table, "id" if id_column is None else "year")
    if seen_as is None and "seen_as" not in options.columns:
        top = table.peek()
        for column in table.others({id_column, year_column}):
            if any(plain(cells[column]) in ("cow", "calf") for cells in top if cells[column:]):
                heading = table.header[column].strip()
                raise InputError(
                    f"{table.place}: column {excerpt(heading)} seems to tell cows from calves. "
                    f"Give --columns {excerpt(f'seen_as={heading}')} if so, or --columns seen_as= "
                    "if every row is a cow"
                )
        table.notes.append("no seen_as column, so every row is a cow with a calf")
    table.ignore_others({id_column, year_column, seen_as})
    return id_column, year_column, seen_as


def _marks(table: Table, seen_as: int | None, options: ReadOptions) -> Marks:
    # Beside 0 and 1, C is a calf as in the wide table. Beside words, it may be short for cow.
    top = [] if seen_as is None else [cells[seen_as] for cells in table.peek() if cells[seen_as:]]
    unclear = [""] if {"0", "1"} & set(map(plain, top)) else ["", "c"]
    return Marks(options.codes, **dict.fromkeys(unclear, UNKNOWN))
