"""Forms with a row for each history, which may stand for several whales: their ids and counts."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simest.catalogue.io.cells import MISSING, name_key, parse_whole, spelling
from simest.catalogue.io.code_book import BLANK, RECORDED, SEEN, UNKNOWN, ZERO, MarkArray
from simest.catalogue.io.codes import Marks
from simest.catalogue.io.columns import find_column, headed_columns
from simest.catalogue.io.groups import chosen_groups, likely_groups, total_count
from simest.catalogue.io.ids import (
    ABOVE,
    UNIDENTIFIED,
    Blank,
    clean_id,
    id_meanings,
    unidentified_note,
)
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.records import Records
from simest.catalogue.io.tables import Table
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, year_ranges

_COUNT_NAMES = {"n", "count", "number", "num", "eff"}


@dataclass
class Histories:
    """The rows of a file, each with its id as written and the number of whales it stands for."""

    place: str
    unit: str
    notes: list[str]
    rows: list[int] = field(default_factory=list)
    ids: list[str] = field(default_factory=list)
    frequencies: list[int] = field(default_factory=list)

    def at(self, index: int) -> str:
        return f"{self.place}, {self.unit} {self.rows[index]}"

    def add(self, row: int, name: str, frequency: int) -> None:
        self.rows.append(row)
        self.ids.append(name)
        self.frequencies.append(frequency)

    def unnamed(self, row: int) -> str:
        return f"{self.unit} {row}"

    def check_frequencies(self) -> None:
        if not self.rows:
            raise InputError(f"{self.place}: the file holds no sightings")
        if lost := [index for index, frequency in enumerate(self.frequencies) if frequency < 0]:
            raise InputError(
                f"{self.at(lost[0])}: a negative count means losses on capture, which the model "
                f"does not have ({counted(len(lost), self.unit)} in all). If those animals were "
                "released alive, make the counts positive"
            )
        check_whales(sum(self.frequencies), self.place)

    def records(
        self, years: list[int], marks: MarkArray, codes: Marks, options: ReadOptions
    ) -> Records:
        """One record for every identified whale that the rows stand for."""
        names, frequencies = list(map(clean_id, self.ids)), list(self.frequencies)
        kept = [options.keeps(year) for year in years]
        sightings = (np.count_nonzero(marks[:, kept] & RECORDED, axis=1) * frequencies).tolist()
        left_out = []
        blank = Blank("sightings with no id")
        for at, meaning in id_meanings(self.ids, sightings, options.ids, self.at, blank).items():
            if meaning == ABOVE and at and frequencies[at - 1]:
                names[at] = names[at - 1]
            # That option says that each row is a whale of its own, whatever its id.
            elif not (options.repeated_ids == "separate" and names[at] and meaning == UNIDENTIFIED):
                left_out.append((self.ids[at], sightings[at]))
                frequencies[at] = 0
        if n_empty := self.frequencies.count(0):
            self.notes.append(f"left out {counted(n_empty, self.unit)} with a count of 0")
        self.notes += unidentified_note(left_out)
        rows, ids = [], []
        for row, name, frequency in zip(self.rows, names, frequencies, strict=True):
            ids += [name] if frequency == 1 else [f"{name} #{n + 1}" for n in range(frequency)]
            rows += [row] * frequency
        marks = marks.repeat(frequencies, axis=0)
        found = Records(self.place, self.unit, rows, ids, years, marks, self.notes)
        return replace(found, unused=codes.unused(), has_row_each=True)


def first_unknown(
    marks: MarkArray, years: Sequence[int], options: ReadOptions
) -> tuple[int, int] | None:
    """The row and occasion of the first code with no meaning, in the years that are kept."""
    unknown = (marks == UNKNOWN) & np.array([options.keeps(year) for year in years])
    return divmod(int(unknown.argmax()), len(years)) if unknown.any() else None


def unknown_codes(
    codes: Marks, place: str, histories: Iterable[Sequence[str]], years: Sequence[int]
) -> Question:
    """About the codes with no meaning, with guesses from the cells of every history."""
    by_year: dict[int, Counter[str]] = {year: Counter() for year in years}
    first, later = set(), set()
    for cells in histories:
        for year, cell in zip(years, cells, strict=True):
            by_year[year][cell.strip()] += 1
        seen = [it.strip() for it in cells if codes[it] & (SEEN | UNKNOWN) and it.strip().isdigit()]
        first.update(seen[:1])
        later.update(seen[1:])
    # A 2 that only ever starts a history is a calf, and not a count.
    is_calf = first | later == {"1", "2"} and "2" not in later
    question = codes.question(place, {"2": "C"} if is_calf else {})
    # A year of NA had no survey, unless NA is how the other years say that she was not seen.
    zeros = {code for code, guess in question.answer["codes"].items() if guess == "0"}
    missing = {code for code in zeros if spelling(code) in MISSING}
    flown = sum((it for it in by_year.values() if not it.keys() <= missing), Counter[str]())
    unseen = (it for it, _ in flown.most_common() if it in zeros or codes[it] in (BLANK, ZERO))
    missing.discard(next(unseen, ""))
    if unflown := [year for year, cells in by_year.items() if flown and cells.keys() <= missing]:
        return question.adding(no_survey=year_ranges(unflown))
    return question


@dataclass(frozen=True)
class CountColumns:
    """The columns of a table that say how many whales a row stands for."""

    table: Table
    #: Those of every group, and of the groups to read.
    every: list[int]
    chosen: list[int]
    #: In a HEADED file, those that mark a loss on capture.
    losses: list[int]

    def frequency(self, row: int, cells: Sequence[str]) -> int:
        if not (self.chosen or self.losses):
            return 1
        if any(self._whole(row, cells, column) for column in self.losses):
            return -1
        return total_count([self._whole(row, cells, column) for column in self.chosen] or [1])

    def _whole(self, row: int, cells: Sequence[str], column: int) -> int:
        if (number := parse_whole(cells[column])) is None:
            found = excerpt(cells[column])
            raise InputError(
                f"{self.table.at(row, column)}: expected a whole number, found {found}"
            )
        return number


def count_columns(
    table: Table, options: ReadOptions, *, after: int, by_name: bool, has_id: bool
) -> CountColumns:
    """`after` is the history's last column; `by_name`, whether a heading of freq is enough."""
    headed = bool(headed_columns(table.header, "H"))
    if "freq" in options.columns:
        every = _listed(find_column(table, "freq", options))
    elif headed:
        every = headed_columns(table.header, "S")
    elif not table.header_row:
        every = _unheaded_counts(table, options, after)
    else:
        every = _listed(find_column(table, "freq", options)) if by_name else []
        if not (every or has_id) and by_name:
            _query_count_column(table)
    if (options.group or options.group_columns) and table.header_row and not headed:
        raise InputError("--group and --group-columns apply only to a MARK .inp or HEADED file")
    chosen = every[chosen_groups(len(every) or 1, options, table.place, table.notes)]
    return CountColumns(table, every, chosen, headed_columns(table.header, "RC") * headed)


def _listed(column: int | None) -> list[int]:
    return [] if column is None else [column]


def _whole_numbers(table: Table, column: int) -> list[int]:
    """The filled cells of a column, with like ones together, if they are whole numbers."""
    cells = table.cells(column)
    numbers = [n for n in map(parse_whole, cells.elements()) if n is not None]
    # A slip in one row must not turn counts into a covariate. It is named when that row is read.
    return numbers if len(numbers) > 0.9 * cells.total() else []


def _query_count_column(table: Table) -> None:
    for column, heading in enumerate(table.header):
        if name_key(heading) in _COUNT_NAMES:
            numbers = _whole_numbers(table, column)
            if set(numbers) - {1} and numbers != list(range(1, len(numbers) + 1)):
                raise count_question(table, column, columns={"freq": table.label(column)})


def _unheaded_counts(table: Table, options: ReadOptions, after: int) -> list[int]:
    numbers: list[list[int]] = []
    while after + len(numbers) + 1 < len(table.header):
        if not (column := _whole_numbers(table, after + len(numbers) + 1)):
            break
        numbers.append(column)
    if options.group_columns:
        if options.group_columns > len(numbers):
            found = counted(len(numbers), "column")
            raise InputError(
                f"{table.place}: --group-columns: only {found} after the history can be counts"
            )
        return list(range(after + 1, after + 1 + options.group_columns))
    if not numbers or set(numbers[0]) == {1}:
        return [after + 1] * len(numbers[:1])
    if min(numbers[0]) > 100 and max(Counter(numbers[0]).values()) == 1:
        raise count_question(table, after + 1, columns={"freq": ""})
    every = (cells[after + 1 : after + 1 + len(numbers)] for _, cells in table.padded())
    rows = [[parse_whole(cell) or 0 for cell in cells] for cells in every]
    raise count_question(table, after + 1, group_columns=likely_groups(rows)[0])


def count_question(table: Table, column: int, **answer: Any) -> Question:
    several = "" if table.header_row else " (--group-columns N, for one such column a group)"
    return Question(
        f"{table.place}: {table.title(column)} may count the whales that share each history. Give "
        f"--columns freq={table.label(column)} if so{several}, or --columns freq= if not",
        **answer,
    )
