"""Tables of numbers with one row a year."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simest.catalogue.dates import parse_when
from simest.catalogue.sources import find_table, load
from simest.catalogue.table import CERTAIN, Row, Table, Wanted
from simest.catalogue.words import name_key, plain
from simest.core.errors import InputError, suggest
from simest.formatting import excerpt, excerpts

if TYPE_CHECKING:
    import pandas as pd

_YEAR_NAMES = ["year", "yr", "season", "surveyyear", "years", "date"]
_MISSING = {"", "na", "n/a", "nan", "#n/a", ".", "-"}
_YES_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
# A mark before exactly three digits may stand for thousands; any other is a decimal mark.
_DECIMAL_MARK = re.compile(
    r"([.,])(?:\d{1,2}|\d{4,})(?:e.*)?$|(?:^-?0?|\d{4}|[., ]\d{3})([.,])\d+$"
)


def read_yearly_column(path: str | Path, column: str | None = None) -> dict[int, float]:
    """The values by year of the named column, or of the only one beside `year`.

    A year whose value is blank or NA is left out.
    """
    table, year_column = open_yearly(path, [column] if column else [])
    others = table.others({year_column})
    headings = [table.header[at].strip() for at in others]
    if not others:
        raise InputError(f"{table.place}: no column of values beside the years")
    if column is None and others[1:]:
        raise InputError(f"{table.place}: name the column to use, one of {excerpts(headings)}")
    if (found := others[0] if column is None else table.find([column])) is None:
        raise InputError(f"{table.place}: no column '{column}'; {suggest(column or '', headings)}")
    rows = rows_by_year(table, year_column)
    if not (values := yearly_numbers(table, rows, found)):
        raise InputError(f"{table.place}: column {excerpt(table.header[found])} has no values")
    return values


def open_yearly(source: "str | Path | pd.DataFrame", names: Collection[str]) -> tuple[Table, int]:
    """The table with a year column, and that column. `names` are others that it may have."""

    def score(cells: Sequence[str]) -> float:
        keys = set(map(name_key, cells)) - {""}
        if keys.isdisjoint(_YEAR_NAMES):
            return 0
        # In a title such as "Date, 2024-01-31", what follows is a value and not a name.
        n_names = sum(not key[0].isdigit() for key in keys)
        return n_names + CERTAIN * (not keys.isdisjoint(map(name_key, names)))

    table = find_table(load(source), Wanted(score, "header with a year column"))
    return table, table.find(_YEAR_NAMES) or 0


def rows_by_year(table: Table, year_column: int) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    for number, cells in table.padded():
        when = parse_when(cells[year_column])
        if when is None or when.short_year or re.fullmatch(r"\d{5}", cells[year_column].strip()):
            found = excerpt(cells[year_column])
            raise InputError(f"{table.at(number, year_column)}: expected a year, found {found}")
        if when.year in rows:
            raise InputError(
                f"{table.at(number)}: {when.year} is already in {table.unit} {rows[when.year][0]}; "
                "the table must have one row a year"
            )
        rows[when.year] = number, cells
    return dict(sorted(rows.items()))


def yearly_numbers(table: Table, rows: dict[int, Row], column: int) -> dict[int, float]:
    """One column's numbers by year, without the missing ones."""
    texts = {year: plain(cells[column]).replace("−", "-") for year, (_, cells) in rows.items()}
    decimal = _decimal_mark(texts.values())
    numbers = {}
    for year, text in texts.items():
        if text in _MISSING:
            continue
        place, cell = table.at(rows[year][0], column), excerpt(rows[year][1][column])
        if decimal is None and re.fullmatch(r"[+-]?\d+,\d{3}", text):
            raise InputError(
                f"{place}: the comma in {cell} could mark decimals or thousands; "
                f"write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        if (number := _number(text, decimal or ".")) is None:
            raise InputError(f"{place}: expected a number, found {cell}")
        numbers[year] = number
    return numbers


def _decimal_mark(texts: Iterable[str]) -> str | None:
    shown = filter(None, map(_DECIMAL_MARK.search, texts))
    marks = {match[1] or match[2] for match in shown}
    return "." if "." in marks else "," if marks else None


def _number(text: str, decimal: str) -> float | None:
    if text in _YES_NO:
        return _YES_NO[text]
    thousands = "[ ,]" if decimal == "." else "[ .]"
    whole = rf"(?:[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+|\d*)"
    if not re.fullmatch(rf"[+-]?(?=\D?\d){whole}(?:[{decimal}]\d*)?(?:e[+-]?\d+)?%?", text):
        return None
    number = float(re.sub(thousands, "", text).replace(",", ".").rstrip("%"))
    return (number / 100 if text.endswith("%") else number) if math.isfinite(number) else None
