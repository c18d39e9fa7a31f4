"""Values that look like percentages: a hint if one is impossible, and a warning if it is not."""

import warnings
from collections.abc import Iterable, Iterator
from math import inf
from typing import Any, NamedTuple

from simest.core.errors import InputWarning

#: Several times the fastest growth of any whale population.
_DOUBTFUL_GROWTH = 0.5


def percentage_hint(found: Any, low: float = -inf, high: float = inf) -> str:
    """The end of a refusal of 6 or "6%", if 0.06 would have been within range; or else nothing."""
    if isinstance(found, str) and found.strip().endswith("%"):
        try:
            found = float(found.strip().removesuffix("%"))
        except ValueError:
            return ""
    elif isinstance(found, bool) or not isinstance(found, int | float) or low <= found <= high:
        return ""
    if not 100 * low <= found <= 100 * high:
        return ""
    return f"; if you mean {found:.10g}%, write {found / 100:.10g}"


class Doubt(NamedTuple):
    """A value that is possible as it stands, but far likelier as a percentage."""

    key: str
    value: float
    #: What it means as it stands.
    meaning: str

    def at(self, place: str) -> str:
        cause = f"{self.value:g} is taken as {self.meaning}{percentage_hint(f'{self.value}%')}"
        return ": ".join(filter(None, [place, self.key, cause]))


def growth_doubts(key: str, value: float) -> Iterator[Doubt]:
    if abs(value) >= _DOUBTFUL_GROWTH:
        yield Doubt(key, value, f"a growth of {100 * value:g}% a year")


def warn_of(doubts: Iterable[Doubt], place: str) -> None:
    for doubt in doubts:
        # Always from this line, so that Python shows each message once whoever loads the file.
        warnings.warn(doubt.at(place), InputWarning, stacklevel=1)
