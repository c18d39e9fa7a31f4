"""A file's rows as marks by year, and the steps that make any such rows a catalogue."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.io.cells import COW_MARK, DOT, SEEN, ZERO
from simest.catalogue.io.options import ReadOptions, check_span
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, excerpts, year_ranges


@dataclass
class Records:
    """What a file says, before anything is settled."""

    place: str
    #: What the source calls a row, and the number of the one where each whale starts.
    unit: str
    rows: list[int]
    ids: list[str]
    #: The year of each column of `marks`: in any order, with gaps, and repeated if need be.
    years: list[int]
    marks: NDArray[np.uint8]
    notes: list[str]
    #: Years without sightings that the file itself explains: DOT for no survey, else ZERO.
    empty_years: dict[int, int] = field(default_factory=dict)

    def at(self, whale: int) -> str:
        return f"{self.place}, {self.unit} {self.rows[whale]}"

    def keep(self, whales: list[int]) -> None:
        self.marks = self.marks[whales]
        self.ids = [self.ids[whale] for whale in whales]
        self.rows = [self.rows[whale] for whale in whales]


def occasion_years(n_occasions: int, options: ReadOptions, place: str) -> list[int]:
    """The years of occasions that the file only numbers."""
    if options.years:
        if len(options.years) != n_occasions:
            raise InputError(
                f"{place}: the histories have {n_occasions} occasions, "
                f"but --years names {len(options.years)}"
            )
        return list(options.years)
    check_span(options.first_year or 1, (options.first_year or 1) + n_occasions - 1, place)
    if options.first_year is None:
        raise InputError(
            f"{place}: the file does not say which years its {n_occasions} occasions are. "
            "Give --first-year YEAR, or list them with --years if some years were skipped"
        )
    return list(range(options.first_year, options.first_year + n_occasions))


def assemble(records: Records, options: ReadOptions) -> Catalogue:
    """The catalogue, or an InputError that names the option which settles what is unclear."""
    if not (records.marks & SEEN).any():
        raise InputError(f"{records.place}: the table holds no sightings")
    stated = _stated_years(records, options)
    stated |= _blank_years(records, stated)
    _one_column_a_year(records, [*records.years, *stated], options.first_year)
    _one_row_a_whale(records, options.repeated_ids)
    surveyed = _surveyed(records, stated)
    _drop_unseen(records)
    histories = (records.marks // COW_MARK).view(np.int8)
    if histories.max() == SEEN // COW_MARK:
        whale, column = divmod(int(histories.argmax()), len(records.years))
        raise InputError(
            f"{records.at(whale)}: {excerpt(records.ids[whale])} is both a cow and a calf in "
            f"{records.years[column]}; a calf needs an id of her own"
        )
    return Catalogue(records.years, histories, surveyed, records.ids, notes=records.notes)


def _stated_years(records: Records, options: ReadOptions) -> dict[int, int]:
    stated = dict(records.empty_years)
    if options.years:
        if stray := set(records.years) - set(options.years):
            raise InputError(f"{records.place}: --years leaves out {year_ranges(stray)}")
        stated |= dict.fromkeys(set(options.years) - set(records.years), ZERO)
        skipped = set(range(options.years[0], options.years[-1])) - set(options.years)
        stated |= dict.fromkeys(skipped, DOT)
    return stated | dict.fromkeys(options.no_survey, DOT) | dict.fromkeys(options.none_seen, ZERO)


def _blank_years(records: Records, stated: dict[int, int]) -> dict[int, int]:
    """In a sheet that leaves zeros blank and has dots for no survey, a blank year was flown."""
    said = np.bitwise_or.reduce(records.marks)
    filled = {year for year, marks in zip(records.years, said, strict=True) if marks}
    blank = set(records.years) - filled - set(stated)
    if not blank or np.bitwise_or.reduce(said) & (DOT | ZERO) != DOT:
        return {}
    records.notes.append(f"took the blanks of {year_ranges(blank)} as a survey that saw no whale")
    return dict.fromkeys(blank, ZERO)


def _one_column_a_year(records: Records, years: list[int], first_year: int | None) -> None:
    if first_year is not None and first_year > min(years):
        raise InputError(f"{records.place}: --first-year {first_year} is after {min(years)}")
    first, last = first_year or min(years), max(years)
    check_span(first, last, records.place)
    span = list(range(first, last + 1))
    if records.years != span:
        marks = np.zeros((len(records.ids), len(span)), np.uint8)
        for column, year in enumerate(records.years):
            marks[:, year - first] |= records.marks[:, column]
        if len(set(records.years)) < len(records.years):
            # A cancelled flight does not cancel a season with another flight.
            marks[marks != DOT] &= ~np.uint8(DOT)
        records.years, records.marks = span, marks


def _one_row_a_whale(records: Records, repeated_ids: str | None) -> None:
    first_rows: dict[str, int] = {}
    firsts = [first_rows.setdefault(name.casefold(), row) for row, name in enumerate(records.ids)]
    repeats = [(row, first) for row, first in enumerate(firsts) if row != first]
    if repeats and repeated_ids is None:
        row, first = repeats[0]
        raise InputError(
            f"{records.at(row)}: the id {excerpt(records.ids[row])} repeats "
            f"{excerpt(records.ids[first])} of {records.unit} {records.rows[first]}. Give "
            "--repeated-ids merge if they are one whale, or --repeated-ids separate if they are two"
        )
    for row, first in repeats:
        if repeated_ids == "merge":
            records.marks[first] |= records.marks[row]
        else:
            records.ids[row] += f" ({records.unit} {records.rows[row]})"
    if repeats and repeated_ids == "merge":
        records.keep(list(first_rows.values()))


def _surveyed(records: Records, stated: dict[int, int]) -> list[bool]:
    said = dict(zip(records.years, np.bitwise_or.reduce(records.marks).tolist(), strict=True))
    for column, year in enumerate(records.years):
        if said[year] & SEEN and DOT in (said[year] & DOT, stated.get(year)):
            raise _seen_without_survey(records, column, stated.get(year) == DOT)
        if year in stated:
            said[year] = stated[year]
        elif said[year] == DOT | ZERO and _zeros_precede_sightings(records.marks, column):
            said[year] = DOT
    if unclear := [year for year in said if said[year] in (0, DOT | ZERO)]:
        years = year_ranges(unclear)
        found = "nothing is recorded" if said[unclear[0]] == 0 else "there is a mix of 0 and '.'"
        raise InputError(
            f"{records.place}: {found} for {years}. Give --no-survey {years} if there was no "
            f"survey, or --none-seen {years} if a survey saw no whale"
        )
    return [marks != DOT for marks in said.values()]


def _seen_without_survey(records: Records, column: int, is_stated: bool) -> InputError:
    marks, year = records.marks[:, column], records.years[column]
    seen = int(np.flatnonzero(marks & SEEN)[0])
    if is_stated:
        whale = excerpt(records.ids[seen])
        return InputError(f"{records.at(seen)}: {whale} was seen in {year}, a year with no survey")
    return InputError(
        f"{records.at(int(np.flatnonzero(marks & DOT)[0]))}: '.' says that {year} had no survey, "
        f"but {excerpt(records.ids[seen])} was seen that year. If '.' means not seen, give "
        "--codes .=0, and --no-survey for any years without a survey"
    )


def _zeros_precede_sightings(marks: NDArray[np.uint8], column: int) -> bool:
    """MARK users write dots only after a first sighting, and zeros before it."""
    return not (marks[marks[:, column] == ZERO, :column] & SEEN).any()


def _drop_unseen(records: Records) -> None:
    seen = (records.marks & SEEN).any(axis=1)
    if unseen := [records.ids[whale] for whale in np.flatnonzero(~seen).tolist()]:
        rows = counted(len(unseen), "row")
        records.notes.append(f"left out {rows} with no sighting: {excerpts(unseen)}")
        records.keep(np.flatnonzero(seen).tolist())
