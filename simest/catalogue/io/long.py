"""The long table, with a row a sighting; and the table of births, with a row a calf."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.io.cells import plain, visible
from simest.catalogue.io.code_book import BLANK, DEAD_MARK, RECORDED, SEEN, UNKNOWN, ZERO, MarkArray
from simest.catalogue.io.codes import Marks
from simest.catalogue.io.dates import seasons
from simest.catalogue.io.deaths import dated_deaths_note
from simest.catalogue.io.factors import Rows, gather
from simest.catalogue.io.ids import (
    ABOVE,
    UNIDENTIFIED,
    Blank,
    clean_id,
    id_key,
    id_meanings,
    is_placeholder,
    look_alike_note,
    unidentified_note,
)
from simest.catalogue.io.individuals import Entry, Individuals, individuals_of
from simest.catalogue.io.long_columns import LongColumns, query_columns
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.other_records import Unused
from simest.catalogue.io.records import Death, Records
from simest.catalogue.io.tables import Table
from simest.catalogue.questions import MEANING, Question
from simest.core.array_types import Flags
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import UNSEXED_CALF, WITH_CALF
from simest.formatting import counted, excerpt, excerpts

_NOBODY = -1
_MOST_UNDATED = 12


def read_long(table: Table, roles: LongColumns, options: ReadOptions) -> Records:
    rows = gather(table, roles.to_read)
    _drop_rows_about_nothing(rows, roles)
    if not len(rows.numbers):
        raise InputError(f"{table.place}: the table holds no sightings")
    season = _seasons(rows, roles, options)
    kept = np.isin(season, options.keep_years) if options.keep_years else np.ones(len(season), bool)
    said, unused = _marks(rows, roles, kept, options)
    whale, ids = _whales(rows, roles, said * kept, options)
    query_columns(rows, roles, options, season, said)
    calves = _calves(rows, roles, season, whale, ids, options) if roles.calf is not None else None

    # A year with only unidentified whales was surveyed, but it does not lengthen the series.
    unidentified = (whale == _NOBODY) & (said & (SEEN | UNKNOWN) > 0)
    if unidentified.all() or (not ids and unidentified.any()):
        raise _empty_column(
            rows, roles.id, "whale is identified" if roles.calf is None else "mother is known"
        )
    deaths, apart = _dated_deaths(rows, roles, said, season, whale, ids)
    if deaths:
        table.notes.append(dated_deaths_note(options))
    if not (spanning := ~unidentified & ~apart).any():
        raise InputError(f"{table.place}: the table holds no sightings")
    within = (season >= season[spanning].min()) & (season <= season[spanning].max())
    said[unidentified] = BLANK if roles.calf is not None else ZERO
    used = (~unidentified | within) & ~apart
    years, column = np.unique(season[used], return_inverse=True)
    # The extra last row gathers what is said of nobody: "no survey" or "none seen".
    grid = np.zeros((len(ids) + 1, len(years)), said.dtype)
    np.bitwise_or.at(grid, (whale[used], column), said[used])
    if repeats := np.count_nonzero(said & SEEN) - np.count_nonzero(grid & SEEN):
        table.notes.append(f"counted each whale once a season ({repeats:,} repeated)")
    empty = {int(years[at]): int(grid[-1, at]) for at in np.flatnonzero(grid[-1])}
    first_rows = np.zeros(len(ids) + 1, np.intc)
    first_rows[whale[::-1]] = rows.numbers[::-1]
    return Records(
        table.place,
        table.unit,
        first_rows[:-1].tolist(),
        ids,
        years.tolist(),
        grid[:-1],
        table.notes,
        empty,
        calves,
        deaths,
        unused,
    )


def _dated_deaths(
    rows: Rows,
    roles: LongColumns,
    said: MarkArray,
    season: NDArray[np.int64],
    whale: NDArray[np.intp],
    ids: list[str],
) -> tuple[list[Death], Flags]:
    """Those whose rows give a date and not a season; and their rows, with those of nobody's."""
    if not (dead := said == DEAD_MARK).any():
        return [], dead
    whens = (rows.table.when(cell, roles.year) for cell in rows.columns[roles.year].cells)
    dated = np.array([bool(it and it.is_date) for it in whens])[rows.columns[roles.year].of_row]
    deaths = [
        Death(ids[whale[at]], int(season[at]), int(rows.numbers[at]), rows.at(at))
        for at in np.flatnonzero(dead & dated & (whale != _NOBODY)).tolist()
    ]
    return deaths, dead & (dated | (whale == _NOBODY))


def _empty_column(rows: Rows, column: int, lack: str) -> InputError:
    table, cells = rows.table, [cell for cell in rows.columns[column].cells if cell.strip()]
    only = f", but for {excerpts(cells)}" * bool(cells)
    return InputError(
        f"{table.place}: {table.title(column)} is empty throughout{only}, so no {lack}"
    )


def _drop_rows_about_nothing(rows: Rows, roles: LongColumns) -> None:
    undated = rows.columns[roles.year].map(is_placeholder)
    if not undated.any():
        return
    if undated.all():
        raise _empty_column(rows, roles.year, "row has a year")
    # A census lists the adults too, with no year of birth.
    lack = "no year of birth" if roles.calf is not None else "neither an id nor a year"
    empty = (
        undated if roles.calf is not None else undated & rows.columns[roles.id].map(is_placeholder)
    )
    if n_empty := int(empty.sum()):
        unit, first = rows.table.unit, rows.numbers[empty][0]
        rows.table.notes.append(
            f"skipped {counted(n_empty, unit)} with {lack}, from {unit} {first}"
        )
    rows.keep(~empty)


def _seasons(rows: Rows, roles: LongColumns, options: ReadOptions) -> NDArray[np.int64]:
    table, column = rows.table, rows.columns[roles.year]
    whens = {cell: table.when(cell, roles.year) for cell in column.cells}
    if bad := [cell for cell, when in whens.items() if when is None]:
        found = excerpt(bad[0])
        problem = f"expected a year such as 1981 or a date such as 1981-10-14, found {found}"
        if bad[0].strip().isdigit() and len(bad[0].strip()) == 5:
            problem = f"{found} is not a year"
        place = rows.at(column.first_row(column.cells.index(bad[0])), roles.year)
        problem = f"{place}: {problem}" + f"; likewise {excerpts(bad[1:])}" * bool(bad[1:])
        n_bad, n_rows = int(column.map(lambda cell: not whens[cell]).sum()), len(rows.numbers)
        if len(bad) > _MOST_UNDATED or n_bad > n_rows / 4 or any("=" in cell for cell in bad):
            raise InputError(problem)
        raise Question(
            f"{problem}. Correct {counted(n_bad, table.unit)}, or leave out with --where",
            where=[f"{table.label(roles.year)}!={visible(cell)}" for cell in bad],
        )
    season = seasons({cell: when for cell, when in whens.items() if when}, options, table.place)
    return column.map(season.__getitem__, np.int64)


def _marks(
    rows: Rows, roles: LongColumns, kept: Flags, options: ReadOptions
) -> tuple[MarkArray, Unused]:
    book = options.book
    if roles.seen_as is None:
        if WITH_CALF not in book:
            raise InputError(
                f"{rows.table.place}: the life cycle has no code 1, so each row needs its code, "
                "in a seen_as column"
            )
        return np.full(len(rows.numbers), book.marks[WITH_CALF], book.dtype), {}
    column = rows.columns[roles.seen_as]
    # Beside 0 and 1, C is a calf as in the wide table. Beside words, it may be short for cow.
    words = set(map(plain, column.cells))
    is_coded = words & {"0", "1", *book.added.lower()}
    codes = Marks(options, [""] if is_coded else ["", "c"])
    column.keep(kept).map(codes.__getitem__)
    if UNKNOWN in codes.values():
        first = int((column.map(lambda cell: codes.get(cell) == UNKNOWN) & kept).argmax())
        likely = {"c": "1" if "calf" in words else "C", "m": "1" if "c" in words else MEANING}
        raise codes.question(rows.at(first, roles.seen_as), likely)
    numbers = np.bincount(column.of_row[kept], minlength=len(column.cells)).tolist()
    rows.table.notes += codes.dropped_note(zip(column.cells, numbers, strict=True))
    unused = codes.unused()
    return column.map(codes.__getitem__, book.dtype), unused


def _whales(
    rows: Rows, roles: LongColumns, said: MarkArray, options: ReadOptions
) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's whale, numbered in the order of the table, and their ids."""
    table, column = rows.table, rows.columns[roles.id]
    sightings = np.bincount(
        column.of_row[said & RECORDED > 0], minlength=len(column.cells)
    ).tolist()
    written = column.map(lambda cell: bool(visible(cell)))
    # If no id is ever written twice, a blank is likely to continue the one above.
    is_once = written[0] and written.sum() == len(np.unique(column.of_row[written]))
    stated: Mapping[str, str] = options.ids
    if roles.calf is not None and not is_once:
        stated = {"": UNIDENTIFIED, **stated}
    meanings = id_meanings(
        column.cells,
        sightings,
        stated,
        lambda cell: rows.at(column.first_row(cell)),
        Blank("a sighting with no id", ABOVE if is_once else UNIDENTIFIED),
    )
    continues = np.isin(column.of_row, [at for at, it in meanings.items() if it == ABOVE])
    cell_of = column.of_row[
        np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))
    ]
    sightings = np.bincount(cell_of[said & RECORDED > 0], minlength=len(column.cells)).tolist()
    left_out = [(column.cells[at], sightings[at]) for at in meanings]
    table.notes += unidentified_note(left_out, "sighting" if roles.calf is None else "mother")

    numbers: dict[str, int] = {}
    ids: list[str] = []
    of_cell = np.full(len(column.cells), _NOBODY)
    for at, cell in enumerate(column.cells):
        if at in meanings:
            continue
        name = clean_id(cell)
        of_cell[at] = number = numbers.setdefault(visible(name), len(ids))
        if number == len(ids):
            ids.append(name)
        elif name != ids[number]:
            ids[number] = visible(name)
    check_whales(len(ids), table.place)
    table.notes += look_alike_note(ids)
    return of_cell[cell_of], ids


def _calves(
    rows: Rows,
    roles: LongColumns,
    season: NDArray[np.int64],
    whale: NDArray[np.intp],
    ids: list[str],
    options: ReadOptions,
) -> Individuals:
    assert roles.calf is not None
    calves = rows.columns[roles.calf]
    sexes = None if roles.sex is None else rows.columns[roles.sex]
    entries, mothered = [], set()
    for row, (number, year) in enumerate(zip(rows.numbers.tolist(), season.tolist(), strict=True)):
        mother = ids[whale[row]] if whale[row] != _NOBODY else ""
        # A calf filed under her mother's id has none of her own.
        name = calves[row] if visible(clean_id(calves[row])) != visible(mother) else ""
        entries.append(Entry(number, name, year, sexes[row] if sexes else ""))
        if mother:
            mothered.add(id_key(clean_id(name)))
    found = individuals_of(rows.table, entries, ids, options)
    # A census gives a year of birth to a female first found as an adult, who was sure to survive.
    if motherless := [one.id for key, one in found.females.items() if key not in mothered]:
        found.notes.append(
            f"took no age from {counted(len(motherless), 'female')} with no known mother, since "
            f"any first found as an adult would overstate calf survival: {excerpts(motherless)}"
        )
    females = {key: one for key, one in found.females.items() if key in mothered}
    if UNSEXED_CALF in options.book:
        found = replace(
            found, unsexed={k: one for k, one in found.unsexed.items() if k in mothered}
        )
    return replace(found, females=females, are_births=True)
