"""The steps that make the records of any form a catalogue."""

from collections.abc import Sequence

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.codes import CALF_MARK, COW_MARK, SEEN
from simest.catalogue.io.ids import id_key
from simest.catalogue.io.individuals import Individuals
from simest.catalogue.io.options import ReadOptions, check_whales
from simest.catalogue.io.records import Records
from simest.catalogue.io.surveys import settle_years, surveyed_years
from simest.catalogue.io.workbooks import UNCALCULATED_NOTE
from simest.catalogue.questions import Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts


def assemble(records: Records, individuals: Individuals | None, options: ReadOptions) -> Catalogue:
    """The catalogue, or a Question that names the option which settles what is unclear."""
    _check_any_seen(records)
    stated = settle_years(records, options)
    _one_row_a_whale(records, options.repeated_ids)
    surveyed = surveyed_years(records, stated)
    for known in filter(None, [records.calves, individuals]):
        _join(records, known, surveyed)
    _check_any_seen(records)
    _drop_unseen(records)
    _check_cows_are_not_calves(records)
    histories = (records.marks // COW_MARK).view(np.int8)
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


def _join(records: Records, known: Individuals, surveyed: Sequence[bool]) -> None:
    """Leave out the males, and catalogue as a calf each female born in a surveyed year."""
    records.notes += known.notes
    keys = list(map(id_key, records.ids))
    males = [name for name, key in zip(records.ids, keys, strict=True) if key in known.males]
    if males and known.are_births:
        records.notes.append(f"kept as mothers, though born male: {excerpts(males)}")
    elif males:
        records.notes.append(f"left out {counted(len(males), 'male')}: {excerpts(males)}")
    kept = [at for at, key in enumerate(keys) if known.keeps(key)]
    if n_unchosen := len(keys) - len(kept) - len(males) * (not known.are_births):
        records.notes.append(f"left out {counted(n_unchosen, 'whale')} that --where did not choose")
    records.keep(kept)
    row_of = {keys[at]: row for row, at in enumerate(kept)}
    column_of = {year: at for at, year in enumerate(records.years) if surveyed[at]}

    born = {key: one for key, one in known.females.items() if one.born in column_of}
    new = [key for key in born if key not in row_of]
    check_whales(len(kept) + len(new), records.place)
    row_of |= {key: row for row, key in enumerate(new, len(kept))}
    records.ids += [born[key].id for key in new]
    records.rows += [born[key].row for key in new]
    records.marks = np.pad(records.marks, ((0, len(new)), (0, 0)))
    for key, one in {**known.unsexed, **born}.items():
        if key in row_of and one.born in column_of:
            records.marks[row_of[key], column_of[one.born]] = CALF_MARK * (key in born)
    unsexed = [one for one in known.unsexed.values() if one.born in column_of]
    records.notes += known.summary(len(born), len(new), len(unsexed))


def _drop_unseen(records: Records) -> None:
    seen = (records.marks & SEEN).any(axis=1)
    if unseen := [records.ids[whale] for whale in np.flatnonzero(~seen).tolist()]:
        rows = counted(len(unseen), "row")
        records.notes.append(f"left out {rows} with no sighting: {excerpts(unseen)}")
        records.keep(np.flatnonzero(seen).tolist())


def _check_cows_are_not_calves(records: Records) -> None:
    whales, columns = np.nonzero(records.marks & SEEN == SEEN)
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
