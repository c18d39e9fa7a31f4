"""Tables of numbers with one row a year: covariates, and the fieldwork of each season."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from difflib import get_close_matches

from simest.catalogue.catalogue import COW, Catalogue, Fieldwork
from simest.catalogue.io.cells import MISSING, name_key, plain
from simest.catalogue.io.dates import parse_year_cell
from simest.catalogue.io.tables import (
    CERTAIN,
    Given,
    Source,
    Table,
    TableKind,
    best_row,
    find_table,
    load,
)
from simest.catalogue.io.workbooks import Row
from simest.core.errors import InputError, suggest
from simest.formatting import excerpt, excerpts, year_ranges

_YEAR_NAMES = ["year", "yr", "season", "surveyyear", "years", "date"]
_YES_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
# A mark before exactly three digits may stand for thousands; any other is a decimal mark.
_DECIMAL_MARK = re.compile(
    r"([.,])(?:\d{1,2}|\d{4,})(?:e.*)?$|(?:^-?0?|\d{4}|[., ]\d{3})([.,])\d+$"
)

NAMES = [field.name for field in fields(Fieldwork)]
_COUNTS = ("seen_once", "seen_twice", "tested", "positive", "strandings", "field_count")
#: A field count further beyond the histories than this is taken for a slip.
_LONGEST_LAG = 20
_HARDLY_A_MULTIPLE = 10

#: One year's values by name, without the blank ones.
Season = dict[str, float]


def read_yearly_column(source: Given, column: str | None = None) -> dict[int, float]:
    """The values by year of the named column, or of the only one beside `year`.

    A year whose value is blank or NA is left out.
    """
    table, year_column = _open_yearly(load(source), [column] if column else [])
    others = table.others({year_column})
    headings = [table.header[at].strip() for at in others]
    if not others:
        raise InputError(f"{table.place}: no column of values beside the years")
    if column is None and others[1:]:
        raise InputError(f"{table.place}: name the column to use, one of {excerpts(headings)}")
    if (found := others[0] if column is None else table.find([column])) is None:
        raise InputError(f"{table.place}: no column '{column}'; {suggest(column or '', headings)}")
    rows = _rows_by_year(table, year_column)
    if not (values := _yearly_numbers(table, rows, found)):
        raise InputError(f"{table.place}: column {excerpt(table.header[found])} has no values")
    return values


def _open_yearly(source: Source, names: Collection[str]) -> tuple[Table, int]:
    """The table with a year column, and that column. `names` are others that it may have."""

    def score(cells: Sequence[str]) -> float:
        keys = set(map(name_key, cells)) - {""}
        if keys.isdisjoint(_YEAR_NAMES):
            return 0
        # In a title such as "Date, 2024-01-31", what follows is a value and not a name.
        n_names = sum(not key[0].isdigit() for key in keys)
        return n_names + CERTAIN * (not keys.isdisjoint(map(name_key, names)))

    kind = TableKind(lambda top: best_row(map(score, top)), "header with a year column")
    table = find_table(source, kind)
    return table, table.find(_YEAR_NAMES) or 0


def _rows_by_year(table: Table, year_column: int) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    for number, cells in table.padded():
        when = parse_year_cell(cells[year_column], "year")
        if when is None or when.short_year:
            found = excerpt(cells[year_column])
            raise InputError(f"{table.at(number, year_column)}: expected a year, found {found}")
        if when.year in rows:
            raise InputError(
                f"{table.at(number)}: {when.year} is already in {table.unit} {rows[when.year][0]}; "
                "the table must have one row a year"
            )
        rows[when.year] = number, cells
    return dict(sorted(rows.items()))


def _yearly_numbers(table: Table, rows: dict[int, Row], column: int) -> dict[int, float]:
    """One column's numbers by year, without the missing ones."""
    texts = {year: plain(cells[column]) for year, (_, cells) in rows.items()}
    decimal = _decimal_mark(texts.values())
    numbers = {}
    for year, text in texts.items():
        if text in MISSING:
            continue
        place, cell = table.at(rows[year][0], column), excerpt(rows[year][1][column])
        if decimal is None and re.fullmatch(r"[+-]?\d+,\d{3}", text):
            raise InputError(
                f"{place}: the comma in {cell} could mark decimals or thousands; "
                f"write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        if (number := _number(text, decimal or ".")) is None:
            raise InputError(f"{place}: expected a number, found {cell}")
        numbers[year] = number
    return numbers


def _decimal_mark(texts: Iterable[str]) -> str | None:
    shown = filter(None, map(_DECIMAL_MARK.search, texts))
    marks = {match[1] or match[2] for match in shown}
    return "." if "." in marks else "," if marks else None


def _number(text: str, decimal: str) -> float | None:
    if text in _YES_NO:
        return _YES_NO[text]
    thousands = "[ ,]" if decimal == "." else "[ .]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+|\d*)"
    if not re.fullmatch(rf"[+-]?(?=\D?\d){whole}(?:[{decimal}]\d*)?(?:e[+-]?\d+)?%?", text):
        return None
    number = float(re.sub(thousands, "", text).replace(",", ".").rstrip("%"))
    return (number / 100 if text.endswith("%") else number) if math.isfinite(number) else None


def with_fieldwork(source: Source, catalogue: Catalogue, keeps: Callable[[int], bool]) -> Catalogue:
    """The catalogue with its fieldwork, and with any later years that have a field count."""
    table, year_column = _open_yearly(source, NAMES)
    columns = _columns(table, year_column)
    rows = _rows_by_year(table, year_column)
    values = {name: _yearly_numbers(table, rows, column) for name, column in columns.items()}
    if not any(values.values()):
        raise InputError(f"{table.place}: the table holds no values")
    lag = range(catalogue.years[-1] + 1, catalogue.years[-1] + 1 + _LONGEST_LAG)
    if later := [year for year in values.get("field_count", ()) if year in lag and keeps(year)]:
        catalogue = catalogue.extended(max(later))
    first, last = catalogue.years[0], catalogue.years[-1]
    fieldwork = Fieldwork.usual(len(catalogue.years))
    for year, (number, _) in rows.items():
        season = {name: by_year[year] for name, by_year in values.items() if year in by_year}
        if not (season and keeps(year)):
            continue
        if not first <= year <= last:
            raise InputError(
                f"{table.at(number)}: {year} is outside the catalogue's years, {first}-{last}. "
                "Remove the row, or add the years between with --no-survey"
            )
        season.setdefault("second_flight", float(_pairs_matched(season) > 0))
        pairs = int((catalogue.histories[:, year - first] == COW).sum())
        for problem in _problems(season, bool(catalogue.surveyed[year - first]), pairs):
            raise InputError(f"{table.at(number)} ({year}): {problem}")
        for name, value in season.items():
            getattr(fieldwork, name)[year - first] = value
    flown = set(catalogue.years[catalogue.surveyed].tolist())
    if values.get("effort") and (unstated := flown - set(values["effort"])):
        table.notes.append(f"took the effort in {year_ranges(unstated)} as the usual, 1")
    if (most := fieldwork.effort.max()) >= _HARDLY_A_MULTIPLE:
        table.notes.append(
            f"effort is a multiple of the usual, not hours or a percentage, yet it reaches "
            f"{most:g}; if you mean {most:g}%, write {most / 100:g}"
        )
    if unkept := [year for year in values.get("field_count", ()) if not keeps(year)]:
        table.notes.append(
            f"left out the field counts of {year_ranges(unkept)}, as years that are not kept"
        )
    notes = (f"{table.place}: {note}" for note in table.notes)
    return replace(catalogue, fieldwork=fieldwork, notes=(*catalogue.notes, *notes))


def _columns(table: Table, year_column: int) -> dict[str, int]:
    columns = {name: at for name in NAMES if (at := table.find([name])) is not None}
    used = {year_column, *columns.values()}
    absent = [name for name in NAMES if name not in columns]
    for heading in (table.header[column] for column in table.others(used)):
        if meant := get_close_matches(name_key(heading), absent, n=1, cutoff=0.75):
            raise InputError(
                f"{table.place}: unknown column {excerpt(heading)}; did you mean '{meant[0]}'?"
            )
    if not columns:
        raise InputError(f"{table.place}: expected one or more of the columns {', '.join(NAMES)}")
    table.ignore_others(used)
    return columns


def _pairs_matched(season: Season) -> float:
    return season.get("seen_once", 0) + season.get("seen_twice", 0)


def _problems(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    for name, value in season.items():
        if value < 0:
            yield f"{name} cannot be negative, found {value:g}"
        if name in _COUNTS and not value.is_integer():
            yield f"{name} must be a whole number, found {value:g}"
        if name in ("second_flight", "sensitivity", "specificity") and value > 1:
            share = f"; if you mean {value:g}%, write {value / 100:g}" * (name != "second_flight")
            yield f"{name} cannot be above 1, found {value:g}{share * (value <= 100)}"
    if surveyed and season.get("effort") == 0:
        yield "effort is 0, but the catalogue has a survey that year"
    if "field_count" in season and season.get("effort") == 0:
        yield "effort is 0, but there is a field count"
    if (counted := season.get("field_count", pairs)) < pairs / 2:
        yield (
            f"field_count is {counted:g}, under half of the catalogue's {pairs} pairs; "
            "leave it blank if it is not the season's whole count"
        )
    yield from _flight_problems(season, surveyed, pairs)
    yield from _pregnancy_problems(season)


def _flight_problems(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    matched = _pairs_matched(season)
    if season["second_flight"] not in (0, 1):
        yield f"second_flight must be 0 or 1, found {season['second_flight']:g}"
    elif not season["second_flight"]:
        if matched:
            yield "seen_once and seen_twice need a second flight, but second_flight is 0"
    elif not surveyed:
        yield "a second flight, but the catalogue has no survey that year"
    elif not {"seen_once", "seen_twice"} <= set(season):
        yield "a second flight needs both seen_once and seen_twice"
    elif matched > pairs:
        yield f"seen_once and seen_twice add up to {matched:g}, but the catalogue has {pairs} pairs"


def _pregnancy_problems(season: Season) -> Iterator[str]:
    tested, positive = season.get("tested", 0), season.get("positive", 0)
    if positive > tested:
        yield f"positive is {positive:g}, which is more than the {tested:g} tested"
    if not tested:
        return
    if missing := [
        name for name in ("positive", "sensitivity", "specificity") if name not in season
    ]:
        yield f"pregnancy tests need a value for {' and '.join(missing)}"
    elif season["sensitivity"] + season["specificity"] <= 1:
        yield "sensitivity and specificity must add up to more than 1, or the test tells nothing"
