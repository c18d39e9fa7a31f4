"""The covariates of a fitted model's life-cycle rates, so that a future can give them values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from operating_models.by_year import scale_odds
from simest.core.array_types import Floats
from simest.estimation.model import Model
from simest.estimation.problem import Problem

#: Before a rate's name, in a future's keys.
COVARIATE = "covariate_"


class Covariate(NamedTuple):
    #: draw × 1: the change in the rate's logit for one unit.
    slopes: Floats
    #: For each past year. NaN where it did not act.
    past: Floats
    #: Any values for the last year and those that follow it, up to the first that is missing.
    stated: Floats


def rates_with_covariates(model: Model) -> list[str]:
    return [name for name in model.cycle.life_cycle_rates if model.rate(name).covariate]


def stated_values(model: Model, rate: str, year: int) -> Floats:
    """Of its covariate, from that year for as long as there are any."""
    by_year, values = model.rate(rate).covariate or {}, list[float]()
    while (value := by_year.get(str(year + len(values)))) is not None:
        values.append(value)
    return np.array(values, dtype=float)


def covariates_of(problem: Problem, points: Floats) -> dict[str, Covariate]:
    model, years, found = problem.model, problem.counts.years, {}
    for name in rates_with_covariates(model):
        by_year = model.rate(name).covariate or {}
        past = np.array([by_year.get(str(year), np.nan) for year in years])
        found[name] = Covariate(
            points[:, [problem.index(f"slope_{name}")]],
            np.where(problem.rate(name).shifted, past, np.nan),
            stated_values(model, name, int(years[-1])),
        )
    return found


def future_values(
    covariates: Mapping[str, Covariate], held: Mapping[str, float] | None, n_years: int
) -> dict[str, Floats]:
    """By rate and year: those `held` at a value, or with None those stated. NaN where none is."""
    if held is not None:
        return {name: np.full(n_years, value) for name, value in held.items()}
    missing = np.full(n_years, np.nan)
    return {name: np.append(it.stated, missing)[:n_years] for name, it in covariates.items()}


def shifted(shares: Floats, logits: Floats) -> Floats:
    return scale_odds(shares, np.exp(np.clip(logits, -300, 300)))
