"""A catalogue in words and small tables, for a look before any fit."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import COLUMNS
from simest.catalogue.histories import is_any
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import CALF, WITH_CALF, LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.formatting import counted, percent, year_ranges
from simest.presentation.terminal import table_lines

_BAR = 40
_MOST_LISTED = 3
#: More than slips of the pen would explain.
_LARGE_SHARE = 0.1


def describe(catalogue: Catalogue, life_cycle: LifeCycle = RIGHT_WHALE) -> str:
    """The whales, the sightings of each year, the calving intervals, and what a fit will lack."""
    counts = catalogue.counts(life_cycle).read_by(life_cycle)
    by_code = {code: is_any(catalogue.histories, code).sum(axis=0) for code in catalogue.codes}
    others = {code: it for code, it in by_code.items() if code not in (WITH_CALF, CALF)}
    totals = ", ".join(f"{it.sum():,} of {code}" for code, it in by_code.items())
    records = [f"Records: {totals}"]
    surveys = f"{year_ranges(counts.years.tolist())} ({counted(counts.surveyed.sum(), 'survey')})"
    if life_cycle.birth_codes:
        head = f"{counted(len(catalogue), 'whale')}, {surveys}"
        seen = {"pairs": counts.pairs, "new cows": counts.new_cows, "calves": counts.new_calves}
        sections: list[Iterable[str]] = [
            [head, *_totals(counts), *records * bool(others)],
            _yearly(counts, seen, others),
            _histogram("Apparent calving intervals", "years", _by_gap(counts.cow_next)),
            _histogram("Age when first seen with a calf", "age", _by_gap(counts.calf_next)),
            [*_survey_remarks(counts, "pairs"), *_calving_remarks(counts)],
        ]
    else:
        sections = [
            [f"{counted(len(catalogue), 'animal')}, {surveys}", *records],
            _yearly(counts, {"seen": counts.pairs, "new": counts.new_cows}, by_code),
            _histogram("Time to the next sighting", "years", _by_gap(counts.cow_next)),
            _survey_remarks(counts, "animals"),
        ]
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _totals(counts: Counts) -> Iterator[str]:
    yield f"First seen as cows: {counts.new_cows.sum():,.0f}"
    returned = int(counts.calf_next[:, :-1].sum())
    yield f"First seen as calves: {counts.new_calves.sum():,.0f} ({returned:,} seen again)"
    yield f"Sightings with a calf: {counts.pairs.sum():,.0f}"


def _yearly(
    counts: Counts, sightings: Mapping[str, Floats], codes: Mapping[str, Floats]
) -> Iterator[str]:
    work = counts.fieldwork
    columns = {"year": counts.years.astype(float)}
    columns |= {name: np.where(counts.surveyed, seen, np.nan) for name, seen in sightings.items()}
    columns |= {code: np.where(counts.surveyed | (n > 0), n, np.nan) for code, n in codes.items()}
    shown = {"effort": counts.surveyed & (work.effort[counts.surveyed] != 1).any()}
    for name, column in COLUMNS.items():
        if column.kind and column.form == "count":
            shown[name] = work.years_with(column.kind)
    for name, where in shown.items():
        if where.any():
            columns[name] = np.where(where, getattr(work, name), np.nan)
    rows = zip(*columns.values(), strict=True)
    cells = [["." if np.isnan(value) else f"{value:g}" for value in row] for row in rows]
    yield from table_lines(list(columns), cells, left=())


def _by_gap(next_seen: Floats) -> dict[int, int]:
    """How many sightings were followed by another after each number of years."""
    totals = {gap: int(next_seen[:, :-1].trace(gap)) for gap in range(1, len(next_seen))}
    return {gap: total for gap, total in totals.items() if total}


def _histogram(title: str, unit: str, totals: dict[int, int]) -> Iterator[str]:
    if not totals:
        return
    mean = sum(gap * total for gap, total in totals.items()) / sum(totals.values())
    yield f"{title} (mean {mean:.2f} years)"
    rows = [
        (str(gap), str(total), "#" * round(_BAR * total / max(totals.values())))
        for gap, total in totals.items()
    ]
    yield from table_lines([f"{unit:>5}", "number", ""], rows, left=(2,))


def _survey_remarks(counts: Counts, seen: str) -> Iterator[str]:
    if unmatched := counts.years[counts.unmatched].tolist():
        yield f"Counted but not matched: {year_ranges(unmatched)}."
    if unflown := counts.years[~counts.surveyed & ~counts.unmatched].tolist():
        yield f"No survey in {year_ranges(unflown)}."
    if empty := counts.years[counts.surveyed & (counts.pairs == 0)].tolist():
        yield (
            f"Surveyed with no {seen} seen: {year_ranges(empty)}. "
            "Give --no-survey for any of those years that had no survey."
        )


def _calving_remarks(counts: Counts) -> Iterator[str]:
    if not counts.calf_next[:, :-1].any():
        lack = "was seen again" if counts.new_calves.any() else "is in the file"
        yield (
            f"No whale catalogued as a calf {lack}, so a model must fix "
            "calf_survival, rho, maturity_age and maturity_spread."
        )
    if not counts.cow_next[:, :-1].any():
        yield "No cow was seen twice, so nothing informs survival or the calving cycle."


def _dropped_share(kept: Counts, dropped: Sequence[Forbidden]) -> tuple[float, str]:
    if dropped[0].whale_kept:
        noun, number, left = "sighting", len(dropped), kept.pairs.sum() + kept.calf_next.sum()
    else:
        noun, number = "whale", len({found.id for found in dropped})
        left = kept.new_cows.sum() + kept.new_calves.sum()
    total = number + int(left)
    return number / total, f"{number:,} of {counted(total, noun)} ({percent(number / total)})"


def dropped_in_words(kept: Counts, dropped: Sequence[Forbidden]) -> str:
    """As in "3 of 60 whales (5%)"."""
    return _dropped_share(kept, dropped)[1]


def dropped_lines(kept: Counts, dropped: Sequence[Forbidden]) -> list[str]:
    """The first few reasons, and the share of the catalogue that was left out."""
    if not dropped:
        return []
    rest = "; `simest check` gives the reasons" * (len(dropped) > _MOST_LISTED)
    total = f"dropped {dropped_in_words(kept, dropped)} in all{rest}"
    return [*(f"dropped {found}" for found in dropped[:_MOST_LISTED]), total]


def large_drop_warnings(kept: Counts, dropped: Sequence[Forbidden]) -> list[str]:
    if not dropped or _dropped_share(kept, dropped)[0] <= _LARGE_SHARE:
        return []
    return [
        f"Dropping {dropped_in_words(kept, dropped)} is too large a share: what is left is no fair "
        "sample, so estimates from it will be biased. Check that the file holds only calvings, and "
        "not all sightings."
    ]
