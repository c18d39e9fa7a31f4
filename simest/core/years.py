"""Years as users write them: 2014, "2014-2019", "2015 to last", [2016, 2018], "delta[2015]"."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from simest.core.array_types import Flags

_END = r"\d+|(?:first|last)(?:\s*[+-]\s*\d+)?"
_RANGE = re.compile(rf"\s*({_END})\s*(?:(?:to|-|–|:)\s*({_END})\s*)?", re.IGNORECASE)
_WITH_YEARS = re.compile(r"(.+)\[(.+)\]")

YearSet = int | str | Sequence[int | str]


def _parts(years: Any) -> Sequence[Any]:
    return years if isinstance(years, list | tuple) else [years]


def _ranges(years: Any) -> list[tuple[str, str]]:
    ranges = []
    for part in _parts(years):
        if not (match := _RANGE.fullmatch(str(part))):
            raise ValueError(
                f"{part!r} is not a year or a range of years "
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


def _checked(years: Any) -> YearSet:
    _ranges(years)
    return tuple(years) if isinstance(years, list) else years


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
