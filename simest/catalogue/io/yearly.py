"""Tables of numbers with one row a year: covariates, and the fieldwork of each season."""

import math
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.fieldwork import COLUMNS, COVARIATE, Fieldwork, pairs_matched, problems_of
from simest.catalogue.histories import COW
from simest.catalogue.io.cells import MISSING, name_key, plain
from simest.catalogue.io.dates import parse_year_cell
from simest.catalogue.io.tables import (
    CERTAIN,
    Given,
    Source,
    Table,
    TableKind,
    best_row,
    find_table,
    load,
)
from simest.catalogue.io.workbooks import Row, Workbook
from simest.core.array_types import Floats
from simest.core.errors import InputError, InputWarning, suggest
from simest.formatting import excerpt, excerpts, year_ranges

_YEAR_NAMES = ["year", "yr", "season", "surveyyear", "years", "date"]
_COVARIATE_HEADING = re.compile(r"covariate[_ .:]+(.+)", re.IGNORECASE)
_YES_NO = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
# A mark before exactly three digits may stand for thousands; any other is a decimal mark.
_DECIMAL_MARK = re.compile(
    r"([.,])(?:\d{1,2}|\d{4,})(?:e.*)?$|(?:^-?0?|\d{4}|[., ]\d{3})([.,])\d+$"
)

#: A field count further beyond the histories than this is taken for a slip.
_LONGEST_LAG = 20
_HARDLY_A_MULTIPLE = 10
#: A planned effort takes fewer values than this; and a correlation this many standard errors
#: above 0 is hardly chance.
_FEWEST_EFFORTS, _SURE = 6, 2.5


def read_yearly_column(source: Given, column: str | None = None) -> dict[int, float]:
    """The values by year of the named column, or of the only one beside `year`.

    A year whose value is blank or NA is left out.
    """
    loaded = load(source)
    table, year_column = _open_yearly(loaded, [column] if column else [])
    for note in loaded.notes if isinstance(loaded, Workbook) else ():
        warnings.warn(f"{table.place}: {note}", InputWarning, stacklevel=1)
    others = table.others({year_column})
    headings = [table.header[at].strip() for at in others]
    if not others:
        raise InputError(f"{table.place}: no column of values beside the years")
    if column is None and others[1:]:
        raise InputError(f"{table.place}: name the column to use, one of {excerpts(headings)}")
    if (found := others[0] if column is None else table.find([column])) is None:
        raise InputError(f"{table.place}: no column '{column}'; {suggest(column or '', headings)}")
    rows = _rows_by_year(table, year_column)
    if not (values := _yearly_numbers(table, rows, found)):
        raise InputError(f"{table.place}: column {excerpt(table.header[found])} has no values")
    return values


def _open_yearly(source: Source, names: Collection[str]) -> tuple[Table, int]:
    """The table with a year column, and that column. `names` are others that it may have."""

    def score(cells: Sequence[str]) -> float:
        keys = set(map(name_key, cells)) - {""}
        if keys.isdisjoint(_YEAR_NAMES):
            return 0
        # In a title such as "Date, 2024-01-31", what follows is a value and not a name.
        n_names = sum(not key[0].isdigit() for key in keys)
        return n_names + CERTAIN * (not keys.isdisjoint(map(name_key, names)))

    kind = TableKind(lambda top: best_row(map(score, top)), "header with a year column")
    table = find_table(source, kind)
    return table, table.find(_YEAR_NAMES) or 0


def _rows_by_year(table: Table, year_column: int) -> dict[int, Row]:
    rows: dict[int, Row] = {}
    for number, cells in table.padded():
        when = parse_year_cell(cells[year_column], "year", from_1904=table.from_1904)
        if when is None or when.short_year:
            found = excerpt(cells[year_column])
            raise InputError(f"{table.at(number, year_column)}: expected a year, found {found}")
        if when.year in rows:
            raise InputError(
                f"{table.at(number)}: {when.year} is already in {table.unit} {rows[when.year][0]}; "
                "the table must have one row a year"
            )
        rows[when.year] = number, cells
    return dict(sorted(rows.items()))


def _yearly_numbers(table: Table, rows: dict[int, Row], column: int) -> dict[int, float]:
    """One column's numbers by year, without the missing ones."""
    texts = {year: plain(cells[column]) for year, (_, cells) in rows.items()}
    decimal = _decimal_mark(texts.values())
    numbers = {}
    for year, text in texts.items():
        if text in MISSING:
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


def with_fieldwork(source: Source, catalogue: Catalogue, keeps: Callable[[int], bool]) -> Catalogue:
    """The catalogue with its fieldwork and covariates, and any later years with a field count."""
    table, year_column = _open_yearly(source, COLUMNS)
    columns = _columns(table, year_column)
    rows = _rows_by_year(table, year_column)
    values = {name: _yearly_numbers(table, rows, column) for name, column in columns.items()}
    if not any(values.values()):
        raise InputError(f"{table.place}: the table holds no values")
    covariates = {
        name.removeprefix(COVARIATE): values.pop(name) for name in columns if name not in COLUMNS
    }
    lag = range(catalogue.years[-1] + 1, catalogue.years[-1] + 1 + _LONGEST_LAG)
    if later := [year for year in values.get("field_count", ()) if year in lag and keeps(year)]:
        catalogue = catalogue.extended(max(later))
    first, last = catalogue.years[0], catalogue.years[-1]
    fieldwork = Fieldwork.usual(len(catalogue.years))
    for year, (number, _) in rows.items():
        season = {name: by_year[year] for name, by_year in values.items() if year in by_year}
        if not (season and keeps(year)):
            continue
        if not first <= year <= last:
            raise InputError(
                f"{table.at(number)}: {year} is outside the catalogue's years, {first}-{last}. "
                "Remove the row, or add the years between with --no-survey"
            )
        season.setdefault("second_flight", float(pairs_matched(season) > 0))
        pairs = int((catalogue.histories[:, year - first] == COW).sum())
        for problem in problems_of(season, bool(catalogue.surveyed[year - first]), pairs):
            raise InputError(f"{table.at(number)} ({year}): {problem}")
        for name, value in season.items():
            getattr(fieldwork, name)[year - first] = value
    flown = set(catalogue.years[catalogue.surveyed].tolist())
    if values.get("effort") and (unstated := flown - set(values["effort"])):
        table.notes.append(f"took the effort in {year_ranges(unstated)} as the usual, 1")
    if (most := fieldwork.effort.max()) >= _HARDLY_A_MULTIPLE:
        table.notes.append(
            f"effort is a multiple of the usual, not hours or a percentage, yet it reaches "
            f"{most:g}; if you mean {most:g}%, write {most / 100:g}"
        )
    stated = np.isin(catalogue.years, list(values.get("effort", ())))
    pairs_seen = np.where(
        catalogue.surveyed, (catalogue.histories == COW).sum(axis=0), fieldwork.field_count
    )
    if follows_the_whales(fieldwork.effort[stated], pairs_seen[stated]):
        table.notes.append(
            "effort rises and falls with the number of pairs. Flying hours do that, since each "
            "pair takes time to photograph, and they are not effort: a fit would put a year of few "
            "calves down to poor detection. Leave the column out, unless it is planned searching"
        )
    if unkept := [year for year in values.get("field_count", ()) if not keeps(year)]:
        table.notes.append(
            f"left out the field counts of {year_ranges(unkept)}, as years that are not kept"
        )
    notes = (f"{table.place}: {note}" for note in table.notes)
    return replace(
        catalogue, fieldwork=fieldwork, notes=(*catalogue.notes, *notes), covariates=covariates
    )


def follows_the_whales(effort: Floats, pairs: Floats) -> bool:
    """Whether effort goes with the pairs seen, which vary about as much or more.

    True effort goes with them too, but twice the effort finds much less than twice the pairs.
    """
    known = (effort > 0) & np.isfinite(pairs)
    hours, seen = np.log(effort[known]), np.log1p(pairs[known])
    if len(set(hours)) < _FEWEST_EFFORTS or seen.std() < 0.8 * hours.std():
        return False
    return bool(np.corrcoef(hours, seen)[0, 1] * math.sqrt(len(hours) - 1) > _SURE)


def _columns(table: Table, year_column: int) -> dict[str, int]:
    columns = {name: at for name in COLUMNS if (at := table.find([name])) is not None}
    for at in table.others({year_column, *columns.values()}):
        if found := _COVARIATE_HEADING.fullmatch(table.header[at].strip()):
            if not (found[1].isascii() and found[1].isidentifier()):
                raise InputError(
                    f"{table.place}: {table.title(at)} must name its covariate in letters, digits "
                    f"and _, as in {COVARIATE}climate"
                )
            if columns.setdefault(COVARIATE + found[1], at) != at:
                raise InputError(f"{table.place}: the covariate {found[1]} has two columns")
    used = {year_column, *columns.values()}
    absent = [name for name in COLUMNS if name not in columns]
    for heading in (table.header[column] for column in table.others(used)):
        if meant := get_close_matches(name_key(heading), absent, n=1, cutoff=0.75):
            raise InputError(
                f"{table.place}: unknown column {excerpt(heading)}; did you mean '{meant[0]}'?"
            )
    for name, at in columns.items():
        is_number = name == "removals" or (name in COLUMNS and COLUMNS[name].form == "count")
        if is_number and "%" in table.header[at]:
            raise InputError(f"{table.place}: {table.title(at)} must be a count, not a percentage")
    if not columns:
        names = ", ".join([*COLUMNS, f"{COVARIATE}NAME"])
        raise InputError(f"{table.place}: expected one or more of the columns {names}")
    table.ignore_others(used)
    return columns
