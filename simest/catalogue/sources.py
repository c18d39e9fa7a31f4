"""Finding the table in delimited text, an Excel workbook or a DataFrame."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from simest.catalogue.table import (
    CERTAIN,
    TOP_ROWS,
    Row,
    Table,
    Wanted,
    best_header,
    cell_text,
    table_under,
)
from simest.catalogue.workbook import Workbook, workbook_table
from simest.core.errors import InputError
from simest.core.files import decode, read_bytes
from simest.formatting import excerpt, excerpts

if TYPE_CHECKING:
    import pandas as pd

_LINE = re.compile(r".*\n|.+")
_FILLED_LINE = re.compile(r"\w.*")


@dataclass(frozen=True)
class Text:
    place: str
    text: str
    notes: tuple[str, ...]


def load(
    source: "str | Path | pd.DataFrame", encoding: str | None = None
) -> "Text | Workbook | pd.DataFrame":
    """A file is judged by its content and not by its name. A DataFrame needs no loading."""
    if not isinstance(source, str | PathLike):
        if not hasattr(source, "iloc") or source.ndim != 2:
            raise InputError(f"expected a path or a DataFrame, found {type(source).__name__}")
        return source
    path = Path(source)
    place, raw = str(path), read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return Workbook(place, raw)
    text, guessed = decode(raw, place, encoding)
    if not text or text.isspace():
        raise InputError(f"{place}: the file is empty")
    guess = "not UTF-8, so read as Windows-1252; if letters look wrong, give --encoding"
    return Text(place, text, (guess,) if guessed else ())


def find_table(
    source: "Text | Workbook | pd.DataFrame", wanted: Wanted, sheet: str | None = None
) -> Table:
    if isinstance(source, Workbook):
        return workbook_table(source, wanted, sheet)
    if sheet is not None:
        raise InputError("--sheet applies only to an Excel workbook")
    if isinstance(source, Text):
        return _text_table(source, wanted)
    return _frame_table(source, wanted)


def _text_table(source: Text, wanted: Wanted) -> Table:
    def header_with(separator: str) -> tuple[float, int, str]:
        top: list[Row] = []
        with suppress(InputError):
            top.extend(islice(_text_rows(source, separator, strict=False), TOP_ROWS))
        return *best_header(top, wanted.score), separator

    score, header_at, separator = max(map(header_with, ",;\t|"), key=lambda found: found[0])
    if score < CERTAIN and (spaced := header_with(" "))[0] >= (CERTAIN if score else 1):
        score, header_at, separator = spaced
    if not score:
        start = excerpt(source.text.lstrip().partition("\n")[0])
        raise InputError(f"{source.place}: found no {wanted.header}; the file starts {start}")
    rows = _text_rows(source, separator, strict=True, lenient_rows=header_at)
    table = table_under(source.place, rows, header_at, "line")
    table.notes[:0] = source.notes
    table.rows_at_least = sum(1 for _ in _FILLED_LINE.finditer(source.text)) - TOP_ROWS
    if _has_row_names(table, source.text, separator):
        table.header.insert(0, "")
    return table


def _has_row_names(table: Table, text: str, separator: str) -> bool:
    """R's write.table gives them no heading. They are quoted like the header, or numbered."""
    top = [cells for cells in table.peek() if cells]
    if not top or not all(len(cells) == len(table.header) + 1 and cells[-1] for cells in top):
        return False
    if len({cells[0] for cells in top}) < len(top):
        return False
    is_quoted = all(line[0].startswith('"') for line in islice(_LINE.finditer(text), len(top) + 1))
    return is_quoted or (separator in " \t" and all(cells[0].isdigit() for cells in top))


def _text_rows(source: Text, separator: str, strict: bool, lenient_rows: int = 0) -> Iterator[Row]:
    """Strictness catches an unclosed quote, which would otherwise swallow the rows after it."""
    lines = (line[0] for line in _LINE.finditer(source.text))
    number = 1
    for is_strict, n_rows in ((False, lenient_rows), (strict, None)):
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=is_strict)
        start = number
        try:
            for cells in islice(reader, n_rows):
                yield number, cells
                number = start + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"{source.place}, line {number}: cannot be split into cells; "
                f"look for a stray quotation mark ({error})"
            ) from None


def _frame_table(frame: "pd.DataFrame", wanted: Wanted) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        if not any(name in frame.columns for name in names):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    header = [cell_text(name[-1] or name[0] if type(name) is tuple else name) for name in frame]
    if not wanted.score(header):
        raise InputError(f"DataFrame: found no {wanted.header}; its columns are {excerpts(header)}")
    return Table("DataFrame", header, _frame_rows(frame), rows_at_least=len(frame))


def _frame_rows(frame: "pd.DataFrame", block: int = 10_000) -> Iterator[Row]:
    import numpy as np

    for start in range(0, len(frame), block):
        columns = []
        for _, column in frame.iloc[start : start + block].items():
            try:
                which, values = column.factorize()
            except TypeError:  # cells that hold lists
                which, values = column.map(str).factorize()
            # A missing value has the index -1.
            columns.append(np.array([*map(cell_text, values), ""], object)[which].tolist())
        yield from enumerate(zip(*columns, strict=True), start + 1)
