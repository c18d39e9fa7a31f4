"""Histories written as strings: the `ch` column of RMark and marked, and MARK's .inp file.

A record of an .inp file is a history, its count in each group, any covariates, and a semicolon.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from simest.catalogue.io.cells import UNKNOWN, Marks, clean_id, unknown_code
from simest.catalogue.io.columns import find_column
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.records import Records, occasion_years
from simest.catalogue.io.tables import Table, Text
from simest.core.errors import InputError
from simest.formatting import counted, excerpt

_WHOLE = re.compile(r"([+-]?\d{1,18})(?:[.,]0{0,2}|\.0+)?(?:[eE]\+?(\d\d?))?")
# marked puts commas between occasions; people add quotes to keep a spreadsheet off the zeros.
_PACKING = re.compile(r"""[\s,'"=]+""")

_COMMENT = re.compile(r"/\*(.*?)(\*/|\Z)", re.DOTALL)
_FIRST_YEAR = re.compile(r"first year\W{1,3}(\d{1,4})", re.IGNORECASE)
# Left over from program RELEASE, whose files MARK also reads.
_STATEMENT = re.compile(r"proc\s|glabel|time\s+interval", re.IGNORECASE)
_RECORD = re.compile(r"^[ \t]*[0-9Cc.]{2,}(?:[ \t]+-?[\d.]+)+[ \t]*;[ \t]*$", re.MULTILINE)


@dataclass
class _Strings:
    """Histories, each shared by some number of whales."""

    place: str
    unit: str
    notes: list[str]
    rows: list[int] = field(default_factory=list)
    #: Empty where the file gives no id.
    ids: list[str] = field(default_factory=list)
    histories: list[str] = field(default_factory=list)
    frequencies: list[int] = field(default_factory=list)

    def at(self, index: int) -> str:
        return f"{self.place}, {self.unit} {self.rows[index]}"


def _whole_number(cell: str) -> int | None:
    match = _WHOLE.fullmatch(cell.strip())
    return int(match[1]) * 10 ** int(match[2] or 0) if match else None


def read_ch(table: Table, ch: int, options: ReadOptions) -> Records:
    check_whales(table.rows_at_least, table.place)
    id_column, freq = find_column(table, "id", options), find_column(table, "freq", options)
    table.ignore_others({ch, id_column, freq})
    strings = _Strings(table.place, table.unit, table.notes)
    for number, cells in table.padded():
        frequency = 1 if freq is None else _whole_number(cells[freq])
        if frequency is None:
            found = excerpt(cells[freq or 0])
            raise InputError(f"{table.at(number, freq)}: expected a whole number, found {found}")
        if re.search(r"\d[eE]\+\d", cells[ch]):
            raise InputError(
                f"{table.at(number, ch)}: {excerpt(cells[ch])} is a history that was rounded to a "
                "number, and cannot be recovered. Export it again with the column kept as text"
            )
        strings.rows.append(number)
        strings.ids.append("" if id_column is None else clean_id(cells[id_column]))
        history = _PACKING.sub("", cells[ch])
        # A spreadsheet drops leading zeros; only the full list of years shows how many.
        strings.histories.append(
            history.zfill(len(options.years)) if history[:1] > "0" else history
        )
        strings.frequencies.append(frequency)
    return _string_records(strings, options)


def _string_records(strings: _Strings, options: ReadOptions) -> Records:
    """One record for every whale that the histories stand for."""
    if not strings.histories:
        raise InputError(f"{strings.place}: the file holds no sightings")
    if lost := [index for index, frequency in enumerate(strings.frequencies) if frequency < 0]:
        raise InputError(
            f"{strings.at(lost[0])}: a negative count means losses on capture, which the model "
            f"does not have ({counted(len(lost), strings.unit)} in all). If those animals were "
            "released alive, make the counts positive"
        )
    check_whales(sum(strings.frequencies), strings.place)
    n_occasions = _common_length(strings)
    years = occasion_years(n_occasions, options, strings.place)
    marks = np.frombuffer(_marks(strings, options), np.uint8).reshape(-1, n_occasions)
    rows, ids = [], []
    for row, name, frequency in zip(strings.rows, strings.ids, strings.frequencies, strict=True):
        name = name or f"{strings.unit} {row}"
        ids += [name] if frequency == 1 else [f"{name} #{copy + 1}" for copy in range(frequency)]
        rows += [row] * frequency
    marks = marks.repeat(strings.frequencies, axis=0)
    return Records(strings.place, strings.unit, rows, ids, years, marks, strings.notes)


def _common_length(strings: _Strings) -> int:
    lengths = Counter(map(len, strings.histories))
    if 0 in lengths:
        raise InputError(f"{strings.at(strings.histories.index(''))}: the history is empty")
    usual = lengths.most_common(1)[0][0]
    if len(lengths) == 1:
        return usual
    index = next(at for at, history in enumerate(strings.histories) if len(history) != usual)
    odd = strings.histories[index]
    problem = (
        f"{strings.at(index)}: {excerpt(odd)} has {len(odd)} occasions and others have {usual}"
    )
    if not any(history.isdigit() and history[0] == "0" for history in strings.histories):
        problem += ". If a spreadsheet dropped the leading zeros, give --years FIRST-LAST"
    raise InputError(problem)


def _marks(strings: _Strings, options: ReadOptions) -> bytes:
    mark_of = Marks(options.codes)
    symbols = "".join(strings.histories)
    marks = symbols.translate({ord(symbol): mark_of[symbol] for symbol in set(symbols)}).encode()
    if (at := marks.find(UNKNOWN)) >= 0:
        raise unknown_code(symbols[at], strings.at(at // len(strings.histories[0])))
    return marks


def is_inp(source: Text) -> bool:
    if source.place.lower().endswith(".inp"):
        return True
    return bool(_RECORD.search(_COMMENT.sub("", source.text[:20_000])))


def read_inp(source: Text, options: ReadOptions) -> Records:
    check_whales(source.text.count(";") - 100, source.place)
    text, comments = _without_comments(source)
    strings = _Strings(source.place, "line", list(source.notes))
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
    return _string_records(strings, options)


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
    strings: _Strings, numbers: list[tuple[str, ...]], options: ReadOptions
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
        if (number := _whole_number(cell)) is None:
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
