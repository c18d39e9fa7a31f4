"""A model and its counts, as they stood in an earlier year."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import covariates_until
from simest.core.array_types import Floats
from simest.core.years import YearSet, select_years, split_name
from simest.estimation.model import PENALTIES, Model, Rate

T = TypeVar("T")


def counts_until(counts: Counts, year: int) -> Counts:
    n = int(year - counts.years[0]) + 1

    def shortened(next_seen: Floats) -> Floats:
        return np.column_stack([next_seen[:n, :n], next_seen[:n, n:].sum(axis=1)])

    return replace(
        counts,
        years=counts.years[:n],
        surveyed=counts.surveyed[:n],
        new_cows=counts.new_cows[:n],
        new_calves=counts.new_calves[:n],
        cow_next=shortened(counts.cow_next),
        calf_next=shortened(counts.calf_next),
        known_age_next=shortened(counts.known_age_next),
        fieldwork=counts.fieldwork.first(n),
        histories=counts.histories and counts.histories.first(n),
        covariates=covariates_until(counts.covariates, year),
    )


def model_within(model: Model, counts: Counts) -> Model:
    """The model less whatever it says of later years. "last" is now the last of these."""
    first, last = counts.years[[0, -1]].tolist()
    surveyed = set(counts.years[counts.surveyed].tolist())

    def clipped(years: YearSet) -> tuple[int, ...]:
        return tuple(select_years(years, first, last, clip=True))

    def renamed(by_name: Mapping[str, T]) -> dict[str, T]:
        kept = {}
        for name, value in by_name.items():
            stem, years = split_name(name)
            if years is None:
                kept[name] = value
            elif inside := clipped(years):
                kept[f"{stem}[{inside[0]}-{inside[-1]}]"] = value
        return kept

    def pinned(rate: str) -> set[int]:
        named = (years for stem, years in map(split_name, model.fixed) if stem == rate)
        return {year for years in named for year in clipped(years or "first to last")}

    changes: dict[str, Any] = {"fixed": renamed(model.fixed), "penalties": renamed(model.penalties)}
    for name in model.cycle.rates:
        rate = model.rate(name)
        years = {key: clipped(getattr(rate, key)) for key in ("steps", "free", "shared")}
        if name in model.cycle.life_cycle_rates:  # the last year's rates lead beyond the data
            years["steps"] = tuple(year for year in years["steps"] if year < last)
        if rate.fixed is not None and not years["shared"]:
            rate = Rate(fixed=rate.fixed)  # no level is left for an effect or a slope to shift
        rate = rate.model_copy(update=years)
        if rate.trend is not None:
            trend = clipped(rate.trend)
            informed = set(range(first, last)) if name in model.cycle.life_cycle_rates else surveyed
            pooled = informed - set(years["free"]) - pinned(name)
            pooled &= informed if rate.fixed is None else set(years["shared"])
            rate = rate.model_copy(update={"trend": trend if _slopes(trend, pooled) else None})
        changes[name] = rate
    for name in PENALTIES:
        if penalty := getattr(model, name):
            years = {key: clipped(getattr(penalty, key)) for key in ("years", "reference")}
            enough = len(surveyed & set(years["reference"])) >= (1 if penalty.spread else 2)
            changes[name] = penalty.model_copy(update=years) if years["years"] and enough else None
    shortened = model.model_copy(update=changes)
    gone = set(model.modifiers()) - set(shortened.modifiers())
    for section in ("fixed", "penalties"):
        changes[section] = {k: value for k, value in changes[section].items() if k not in gone}
    return model.model_copy(update=changes)


def _slopes(trend: Collection[int], years: Collection[int]) -> bool:
    """Whether a trend over the first years makes any two of the second differ."""
    return bool(years) and any(
        min(years) < year <= max(years) and year - 1 in trend for year in trend
    )
