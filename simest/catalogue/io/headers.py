"""Telling a catalogue's header from its title and its data, and reading a table that has none."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from simest.catalogue.io.cells import MISSING, name_key, parse_whole, spelling
from simest.catalogue.io.codes import MEANINGS
from simest.catalogue.io.columns import NAMES, headed_columns, numbered_columns, year_columns
from simest.catalogue.io.dates import parse_when
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.tables import CERTAIN, LIKELY, Header, best_row

Cells = Sequence[str]

#: Less than certain, so that a sheet of sightings is preferred to a sheet of births beside it.
_BIRTHS = CERTAIN / 2
_FEWEST_OCCASIONS = 3


def find_header(top: Sequence[Cells], options: ReadOptions) -> Header:
    filled = [row for row, cells in enumerate(top) if any(map(str.strip, cells))]
    years = [set(year_columns(top[row])) for row in filled]
    scores = [0.0] * len(top)
    for at, row in enumerate(filled):
        nearby = range(at + 1, min(at + 4, len(filled))) or range(max(at - 1, 0), at)
        # Years under years are data, such as ids that happen to have four digits.
        n_alike = sum(
            top[filled[other]] != top[row] and 2 * len(years[at] & years[other]) >= len(years[at])
            for other in nearby
        )
        n_years = 0 if 2 * n_alike > len(nearby) else len(years[at])
        scores[row] = _score(top[row], n_years, options)
    best = best_row(scores)
    return best if best.score >= LIKELY else _without_usual_headings(top, filled)


def _score(cells: Cells, n_years: int, options: ReadOptions) -> float:
    """How much a row looks like the header of a catalogue, and not a title or a whale."""
    keys = set(map(name_key, cells)) - {""}
    if n_years == 1:
        keys.discard("female")  # beside one year, it is a whale's sex
    given = {role: name_key(name) for role, name in options.columns.items() if not name.isdigit()}
    roles = {role for role, names in NAMES.items() if keys & {*names, given.get(role)}}
    n_occasions = n_years if n_years > 1 or "id" in roles else 0
    n_occasions = n_occasions or len(numbered_columns(cells))
    is_headed = headed_columns(cells, "H") and all(":" in cell for cell in filter(None, cells))
    if is_headed or "ch" in roles or ("id" in roles and ("year" in roles or n_occasions)):
        return CERTAIN + len(roles & {"id", "year", "seen_as", "ch", "freq"}) + n_occasions
    if "mother" in roles and roles & {"year", "birth_year"}:
        return _BIRTHS + len(roles) + n_occasions
    # Two named columns outweigh a row of data that happens to hold a few years.
    return min(n_occasions + 3.5 * len(roles & {"id", "year", "seen_as"}), _BIRTHS - 1)


def _without_usual_headings(top: Sequence[Cells], filled: Sequence[int]) -> Header:
    """A table known by the shape of its rows. The more columns that a split gives, the better."""
    if not filled:
        return Header(0)
    width = Counter(len(top[row]) for row in filled).most_common(1)[0][0]
    n_titles = 0
    while n_titles < len(filled) and _is_words(top[filled[n_titles]]):
        n_titles += 1
    body = [top[row] for row in filled[n_titles:]]
    if sum(len(cells) == width for cells in body) <= 0.8 * len(body):
        return Header(0)
    score = LIKELY * width / (width + 1)
    last_title = top[filled[n_titles - 1]] if n_titles else []
    if sum(map(bool, map(str.strip, last_title))) > width / 2 and len(last_title) <= width:
        is_table = width > 1 or history_column(body) is not None
        return Header(score * is_table / 2, filled[n_titles - 1])
    headings = _headings_for([cells for cells in body if len(cells) == width])
    return Header(score, filled[n_titles], headings) if headings else Header(0)


def _is_words(cells: Cells) -> bool:
    is_data = (re.fullmatch(r"[\d\WCc]+", cell.strip()) or parse_when(cell) for cell in cells)
    return not any(is_data)


def _headings_for(rows: Sequence[Cells]) -> list[str] | None:
    """Blank, but for the columns that can only be a history or its occasions."""
    headings = [""] * len(rows[0])
    if (column := history_column(rows)) is not None:
        headings[column] = "ch"
    elif len(occasions := _occasion_columns(rows)) >= _FEWEST_OCCASIONS:
        for number, column in enumerate(occasions, 1):
            headings[column] = f"occasion {number}"
    elif len(headings) < 2 or not year_like_columns(rows):
        return None
    return headings


def history_column(rows: Sequence[Cells]) -> int | None:
    """The first column that holds only strings such as 0100C01."""
    for column, cells in enumerate(zip(*filter(None, rows), strict=False)):
        texts = [cell.strip() for cell in cells]
        is_plain = all(re.fullmatch(r"[01Cc.]+", text) for text in texts)
        has_codes = all(re.fullmatch(r"[0-3Cc.]{5,}", text) for text in texts)
        if (is_plain or has_codes) and max(map(len, texts)) >= _FEWEST_OCCASIONS:
            return column
    return None


def year_like_columns(rows: Sequence[Cells]) -> list[int]:
    """The columns that hold mostly years or dates, the likeliest to be a survey's first."""
    spans = {}
    for column, cells in enumerate(zip(*filter(None, rows), strict=False)):
        years = [when.year for when in map(parse_when, cells) if when]
        if len(years) > 0.8 * len(cells):
            spans[column] = (min(years) < 1900, max(years) - min(years))
    return sorted(spans, key=spans.__getitem__)


def _occasion_columns(rows: Sequence[Cells]) -> list[int]:
    """The longest run of columns of marks. Counts are marks only if plain marks follow them."""
    columns = [[spelling(cell) for cell in cells] for cells in zip(*rows, strict=True)]
    is_plain = [set(cells) <= {*MEANINGS, *MISSING} for cells in columns]
    is_marks = [
        plain or _holds_counts(cells) for plain, cells in zip(is_plain, columns, strict=True)
    ]
    runs = [list(run) for held, run in groupby(range(len(columns)), is_marks.__getitem__) if held]
    run = max(runs, key=len, default=[])
    while run and not any(columns[run[-1]]):  # a separator at the end of each line
        run.pop()
    if sum(not is_plain[column] for column in run[:-2]) == 0:
        while run and not is_plain[run[-1]]:
            run.pop()
    return run


def _holds_counts(cells: Cells) -> bool:
    numbers = [parse_whole(cell) for cell in cells if cell not in {*MEANINGS, *MISSING}]
    is_index = cells == [str(number) for number in range(len(cells))]
    return "0" in cells and not is_index and all(n is not None and 0 < n < 100 for n in numbers)
