"""The steps that make the records of any form a catalogue."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.calves import chosen_calves_notes
from simest.catalogue.io.code_book import BLANK, CALF_MARK, RECORDED, SEEN, CodeBook
from simest.catalogue.io.deaths import place_deaths
from simest.catalogue.io.ids import id_key
from simest.catalogue.io.individuals import ALL_SEEN_AGAIN, Individuals
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.other_records import how_to_use
from simest.catalogue.io.records import Records
from simest.catalogue.io.surveys import settle_years, surveyed_years
from simest.catalogue.io.workbooks import UNCALCULATED_NOTE
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import CALF, DEAD, UNSEXED_CALF
from simest.formatting import counted, excerpt, excerpts, listed


def assemble(records: Records, individuals: Individuals | None, options: ReadOptions) -> Catalogue:
    """The catalogue, or a Question that names the option which settles what is unclear."""
    book = options.book
    _check_any_seen(records)
    stated = settle_years(records, options)
    _one_row_a_whale(records, options.repeated_ids)
    surveyed = surveyed_years(records, stated)
    for known in filter(None, [records.calves, individuals]):
        _join(records, known, surveyed, book)
    _check_any_seen(records)
    _drop_unseen(records)
    _check_cows_are_not_calves(records, book)
    if DEAD in book:
        place_deaths(records)
    records.notes += _several_codes_notes(records, book)
    histories = book.cells(records.marks)
    if not any(note.startswith(ALL_SEEN_AGAIN) for note in records.notes):
        records.notes += chosen_calves_notes(histories)
    if records.unused:
        records.notes.insert(0, how_to_use(records.unused, book))
    return Catalogue(records.years, histories, surveyed, records.ids, notes=records.notes)


def _check_any_seen(records: Records) -> None:
    if not (records.marks & SEEN).any():
        causes = ("left out", UNCALCULATED_NOTE)
        notes = "".join(f"; {note}" for note in records.notes if note.startswith(causes))
        raise InputError(f"{records.place}: the table holds no sightings{notes}")


def _one_row_a_whale(records: Records, repeated_ids: str | None) -> None:
    first_rows: dict[str, int] = {}
    firsts = [first_rows.setdefault(id_key(name), row) for row, name in enumerate(records.ids)]
    repeats = [(row, first) for row, first in enumerate(firsts) if row != first]
    if repeats and repeated_ids is None:
        raise _repeated_ids(records, repeats)
    for row, first in repeats:
        if repeated_ids == "merge":
            records.marks[first] |= records.marks[row]
        else:
            records.ids[row] += f" ({records.unit} {records.rows[row]})"
    if repeats and repeated_ids == "merge":
        records.keep(list(first_rows.values()))


def _repeated_ids(records: Records, repeats: list[tuple[int, int]]) -> Question:
    (row, first), others = repeats[0], [records.ids[row] for row, _ in repeats[1:]]
    one, other = (records.marks[rows] & SEEN > 0 for rows in map(list, zip(*repeats, strict=True)))
    # Two rows that would have her calve in consecutive years are hardly one whale.
    clashes = ((one[:, 1:] & other[:, :-1]) | (one[:, :-1] & other[:, 1:])).any(axis=1)
    return Question(
        f"{records.at(row)}: the id {excerpt(records.ids[row])} repeats "
        f"{excerpt(records.ids[first])} of {records.unit} {records.rows[first]}"
        + f"; also repeated: {excerpts(others)}"
        * bool(others)
        + ". Give --repeated-ids merge if they are one whale, or --repeated-ids separate if they "
        "are two",
        repeated_ids="separate" if clashes.mean() > 0.25 else "merge",
    )


def _join(records: Records, known: Individuals, surveyed: Sequence[bool], book: CodeBook) -> None:
    """Leave out the males, and catalogue the calves."""
    records.notes += known.notes
    keys = list(map(id_key, records.ids))
    # The model allows for the males among the unsexed calves, so these must stay.
    if staying := {keys[row] for row in np.nonzero(records.marks & book.own_bit(UNSEXED_CALF))[0]}:
        known = replace(known, males=set(known.males) - staying)
    males = [name for name, key in zip(records.ids, keys, strict=True) if key in known.males]
    if males and known.are_births:
        records.notes.append(f"kept as mothers, though born male: {excerpts(males)}")
    elif males:
        records.notes.append(f"left out {counted(len(males), 'male')}: {excerpts(males)}")
    kept = [at for at, key in enumerate(keys) if known.keeps(key)]
    if n_unchosen := len(keys) - len(kept) - len(males) * (not known.are_births):
        records.notes.append(f"left out {counted(n_unchosen, 'whale')} that --where did not choose")
    records.keep(kept)
    if CALF in book:
        _catalogue_calves(records, known, surveyed, book)


def _catalogue_calves(
    records: Records, known: Individuals, surveyed: Sequence[bool], book: CodeBook
) -> None:
    """Each born in a surveyed year: a female as C, and one of unknown sex as U or not at all."""
    row_of = {id_key(name): row for row, name in enumerate(records.ids)}
    column_of = {year: at for at, year in enumerate(records.years) if surveyed[at]}
    born, unsexed = (
        {key: one for key, one in whales.items() if one.born in column_of}
        for whales in (known.females, known.unsexed)
    )
    has_u, u_bit = UNSEXED_CALF in book, book.own_bit(UNSEXED_CALF)
    calves = born | unsexed
    new = [key for key in (calves if has_u else born) if key not in row_of]
    check_whales(len(row_of) + len(new), records.place)
    row_of |= {key: row for row, key in enumerate(new, len(records.ids))}
    records.ids += [calves[key].id for key in new]
    records.rows += [calves[key].row for key in new]
    records.marks = marks = np.pad(records.marks, ((0, len(new)), (0, 0)))
    for key, one in calves.items():
        if key in row_of and one.born in column_of:
            cell = row_of[key], column_of[one.born]
            # A calf entered as U stays so, though her sex was learnt later.
            code = CALF if key in born and not marks[cell] & u_bit else UNSEXED_CALF
            marks[cell] = book.marks.get(code, BLANK)
    n_unsexed = len(unsexed)
    for key in set(known.sex_unknown).intersection(row_of) - set(calves):
        if (as_calf := marks[row_of[key]] & book.own_bit(CALF) > 0).any() and has_u:
            marks[row_of[key], as_calf] = book.marks[UNSEXED_CALF]
            n_unsexed += 1
    if unsexed and not has_u:
        records.unused.setdefault(UNSEXED_CALF, [])
    records.notes += known.summary(len(born), len(born.keys() & new), n_unsexed, has_u)


def _several_codes_notes(records: Records, book: CodeBook) -> list[str]:
    if not book.added:
        return []
    bits = records.marks & sum(map(book.own_bit, book.marks))
    several, numbers = np.unique(bits[bits & (bits - 1) > 0], return_counts=True)
    notes = []
    for marks, number in zip(several.tolist(), numbers.tolist(), strict=True):
        codes = [code for code in book.marks if marks & book.own_bit(code)]
        times = counted(number, "time")
        notes.append(f"took {codes[0]} where a whale has {listed(codes)} in one season ({times})")
    return notes


def _drop_unseen(records: Records) -> None:
    seen = (records.marks & RECORDED).any(axis=1)
    if unseen := [records.ids[whale] for whale in np.flatnonzero(~seen).tolist()]:
        rows = counted(len(unseen), "row")
        records.notes.append(f"left out {rows} with no sighting: {excerpts(unseen)}")
        records.keep(np.flatnonzero(seen).tolist())


def _check_cows_are_not_calves(records: Records, book: CodeBook) -> None:
    marks = records.marks
    whales, columns = np.nonzero((marks & CALF_MARK > 0) & (marks & book.grown_bits > 0))
    if not len(whales):
        return
    whale, others = int(whales[0]), [records.ids[at] for at in dict.fromkeys(whales[1:].tolist())]
    problem = (
        f"{records.at(whale)}: {excerpt(records.ids[whale])} is both a cow and a calf in "
        f"{records.years[columns[0]]}"
        + f" (likewise {excerpts(others)})" * bool(others)
        + "; a calf needs an id of her own"
    )
    if len(whales) < np.count_nonzero(records.marks & CALF_MARK):
        raise InputError(problem)
    raise Question(f"{problem}. --codes calf=0 leaves the calves out", codes={"calf": "0"})
