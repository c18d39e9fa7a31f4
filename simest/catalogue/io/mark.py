"""MARK's .inp file.

A record is a history, its count in each group, any covariates, and a semicolon. Statements before
the records may say how many there are of each, and how far apart the occasions are.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, takewhile

from simest.catalogue.io.cells import parse_whole
from simest.catalogue.io.code_book import DOT, CodeBook
from simest.catalogue.io.groups import chosen_groups, likely_groups, total_count
from simest.catalogue.io.histories import Histories
from simest.catalogue.io.ids import clean_id, is_placeholder
from simest.catalogue.io.options import MAX_YEARS, ReadOptions, check_whales
from simest.catalogue.io.records import Records
from simest.catalogue.io.strings import common_length, string_records
from simest.catalogue.io.surveys import occasion_years
from simest.catalogue.io.tables import Text
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt

_COMMENT = re.compile(r"/\*(.*?)(\*/|\Z)", re.DOTALL)
_FIRST_YEAR = re.compile(r"first year\W{1,3}(\d{1,4})", re.IGNORECASE)
_STATEMENT = re.compile(r"proc\s|glabel|time\s*interval|icovariates|strata\b", re.IGNORECASE)
#: These two have a place for a life cycle's own codes. The second is how a table of histories
#: starts, once its comments are gone.
_RECORD = r"(?m)^[ \t]*[0-9Cc.%s]{2,}(?:[ \t]+-?[\d.]+)+[ \t]*;[ \t]*$"
_LIST_OF_HISTORIES = r"\s*(?:H:|ch[ \n]|[01Cc.%s]{3,}\s|[01][ \t]+[01]\s)"
#: Types of data whose histories are not one mark an occasion for a live animal.
_OTHER_TYPES = re.compile(r"known|dead|brownie|both|burnham|barker|nest|.*occup", re.IGNORECASE)


@dataclass
class _Stated:
    """What a file says of itself: in statements or, failing those, in comments."""

    statements: str
    comments: str

    def number(self, name: str, *, or_in_comment: bool = False) -> int | None:
        for text in (self.statements, self.comments * or_in_comment):
            if match := re.search(rf"(?i)\b{name}\s*=\s*(\d{{1,6}})\b", text):
                return int(match[1])
        return None


def is_inp(source: Text, book: CodeBook) -> bool:
    start = _COMMENT.sub("", source.text[:20_000])
    if source.place.lower().endswith(".inp"):
        return not start.lstrip().startswith("H:")
    record = re.search(_RECORD % book.added_in_any_case, start)
    return bool(record or re.search(r"(?im)^\s*proc\s+chmatrix\b", start))


def without_mark_comments(source: Text, book: CodeBook) -> Text:
    """RMark and E-SURGE allow MARK's comments in a plain list of histories too."""
    start = _LIST_OF_HISTORIES % book.added_in_any_case
    if "/*" in source.text and re.match(start, _COMMENT.sub("", source.text[:20_000])):
        return replace(source, text=_without_comments(source)[0])
    return source


def read_inp(source: Text, options: ReadOptions) -> Records:
    if options.where:
        raise InputError(f"{source.place}: a MARK file has no headings for --where; try --group")
    check_whales(source.text.count(";") - 100, source.place)
    text, comments = _without_comments(source)
    statements, lines, strings, numbers = [], [], [], []
    for line, record in _records(text, source.place):
        if not _STATEMENT.match(record):
            # Commas part the numbers, unless spaces do and they are decimal marks.
            string, *rest = (
                record.replace(",", " ") if "," in record.split()[0] else record
            ).split() or [""]
            lines.append(line)
            strings.append(string)
            numbers.append(tuple(rest))
        elif not re.match(r"(?i)proc\s+title|glabel", record):
            statements.append(record)
    all_comments = " ".join(found[1] for found in _COMMENT.finditer(source.text[:20_000]))
    stated = _Stated(";".join([*statements, ""]), all_comments)
    histories = Histories(source.place, "line", list(source.notes))
    if lines:
        _check_type(stated, strings[0], histories)
        ids = _ids(lines, comments)
        one_each = (any(map(comments.get, lines)) and any(ids)) or len(set(strings)) < len(strings)
        histories.rows = lines
        histories.ids = [name or histories.unnamed(at) for name, at in zip(ids, lines, strict=True)]
        histories.frequencies = _frequencies(histories, numbers, stated, options, one_each)
    histories.check_frequencies()
    given = filter(None, map(_FIRST_YEAR.fullmatch, map(str.strip, comments.values())))
    if options.first_year is None and not options.years and (match := next(given, None)):
        options = replace(options, first_year=int(match[1]))
    years = _years(common_length(histories, strings), stated, options, histories)
    records = string_records(histories, strings, years, options)
    records.empty_years = dict.fromkeys(set(range(years[0], years[-1])) - set(years), DOT)
    return records


def _without_comments(source: Text) -> tuple[str, dict[int, str]]:
    """The text with its lines where they were, and the first one-line comment of each."""
    comments: dict[int, str] = {}
    line, counted_to = 1, 0

    def blank(comment: re.Match[str]) -> str:
        nonlocal line, counted_to
        line += source.text.count("\n", counted_to, comment.start())
        counted_to = comment.start()
        if not comment[2]:
            raise InputError(f"{source.place}, line {line}: this comment is never closed with */")
        if "\n" not in comment[1]:
            comments.setdefault(line, comment[1])
        return "\n" * comment[1].count("\n") or " "

    return _COMMENT.sub(blank, source.text), comments


def _records(text: str, place: str) -> Iterator[tuple[int, str]]:
    """Each statement and record, as far as the model that a file written for MARK ends with."""
    if ";" not in text:  # RMark needs none
        text = text.replace("\n", ";\n") + ";"
    line = 1
    for piece in re.finditer(r"(\s*)([^;]*)(;?)", text):
        line += piece[1].count("\n")
        if re.match(r"(?i)proc\s+(?:estimate|stop)", piece[2]):
            return
        if piece[2] and not piece[3]:
            raise InputError(f"{place}, line {line}: no semicolon after {excerpt(piece[2])}")
        if piece[2]:
            yield line, piece[2]
        line += piece[2].count("\n")


def _check_type(stated: _Stated, string: str, histories: Histories) -> None:
    kind = re.search(r"(?i)\betype\s*=\s*(\w+)", stated.statements)
    occasions = stated.number("occasions", or_in_comment=True)
    if kind and _OTHER_TYPES.match(kind[1]):
        cause = f"etype={kind[1]} is not"
    elif occasions and len(string) == 2 * occasions:
        cause = f"{occasions} occasions in {len(string)} characters are live-dead pairs, and not"
    else:
        if stated.number("occasions") not in (None, len(string)):
            histories.notes.append(f"it states {occasions} occasions, but has {len(string)}")
        return
    raise InputError(f"{histories.place}: {cause} a record of live sightings, one an occasion")


def _years(n_occasions: int, stated: _Stated, options: ReadOptions, of: Histories) -> list[int]:
    """The year of each occasion. Occasions with no time between them are flights of one season."""
    if not (match := re.search(r"(?i)time\s*intervals?\s*=?([^;]*)", stated.statements)):
        return occasion_years(n_occasions, options, of.place)
    steps = [parse_whole(text) for text in re.findall(r"[^\s,]+", match[1])]
    gaps = [step for step in steps if step is not None and 0 <= step < MAX_YEARS]
    is_usable = len(gaps) == len(steps) == n_occasions - 1
    if len(options.years) == n_occasions:
        if list(accumulate(gaps, initial=options.years[0])) != list(options.years):
            of.notes.append("took the years from --years, and not from the file's time intervals")
        return list(options.years)
    if not is_usable:
        raise InputError(
            f"{of.place}: time interval {excerpt(match[1])} is not {n_occasions - 1} whole numbers "
            f"of years. List the years of the {n_occasions} occasions with --years"
        )
    if options.years:
        seasons = occasion_years(1 + sum(map(bool, gaps)), options, of.place)
        return [seasons[at] for at in accumulate(map(bool, gaps), initial=0)]
    return list(accumulate(gaps, initial=occasion_years(n_occasions, options, of.place)[0]))


def _ids(lines: list[int], comments: dict[int, str]) -> list[str]:
    """A comment beside a history is its id, unless the comments are labels such as "female"."""
    if len(set(lines)) < len(lines):
        return [f"line {line}, history {number}" for number, line in enumerate(lines, 1)]
    cells = [comments.get(line, "").strip() for line in lines]
    given = [clean_id(cell) for cell in cells if not is_placeholder(cell)]
    return cells if len(set(given)) > len(given) / 2 else [""] * len(cells)


def _frequencies(
    histories: Histories,
    numbers: list[tuple[str, ...]],
    stated: _Stated,
    options: ReadOptions,
    one_whale_each: bool,
) -> list[int]:
    width = Counter(map(len, numbers)).most_common(1)[0][0]
    counts = {row: _leading_whole_numbers(row) for row in dict.fromkeys(numbers)}
    n_groups = options.group_columns or _stated_groups(stated, width, histories.place)
    for index, row in enumerate(numbers):
        if len(row) != width:
            raise InputError(
                f"{histories.at(index)}: {counted(len(row), 'number')} after the history, where "
                f"other lines have {width}; is a semicolon missing?"
            )
        if len(counts[row]) < (n_groups or 1):
            raise InputError(
                f"{histories.at(index)}: expected {counted(n_groups or 1, 'count')} "
                f"after the history, found {excerpt(' '.join(row))}"
            )
    if n_groups is None:
        rows = [counts[row] for row in numbers]
        n_groups = _groups_shown(rows, stated, one_whale_each, histories.place)
        if width > 1:
            histories.notes.append(
                f"took {counted(n_groups, 'column')} as group counts and {width - n_groups} as "
                "covariates, which are ignored; --group-columns N says otherwise"
            )
    chosen = chosen_groups(n_groups, options, histories.place, histories.notes)
    total = {row: total_count(own[chosen]) for row, own in counts.items()}
    return [total[row] for row in numbers]


def _leading_whole_numbers(row: Sequence[str]) -> list[int]:
    return [number or 0 for number in takewhile(lambda n: n is not None, map(parse_whole, row))]


def _stated_groups(stated: _Stated, width: int, place: str) -> int | None:
    groups, covariates = stated.number("groups"), stated.number("icovar")
    if covariates is None:
        return groups or None
    if covariates >= width or groups not in (None, width - covariates):
        said = f"groups={groups} " * (groups is not None) + f"icovar={covariates}"
        raise Question(
            f"{place}: it states {said}, but a history has {counted(width, 'number')} after it. "
            "Say how many of those are counts with --group-columns",
            group_columns=min(groups or 1, width),
        )
    return width - covariates


def _groups_shown(rows: list[list[int]], stated: _Stated, one_whale_each: bool, place: str) -> int:
    n_groups, is_sure = likely_groups(rows, one_whale_each=one_whale_each)
    if is_sure:
        return n_groups
    most = min(map(len, rows))
    if 0 < (in_comment := stated.number("groups", or_in_comment=True) or 0) <= most:
        return in_comment
    raise Question(
        f"{place}: the {most} whole numbers after each history could be counts of groups or "
        f"covariates. Say how many are counts, from --group-columns 1 to --group-columns {most}",
        group_columns=n_groups,
    )
