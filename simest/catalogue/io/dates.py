"""Years and dates as cells hold them, and the season that each belongs to."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from simest.catalogue.io.cells import plain
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.formatting import excerpt

YEAR = r"[12]\d{3}"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
MONTH = rf"(?:{'|'.join(_MONTHS)})(?:[a-z]*(?:ary|ch|il|ust|ber)|[eyt])?"
_OF_DATES = re.compile(r"date|dob|^(?:dod|died|death|(?:found\W?)?dead)$")
_TIME = re.compile(r"(?:^|[ t])\d{1,2}:\d\d.*")
#: A spreadsheet counts days from the first, or from the second if it began on an old Mac.
_DAY_ZERO, _DAY_ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)


@dataclass(frozen=True)
class When:
    year: int
    #: The month if the date is read day first, and month first. None if it cannot be read so.
    dmy: int | None = None
    mdy: int | None = None
    short_year: bool = False
    #: One of several flights in a season, such as 1981b.
    is_flight: bool = False

    @property
    def is_date(self) -> bool:
        return bool(self.dmy or self.mdy)


def parse_when(cell: str, *, from_1904: bool = False) -> When | None:
    """A year (1981, 1981.0, 1981/82) or a date in any common form; None for anything else."""
    text = _TIME.sub("", plain(cell)[:60]).strip()
    if match := re.fullmatch(rf"({YEAR})(?:[.,]0+)?", text):
        return When(int(match[1]))
    if match := re.fullmatch(rf"({YEAR})[-/](\d\d|{YEAR})", text):
        year, rest = int(match[1]), int(match[2])
        return When(year) if rest in (year + 1, (year + 1) % 100) else _on(year, rest, 1)
    if match := re.fullmatch(rf"({YEAR})(\d\d)(\d\d)|({YEAR})[-/. ](\d\d?)[-/. ](\d\d?)", text):
        year, month, day_of_month = (int(part) for part in match.groups() if part)
        return _on(year, month, day_of_month)
    if match := re.fullmatch(r"([1-6]\d{4})(?:\.\d+)?", text):
        day = (_DAY_ZERO_1904 if from_1904 else _DAY_ZERO) + timedelta(int(match[1]))
        return _on(day.year, day.month, day.day)
    return _with_year_last(text)


def _with_year_last(text: str) -> When | None:
    # As in 3/10/1981, 3 Oct 1981, October 3rd, 1981 and Oct 1981.
    pattern = rf"(?:(\d\d?|[a-z]+)(?:st|nd|rd|th)?\W+)?(\d\d?|[a-z]+)[a-z]*\W+({YEAR}|\d\d)"
    if not (match := re.fullmatch(pattern, text)):
        return None
    one, two, short = match[1] or "1", match[2], len(match[3]) == 2
    year = int(match[3]) + (0 if not short else 1900 if int(match[3]) >= 50 else 2000)
    if one.isdigit() and two.isdigit():
        dmy, mdy = _on(year, int(two), int(one)), _on(year, int(one), int(two))
        if not match[1] or not (dmy or mdy):
            return None
        return When(year, dmy.dmy if dmy else None, mdy.mdy if mdy else None, short)
    day, month = (one, two) if one.isdigit() else (two, one)
    if not day.isdigit() or month[:3] not in _MONTHS:
        return None
    return _on(year, _MONTHS.index(month[:3]) + 1, int(day), short)


def _on(year: int, month: int, day: int, short_year: bool = False) -> When | None:
    with suppress(ValueError):
        return When(date(year, month, day).year, month, month, short_year)
    return None


def seasons(whens: Mapping[str, When], options: ReadOptions, place: str) -> dict[str, int]:
    """The season of each year or date in a file. A season takes the year in which it starts."""
    dates = {text: when for text, when in whens.items() if when.is_date}
    short = [text for text, when in dates.items() if when.short_year]
    if short and not options.date_order:
        raise Question(
            f"{place}: the date {excerpt(short[0])} has a two-digit year. Write years in full, or "
            "give --date-order dmy or mdy to read its last number as a year from 1950 to 2049",
            date_order=_likelier_order(dates),
        )
    months = _months(dates, options, place)
    flown = set(months.values())
    either_side = flown & {10, 11, 12} and flown & {1, 2, 3}
    if options.season_start is None and either_side and not flown & {6, 7, 8}:
        raise Question(
            f"{place}: the dates are late and early in the year, so a season may cross New Year. "
            "Give the month that a season starts in, as --season-start 7 (1 for calendar years)",
            season_start=7,
        )
    start = options.season_start or 1
    return {text: when.year - (months.get(text, 12) < start) for text, when in whens.items()}


def _months(dates: Mapping[str, When], options: ReadOptions, place: str) -> dict[str, int]:
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    readings = [{text: getattr(when, order) for text, when in dates.items()} for order in orders]
    possible = [months for months in readings if all(months.values())]
    if possible and possible[0] == possible[-1]:
        return possible[0]
    if options.date_order:
        wrong = excerpt(next(text for text, month in readings[0].items() if not month))
        raise InputError(f"{place}: the date {wrong} does not fit --date-order {orders[0]}")
    # The order of day and month cannot change a calendar year.
    if (options.season_start or 1) == 1:
        return {}
    unclear = excerpt(next(text for text, when in dates.items() if when.dmy != when.mdy))
    raise Question(
        f"{place}: dates such as {unclear} do not show whether the day or the month comes first; "
        "give --date-order dmy or --date-order mdy",
        date_order=_likelier_order(dates),
    )


def _likelier_order(dates: Mapping[str, When]) -> str:
    """The order that fits every date, and puts the surveys in the fewest months."""
    months = {order: {getattr(when, order) for when in dates.values()} for order in ("dmy", "mdy")}
    return min(months, key=lambda order: (None in months[order], len(months[order])))


def parse_year_cell(cell: str, heading: str, *, from_1904: bool) -> When | None:
    """Five digits are a spreadsheet's date, but under a heading such as "year" they are a slip."""
    is_slip = re.fullmatch(r"\d{5}", cell.strip()) and not _OF_DATES.search(plain(heading))
    return None if is_slip else parse_when(cell, from_1904=from_1904)
