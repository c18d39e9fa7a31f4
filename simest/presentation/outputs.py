"""The files that each command writes: the marks that tell them from a user's, and CSV text."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING, Any

from simest.core.errors import InputError
from simest.core.files import read_bytes, safe_cell
from simest.core.replacing import check_writable, is_disposable

if TYPE_CHECKING:  # `simest --help` imports this module
    import pandas as pd


def first_line(start: str, column: str = "") -> bytes:
    """The mark of a table whose headings start so and include this one, even saved by Excel."""
    return rb"\A(?:\xef\xbb\xbf)?" + f"{re.escape(start)}.*{column}".encode()


# A mark is a regular expression for a file that simest may have written, on any machine and in any
# release. A user may have edited that file since, so a mark alone never lets one be destroyed.
PAGE_MARK = b"<footer>Made with simest"
CONFIRM_MARK = "# Written by simest design."

_BY_PAIR = {
    "measures": "mean_truth_mcse",
    "fits": "flat_hessian",
    "failures": "replicate,status,message",
    "confusion": "wins_mcse",
    "power": "rejected_mcse",
    "causes": "false_alarms_mcse",
    "leakage": "apparent_mcse",
    "correlations": "empirical_mcse",
}

STUDY_FILES = {
    "report.html": PAGE_MARK,
    **{f"{name}.csv": first_line("scenario,estimator,", own) for name, own in _BY_PAIR.items()},
    "measures-by-year.csv.gz": rb"\A\x1f\x8b\x08\x00{5}",  # gzip, with no name or date
    "designs.csv": first_line("truth,design,estimator,", "cost_mcse"),
    "decisions.csv": first_line("truth,design,", "false_alarm_mcse"),
}
SEARCH_FILES = {
    "design.html": PAGE_MARK,
    "screened.csv": first_line("design,fieldwork,truth,"),
    "confirm.toml": re.escape(CONFIRM_MARK).encode(),
}
APPROXIMATION_FILES = {
    "approximation.csv": first_line("scenario,estimator,quantity,", "bias"),
    "comparison.csv": first_line("scenario,estimator,delta_aic,noncentrality,"),
}
IDENTIFIABILITY_FILES = {
    "identifiability.html": PAGE_MARK,
    "parameters.csv": first_line("parameter,", "se_without_penalties.*,verdict"),
    "directions.csv": first_line("direction,parameter,move,"),
    "profiles.csv": first_line("parameter,version,value,rise,"),
    "pairs.csv": first_line("first,second,version,first_value,"),
}

EXPLANATION_FILES = {
    "explanation.html": PAGE_MARK,
    "explanation.csv": first_line("cause,verdict,rivals,statistic,"),
}
PROJECTION_FILES = {
    "projection.html": PAGE_MARK,
    "projection.csv": first_line("future,quantity,year,median,"),
    "risks.csv": first_line("future,decline_probability,"),
}
PLAUSIBILITY_FILES = {
    "plausibility.html": PAGE_MARK,
    "figures.csv": first_line("figure,group,published,median,"),
}
REFERENCE_SET_MARK = "# Written by simest condition. Change it by extending it."
REFERENCE_SET_FILES = {
    "reference-set.toml": re.escape(REFERENCE_SET_MARK).encode(),
    "reference-set.draws.csv": re.escape(REFERENCE_SET_MARK).encode(),
    "reference-set.causes.csv": first_line("cause,prior,posterior,"),
}

_SHORT_TABLE = 10
_NUMBER = re.compile(r"-?(?:[\d.]+(?:e[+-]?\d+)?|inf)")


def check_replaceable(folder: Path, files: Mapping[str, bytes]) -> None:
    """Refuse, before any work, a folder that cannot be written or has a user's file in the way."""
    try:
        if any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"{folder}: cannot be used as a folder, since a file is in the way")
        _check_takes_files(folder)
        for name, mark in files.items():
            path = folder / name
            if path.exists() and not _may_be_ours(path, mark):
                raise InputError(
                    f"{path}: simest did not write this, and it would be written over; "
                    "move it, or choose another folder"
                )
            check_writable(path)
    except OSError as error:
        place = error.filename or folder
        raise InputError(f"{place}: cannot be read ({error.strerror})") from None


def _check_takes_files(folder: Path) -> None:
    """By trying, since permissions do not show a read-only or full disk. Nothing is left there."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        with TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"\n")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror})") from None


def _may_be_ours(path: Path, mark: bytes) -> bool:
    return path.is_file() and (is_disposable(path) or bool(re.search(mark, read_bytes(path))))


def csv_text(table: "pd.DataFrame", float_format: str | None = None) -> str:
    """Without the index, and with no name or message that a spreadsheet would run as a formula."""
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: words[name].map(_guarded) for name in words})
    return safe.to_csv(index=False, float_format=float_format, lineterminator="\n")


def with_warnings(table: "pd.DataFrame", warnings: Iterable[str]) -> "pd.DataFrame":
    """In a last column. A long table has them in its first row alone."""
    text = " ".join(f"{one.removesuffix('.')}." for one in warnings)
    n_blank = len(table) - 1 if len(table) > _SHORT_TABLE else 0
    return table.assign(warnings=[text] * (len(table) - n_blank) + [""] * n_blank)


def _guarded(cell: Any) -> Any:
    return safe_cell(cell) if isinstance(cell, str) and not _NUMBER.fullmatch(cell) else cell
