"""A catalogue in words and small tables, for a look before any fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import COLUMNS
from simest.catalogue.validation import Forbidden
from simest.core.array_types import Floats
from simest.formatting import counted, percent, year_ranges
from simest.presentation.terminal import table_lines

_BAR = 40
_MOST_LISTED = 3
#: More than slips of the pen would explain.
_LARGE_SHARE = 0.1


def describe(catalogue: Catalogue) -> str:
    """The whales, the sightings of each year, the calving intervals, and what a fit will lack."""
    counts = catalogue.counts()
    sections = [
        _totals(counts),
        _yearly(counts),
        _histogram("Apparent calving intervals", "years", _by_gap(counts.cow_next)),
        _histogram("Age when first seen with a calf", "age", _by_gap(counts.calf_next)),
        _remarks(counts),
    ]
    return "\n\n".join(filter(None, map("\n".join, sections)))


def _totals(counts: Counts) -> Iterator[str]:
    cows, calves = int(counts.new_cows.sum()), int(counts.new_calves.sum())
    span = year_ranges(counts.years.tolist())
    yield f"{counted(cows + calves, 'whale')}, {span} ({counted(counts.surveyed.sum(), 'survey')})"
    yield f"First seen as cows: {cows:,}"
    returned = int(counts.calf_next[:, :-1].sum())
    yield f"First seen as calves: {calves:,} ({returned:,} seen again)"
    yield f"Sightings with a calf: {counts.pairs.sum():,.0f}"


def _yearly(counts: Counts) -> Iterator[str]:
    work = counts.fieldwork
    sightings = {"pairs": counts.pairs, "new cows": counts.new_cows, "calves": counts.new_calves}
    columns = {"year": counts.years.astype(float)}
    columns |= {name: np.where(counts.surveyed, seen, np.nan) for name, seen in sightings.items()}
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


def _remarks(counts: Counts) -> Iterator[str]:
    if unmatched := counts.years[counts.unmatched].tolist():
        yield f"Counted but not matched: {year_ranges(unmatched)}."
    if unflown := counts.years[~counts.surveyed & ~counts.unmatched].tolist():
        yield f"No survey in {year_ranges(unflown)}."
    if empty := counts.years[counts.surveyed & (counts.pairs == 0)].tolist():
        yield (
            f"Surveyed with no pairs seen: {year_ranges(empty)}. "
            "Give --no-survey for any of those years that had no survey."
        )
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
