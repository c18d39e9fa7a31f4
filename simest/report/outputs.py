"""The files that each command writes: the marks that tell them from a user's, and CSV text."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simest.core.errors import InputError
from simest.core.files import safe_cell

if TYPE_CHECKING:  # `simest --help` imports this module
    import pandas as pd

PAGE_MARK = b"Made with simest"
CONFIRM_MARK = "# Written by simest design."

_BY_PAIR = ("measures", "fits", "failures", "confusion", "power", "leakage", "correlations")

STUDY_FILES = {
    "report.html": PAGE_MARK,
    **{f"{name}.csv": b"scenario,estimator," for name in _BY_PAIR},
    "measures-by-year.csv.gz": b"\x1f\x8b\x08\x00\x00\x00\x00\x00",  # gzip, with no name or date
    "designs.csv": b"truth,design,estimator,",
}
SEARCH_FILES = {
    "design.html": PAGE_MARK,
    "screened.csv": b"design,fieldwork,truth,",
    "confirm.toml": CONFIRM_MARK.encode(),
}
APPROXIMATION_FILES = dict.fromkeys(["approximation.csv", "comparison.csv"], b"scenario,estimator,")
IDENTIFIABILITY_FILES = {
    "identifiability.html": PAGE_MARK,
    "parameters.csv": b",verdict",
    "directions.csv": b"direction,parameter,move,",
    "profiles.csv": b"parameter,version,value,",
    "pairs.csv": b"first,second,version,",
}

_NUMBER = re.compile(r"-?(?:[\d.]+(?:e[+-]?\d+)?|inf)")


def check_replaceable(folder: Path, files: Mapping[str, bytes]) -> None:
    """Refuse to replace any file that simest did not write: it may be the user's input."""
    try:
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"{folder}: cannot be used as a folder, since a file is in the way")
        for name, mark in files.items():
            path = folder / name
            if path.exists() and not (path.is_file() and mark in path.read_bytes()):
                raise InputError(
                    f"{path}: simest did not write this, and it would be written over; "
                    "move it, or choose another folder"
                )
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror})") from None


def csv_text(table: "pd.DataFrame", float_format: str | None = None) -> str:
    """Without the index, and with no name or message that a spreadsheet would run as a formula."""
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: words[name].map(_guarded) for name in words})
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n")


def _guarded(cell: Any) -> Any:
    return safe_cell(cell) if isinstance(cell, str) and not _NUMBER.fullmatch(cell) else cell
