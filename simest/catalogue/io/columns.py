"""Which column of a catalogue holds what."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from simest.catalogue.io.cells import name_key, plain
from simest.catalogue.io.dates import MONTH, YEAR, When, parse_when
from simest.catalogue.io.ids import id_key, is_placeholder
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.tables import Table
from simest.formatting import excerpt


def _ids_of(*nouns: str) -> list[str]:
    return [noun + word for word in ("id", "no", "number", "") for noun in nouns]


_DATES = ["date", "sightingdate", "surveydate"]
_BIRTH_DATES = ["birthdate", "dateofbirth", "dob", "calvingdate"]
_MOTHERS, _CALVES = ("mother", "mom", "mum", "dam", "cow"), ("calf", "offspring", "pup", "chick")
#: The usual names for each role, the likeliest first.
NAMES = {
    "id": [
        "id",
        *_ids_of("whale", "animal", "individual", "ind", "female", "catalogue", "catalog"),
        "photoid",
        "name",
    ],
    "year": ["year", "yr", "season", "surveyyear", *_DATES],
    "seen_as": ["seenas", "seen", "sighting", "sighted", "detected", "observed", "value"],
    "ch": ["ch", "capturehistory", "encounterhistory"],
    "freq": ["freq", "frequency"],
    "mother": [*_ids_of(*_MOTHERS), "mothername", "mothersid", "cowname"],
    "calf": [*_ids_of(*_CALVES), "calfname", "calfsid"],
    "sex": ["calfsex", "calfssex", "sexofcalf", "sexcalf", "offspringsex", "sex", "gender"],
    "birth_year": [
        *("birthyear", "birthyr", "yearofbirth", "yob", "yearborn", "born", "birth", "birthseason"),
        *("calvingyear", "calvingseason", "calfyear", "cohort", *_BIRTH_DATES),
    ],
    "died": [
        *("deathdate", "dateofdeath", "datedied", "dod", "deathyear", "deathyr", "yearofdeath"),
        *("yeardied", "yod", "deathseason", "died", "death", "dead", "founddead"),
    ],
}
#: Two columns with one of these names are no fault, since most forms read neither.
_OFTEN_IGNORED = ("mother", "calf", "sex", "birth_year", "died")
_YEAR_PREFIXES = {"", "x", "y", "yr", "year", "season", "survey"}
_FLIGHT_SUFFIX = rf"(?:flight|survey|f|s)?(?<!\d)[ _]*\d|[ab]|[ap]m|{MONTH}"

#: As in "sex (1 = F)", sexF1M2 and $COV:sex.
_SEX_WITH_CODES = re.compile(r"sex\W*(?:[fm]\W*)?\d|sex\W+[fm]\b|\$?cov:sex$")
_ID_WORD = re.compile(r"\b(?:\w*id|no|nr|num|number)\b|tag|code|name|band|ring|catalog|egno")
_ATTRIBUTE_WORD = re.compile(
    r"\b(?:sex|gender|age|class|stage|status|state|species|colou?r|length|weight|mass|size|site|area"
    r"|region|location|place|pod|group|population|lat|long?|latitude|longitude|notes?|comments?"
    r"|remarks?|total|sum|count|freq|frequency|sightings|observer|photographer|pilot|flight|survey"
    r"|birth|born|death|died|cohort|date|time|year|day|month)\b"
)
_MEASURE = re.compile(r"-?\d+[.,]\d+|.*\d:\d\d.*")
_FLAGS = {"0", "1", "true", "false", "yes", "no", "y", "n", "f", "m", "u", "female", "male"}
_PARENT_WORD = re.compile(r"\b(?:mother|mom|mum|dam\b|father|sire|parent)")
#: So few values in a hundred rows, each repeated, are classes of whale and not whales.
_MOST_CLASSES = 6


def find_column(table: Table, role: str, options: ReadOptions) -> int | None:
    """The column named for this role by the user, or else by its usual names."""
    if role in options.columns:
        name = options.columns[role]
        column = table.named(name) if name else None
        if name and column is None:
            raise table.no_such_column(name)
        return column
    if role == "id":
        return _usual_id_column(table)
    # Beside a column of years, only the dates can give the seasons asked for.
    first = {"year": _DATES, "birth_year": _BIRTH_DATES}.get(role, []) * bool(options.season_start)
    coded = [heading for heading in table.header if _SEX_WITH_CODES.match(plain(heading))]
    names = [*first, *NAMES[role], *coded * (role == "sex")]
    return table.find(names, only_one=role not in _OFTEN_IGNORED)


def _usual_id_column(table: Table) -> int | None:
    names = [name for name in NAMES["id"] if name in set(map(name_key, table.header))]
    for name in names:
        column = table.find([name])
        # `female` may say whether she is one, and only some whales may have a `name`.
        if column is None or (name != "id" and holds_flags(table.cells(column))):
            continue
        if name != "name":
            return column
        n_named = _n_ids(table, column)
        fuller = (at for at in id_like_columns(table, {column}) if _n_ids(table, at) > n_named)
        return next(fuller, column)
    return None


def _n_ids(table: Table, column: int) -> int:
    return sum(n for cell, n in table.cells(column).items() if not is_placeholder(cell))


def distinct_ids(cells: Counter[str]) -> set[str]:
    return {id_key(cell) for cell in cells if not is_placeholder(cell)}


def holds_flags(cells: Counter[str]) -> bool:
    values = {plain(cell) for cell in cells if not is_placeholder(cell)}
    return bool(values) and values <= _FLAGS and len(values) < cells.total()


def holds_classes(cells: Counter[str], *, share: float = 0.5) -> bool:
    """Whether it has few values, and at most this share of its cells are different."""
    n_cells = sum(n for cell, n in cells.items() if not is_placeholder(cell))
    return len(distinct_ids(cells)) <= min(share * n_cells, _MOST_CLASSES * max(n_cells / 100, 1))


def names_a_parent(heading: str) -> bool:
    return bool(_PARENT_WORD.search(_words(heading)))


def _words(heading: str) -> str:
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]", " ", heading))


def possible_id_columns(table: Table, used: Collection[int | None]) -> Iterator[int]:
    """The columns that could hold ids, to judge by their headings and cells."""
    for column, heading in enumerate(table.header):
        if column in used or _ATTRIBUTE_WORD.search(_words(heading)):
            continue
        cells, n_rows = table.cells(column), table.tallies()[column].total()
        n_measured = sum(n for cell, n in cells.items() if _MEASURE.fullmatch(cell))
        is_measured = n_measured > cells.total() / 2 and not _ID_WORD.search(_words(heading))
        if cells.total() >= n_rows / 2 and cells and not (is_measured or holds_flags(cells)):
            yield column


def id_like_columns(table: Table, used: Collection[int | None]) -> Iterator[int]:
    """Those of the possible id columns whose headings say so."""
    for column in possible_id_columns(table, used):
        heading = table.header[column]
        if name_key(heading) in NAMES["id"] or _ID_WORD.search(_words(heading)):
            yield column


def guess_id_column(table: Table, used: Collection[int], options: ReadOptions) -> int | None:
    """The id of a table with a row for each whale, where no heading is a usual one."""
    named = set(id_like_columns(table, used))
    possible = list(possible_id_columns(table, used))
    n_ids = {column: len(distinct_ids(table.cells(column))) for column in possible}
    own = [at for at in possible if at in named or n_ids[at] == table.tallies()[at].total()]
    own = [at for at in own if not table.is_unheaded(at)]
    for column in possible:
        # Sisters share a mother, so her column has fewer ids than their own.
        if names_a_parent(table.header[column]) and any(n_ids[at] > n_ids[column] for at in own):
            continue
        # What follows a history with no header is a covariate, unless no value repeats.
        share = 0.5 if table.header_row or column < min(used) else 0.99
        is_classes = holds_classes(table.cells(column), share=share)
        if column in named or options.repeated_ids or not is_classes:
            table.notes.append(
                f"took the ids from column {column + 1}, {excerpt(table.header[column])}; "
                "--columns id=NAME chooses another, and --columns id= none"
            )
            return column
    return None


def headed_columns(header: Sequence[str], label: str) -> list[int]:
    """The columns of one kind in a HEADED file: H for the history, S for counts, RC for losses."""
    return [at for at, text in enumerate(header) if re.fullmatch(rf"{label}:\S*", text.strip())]


def year_columns(header: Sequence[str]) -> dict[int, When]:
    """The columns headed by a year or a date: 1981, X1981, year_1981, 1981b, 1981-10-14."""
    found: dict[int, When] = {}
    flights: dict[int, When] = {}
    worded: dict[tuple[str, str], dict[int, When]] = defaultdict(dict)
    for column, heading in enumerate(map(plain, header)):
        if len(heading) < 4:
            continue
        heading = re.sub(rf"^x({YEAR})\.(\d\d|{YEAR})$", r"\1/\2", heading)  # R's form of 2008/09
        # Five digits are a date to a spreadsheet, but in a header more likely something else.
        if not re.fullmatch(r"x?\d{5}", heading) and (when := parse_when(heading.lstrip("x"))):
            found[column] = when
        elif match := re.fullmatch(rf"x?({YEAR})[ _(-]*(?:{_FLIGHT_SUFFIX})\)?", heading):
            flights[column] = When(int(match[1]), is_flight=True)
        elif match := re.fullmatch(rf"(\D*)({YEAR})(?:\.+\d|(\D*))", heading):
            worded[name_key(match[1]), name_key(match[3] or "")][column] = When(int(match[2]))
    for prefix in _YEAR_PREFIXES:
        found |= worded.pop((prefix, ""), {})
    if not found and len(flights) < 2:
        commonest = max(worded.values(), key=len, default={})
        return commonest if len(commonest) > 1 else {}
    found |= flights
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
