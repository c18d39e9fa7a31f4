"""Known deaths, from a column of their years or dates, and the season that each is recorded in."""

from calendar import month_name
from collections.abc import Iterable

import numpy as np

from simest.catalogue.io.code_book import DEAD_MARK, SEEN
from simest.catalogue.io.columns import NAMES, find_column
from simest.catalogue.io.dates import seasons
from simest.catalogue.io.ids import clean_id, id_key, is_placeholder
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.other_records import how_to_use
from simest.catalogue.io.records import Death, Records
from simest.catalogue.io.tables import Table
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import DEAD
from simest.formatting import counted, excerpt, excerpts


def death_column(table: Table, options: ReadOptions) -> int | None:
    """The one named, or else one with a usual heading and some years or dates."""
    if "died" not in options.columns:
        column = table.find(NAMES["died"], only_one=False)
        return column if column is not None and _has_dates(table, column) else None
    if (column := find_column(table, "died", options)) is None:
        return None
    if DEAD not in options.book:
        advice = how_to_use({DEAD: []}, options.book)
        raise InputError(f"--columns: the life cycle has no known deaths; {advice}")
    if (cells := table.cells(column)) and not _has_dates(table, column):
        raise InputError(
            f"{table.place}: {table.title(column)} should hold years or dates of death, "
            f"but holds {excerpts(list(cells))}"
        )
    return column


def _has_dates(table: Table, column: int) -> bool:
    return any(table.when(cell, column) for cell in table.cells(column))


def reserve_deaths(table: Table, options: ReadOptions) -> int | None:
    """As `death_column`, which is then not reported as ignored if it will be read."""
    column = death_column(table, options)
    if DEAD in options.book:
        table.reserved = [*table.reserved, column]
    return column


def read_deaths(
    table: Table, column: int | None, records: Records, options: ReadOptions, *, by_id: bool = False
) -> None:
    """Add them to the records. Each is of its row's histories, or of the whale in `id_column`."""
    if column is None:
        return
    if DEAD not in options.book:
        records.unused.setdefault(DEAD, [])
        return
    whens = {cell: table.when(cell, column) for cell in table.cells(column)}
    if rough := [cell for cell, when in whens.items() if not (when or is_placeholder(cell))]:
        records.notes.append(f"took as no known death {excerpts(rough)} in {table.title(column)}")
    season = seasons({cell: when for cell, when in whens.items() if when}, options, table.place)
    in_row: dict[int, list[str]] = {}
    for row, name in zip(records.rows, records.ids, strict=True):
        in_row.setdefault(row, []).append(name)
    for number, cells in table.data():
        if column < len(cells) and cells[column] in season:
            if records.has_row_each and not by_id:
                names = in_row.get(number, [])
            else:
                assert table.id_column is not None
                names = [clean_id("".join(cells[table.id_column : table.id_column + 1]))]
            died = season[cells[column]]
            records.deaths += [Death(name, died, number, table.at(number)) for name in names]
    records.notes.append(f"read deaths from {table.title(column)}")
    if any(when and when.is_date for when in whens.values()):
        records.notes.append(dated_deaths_note(options))


def dated_deaths_note(options: ReadOptions) -> str:
    """Nothing in a file says whether a death came before its year's survey."""
    return (
        "took each year's survey to come before any death dated from "
        f"{month_name[options.season_start or 1]} on; if surveys begin in another month, give "
        "that as --season-start"
    )


def place_deaths(records: Records) -> None:
    """Mark each in the season after it. The records have a column for every year by now."""
    row_of = {id_key(name): row for row, name in enumerate(records.ids)}
    first_year, n_years = records.years[0], len(records.years)
    deaths: dict[int, Death] = {}
    strangers = set()
    for death in [*records.deaths, *_after_sightings(records)]:
        # The name that --repeated-ids separate gives comes first.
        row = row_of.get(id_key(f"{death.id} ({records.unit} {death.row})"))
        if (row := row_of.get(id_key(death.id)) if row is None else row) is None:
            strangers.add(death.id)
        elif (other := deaths.setdefault(row, death)).season != death.season:
            raise InputError(
                f"{death.place}: {excerpt(death.id)} died in {death.season}, and also in "
                f"{other.season} ({other.place})"
            )
    n_late = n_coded = 0
    for row, death in deaths.items():
        marks, column = records.marks[row], death.season + 1 - first_year
        if (alive := np.flatnonzero(marks & SEEN)).size and alive[-1] >= column:
            raise InputError(
                f"{death.place}: {excerpt(death.id)} died in {death.season}, but was seen alive "
                f"in {records.years[alive[-1]]}. Correct one or the other"
            )
        if (coded := np.flatnonzero(marks & DEAD_MARK)).size:
            n_coded += coded[0] != column
        elif column < n_years:
            marks[column] |= DEAD_MARK
        else:
            n_late += 1
    left_out = {
        f"in {records.years[-1]} or later, which would be recorded after the last season": n_late,
        "of whales that have no capture history": len(strangers),
        "that the code D puts in another year": n_coded,
    }
    records.notes += [f"left out {counted(n, 'death')} {why}" for why, n in left_out.items() if n]


def _after_sightings(records: Records) -> Iterable[Death]:
    """A whale both seen alive and marked dead in one season died after its survey."""
    both = (records.marks & DEAD_MARK > 0) & (records.marks & SEEN > 0)
    records.marks[both] ^= DEAD_MARK
    for row, column in np.argwhere(both).tolist():
        yield Death(records.ids[row], records.years[column], records.rows[row], records.at(row))
