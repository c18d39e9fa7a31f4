"""The wide table: one row a whale, one column a year."""

from collections.abc import Sequence

import numpy as np

from simest.catalogue.columns import find_column, numbered_columns, year_columns
from simest.catalogue.dates import seasons
from simest.catalogue.limits import check_span, check_whales
from simest.catalogue.marks import CALF_MARK, COW_MARK, UNKNOWN, ZERO, Marks, unknown_code
from simest.catalogue.options import ReadOptions
from simest.catalogue.records import Records, clean_id, occasion_years
from simest.catalogue.table import Table, is_filled
from simest.core.errors import InputError
from simest.formatting import excerpt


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
