"""Tables as CSV text in which no name or message can be taken for a spreadsheet's formula."""

import re
from typing import Any

import pandas as pd

from simest.core.files import safe_cell

_NUMBER = re.compile(r"-?(?:[\d.]+(?:e[+-]?\d+)?|inf)")


def csv_text(table: pd.DataFrame, float_format: str | None = None) -> str:
    """Without the index."""
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: words[name].map(_guarded) for name in words})
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n")


def _guarded(cell: Any) -> Any:
    return safe_cell(cell) if isinstance(cell, str) and not _NUMBER.fullmatch(cell) else cell
