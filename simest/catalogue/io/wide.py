"""The wide table, with a row for each whale and a column for each year or flight."""

import re
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice, takewhile

import numpy as np

from simest.catalogue.io.cells import parse_whole, plain, spelling
from simest.catalogue.io.code_book import RECORDED, SEEN, UNKNOWN, ZERO
from simest.catalogue.io.codes import Marks
from simest.catalogue.io.columns import (
    find_column,
    guess_id_column,
    headed_columns,
    numbered_columns,
    year_columns,
)
from simest.catalogue.io.dates import MONTH, seasons
from simest.catalogue.io.histories import (
    Histories,
    count_columns,
    count_question,
    first_unknown,
    unknown_codes,
)
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.records import Records
from simest.catalogue.io.surveys import occasion_years
from simest.catalogue.io.tables import Table, also_in
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts, year_ranges

_FLIGHT_NAME = re.compile(
    rf".*\d.*|.|[ivx]+|[ap]m|{MONTH}|(?:first|second|third|early|mid|late|flight|survey).*"
    r"|spring|summer|autumn|fall|winter|north|south|east|west"
)


def read_wide(table: Table, options: ReadOptions) -> Records:
    check_whales(table.rows_at_least, table.place)
    year_of = _occasions(table, options)
    columns, years = list(year_of), list(year_of.values())
    id_column = find_column(table, "id", options)
    # Beside an id, "frequency" is how often she was seen.
    by_name = id_column is None and not _freq_is_total(table, columns, options)
    counts = count_columns(table, options, after=max(columns), by_name=by_name, has_id=not by_name)
    used = {*columns, *counts.every, *counts.losses}
    if id_column is None and "id" not in options.columns and not headed_columns(table.header, "H"):
        id_column = guess_id_column(table, used, options)
    table.id_column = id_column
    table.ignore_others({id_column, *used})

    codes, width = Marks(options), max(*used, id_column or 0) + 1
    mark_of = codes.__getitem__
    histories, grid = (
        Histories(table.place, table.unit, table.notes),
        array(options.book.dtype.char),
    )
    coded: Counter[str] = Counter()
    short: dict[int, int] = {}
    for number, cells in table:
        n_cells = len(cells)
        if n_cells < width:
            cells = [*cells, *[""] * (width - n_cells)]
        marks = [mark_of(cells[column]) for column in columns]
        # Trailing blanks are often left off; trailing zeros are not.
        if n_cells < width and ZERO in marks:
            short[number] = n_cells
            continue
        name = histories.unnamed(number) if id_column is None else cells[id_column]
        histories.add(number, name, counts.frequency(number, cells))
        grid.fromlist(marks)
        if options.codes:
            coded.update([cells[column] for column in columns])
    if short:
        row, *others = short
        raise InputError(
            f"{table.at(row)}: only {short[row]} cells under a header of {len(table.header)}"
            + also_in(others, table.unit)
        )
    histories.check_frequencies()
    all_marks = np.frombuffer(grid, options.book.dtype).reshape(-1, len(columns))
    if unknown := first_unknown(all_marks, years, options):
        place = table.at(histories.rows[unknown[0]], columns[unknown[1]])
        every = ([cells[column] for column in columns] for _, cells in table.padded())
        raise unknown_codes(codes, place, every, years)
    table.notes += codes.dropped_note(coded.items())
    return histories.records(years, all_marks, codes, options)


def _occasions(table: Table, options: ReadOptions) -> dict[int, int]:
    """The year of each column that holds sightings."""
    whens, headed = year_columns(table.header), headed_columns(table.header, "H")
    if len(whens) < 2 and (numbered := headed or numbered_columns(table.header)):
        if not table.header_row:
            _query_last_occasion(table, numbered, options)
            numbered = [at for at in numbered if at != find_column(table, "freq", options)]
        years = occasion_years(len(numbered), options, table.place)
        return dict(zip(numbered, years, strict=True))
    plain_years = [when.year for when in whens.values() if not (when.is_date or when.is_flight)]
    if len(set(plain_years)) < len(plain_years):
        year = next(year for year in plain_years if plain_years.count(year) > 1)
        raise InputError(
            f"{table.place}: two columns are for {year}. Correct the header or, if they are two "
            f"flights of one season, head them {year}a and {year}b, or with their dates"
        )
    season = seasons({table.header[at]: when for at, when in whens.items()}, options, table.place)
    headed_years = {column: season[table.header[column]] for column in whens}
    further = _further_flights(table, headed_years, Marks(options))
    return dict(sorted((headed_years | further).items()))


def _query_last_occasion(table: Table, occasions: Sequence[int], options: ReadOptions) -> None:
    cells = table.tallies()[occasions[-1]]
    if "freq" not in options.columns and cells.total() > 3 and set(map(spelling, cells)) == {"1"}:
        number = occasions[-1] + 1
        raise Question(
            f"{table.place}: column {number} is 1 in every row. Give --columns freq={number} if it "
            "counts the whales with each history, or --columns freq= if it is a survey",
            columns={"freq": str(number)},
        )


def _freq_is_total(table: Table, occasions: Sequence[int], options: ReadOptions) -> bool:
    if (freq := find_column(table, "freq", options)) is None:
        return False
    codes, width = Marks(options), max(freq, *occasions)
    agree = [
        parse_whole(cells[freq]) == sum(bool(codes[cells[at]] & SEEN) for at in occasions)
        for _, cells in table.data()
        if len(cells) > width and cells[freq].strip()
    ]
    if 0 < agree.count(False) < 0.1 * len(agree) and "freq" not in options.columns:
        raise count_question(table, freq, columns={"freq": ""})
    return all(agree)


def _further_flights(table: Table, years: Mapping[int, int], codes: Marks) -> dict[int, int]:
    """The year of each column that shares a heading with the column on its left."""
    under = _columns_under_headings(table, years, codes)
    if not under:
        return {}
    names = _take_subheadings(table, under, years, codes)
    first_flights = {spelling(cell) for column in years for cell in table.cells(column)}

    def holds_marks(column: int) -> bool:
        cells = table.cells(column)
        marks = (
            cell for cell in cells if codes[cell] != UNKNOWN or spelling(cell) in first_flights
        )
        return 2 * sum(cells[cell] for cell in marks) >= cells.total()

    further = {at: first for at, first in under.items() if holds_marks(at)}
    odd = [names[at] for at in sorted({*further, *further.values()}) if at in names]
    if odd := [name for name in odd if not _FLIGHT_NAME.fullmatch(plain(name))]:
        raise InputError(
            f"{table.place}: each year is split into {excerpts(list(dict.fromkeys(odd)))}, which "
            "are not flights. Keep one column a flight, with 1 for a cow and C for a calf"
        )
    if filled := {years[first] for at, first in further.items() if table.cells(at)}:
        shared = counted(len(further), "column")
        table.notes.append(
            f"took {shared} under the headings {year_ranges(filled)} as more flights"
        )
    return {at: years[first] for at, first in further.items()}


def _columns_under_headings(table: Table, years: Mapping[int, int], codes: Marks) -> dict[int, int]:
    """For each column that a year's heading covers, the column in which that heading is written.

    Saved as text, a merged heading leaves blanks on its right.
    """
    width = len(table.header)
    merged = {
        column: area.columns[0]
        for area in table.merged
        if table.header_row in area.rows and area.columns[0] in years
        for column in area.columns[1:width]
        if column < width
    }
    if merged:
        return merged
    blanks = {at: list(takewhile(table.is_unheaded, range(at + 1, width))) for at in years}
    inner = {at: run for at, run in blanks.items() if run and run[-1] + 1 in years}
    is_usual = len(inner) > 1 and len(inner) == len(years) - 1
    for at, run in inner.items():
        gap = abs(years[run[-1] + 1] - years[at]) - 1
        seen = any(codes[cell] & RECORDED for column in run for cell in table.cells(column))
        if seen and gap >= len(run) and not is_usual:
            raise InputError(
                f"{table.place}: column {run[0] + 1} has sightings but no heading, and could be "
                f"for {years[at]} or for the year after. Head it with its year or its date"
            )
    # After the last year a blank heading may be a total's, unless other years have as many flights.
    most = max((len(run) for run in inner.values() if any(map(table.cells, run))), default=0)
    return {column: at for at, run in blanks.items() for column in inner.get(at, run[:most])}


def _take_subheadings(
    table: Table, under: Mapping[int, int], years: Mapping[int, int], codes: Marks
) -> dict[int, str]:
    """Remove a second row of headings, which names the columns under each year, and return it."""
    top = table.peek()
    if not (top and len(cells := top[0]) > max(under)):
        return {}
    others = [at for at in range(min(len(cells), len(table.header))) if at not in {*under, *years}]
    if any(cells[at].strip() and not table.is_unheaded(at) for at in others):
        return {}
    names = {at: cells[at] for at in {*under, *under.values()} if cells[at].strip()}
    if sum(codes[name] == UNKNOWN for name in names.values()) < len(set(under.values())):
        return {}
    number, _ = next(table.rows())
    table.rewrite(lambda rows: islice(rows, 1, None))
    for at in others:
        table.header[at] = cells[at] if cells[at].strip() else table.header[at]
    first = excerpt(names[min(names)])
    table.notes.append(f"took {table.unit} {number}, which starts {first}, as more headings")
    return names
