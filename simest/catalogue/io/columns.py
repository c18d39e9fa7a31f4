"""Which column of a catalogue holds what."""

import re
from collections import defaultdict
from collections.abc import Sequence

from simest.catalogue.io.cells import YEAR, When, name_key, parse_when, plain
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.tables import CERTAIN, Table
from simest.core.errors import InputError, suggest
from simest.formatting import excerpt

_WHALES = ["whale", "animal", "individual", "ind", "female", "catalogue", "catalog", "photo"]
_DATES = ["date", "sightingdate", "surveydate"]
#: The usual names for each role, the likeliest first.
NAMES = {
    "id": [
        "id",
        *(whale + word for word in ("id", "no", "number", "") for whale in _WHALES[:-1]),
        "photoid",
        "name",
    ],
    "year": ["year", "yr", "season", "surveyyear", *_DATES],
    "seen_as": ["seenas", "seen", "sighting", "sighted", "detected", "observed", "value"],
    "ch": ["ch", "capturehistory", "encounterhistory"],
    "freq": ["freq", "frequency"],
}
_YEAR_PREFIXES = {"", "x", "y", "yr", "year", "season", "survey"}


def find_column(table: Table, role: str, options: ReadOptions) -> int | None:
    """The column named for this role by the user, or else by its usual names."""
    if role not in options.columns:
        # Beside a column of years, only the dates can give the seasons asked for.
        first = _DATES if role == "year" and options.season_start else []
        return table.find([*first, *NAMES[role]])
    name = options.columns[role]
    column = table.find([name]) if name else None
    if name and column is None:
        raise InputError(f"{table.place}: no column '{name}'; {suggest(name, table.header)}")
    return column


def header_score(cells: Sequence[str], options: ReadOptions) -> float:
    """How much a row looks like the header of a catalogue, and not a title or a whale."""
    keys = set(map(name_key, cells)) - {""}
    roles = {
        role
        for role, names in NAMES.items()
        if keys & {*names, name_key(options.columns.get(role, ""))}
    }
    n_years = len(year_columns(cells))
    n_occasions = n_years if n_years > 1 or "id" in roles else 0
    n_occasions = n_occasions or len(numbered_columns(cells))
    if "ch" in roles or ("id" in roles and ("year" in roles or n_occasions)):
        return CERTAIN + len(roles) + n_occasions
    # Two named columns outweigh a row of data that happens to hold a few years.
    return min(n_occasions + 3.5 * len(roles & {"id", "year", "seen_as"}), CERTAIN - 1)


def year_columns(header: Sequence[str]) -> dict[int, When]:
    """The columns headed by a year or a date: 1981, X1981, year_1981, 1981-10-14."""
    found: dict[int, When] = {}
    worded: dict[tuple[str, str], dict[int, When]] = defaultdict(dict)
    for column, heading in enumerate(map(plain, header)):
        if len(heading) < 4:
            continue
        heading = re.sub(rf"^x({YEAR})\.(\d\d|{YEAR})$", r"\1/\2", heading)  # R's form of 2008/09
        # Five digits are a date to a spreadsheet, but in a header more likely something else.
        if not re.fullmatch(r"x?\d{5}", heading) and (when := parse_when(heading.lstrip("x"))):
            found[column] = when
        elif match := re.fullmatch(rf"(\D*)({YEAR})(?:\.+\d|(\D*))", heading):
            worded[name_key(match[1]), name_key(match[3] or "")][column] = When(int(match[2]))
    for prefix in _YEAR_PREFIXES:
        found |= worded.pop((prefix, ""), {})
    if not found:
        commonest = max(worded.values(), key=len, default={})
        return commonest if len(commonest) > 1 else {}
    # "2020 (partial)" is a year, unless it only stands beside one as "2020 notes" does.
    years = {when.year for when in found.values()}
    for (prefix, _), columns in worded.items():
        if prefix in _YEAR_PREFIXES:
            found |= {column: when for column, when in columns.items() if when.year not in years}
    return dict(sorted(found.items()))


def numbered_columns(header: Sequence[str]) -> list[int]:
    """The columns headed 1, 2, 3 or occ1, occ2, occ3, in that order."""
    series: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for column, heading in enumerate(header):
        if match := re.fullmatch(r"(\D*)(\d{1,3})", heading.strip()):
            series[match[1].lower()].append((int(match[2]), column))
    longest = max(map(sorted, series.values()), key=len, default=[])
    numbers = [number for number, _ in longest]
    if len(numbers) < 3 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        return []
    return [column for _, column in longest]


def missing_column(table: Table, role: str) -> InputError:
    headings = ", ".join(map(excerpt, table.header[:12]))
    return InputError(
        f"{table.place}: no {role} column among {headings}; name it with --columns {role}=NAME"
    )
