"""The wide table, with a row a whale and a column a year; and the long, with a row a sighting."""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from simest.catalogue.io.cells import (
    CALF_MARK,
    COW_MARK,
    SEEN,
    UNKNOWN,
    ZERO,
    Marks,
    When,
    clean_id,
    parse_when,
    plain,
    seasons,
    unknown_code,
)
from simest.catalogue.io.columns import find_column, missing_column, numbered_columns, year_columns
from simest.catalogue.io.options import ReadOptions, check_span, check_whales
from simest.catalogue.io.records import Records, occasion_years
from simest.catalogue.io.tables import Table, is_filled
from simest.core.errors import InputError
from simest.formatting import excerpt

_NOBODY = -1


def read_wide(table: Table, options: ReadOptions) -> Records:
    columns, years = _occasions(table, options)
    check_span(min(years), max(years), table.place)
    check_whales(table.rows_at_least, table.place)
    id_column = _id_column(table, columns, options)
    table.ignore_others({id_column, *columns})
    mark_of, width = Marks(options.codes).__getitem__, max(*columns, id_column or 0) + 1
    rows, ids, grid = [], [], bytearray()
    for number, cells in table:
        n_cells = len(cells)
        if n_cells < width:
            cells = [*cells, *[""] * (width - n_cells)]
        marks = bytes([mark_of(cells[column]) for column in columns])
        if UNKNOWN in marks:
            column = columns[marks.index(UNKNOWN)]
            raise unknown_code(cells[column], table.at(number, column))
        # Trailing blanks are often left off; trailing zeros are not.
        if n_cells < width and ZERO in marks:
            raise InputError(
                f"{table.at(number)}: only {n_cells} cells under a header of {len(table.header)}"
            )
        name = f"{table.unit} {number}" if id_column is None else clean_id(cells[id_column])
        if not name and (COW_MARK in marks or CALF_MARK in marks):
            raise InputError(f"{table.at(number)}: sightings with no id")
        if name:
            rows.append(number)
            ids.append(name)
            grid += marks
    check_whales(len(ids), table.place)
    grid_of_marks = np.frombuffer(grid, np.uint8).reshape(len(ids), len(columns))
    return Records(table.place, table.unit, rows, ids, years, grid_of_marks, table.notes)


def _occasions(table: Table, options: ReadOptions) -> tuple[list[int], list[int]]:
    """The columns that hold sightings, and the year of each."""
    whens, numbered = year_columns(table.header), numbered_columns(table.header)
    if len(whens) < 2 and numbered:
        return numbered, occasion_years(len(numbered), options, table.place)
    plain_years = [when.year for when in whens.values() if not when.is_date]
    if len(set(plain_years)) < len(plain_years):
        year = next(year for year in plain_years if plain_years.count(year) > 1)
        raise InputError(
            f"{table.place}: two columns are for {year}. Correct the header or, if they are two "
            "flights of one season, head them with their dates"
        )
    season = seasons({table.header[at]: when for at, when in whens.items()}, options, table.place)
    return list(whens), [season[table.header[column]] for column in whens]


def _id_column(table: Table, occasions: Sequence[int], options: ReadOptions) -> int | None:
    column = find_column(table, "id", options)
    if column is not None or "id" in options.columns:
        return column
    top = table.peek()
    for column in sorted(set(range(len(table.header))) - set(occasions)):
        if is_filled(top, column):
            table.notes.append(
                f"took the ids from column {column + 1}, {excerpt(table.header[column])}; "
                "--columns id=NAME chooses another, and --columns id= none"
            )
            return column
    return None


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
