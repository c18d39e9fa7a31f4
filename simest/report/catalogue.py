"""A catalogue in words and small tables, for a look before any fit."""

from collections.abc import Iterator

import numpy as np

from simest.catalogue.catalogue import Catalogue, Counts
from simest.core.array_types import Floats
from simest.formatting import counted, year_ranges
from simest.report.terminal import table_lines

_BAR = 40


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
    for names, where in (
        (["effort"], counts.surveyed & (work.effort[counts.surveyed] != 1).any()),
        (["seen_once", "seen_twice"], work.second_flight > 0),
        (["tested", "positive"], work.tested > 0),
        (["strandings"], ~np.isnan(work.strandings)),
    ):
        if where.any():
            columns |= {name: np.where(where, getattr(work, name), np.nan) for name in names}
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
    if unflown := counts.years[~counts.surveyed].tolist():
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
