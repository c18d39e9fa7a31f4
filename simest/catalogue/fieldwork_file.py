"""Reading effort, second flights, pregnancy tests and strandings from one yearly table."""

from collections.abc import Iterator
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING

from simest.catalogue.catalogue import COW, Catalogue
from simest.catalogue.fieldwork import Fieldwork
from simest.catalogue.table import Table
from simest.catalogue.words import name_key
from simest.catalogue.yearly import open_yearly, rows_by_year, yearly_numbers
from simest.core.errors import InputError
from simest.formatting import excerpt, year_ranges

if TYPE_CHECKING:
    import pandas as pd

NAMES = [field.name for field in fields(Fieldwork)]
_COUNTS = ("seen_once", "seen_twice", "tested", "positive", "strandings")

#: One year's values by name, without the blank ones.
Season = dict[str, float]


def read_fieldwork(
    source: "str | Path | pd.DataFrame", catalogue: Catalogue
) -> tuple[Fieldwork, list[str]]:
    """The fieldwork of the catalogue's years, and notes on what was skipped or assumed."""
    table, year_column = open_yearly(source, NAMES)
    columns = _columns(table, year_column)
    rows = rows_by_year(table, year_column)
    values = {name: yearly_numbers(table, rows, column) for name, column in columns.items()}
    if not any(values.values()):
        raise InputError(f"{table.place}: the table holds no values")
    first, last = catalogue.years[0], catalogue.years[-1]
    fieldwork = Fieldwork.usual(len(catalogue.years))
    for year, (number, _) in rows.items():
        season = {name: by_year[year] for name, by_year in values.items() if year in by_year}
        if not season:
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
    return fieldwork, [f"{table.place}: {note}" for note in table.notes]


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
            yield f"{name} cannot be above 1, found {value:g}"
    if surveyed and season.get("effort") == 0:
        yield "effort is 0, but the catalogue has a survey that year"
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
