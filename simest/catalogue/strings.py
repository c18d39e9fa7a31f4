"""Histories written as strings, as in the `ch` column of RMark and marked."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from simest.catalogue.columns import find_column
from simest.catalogue.limits import check_whales
from simest.catalogue.marks import UNKNOWN, Marks, unknown_code
from simest.catalogue.options import ReadOptions
from simest.catalogue.records import Records, clean_id, occasion_years
from simest.catalogue.table import Table
from simest.core.errors import InputError
from simest.formatting import counted, excerpt

_WHOLE = re.compile(r"([+-]?\d{1,18})(?:[.,]0{0,2}|\.0+)?(?:[eE]\+?(\d\d?))?")
# marked puts commas between occasions; people add quotes to keep a spreadsheet off the zeros.
_PACKING = re.compile(r"""[\s,'"=]+""")


@dataclass
class Strings:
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


def whole_number(cell: str) -> int | None:
    match = _WHOLE.fullmatch(cell.strip())
    return int(match[1]) * 10 ** int(match[2] or 0) if match else None


def read_ch(table: Table, ch: int, options: ReadOptions) -> Records:
    check_whales(table.rows_at_least, table.place)
    id_column, freq = find_column(table, "id", options), find_column(table, "freq", options)
    table.ignore_others({ch, id_column, freq})
    strings = Strings(table.place, table.unit, table.notes)
    for number, cells in table.padded():
        frequency = 1 if freq is None else whole_number(cells[freq])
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
    return string_records(strings, options)


def string_records(strings: Strings, options: ReadOptions) -> Records:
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


def _common_length(strings: Strings) -> int:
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


def _marks(strings: Strings, options: ReadOptions) -> bytes:
    mark_of = Marks(options.codes)
    symbols = "".join(strings.histories)
    marks = symbols.translate({ord(symbol): mark_of[symbol] for symbol in set(symbols)}).encode()
    if (at := marks.find(UNKNOWN)) >= 0:
        raise unknown_code(symbols[at], strings.at(at // len(strings.histories[0])))
    return marks
