"""Which years a catalogue covers, and which of them had a survey."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from simest.catalogue.io.code_book import DEAD_MARK, DOT, RECORDED, SEEN, UNKNOWN, ZERO, MarkArray
from simest.catalogue.io.options import MAX_YEARS, ReadOptions
from simest.catalogue.io.records import Records
from simest.catalogue.questions import YEAR, Question
from simest.core.errors import InputError
from simest.formatting import counted, excerpt, year_ranges

#: Sightings are strays if this many years part them from the rest, and they are this small a share.
_STRAY_GAP, _STRAY_SHARE = 5, 0.05
#: Years are hardly empty by chance if the years nearby would have had this many sightings.
_TOO_MANY_TO_MISS = 5


def occasion_years(n_occasions: int, options: ReadOptions, place: str) -> list[int]:
    """The years of occasions that the file only numbers."""
    if options.years:
        if len(options.years) != n_occasions:
            raise InputError(
                f"{place}: the histories have {n_occasions} occasions, "
                f"but --years names {len(options.years)}"
            )
        return list(options.years)
    if n_occasions > MAX_YEARS:
        raise InputError(
            f"{place}: {n_occasions:,} occasions are over the limit of {MAX_YEARS} years"
        )
    if options.first_year is None and options.book.has_births:
        raise Question(
            f"{place}: the file does not say which years its {n_occasions} occasions are. "
            "Give --first-year YEAR, or list them with --years if some years were skipped",
            first_year=YEAR,
            trial={"first_year": 1},
        )
    first = options.first_year or 1
    return list(range(first, first + n_occasions))


def settle_years(records: Records, options: ReadOptions) -> dict[int, int]:
    """Give the records one column for every year, and return what is stated of the empty ones."""
    if min(records.years) == 1 and options.first_year is None and not options.years:
        records.notes.append(
            "numbered the years from 1; --first-year names them, and --years allows for gaps"
        )
    stated = _stated_years(records, options)
    first_year = options.first_year
    if options.keep_years:
        stated = _keep_years(records, stated, options)
        first_year = first_year if first_year in options.keep_years else None
    stated |= _blank_years(records, stated)
    _query_strays(records, stated)
    _one_column_a_year(records, [*records.years, *stated], first_year)
    return stated


def _keep_years(records: Records, stated: dict[int, int], options: ReadOptions) -> dict[int, int]:
    kept = np.array([options.keeps(year) for year in records.years])
    seen, asked = (records.marks & (RECORDED | UNKNOWN)) > 0, year_ranges(options.keep_years)
    if not seen[:, kept].any():
        span = f"{min(records.years)}-{max(records.years)}"
        raise InputError(f"{records.place}: --keep-years {asked} keeps no sighting of {span}")
    gone = seen.any(axis=1) & ~seen[:, kept].any(axis=1)
    years = set(np.array(records.years)[seen.any(axis=0) & ~kept].tolist())
    left_out = f"{counted(int(seen[:, ~kept].sum()), 'sighting')} of {seen.sum():,}"
    records.notes.append(
        f"--keep-years {asked} left out {left_out}"
        + f", in {year_ranges(years)}" * bool(years)
        + f", and so {counted(int(gone.sum()), 'whale')}" * bool(gone.any())
    )
    records.years = np.array(records.years)[kept].tolist()
    records.marks = records.marks[:, kept]
    records.keep(np.flatnonzero(~gone).tolist())
    stated = {year: mark for year, mark in stated.items() if options.keeps(year)}
    years_left = [*records.years, *stated]
    between = set(range(min(years_left), max(years_left))) - set(options.keep_years)
    return stated | dict.fromkeys(between, DOT)


def main_series(sightings: Mapping[int, int]) -> range:
    """The years from the first sighting to the last, but for a few strays far from the rest."""
    years = sorted(year for year, number in sightings.items() if number)
    few = _STRAY_SHARE * sum(sightings.values())
    before = np.cumsum([sightings[year] for year in years])
    gaps = [at for at in range(1, len(years)) if years[at] - years[at - 1] > _STRAY_GAP]
    first = max((at for at in gaps if before[at - 1] <= few), default=0)
    end = min((at for at in gaps if before[-1] - before[at - 1] <= few), default=len(years))
    return range(years[first], years[end - 1] + 1)


def _sightings_by_year(records: Records) -> dict[int, int]:
    totals = dict.fromkeys(records.years, 0)
    for year, number in zip(
        records.years, np.count_nonzero(records.marks & SEEN, axis=0), strict=True
    ):
        totals[year] += int(number)
    return totals


def _query_strays(records: Records, stated: Mapping[int, int]) -> None:
    sightings = _sightings_by_year(records)
    main, first, last = main_series(sightings), min(records.years), max(records.years)
    if not (strays := [year for year, number in sightings.items() if number and year not in main]):
        return
    unexplained = set(range(first, last)) - {*records.years, *stated, *main}
    if unexplained or last - first >= MAX_YEARS:
        kept, number = year_ranges(main), sum(sightings[year] for year in strays)
        problem = (
            f"{records.place}: {kept} has all but {number:,} of the {sum(sightings.values()):,} "
            f"sightings; the rest are in {year_ranges(strays)}. Leave those out with --keep-years "
            f"{kept}, or keep them and give --no-survey or --none-seen {year_ranges(unexplained)}"
        )
        # A few sightings after a long gap may be the end of a slump, so there is no guess.
        answer = {"keep_years": kept}
        raise Question(problem, trial=answer, **answer if max(strays) < main[0] else {})


def _stated_years(records: Records, options: ReadOptions) -> dict[int, int]:
    stated = dict(records.empty_years)
    if options.years:
        if stray := set(filter(options.keeps, records.years)) - set(options.years):
            raise InputError(f"{records.place}: --years leaves out {year_ranges(stray)}")
        stated |= dict.fromkeys(set(options.years) - set(records.years), ZERO)
        skipped = set(range(options.years[0], options.years[-1])) - set(options.years)
        stated |= dict.fromkeys(skipped, DOT)
    if options.none_seen:
        sightings = _sightings_by_year(records)
        if seen := [year for year in options.none_seen if sightings.get(year)]:
            records.notes.append(f"--none-seen names {year_ranges(seen)}, whose sightings are kept")
    return stated | dict.fromkeys(options.no_survey, DOT) | dict.fromkeys(options.none_seen, ZERO)


def _blank_years(records: Records, stated: dict[int, int]) -> dict[int, int]:
    """In a sheet that leaves zeros blank and has dots for no survey, a blank year was flown."""
    said = _said_of_surveys(records)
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
    if last - first >= MAX_YEARS:
        raise InputError(
            f"{records.place}: the years {first}-{last} span more than the limit of {MAX_YEARS} "
            "years; --keep-years chooses some"
        )
    span = list(range(first, last + 1))
    if records.years != span:
        marks = np.zeros((len(records.ids), len(span)), records.marks.dtype)
        for column, year in enumerate(records.years):
            marks[:, year - first] |= records.marks[:, column]
        if len(set(records.years)) < len(records.years):
            # A cancelled flight does not cancel a season with another flight.
            marks[marks | DEAD_MARK != DOT | DEAD_MARK] &= ~marks.dtype.type(DOT)
        records.years, records.marks = span, marks


def surveyed_years(records: Records, stated: dict[int, int]) -> list[bool]:
    """Whether each year had a survey, or a question about those that could be either."""
    said = dict(zip(records.years, _said_of_surveys(records).tolist(), strict=True))
    for column, year in enumerate(records.years):
        if said[year] & SEEN and DOT in (said[year] & DOT, stated.get(year)):
            raise _seen_without_survey(records, column, stated.get(year) == DOT)
        if year in stated:
            said[year] = stated[year]
        elif said[year] == DOT | ZERO and _zeros_precede_sightings(records.marks, column):
            said[year] = DOT
    if unclear := [year for year in said if said[year] in (0, DOT | ZERO)]:
        raise _unclear_years(records, {year: said[year] for year in unclear})
    return [marks != DOT for marks in said.values()]


def _said_of_surveys(records: Records) -> MarkArray:
    """Of each column. A death may be reported whether or not there was a survey."""
    return np.bitwise_or.reduce(records.marks) & ~records.marks.dtype.type(DEAD_MARK)


def _unclear_years(records: Records, said: Mapping[int, int]) -> Question:
    """Only dots suggest that nobody flew: a year with no sightings may be the worst of a slump."""
    dotted = [year for year in said if said[year]]
    listed = year_ranges(dotted or said)
    found = "there is a mix of 0 and '.'" if dotted else "nothing is recorded"
    problem = (
        f"{records.place}: {found} for {listed}. Give --no-survey {listed} if there was no "
        f"survey, or --none-seen {listed} if a survey saw no whale"
    )
    if dotted:
        return Question(problem, no_survey=listed)
    sightings = _sightings_by_year(records)
    for _, run in groupby(enumerate(said), lambda pair: pair[1] - pair[0]):
        years = [year for _, year in run]
        filled = sorted(set(sightings) - set(said), key=lambda year: abs(year - years[0]))[:6]
        if len(years) * np.mean([sightings[year] for year in filled]) >= _TOO_MANY_TO_MISS:
            return Question(problem, trial={"no_survey": listed})
    return Question(problem, none_seen=listed)


def _seen_without_survey(records: Records, column: int, is_stated: bool) -> InputError:
    marks, year = records.marks[:, column], records.years[column]
    seen = int(np.flatnonzero(marks & SEEN)[0])
    if is_stated:
        whale = excerpt(records.ids[seen])
        return InputError(f"{records.at(seen)}: {whale} was seen in {year}, a year with no survey")
    unflown = np.array(records.years)[_said_of_surveys(records) == DOT].tolist()
    question = Question(
        f"{records.at(int(np.flatnonzero(marks & DOT)[0]))}: '.' says that {year} had no survey, "
        f"but {excerpt(records.ids[seen])} was seen that year. If '.' means not seen, give "
        "--codes .=0, and --no-survey for any years without a survey",
        codes={".": "0"},
    )
    # If dots are the usual way to write "not seen", a year of them may well have been flown.
    n_stray = np.count_nonzero(records.marks == DOT) - len(marks) * len(unflown)
    is_rare = n_stray < np.count_nonzero(records.marks == ZERO)
    return question.adding(no_survey=year_ranges(unflown)) if unflown and is_rare else question


def _zeros_precede_sightings(marks: MarkArray, column: int) -> bool:
    """MARK users write dots only after a first sighting, and zeros before it."""
    return not (marks[marks[:, column] == ZERO, :column] & SEEN).any()
