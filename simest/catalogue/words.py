"""Comparing what users typed, and quoting it back to them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import groupby

_MAX_SHOWN = 40
_MAX_LISTED = 6


def plain(text: str) -> str:
    """The text without differences of case, padding or width."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def name_key(heading: str) -> str:
    """The same for `Seen As`, `seen.as` and `seen_as`."""
    return re.sub(r"[\W_]+", "", plain(heading))


def quoted(text: str) -> str:
    text = text.strip()
    return repr(text if len(text) <= _MAX_SHOWN else f"{text[:_MAX_SHOWN]}...")


def listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MAX_LISTED:,} more" if len(texts) > _MAX_LISTED else ""
    return ", ".join(map(quoted, texts[:_MAX_LISTED])) + more


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def year_ranges(years: Iterable[int]) -> str:
    """Years as an option takes them: 1986,2001-2002."""
    runs = groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    spans = [[year for _, year in run] for _, run in runs]
    return ",".join(f"{span[0]}-{span[-1]}" if span[1:] else f"{span[0]}" for span in spans)
