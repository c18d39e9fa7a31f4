"""Reading draws from a CSV file, as R or a spreadsheet saves it."""

import csv
from pathlib import Path

from simest.core.errors import InputError
from simest.core.files import read_text

Row = tuple[int, list[str]]


def read_draws(path: Path) -> dict[str, list[float]]:
    """The columns of a file with a line of names, then a line for each draw."""
    text = read_text(path)
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter, path)
    if len(rows) < 2:
        raise InputError(f"{path}: expected a line of names, then a line for each draw")
    (heading, names), *rows = rows
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path}: the column '{repeated[0]}' appears twice")
    columns: dict[str, list[float]] = {name: [] for name in names if name}
    for line, cells in rows:
        place = f"{path}: line {line}"
        if len(cells) != len(names):
            raise InputError(
                f"{place}: found {len(cells)} values for the {len(names)} names on line {heading}"
            )
        for column, (name, cell) in enumerate(zip(names, cells, strict=True)):
            if name:
                columns[name].append(_number(cell, delimiter, f"{place}: {name}"))
            elif cell and column > 0:  # the first may hold the row labels of R or pandas
                raise InputError(f"{place}: column {column + 1} has values but no name")
    return columns


def _delimiter(text: str) -> str:
    """Judged by the last line: it holds only numbers, whose commas may be decimal."""
    last = text.rstrip().rpartition("\n")[2]
    return next((mark for mark in ";\t" if mark in last), ",")


def _rows(text: str, delimiter: str, path: Path) -> list[Row]:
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
    return len(cells) > 1 and all(cell[:1].isalpha() for cell in cells if cell)


def _number(cell: str, delimiter: str, place: str) -> float:
    try:
        return float((cell if delimiter == "," else cell.replace(",", ".")).replace("−", "-"))
    except ValueError:
        raise InputError(f"{place}: expected a number, found {cell!r}") from None
