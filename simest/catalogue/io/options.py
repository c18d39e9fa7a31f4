"""What a user can tell the reader, checked once; and how large a catalogue may be."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simest.catalogue.io.code_book import CodeBook
from simest.core.errors import InputError, suggest
from simest.core.limits import int_if_whole, shown, whole_number
from simest.core.years import select_years

YearList = int | str | Iterable[int | str]
Where = str | Iterable[str] | Mapping[str, Any]

_LAST_YEAR = 9999
_ROLES = ("id", "year", "seen_as", "ch", "freq", "mother", "calf", "sex", "birth_year", "died")
_CHOICES = {
    "repeated_ids": ("merge", "separate"),
    "date_order": ("dmy", "mdy"),
    "ids": ("whale", "unidentified", "above"),
    "sexes": ("F", "M", "U"),
}
_LARGEST = {"first_year": _LAST_YEAR, "season_start": 12, "group_columns": 1000, "group": 1000}

MAX_YEARS = 200
MAX_WHALES = 1_000_000
#: As many as a spreadsheet has.
MAX_COLUMNS = 16_384


class Condition(NamedTuple):
    """Rows are kept if the column holds one of the values or, if negated, none of them."""

    column: str
    values: tuple[str, ...]
    negated: bool = False

    def __str__(self) -> str:
        return f"{self.column}{'!' * self.negated}={','.join(self.values)}"


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_catalogue`, which describes them."""

    first_year: int | None = None
    years: tuple[int, ...] = ()
    no_survey: tuple[int, ...] = ()
    none_seen: tuple[int, ...] = ()
    keep_years: tuple[int, ...] = ()
    where: tuple[Condition, ...] = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    ids: Mapping[str, str] = field(default_factory=dict)
    sexes: Mapping[str, str] = field(default_factory=dict)
    repeated_ids: str | None = None
    season_start: int | None = None
    date_order: str | None = None
    group_columns: int | None = None
    group: int | None = None
    sheet: str | None = None
    book: CodeBook = field(default_factory=CodeBook)

    def adding(self, keywords: Mapping[str, Any]) -> "ReadOptions":
        """These options and more, as loosely typed as a user gives them."""
        values = dict(vars(self))
        for name, given in keywords.items():
            if given is not None:
                values[name] = _added(name, values[name], given)
        if both := set(values["no_survey"]) & set(values["none_seen"]):
            raise InputError(f"{min(both)} is in both --no-survey and --none-seen")
        return ReadOptions(**values)

    def keeps(self, year: int) -> bool:
        return not self.keep_years or year in self.keep_years


def _added(name: str, old: Any, given: Any) -> Any:
    option = "--" + name.replace("_", "-")
    if name == "where":
        return (*old, *_conditions(given))
    if isinstance(old, tuple):
        return tuple(sorted({*old, *year_list(given, option)}))
    if isinstance(old, Mapping):
        return {**old, **_table(name, given, option)}
    if name in _LARGEST:
        return whole_number(given, option, 1, _LARGEST[name])
    return _one_of(option, given, _CHOICES[name]) if name in _CHOICES else _text(given)


def _table(name: str, given: Any, option: str) -> dict[str, str]:
    if given and not isinstance(given, Mapping):
        raise InputError(f"{name}: expected a dict, found {shown(given)}")
    table = {_text(key): _text(value) for key, value in dict(given).items()}
    for key, value in table.items():
        if name == "columns":
            _one_of(option, key, _ROLES)
        elif name in _CHOICES:
            table[key] = _one_of(
                option, value.upper() if name == "sexes" else value, _CHOICES[name]
            )
    return table


def _conditions(given: Where) -> list[Condition]:
    """From "sex=F", "site=north,south", "sex=F,pod!=L", a list of those, or {"sex": "F"}."""
    if isinstance(given, Mapping):
        return [Condition(_text(name), _texts(values)) for name, values in given.items()]
    conditions = []
    for text in _texts(given):
        for part in re.split(r",(?=[^,=]+=)", text):
            if not (match := re.fullmatch(r"([^=]+?)(!?)==?(.*)", part, re.DOTALL)):
                raise InputError(f"--where: expected COLUMN=VALUE, as in sex=F, found '{part}'")
            values = tuple(match[3].split(","))
            conditions.append(Condition(match[1].strip(), values, bool(match[2])))
    return conditions


def _text(value: Any) -> str:
    return "" if value is None else str(int_if_whole(value))


def _texts(given: Any) -> tuple[str, ...]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(_text, given if is_several else [given]))


def year_list(years: YearList, option: str) -> tuple[int, ...]:
    """The years in 1986, "1986,2001-2002" or any collection of those."""
    parts = [part for item in _texts(years) for part in item.split(",") if part.strip()]
    if relative := [part for part in parts if re.search("first|last", part.lower())]:
        raise InputError(f"{option}: write the years of '{relative[0]}' as numbers")
    try:
        return tuple(select_years(parts, 1, _LAST_YEAR))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _one_of(option: str, value: Any, valid: tuple[str, ...]) -> str:
    if value not in valid:
        raise InputError(f"{option}: unknown value '{value}'; {suggest(str(value), valid)}")
    return value


def check_whales(n_whales: int, place: str) -> None:
    if n_whales > MAX_WHALES:
        raise InputError(f"{place}: more whales than the limit of {MAX_WHALES:,}")
