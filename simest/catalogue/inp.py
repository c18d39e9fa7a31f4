"""MARK's .inp file: a history, its count in each group, any covariates, and a semicolon."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from simest.catalogue.limits import check_whales
from simest.catalogue.options import ReadOptions
from simest.catalogue.records import Records, clean_id
from simest.catalogue.sources import Text
from simest.catalogue.strings import Strings, string_records, whole_number
from simest.core.errors import InputError
from simest.formatting import counted, excerpt

_COMMENT = re.compile(r"/\*(.*?)(\*/|\Z)", re.DOTALL)
_FIRST_YEAR = re.compile(r"first year\W{1,3}(\d{1,4})", re.IGNORECASE)
# Left over from program RELEASE, whose files MARK also reads.
_STATEMENT = re.compile(r"proc\s|glabel|time\s+interval", re.IGNORECASE)
_RECORD = re.compile(r"^[ \t]*[0-9Cc.]{2,}(?:[ \t]+-?[\d.]+)+[ \t]*;[ \t]*$", re.MULTILINE)


def is_inp(source: Text) -> bool:
    if source.place.lower().endswith(".inp"):
        return True
    return bool(_RECORD.search(_COMMENT.sub("", source.text[:20_000])))


def read_inp(source: Text, options: ReadOptions) -> Records:
    check_whales(source.text.count(";") - 100, source.place)
    text, comments = _without_comments(source)
    strings = Strings(source.place, "line", list(source.notes))
    numbers = []
    for line, record in _records(text, source.place):
        history, *rest = record.split()
        strings.rows.append(line)
        strings.histories.append(history)
        numbers.append(tuple(rest))
    strings.ids = _ids(strings.rows, comments)
    strings.frequencies = _frequencies(strings, numbers, options) if numbers else []
    stated = filter(None, map(_FIRST_YEAR.fullmatch, map(str.strip, comments.values())))
    if options.first_year is None and not options.years and (match := next(stated, None)):
        options = replace(options, first_year=int(match[1]))
    return string_records(strings, options)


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
    line = 1
    for piece in re.finditer(r"(\s*)([^;]*)(;?)", text):
        line += piece[1].count("\n")
        if piece[2] and not piece[3]:
            raise InputError(f"{place}, line {line}: no semicolon after {excerpt(piece[2])}")
        if piece[2] and not _STATEMENT.match(piece[2]):
            yield line, piece[2]
        line += piece[2].count("\n")


def _ids(lines: list[int], comments: dict[int, str]) -> list[str]:
    """A comment beside a history is its id, unless the comments are labels such as "female"."""
    ids = [clean_id(comments.get(line, "")) for line in lines]
    given = list(filter(None, ids))
    if len(set(lines)) < len(lines):
        return [f"line {line}, history {number}" for number, line in enumerate(lines, 1)]
    return ids if len(set(given)) > len(given) / 2 else [""] * len(ids)


def _frequencies(
    strings: Strings, numbers: list[tuple[str, ...]], options: ReadOptions
) -> list[int]:
    width = Counter(map(len, numbers)).most_common(1)[0][0]
    counts = {row: _leading_whole_numbers(row) for row in set(numbers)}
    for index, row in enumerate(numbers):
        if len(row) != width:
            raise InputError(
                f"{strings.at(index)}: {counted(len(row), 'number')} after the history, where "
                f"other lines have {width}; is a semicolon missing?"
            )
        if len(counts[row]) < (options.group_columns or 1):
            raise InputError(
                f"{strings.at(index)}: expected {counted(options.group_columns or 1, 'count')} "
                f"after the history, found {excerpt(' '.join(row))}"
            )
    n_groups = options.group_columns or _count_groups(list(counts.values()), strings.place)
    if (options.group or 1) > n_groups:
        groups = counted(n_groups, "group")
        raise InputError(f"{strings.place}: --group {options.group}, but the file has {groups}")
    if width > 1 and not options.group_columns:
        strings.notes.append(
            f"took {counted(n_groups, 'column')} as group counts and {width - n_groups} as "
            "covariates, which are ignored; --group-columns N says otherwise"
        )
    if n_groups > 1 and not options.group:
        strings.notes.append(f"pooled {n_groups} groups; --group N reads just one")
    chosen = slice(options.group - 1, options.group) if options.group else slice(n_groups)
    # A loss in one group must not be hidden by the count of another.
    total = {row: min(0, *own[chosen]) or sum(own[chosen]) for row, own in counts.items()}
    return [total[row] for row in numbers]


def _leading_whole_numbers(row: tuple[str, ...]) -> list[int]:
    numbers = []
    for cell in row:
        if (number := whole_number(cell)) is None:
            break
        numbers.append(number)
    return numbers


def _count_groups(rows: list[list[int]], place: str) -> int:
    """The file does not say where groups end and covariates begin, but mostly it shows."""
    most = min(map(len, rows))
    rows = [row[:most] for row in rows if any(row[:most])]
    # Every animal is in some group, so the groups reach to the latest first count.
    least = max((next(at for at, count in enumerate(row, 1) if count) for row in rows), default=1)
    if least == most or all(sum(map(abs, row[:least])) == 1 for row in rows):
        return least
    if least > 1:
        return most
    raise InputError(
        f"{place}: the {most} whole numbers after each history could be counts of groups or "
        f"covariates. Say how many are counts, from --group-columns 1 to --group-columns {most}"
    )
