"""Tables of numbers in CSV files, as R or a spreadsheet saves them."""

import csv
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from simest.core.errors import InputError, suggest
from simest.core.files import read_text
from simest.core.limits import shown
from simest.core.percentages import percentage_hint
from simest.core.years import split_name

#: How far down the names may be.
_TOP_LINES = 100
_YEAR_NAMES = ("year", "yr", "season", "years")
_MISSING = ("", "na", "nan")

Row = tuple[int, list[str]]


def letters(name: str) -> str:
    return re.sub(r"[\s._]", "", name)


def read_by_year(source: Any, folder: Path, column: str | None) -> dict[str, float]:
    """The named column of a file or data frame, or its only one beside `year`, less any blanks."""
    is_frame = hasattr(source, "columns")
    path = Path("data frame") if is_frame else folder / source
    if path.suffix.lower().startswith((".xls", ".ods")):
        raise InputError(f"{path}: an operating model reads only CSV files; save the sheet as one")
    text = source.to_csv() if is_frame else read_text(path)
    delimiter = delimiter_of(text, _YEAR_NAMES)
    (_, headings), *rows = rows_of(text, delimiter, path) or [(0, [])]
    columns = {heading.lower(): at for at, heading in enumerate(headings) if heading}
    if (years := next((columns.pop(it) for it in _YEAR_NAMES if it in columns), None)) is None:
        raise InputError(f"{path}: expected a line of names with `year` among them")
    if not columns:
        raise InputError(f"{path}: expected a column of values beside `year`")
    if column is None and len(columns) != 1:
        raise InputError(f"{path}: name the `column` to use, one of {list(columns)}")
    if (at := columns.get((column or next(iter(columns))).lower())) is None:
        raise InputError(f"{path}: no column '{column}'; {suggest(column or '', columns)}")
    values: dict[str, float] = {}
    for line, cells in rows:
        place = f"{path}: line {line}"
        if len(cells) != len(headings):
            raise InputError(f"{place}: found {len(cells)} values for {len(headings)} names")
        if not (year := cells[years].removesuffix(".0")).isdecimal():
            raise InputError(f"{place}: expected a year, found {shown(year)}")
        if year in values:
            raise InputError(f"{place}: the year {year} is given twice")
        if cells[at].lower() not in _MISSING:
            values[year] = number_in_cell(cells[at], delimiter, place)
    if not values:
        raise InputError(f"{path}: the column '{headings[at]}' has no values")
    return values


def delimiter_of(text: str, known: Collection[str]) -> str:
    """Commas may be decimal and notes may hold anything, so another mark must part the names."""
    last, top = text.rstrip().rpartition("\n")[2], text.split("\n", _TOP_LINES)[:_TOP_LINES]
    for mark in filter(last.__contains__, ";\t"):
        cells = (cell.strip(' "') for line in top if mark in line for cell in line.split(mark))
        if "," not in last or any(letters(split_name(it.lower())[0]) in known for it in cells):
            return mark
    return ","


def rows_of(text: str, delimiter: str, path: Path) -> list[Row]:
    """The numbered lines that hold something, less comments and any title above the names."""
    reader = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}") from None
    rows = [(line, cells) for line, cells in rows if any(cells) and cells[0][:2] != "# "]
    while len(rows) > 2 and not any(rows[0][1][1:]) and _is_text(rows[1][1]):
        del rows[0]
    return rows


def _is_text(cells: list[str]) -> bool:
    # A lone NA under a single name is a missing value, not the names under a title.
    return len(cells) > 1 and all(cell.lstrip("._")[:1].isalpha() for cell in cells if cell)


def number_in_cell(cell: str, delimiter: str, place: str) -> float:
    try:
        number = float((cell if delimiter == "," else cell.replace(",", ".")).replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{place}: expected a number, found {shown(cell)}{percentage_hint(cell)}")
    return number
