"""Keeping users' text as text when a spreadsheet opens a CSV file."""

import re

# A spreadsheet runs a cell that starts with one of these. Apostrophes already in front get one
# more, so that the guard can always be taken off again.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")


def safe_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def original_cell(text: str) -> str:
    """The inverse of `safe_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
