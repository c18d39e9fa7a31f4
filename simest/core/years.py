"""Years as users write them: 2014, "2014-2019", "2015 to last", [2016, 2018], "delta[2015]"."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from simest.core.array_types import Flags
from simest.core.limits import int_if_whole, shown

_END = r"\d{1,300}|(?:first|last)(?:\s*[+-]\s*\d{1,300})?"
_RANGE = re.compile(rf"\s*({_END})\s*(?:(?:to|-|–|:)\s*({_END})\s*)?", re.IGNORECASE)
_WITH_YEARS = re.compile(r"(.+)\[(.+)\]")
_CHANGE = re.compile(r"\bchange\b(?:\s*([+-])\s*(\d{1,300}))?", re.IGNORECASE)
_POINT_ZERO = re.compile(r"(?<=\d)\.0+(?![\d.])")

YearSet = int | str | Sequence[int | str]


def plain_years(years: Any) -> Any:
    """Years as they would be written with whole numbers: 2014 for 2014.0, as R gives it."""
    if hasattr(years, "tolist"):
        years = years.tolist()
    if isinstance(years, list | tuple):
        return tuple(map(_plain_part, years))
    return _plain_part(years)


def _plain_part(part: Any) -> Any:
    return _POINT_ZERO.sub("", part) if isinstance(part, str) else int_if_whole(part)


def plain_year_keys(table: Any) -> Any:
    """A table with "2014" for each key "2014.0", at any depth. Anything else is left as it is."""
    if not isinstance(table, Mapping):
        return table
    plain = {}
    for key, value in table.items():
        name = str(_plain_part(key))
        # TOML reads a bare `2014.0 = 0.3` as a table 2014 with the one key 0.
        if name.isdigit() and isinstance(value, Mapping) and list(value) == ["0"]:
            value = value["0"]
        # A year that is there in both spellings keeps them, to be refused as given twice.
        plain[str(key) if name in table else name] = plain_year_keys(value)
    return plain


def _parts(years: Any) -> Sequence[Any]:
    years = plain_years(years)
    return years if isinstance(years, tuple) else [years]


def _ranges(years: Any) -> list[tuple[str, str]]:
    ranges = []
    for part in _parts(years):
        if not (match := _RANGE.fullmatch(str(part))):
            raise ValueError(
                f"{shown(part)} is not a year or a range of years "
                'such as 2014, "2014-2019" or "2014 to last-1"'
            )
        start, end = match[1], match[2] or match[1]
        if start.isdigit() and end.isdigit() and int(start) > int(end):
            raise ValueError(f"the range {part!r} runs backwards")
        ranges.append((start, end))
    return ranges


def _year(end: str, first: int, last: int) -> int:
    if end.isdigit():
        return int(end)
    word, shift = re.findall(r"(first|last)(.*)", "".join(end.lower().split()))[0]
    return (first if word == "first" else last) + int(shift or 0)


def select_years(years: YearSet, first: int, last: int, *, clip: bool = False) -> list[int]:
    """The years named, in order. One outside first..last is a ValueError, unless clipped."""
    return list(_selected(tuple(map(str, _parts(years))), first, last, clip))


@lru_cache(maxsize=1024)  # every fit of a study asks for the same few
def _selected(years: tuple[str, ...], first: int, last: int, clip: bool) -> list[int]:
    selected: set[int] = set()
    for start, end in _ranges(years):
        low, high = _year(start, first, last), _year(end, first, last)
        outside = [year for year in (low, high) if not first <= year <= last]
        if outside and not clip:
            raise ValueError(f"the year {outside[0]} is outside the span {first}-{last}")
        selected.update(range(max(low, first), min(high, last) + 1))
    return sorted(selected)


def counts_from_change(years: Any) -> bool:
    return any(isinstance(part, str) and _CHANGE.search(part) for part in _parts(years))


def with_change_year(years: Any, change: int) -> Any:
    """Years as they would be written with a number for `change`: 2015 for "change+1"."""

    def number(match: re.Match[str]) -> str:
        if (year := change + int("".join(match.groups("")) or 0)) < 0:
            raise ValueError(
                f"{shown(match[0])} is the year {year} when change_year is {change}; "
                'a range is written as in "change to 2019"'
            )
        return str(year)

    def moved(part: Any) -> Any:
        if not counts_from_change(part) or not isinstance(part, str):
            return part
        text = _CHANGE.sub(number, part)
        return int(text) if text.isdecimal() else text

    years = plain_years(years)
    return tuple(map(moved, years)) if isinstance(years, tuple) else moved(years)


def _checked(years: Any) -> YearSet:
    _ranges(years)
    return plain_years(years)


Years = Annotated[
    YearSet,
    PlainValidator(_checked),
    PlainSerializer(lambda years: list(years) if isinstance(years, tuple) else years),
]
"""A settings field that holds a set of years."""


class Span(NamedTuple):
    first: int
    last: int

    @property
    def years(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.last + 1, dtype=np.int64)

    def mask(self, years: YearSet | None) -> Flags:
        """Which years of the span are among those named. None names them all."""
        return np.isin(self.years, self.years if years is None else select_years(years, *self))


def split_name(name: str) -> tuple[str, str | None]:
    """("delta", "2015") from "delta[2015]", and ("rho", None) from "rho"."""
    match = _WITH_YEARS.fullmatch(name)
    return (match[1], match[2]) if match else (name, None)
