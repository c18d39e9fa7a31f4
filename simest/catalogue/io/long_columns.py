"""What the columns of a long table or a table of births hold, and the signs of a wrong choice."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.io.cells import name_key, plain
from simest.catalogue.io.code_book import ADULT_MARK, CodeBook, MarkArray
from simest.catalogue.io.codes import MOTHER_WORDS, NO_CALF_WORDS
from simest.catalogue.io.columns import (
    distinct_ids,
    find_column,
    holds_classes,
    holds_flags,
    id_like_columns,
    names_a_parent,
    possible_id_columns,
)
from simest.catalogue.io.dates import parse_when
from simest.catalogue.io.factors import Column, Rows
from simest.catalogue.io.headers import history_column, year_like_columns
from simest.catalogue.io.ids import is_placeholder
from simest.catalogue.io.options import ReadOptions
from simest.catalogue.io.tables import Table
from simest.catalogue.questions import NAME, Question
from simest.catalogue.validation import BIRTHS_NOTE
from simest.core.errors import InputError
from simest.formatting import excerpt, excerpts, listed

_CALF_FLAGS = {
    "calf",
    "calves",
    "withcalf",
    "hascalf",
    "calfpresent",
    "calfseen",
    "calved",
    "ncalves",
}
_MOST_HEADINGS = 20


@dataclass(frozen=True)
class LongColumns:
    #: In a table of births, the mother and the year of the birth.
    id: int
    year: int
    seen_as: int | None = None
    #: Only in a table of births.
    calf: int | None = None
    sex: int | None = None
    #: Columns that are read only to see whether they would be a better id, or mark some calves.
    rivals: tuple[int, ...] = ()
    birth_year: int | None = None

    @property
    def to_read(self) -> set[int]:
        columns = [self.id, self.year, self.seen_as, self.calf, self.sex, self.birth_year]
        return {column for column in [*columns, *self.rivals] if column is not None}


def long_columns(table: Table, options: ReadOptions) -> LongColumns:
    whale, year, mother, calf, sex, born = (
        find_column(table, role, options)
        for role in ("id", "year", "mother", "calf", "sex", "birth_year")
    )
    stated = {role for role, name in options.columns.items() if name}
    lacks_usual = "id" not in stated and mother is not None and None in (whale, year)
    if not (lacks_usual or stated & {"mother", "calf"}):
        if whale is None or year is None:
            raise _missing_columns(table, {"id": whale, "year": year}, options.book)
        return _sightings(table, whale, year, options)

    mother = whale if mother is None and whale != calf else mother
    if calf is None and "calf" not in options.columns and whale != mother:
        calf = whale
    is_calfs = born is not None and (calf == whale or "cal" in name_key(table.header[born]))
    year = born if "year" not in stated and (year is None or is_calfs) else year
    if mother is None or year is None:
        raise _missing_columns(table, {"mother": mother, "year": year}, options.book)
    if calf is None or ("calf" not in stated and not _holds_ids(table, calf)):
        return _sightings(table, mother, year, options)
    if sex in table.selected_by:
        raise InputError(
            f"{table.place}: --where on the calf's sex would leave out the mothers of the other "
            "calves too. Do without it: only the female calves are catalogued"
        )
    roles = {"mothers": mother, "years": year, "calves": calf, "their sex": sex}
    found = [f"{role} in {table.title(at)}" for role, at in roles.items() if at is not None]
    table.notes.append(f"{BIRTHS_NOTE}: {listed(found)}")
    table.id_column = calf
    table.ignore_others(roles.values())
    return LongColumns(mother, year, calf=calf, sex=sex)


def _holds_ids(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return not (holds_flags(cells) or holds_classes(cells))


def _query_calf(table: Table, mother: int, sex: int, year: int, born: int | None) -> None:
    """A mother's id may stand beside her calf's, under a heading that does not say so."""
    used, mothers = {mother, sex, year}, distinct_ids(table.cells(mother))
    possible = [at for at in possible_id_columns(table, used) if _holds_ids(table, at)]
    # Calves grow up to be mothers; and a row with a birth or a male is not about the mother.
    found = [
        at
        for at in possible
        if not table.is_unheaded(at) and mothers & distinct_ids(table.cells(at))
    ]
    has_sexes = len(distinct_ids(table.cells(sex))) > 1 and "cal" not in name_key(table.header[sex])
    if born is not None or has_sexes:
        found += [at for at in id_like_columns(table, used) if at in possible]
    if found:
        label = table.label(found[0])
        raise Question(
            f"{table.place}: {table.title(mother)} has the mothers, and {table.title(found[0])} "
            f"may have their calves. Give --columns {excerpt(f'calf={label}')} if it is a table of "
            "births, or --columns calf= if it lists only mothers",
            columns={"calf": label},
        )


def _sightings(table: Table, whale: int, year: int, options: ReadOptions) -> LongColumns:
    seen_as, mother, calf, born = (
        find_column(table, role, options) for role in ("seen_as", "mother", "calf", "birth_year")
    )
    sex = find_column(table, "sex", options)
    is_told = options.columns.get("id") or "calf" in options.columns
    if whale == mother and sex is not None and seen_as is None and not is_told:
        _query_calf(table, whale, sex, year, born)
    if seen_as is None and "seen_as" not in options.columns:
        _query_seen_as(table, {whale, year, *table.selected_by}, options.book)
        if "birth_year" not in options.columns:
            table.notes.append("no seen_as column, so every row is a cow with a calf")
    table.id_column = whale
    table.ignore_others({whale, year, seen_as})
    if calf not in (None, whale, seen_as) and "calf" not in options.columns:
        table.notes.append(
            f"if {table.title(calf or 0)} has the calves' ids, --columns "
            f"{excerpt('mother=' + table.label(whale))} reads the table as births"
        )
    rivals = [mother, *id_like_columns(table, {whale, year, seen_as, calf})]
    is_chosen = "id" in options.columns or whale == mother
    return LongColumns(
        whale,
        year,
        seen_as,
        rivals=() if is_chosen else tuple(at for at in dict.fromkeys(rivals) if at is not None),
        birth_year=None if "birth_year" in options.columns or born == year else born,
    )


def _query_seen_as(table: Table, used: set[int], book: CodeBook) -> None:
    for column in table.others(used):
        words = set(map(plain, cells := table.cells(column)))
        n_with, n_without = (
            sum(n for cell, n in cells.items() if kind.fullmatch(plain(cell)))
            for kind in (MOTHER_WORDS, NO_CALF_WORDS)
        )
        # Such words also turn up among free remarks.
        is_coded = len(words) < 10 or n_with + n_without > cells.total() / 2
        is_flag = name_key(table.header[column]) in _CALF_FLAGS and holds_flags(cells)
        if words & {"cow", "calf"}:
            sign = "tell cows from calves"
        elif (n_with and n_without and is_coded) or (is_flag and words & {"0", "no", "n", "false"}):
            sign = "say which whales had a calf"
        elif words & set(book.added.lower()) and words <= set(book.meanings):
            sign = "hold the life cycle's codes"
        else:
            continue
        label = table.label(column)
        raise Question(
            f"{table.place}: {table.title(column)} seems to {sign}. Give --columns "
            f"{excerpt(f'seen_as={label}')} if so, or --columns seen_as= if every row is a cow",
            columns={"seen_as": label},
        )


def _missing_columns(table: Table, found: dict[str, int | None], book: CodeBook) -> Question:
    used = set(found.values())
    years = [at for at in year_like_columns(table.tallies()) if at not in used]
    guesses = {"year": years[0] if years else None} if found["year"] is None else {}
    used |= set(guesses.values())
    ids = [*id_like_columns(table, used), *possible_id_columns(table, used)]
    ids.sort(key=lambda at: names_a_parent(table.header[at]))
    guesses = {
        role: guesses.get(role, next(iter(ids), None)) for role in found if found[role] is None
    }
    ch = history_column(table.tallies(), book)
    if found["year"] is None and not years and ch is not None:
        guesses = {"ch": ch}
    answer = {role: NAME if at is None else table.label(at) for role, at in guesses.items()}
    headings = excerpts(table.header, _MOST_HEADINGS)
    among = f"among {headings}" if table.header_row else "can be told without a header"
    names = ",".join(f"{role}={NAME}" for role in guesses)
    return Question(
        f"{table.place}: no {' or '.join(guesses)} column {among}; give --columns {names}, with "
        "the column's heading or number",
        columns=answer,
        trial={} if NAME in answer.values() else None,
    )


def query_columns(
    rows: Rows,
    roles: LongColumns,
    options: ReadOptions,
    season: NDArray[np.int64],
    said: MarkArray,
) -> None:
    """Raise a question if the whole table shows that its columns were mistaken."""
    table = rows.table
    if roles.rivals and not _is_seen_again(rows.columns[roles.id], season):
        for rival in roles.rivals:
            if _is_seen_again(rows.columns[rival], season):
                raise _better_id(table, roles.id, rival, options)
    if roles.birth_year is not None:
        born = rows.columns[roles.birth_year].map(partial(_year_of, table), np.int64)
        cows = (said & ADULT_MARK > 0) & (born > 0)
        if (born == season)[cows].any() and (born < season - 1)[cows].any():
            heading = table.label(roles.birth_year)
            raise Question(
                f"{rows.at(int(((born == season) & cows).argmax()))}: a whale seen in her year of "
                f"birth is a calf, not a cow. Give --columns {excerpt(f'birth_year={heading}')} to "
                "read her so, or --columns birth_year= to ignore that column",
                columns={"birth_year": heading},
            )


def _year_of(table: Table, cell: str) -> int:
    return when.year if (when := parse_when(cell, from_1904=table.from_1904)) else 0


def _is_seen_again(ids: Column, season: NDArray[np.int64]) -> bool:
    named = ~ids.map(is_placeholder)
    first = np.zeros(len(ids.cells), np.int64)
    first[ids.of_row] = season
    return bool((first[ids.of_row] != season)[named].any())


def _better_id(table: Table, chosen: int, rival: int, options: ReadOptions) -> Question:
    role = "mother" if rival == find_column(table, "mother", options) else "id"
    kind = "it is a table of births" if role == "mother" else "that is the whale's id"
    return Question(
        f"{table.place}: no id in {table.title(chosen)} is seen in two years, but some in "
        f"{table.title(rival)} are. Give --columns {excerpt(f'{role}={table.label(rival)}')} if "
        f"{kind}, or else --columns {excerpt(f'id={table.label(chosen)}')}",
        columns={role: table.label(rival)},
    )
