"""Telling a catalogue's header from its title and its data, and reading a table that has none."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from simest.catalogue.io.cells import MISSING, name_key, parse_whole, spelling
from simest.catalogue.io.code_book import CodeBook
from simest.catalogue.io.columns import NAMES, headed_columns, numbered_columns, year_columns
from simest.catalogue.io.dates import parse_when
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.tables import CERTAIN, LIKELY, Header, Table, best_row

Cells = Sequence[str]
#: How often each cell occurs in each column.
Tallies = Sequence[Counter[str]]

#: Less than certain, so that a sheet of sightings is preferred to a sheet of births beside it.
_BIRTHS = CERTAIN / 2
_FEWEST_OCCASIONS = 3
#: The share of a table's rows that must agree, so that a slip does not change how it is read.
_MOST = 0.8


def find_header(top: Sequence[Cells], options: ReadOptions) -> Header:
    filled = [row for row, cells in enumerate(top) if any(map(str.strip, cells))]
    years = [set(year_columns(top[row])) for row in filled]
    # A word that other rows have in the same column is a value, as Female is, and no heading.
    repeats = Counter(cell for cells in set(map(tuple, top)) for cell in enumerate(cells))
    scores = [0.0] * len(top)
    n_headings = 0
    for at, row in enumerate(filled):
        cells = top[row]
        # Under headings for all its cells, a row's dates are data.
        n_cells = sum(bool(cell.strip()) for cell in cells)
        if (years[at] and n_cells <= n_headings) or sum(cell in ("0", "1") for cell in cells) > 2:
            continue
        nearby = range(at + 1, min(at + 4, len(filled))) or range(max(at - 1, 0), at)
        # Years under years are data, such as ids that happen to have four digits.
        n_alike = sum(
            top[filled[other]] != cells and 2 * len(years[at] & years[other]) >= len(years[at])
            for other in nearby
        )
        n_years = 0 if 2 * n_alike > len(nearby) else len(years[at])
        words = {name_key(cell) for column, cell in enumerate(cells) if repeats[column, cell] < 3}
        if years[at] and n_years < 2:
            words.discard("female")  # beside a year, it is a whale's sex
        scores[row] = _score(cells, words - {""}, n_years, options)
        has_dates = sum(map(bool, years[at + 1 :])) > max(1, len(years[at + 1 :]) / 2)
        if (
            has_dates
            and not years[at]
            and (scores[row] >= _BIRTHS or _is_words(cells, options.book))
        ):
            # Row names have no heading.
            n_headings = max(n_headings, n_cells + (not cells[0].strip()))
    best = best_row(scores)
    return best if best.score >= LIKELY else _without_usual_headings(top, filled, options.book)


def _score(cells: Cells, keys: set[str], n_years: int, options: ReadOptions) -> float:
    """How much a row looks like the header of a catalogue, and not a title or a whale."""
    given = {role: name_key(name) for role, name in options.columns.items() if not name.isdigit()}
    roles = {role for role, names in NAMES.items() if keys & {*names, given.get(role)}} - {"died"}
    n_occasions = n_years if n_years > 1 or "id" in roles else 0
    n_occasions = n_occasions or len(numbered_columns(cells))
    is_headed = headed_columns(cells, "H") and all(":" in cell for cell in filter(None, cells))
    if is_headed or "ch" in roles or ("id" in roles and ("year" in roles or n_occasions)):
        return CERTAIN + len(roles & {"id", "year", "seen_as", "ch", "freq"}) + n_occasions
    if "mother" in roles and roles & {"year", "birth_year"}:
        return _BIRTHS + len(roles) + n_occasions
    # Two named columns outweigh a row of data that happens to hold a few years.
    return min(n_occasions + 3.5 * len(roles & {"id", "year", "seen_as"}), _BIRTHS - 1)


def _without_usual_headings(top: Sequence[Cells], filled: Sequence[int], book: CodeBook) -> Header:
    """A table known by the shape of its rows. The more columns that a split gives, the better."""
    if not filled:
        return Header(0)
    width = Counter(len(top[row]) for row in filled).most_common(1)[0][0]
    n_titles = 0
    while n_titles < len(filled) and _is_words(top[filled[n_titles]], book):
        n_titles += 1
    body = [top[row] for row in filled[n_titles:]]
    if sum(len(cells) == width for cells in body) <= _MOST * len(body):
        return Header(0)
    score = LIKELY * width / (width + 1)
    last_title = top[filled[n_titles - 1]] if n_titles else []
    if sum(map(bool, map(str.strip, last_title))) > width / 2 and len(last_title) <= width:
        is_table = width > 1 or history_column(_tallies(body), book) is not None
        return Header(score * is_table / 2, filled[n_titles - 1])
    headings = _headings_for(_tallies([cells for cells in body if len(cells) == width]), book)
    return Header(score, filled[n_titles], headings) if headings else Header(0)


def _is_words(cells: Cells, book: CodeBook) -> bool:
    marks = rf"[\d\WCc]+|(?=.*\d)[\d\WCc{book.added_in_any_case}]+"
    is_data = (re.fullmatch(marks, cell.strip()) or parse_when(cell) for cell in cells)
    return not any(is_data)


def _tallies(rows: Sequence[Cells]) -> Tallies:
    return [Counter(cells) for cells in zip(*filter(None, rows), strict=False)]


def _headings_for(columns: Tallies, book: CodeBook) -> list[str] | None:
    """Blank, but for the columns that can only be a history or its occasions."""
    if (column := history_column(columns, book)) is not None:
        return ["ch" * (at == column) for at in range(len(columns))]
    if headings := _occasion_headings(columns, book.meanings):
        return headings
    return [""] * len(columns) if columns[1:] and year_like_columns(columns) else None


def number_occasions(table: Table, options: ReadOptions) -> None:
    """The first rows show that a table is a matrix of marks, but only all show where it ends."""
    if not table.header_row and numbered_columns(table.header):
        codes = {*options.book.meanings, *options.codes}
        table.header = _occasion_headings(table.tallies(), codes) or table.header


def history_column(columns: Tallies, book: CodeBook) -> int | None:
    """The first column that holds only strings such as 0100C01."""
    for column, cells in enumerate(columns):
        texts = [cell.strip() for cell in cells]
        is_plain = all(re.fullmatch(rf"[01Cc.{book.added_in_any_case}]+", text) for text in texts)
        has_codes = all(
            re.fullmatch(rf"[0-3Cc.{book.added_in_any_case}]{{5,}}", text) for text in texts
        )
        if (is_plain or has_codes) and max(map(len, texts), default=0) >= _FEWEST_OCCASIONS:
            return column
    return None


def year_like_columns(columns: Tallies) -> list[int]:
    """The columns that hold mostly years or dates, the likeliest to be a survey's first."""
    spans = {}
    for column, cells in enumerate(columns):
        years = {cell: when.year for cell in cells if (when := parse_when(cell))}
        if sum(cells[cell] for cell in years) > _MOST * cells.total():
            first, last = min(years.values()), max(years.values())
            spans[column] = (first < 1900, last - first)
    return sorted(spans, key=spans.__getitem__)


def _occasion_headings(columns: Tallies, codes: Collection[str]) -> list[str] | None:
    """For the longest run of columns of marks. Counts are marks only if plain marks follow them."""
    known = {*MISSING, *map(spelling, codes)}
    odd = [{it: n for it, n in cells.items() if spelling(it) not in known} for cells in columns]
    is_counts = [_holds_counts(*pair) for pair in zip(columns, odd, strict=True)]
    # An odd cell among zeros is a slip, to be asked about, and must not cut the matrix in two.
    is_marks = [
        counts or sum(slips.values()) <= (1 - _MOST) * _zeros(cells)
        for cells, slips, counts in zip(columns, odd, is_counts, strict=True)
    ]
    runs = [list(run) for held, run in groupby(range(len(columns)), is_marks.__getitem__) if held]
    run = max(runs, key=len, default=[])
    while run and not any(map(str.strip, columns[run[-1]])):  # a separator ends each line
        run.pop()
    if not any(is_counts[column] for column in run[:-2]):
        while run and is_counts[run[-1]]:
            run.pop()
    if len(run) < _FEWEST_OCCASIONS:
        return None
    return [f"occasion {at - run[0] + 1}" * (at in run) for at in range(len(columns))]


def _zeros(cells: Counter[str]) -> int:
    return sum(n for cell, n in cells.items() if spelling(cell) == "0")


def _holds_counts(cells: Counter[str], odd: Mapping[str, int]) -> bool:
    is_index = len(cells) == cells.total() and [*map(parse_whole, cells)] == [*range(len(cells))]
    is_small = all(0 < (parse_whole(cell) or 0) < 100 for cell in odd)
    return bool(odd and is_small and _zeros(cells) and not is_index)
