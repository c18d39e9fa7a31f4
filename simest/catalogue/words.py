"""Comparing what users typed."""

import re
import unicodedata


def plain(text: str) -> str:
    """The text without differences of case, padding or width."""
    return unicodedata.normalize("NFKC", text).strip().casefold()


def name_key(heading: str) -> str:
    """The same for `Seen As`, `seen.as` and `seen_as`."""
    return re.sub(r"[\W_]+", "", plain(heading))
