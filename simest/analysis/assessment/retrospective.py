"""The fit as it would have been in earlier years."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from operating_models.array_types import Floats
from operating_models.config.years import YearSet, select_years
from operating_models.errors import InputError
from simest.catalogue.counts import Counts
from simest.estimation.fitting import fit_counts
from simest.estimation.model import PENALTIES, Model, split_name
from simest.estimation.result import Fit
from simest.variables import RATES

T = TypeVar("T")
#: No calving interval can be seen in fewer years.
_FEWEST_YEARS = 3


def final_years(counts: Counts, wanted: int | Sequence[int]) -> list[int]:
    """The years in which the shortened catalogues end, latest first."""
    first, last = int(counts.years[0]) + _FEWEST_YEARS - 1, int(counts.years[-1]) - 1
    if isinstance(wanted, Integral | int):
        if not 0 <= wanted < 1000:
            raise InputError(f"retrospective: expected a count or a list of years, found {wanted}")
        surveys = counts.years[counts.surveyed][:-1].tolist()
        return [year for year in reversed(surveys) if year >= first][:wanted]
    if outside := [year for year in wanted if year not in range(first, last + 1)]:
        raise InputError(
            f"retrospective: expected years from {first} to {last}, found {outside[0]}"
        )
    return sorted(set(map(int, wanted)), reverse=True)


def fit_until(fit: Fit, year: int) -> Fit:
    assert fit.solution is not None
    problem = fit.solution.problem
    counts = counts_until(problem.counts, year)
    model = model_within(problem.model, counts)
    # From the usual start, so that nothing learnt in later years can leak in.
    return fit_counts(counts, model, standard_errors=False)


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

    changes: dict[str, Any] = {"fixed": renamed(model.fixed), "penalties": renamed(model.penalties)}
    for name in RATES:
        rate = model.rate(name)
        years = {key: clipped(getattr(rate, key)) for key in ("steps", "free", "shared")}
        changes[name] = rate.model_copy(update=years)
    for name in PENALTIES:
        if penalty := getattr(model, name):
            years = {key: clipped(getattr(penalty, key)) for key in ("years", "reference")}
            enough = len(surveyed & set(years["reference"])) >= (1 if penalty.spread else 2)
            changes[name] = penalty.model_copy(update=years) if years["years"] and enough else None
    return model.model_copy(update=changes)
