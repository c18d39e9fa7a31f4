"""The marks that tell simest's files from a user's, and tables as CSV text."""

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


_SHORT_TABLE = 10
_NUMBER = re.compile(r"-?(?:[\d.]+(?:e[+-]?\d+)?|inf)")


def check_replaceable(folder: Path | None, files: Mapping[str, bytes]) -> None:
    """Refuse, before any work, a folder that cannot be written or has a user's file in the way."""
    if folder is None:
        return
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
