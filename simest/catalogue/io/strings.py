"""Histories written as strings, such as 0100C01: the `ch` column of RMark, marked and E-SURGE."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from simest.catalogue.io.codes import Marks
from simest.catalogue.io.columns import find_column, guess_id_column
from simest.catalogue.io.histories import Histories, count_columns, first_unknown, unknown_codes
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.records import Records
from simest.catalogue.io.surveys import occasion_years
from simest.catalogue.io.tables import Table, also_in
from simest.core.errors import InputError
from simest.formatting import excerpt

# marked puts commas between occasions; people add quotes to keep a spreadsheet off the zeros.
_PACKING = re.compile(r"""[\s,'"=\u200b\ufeff]+""")


def read_ch(table: Table, ch: int, options: ReadOptions) -> Records:
    check_whales(table.rows_at_least, table.place)
    id_column = find_column(table, "id", options)
    counts = count_columns(table, options, after=ch, by_name=True, has_id=id_column is not None)
    used = {ch, *counts.every, *counts.losses}
    if not table.header_row and "id" not in options.columns:
        id_column = guess_id_column(table, used, options)
    table.id_column = id_column
    table.ignore_others({id_column, *used})
    histories, strings = Histories(table.place, table.unit, table.notes), []
    for number, cells in table.padded():
        if re.search(r"\d[eE]\+\d", cells[ch]):
            raise InputError(
                f"{table.at(number, ch)}: {excerpt(cells[ch])} is a history that was rounded to a "
                "number, and cannot be recovered. Export it again with the column kept as text"
            )
        name, string = "" if id_column is None else cells[id_column], _PACKING.sub("", cells[ch])
        if id_column is not None and not (string or name.strip()):
            table.notes.append(f"skipped {table.unit} {number}, with neither an id nor a history")
            continue
        name = name if name.strip() else histories.unnamed(number)
        histories.add(number, name, counts.frequency(number, cells))
        # A spreadsheet drops leading zeros; only the full list of years shows how many.
        strings.append(string.zfill(len(options.years)) if string[:1] > "0" else string)
    histories.check_frequencies()
    years = occasion_years(common_length(histories, strings), options, table.place)
    return string_records(histories, strings, years, options)


def common_length(histories: Histories, strings: Sequence[str]) -> int:
    lengths = Counter(map(len, strings))
    if 0 in lengths:
        raise InputError(f"{histories.at(strings.index(''))}: the history is empty")
    usual = lengths.most_common(1)[0][0]
    if len(lengths) == 1:
        return usual
    index, *others = (at for at, string in enumerate(strings) if len(string) != usual)
    odd = strings[index]
    problem = (
        f"{histories.at(index)}: {excerpt(odd)} has {len(odd)} occasions and others have {usual}"
    )
    problem += also_in([histories.rows[at] for at in others], histories.unit)
    if not any(string.isdigit() and string[0] == "0" for string in strings):
        problem += ". If a spreadsheet dropped the leading zeros, give --years FIRST-LAST"
    raise InputError(problem)


def string_records(
    histories: Histories, strings: Sequence[str], years: list[int], options: ReadOptions
) -> Records:
    codes, symbols = Marks(options), "".join(strings)
    found = {symbol: codes[symbol] for symbol in sorted(set(symbols), key=symbols.index)}
    distinct = sorted(set(found.values()))
    numbered = symbols.translate({ord(it): distinct.index(mark) for it, mark in found.items()})
    marks = np.array(distinct, options.book.dtype)[np.frombuffer(numbered.encode(), np.uint8)]
    marks = marks.reshape(-1, len(years))
    if unknown := first_unknown(marks, years, options):
        raise unknown_codes(codes, histories.at(unknown[0]), strings, years)
    dropped = (symbol for symbol in found if codes.drops(symbol))
    histories.notes += codes.dropped_note((symbol, symbols.count(symbol)) for symbol in dropped)
    return histories.records(years, marks, codes, options)
