"""A cell's text, without the differences that a reader of the spreadsheet cannot see."""

import re
import unicodedata
from contextlib import suppress

_INVISIBLE = re.compile(
    "[\u00ad\u034f\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]"
)
_DASH = re.compile("[\u2010-\u2015\u2212]")
_WHOLE = re.compile(r"([+-]?\d{1,18})(?:[.,]0{0,2}|\.0+)?(?:[eE]\+?(\d\d?))?")

#: What programs and people write for a missing value, in `plain` form.
MISSING = {"", "na", "n/a", "nan", "#n/a", "<na>", "null", ".", "-", "?"}


def visible(text: str) -> str:
    """The text with one kind of space and of dash, and no character of zero width."""
    if not text.isascii():
        text = _DASH.sub("-", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def plain(text: str) -> str:
    """The visible text, without differences of case or width."""
    return visible(unicodedata.normalize("NFKC", text)).casefold()


def name_key(heading: str) -> str:
    """The same for `Seen As`, `seen.as` and `seen_as`."""
    return re.sub(r"[\W_]+", "", plain(heading))


def spelling(cell: str) -> str:
    """The same for any two ways to write one value."""
    text = plain(cell)
    with suppress(ValueError):
        # 1.0 and 1,0 are 1; but 01 and 1,000 are something else.
        if "." in text or text.endswith((",0", ",00")) or "e" in text:
            return f"{float(text.replace(',', '.')):.15g}"
    return text


def parse_whole(cell: str) -> int | None:
    match = _WHOLE.fullmatch(visible(cell))
    return int(match[1]) * 10 ** int(match[2] or 0) if match else None
