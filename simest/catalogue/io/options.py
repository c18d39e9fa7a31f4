"""What a user can tell the reader, checked once; and how large a catalogue may be."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from simest.core.errors import InputError, suggest
from simest.core.years import select_years

YearList = int | str | Iterable[int | str]
_LAST_YEAR = 9999

MAX_YEARS = 200
MAX_WHALES = 1_000_000
#: As many as a spreadsheet has.
MAX_COLUMNS = 16_384


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_catalogue`, which describes them."""

    first_year: int | None = None
    years: tuple[int, ...] = ()
    no_survey: tuple[int, ...] = ()
    none_seen: tuple[int, ...] = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    repeated_ids: str | None = None
    season_start: int | None = None
    date_order: str | None = None
    group_columns: int | None = None
    group: int | None = None

    def __post_init__(self) -> None:
        _one_of("--repeated-ids", self.repeated_ids, ("merge", "separate"))
        _one_of("--date-order", self.date_order, ("dmy", "mdy"))
        for role in self.columns:
            _one_of("--columns", role, ("id", "year", "seen_as", "ch", "freq"))
        _within("--first-year", self.first_year, _LAST_YEAR)
        _within("--season-start", self.season_start, 12)
        _within("--group-columns", self.group_columns, 1000)
        _within("--group", self.group, 1000)
        if both := set(self.no_survey) & set(self.none_seen):
            raise InputError(f"{min(both)} is in both --no-survey and --none-seen")


def year_list(years: YearList, option: str) -> tuple[int, ...]:
    """The years in 1986, "1986,2001-2002" or any collection of those."""
    given = years if isinstance(years, Iterable) and not isinstance(years, str) else [years]
    parts = [part for item in given for part in str(item).split(",") if part.strip()]
    if relative := [part for part in parts if re.search("first|last", part.lower())]:
        raise InputError(f"{option}: write the years of '{relative[0]}' as numbers")
    try:
        return tuple(select_years(parts, 1, _LAST_YEAR))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _one_of(option: str, value: str | None, valid: tuple[str, ...]) -> None:
    if value is not None and value not in valid:
        raise InputError(f"{option}: unknown value '{value}'; {suggest(str(value), valid)}")


def _within(option: str, value: int | None, most: int) -> None:
    if value is not None and value not in range(1, most + 1):
        raise InputError(f"{option}: expected a whole number from 1 to {most}, found {value!r}")


def check_span(first: int, last: int, place: str) -> None:
    if last - first >= MAX_YEARS:
        raise InputError(
            f"{place}: the years {first}-{last} span more than the limit of {MAX_YEARS} years"
        )


def check_whales(n_whales: int, place: str) -> None:
    if n_whales > MAX_WHALES:
        raise InputError(f"{place}: more whales than the limit of {MAX_WHALES:,}")
