"""A fit's yearly rates in a simulator's terms, with what they should be beyond the data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from simest.core.array_types import Flags, Floats
from simest.core.years import select_years
from simest.estimation.problem import Problem
from simest.variables import LIFE_CYCLE_RATES, RATES

_DIGITS = 7


@dataclass(frozen=True, eq=False)
class FittedRate:
    """The first axis of each number runs over parameter vectors: the estimate, then its draws."""

    yearly: Floats
    #: The years whose value the fit gives. The others take the default, with its noise.
    known: Flags
    default: Floats
    sd: Floats
    autocorrelation: Floats


def fitted_rates(problem: Problem, points: Floats) -> dict[str, FittedRate]:
    """By their names in an operating model."""
    steady = points.copy()
    steady[:, problem.random] = 0
    yearly, levels = _rates(problem, points), _rates(problem.without_covariates(), steady)
    rates = {
        name: _rate(problem, points, name, yearly[name], levels[name])
        for name in RATES
        if name != "p_calf"
    }
    rates["calf_share"] = _calf_share(problem, points)
    # After rounding, and with a γ that varies, δ may have less room than it takes.
    gamma, delta = rates["gamma"], rates["delta"]
    rates["delta"] = replace(
        delta,
        yearly=np.minimum(delta.yearly, (1 - gamma.yearly).round(_DIGITS)),
        default=np.minimum(delta.default, (1 - gamma.default).round(_DIGITS)),
    )
    return rates


def _rates(problem: Problem, points: Floats) -> dict[str, Floats]:
    """Each as point × year, with P^A as an operating model states it."""
    rates = problem.yearly(points) | {"p_adult": problem.usual_p_adult(points)}
    return {name: np.clip(rates[name], 0, 1).round(_DIGITS) for name in RATES}


def _rate(problem: Problem, points: Floats, name: str, yearly: Floats, level: Floats) -> FittedRate:
    """The default carries on the rule of the last year: its value, or that of a median year."""
    years, parameters = problem.counts.years, problem.rate(name)
    # The last year's life-cycle rates lead beyond the data.
    known = years < years[-1] if name in LIFE_CYCLE_RATES else problem.counts.surveyed
    last = -1 if name in LIFE_CYCLE_RATES else int(np.flatnonzero(known)[-1])
    free = np.isin(years, select_years(problem.model.rate(name).free, *years[[0, -1]].tolist()))
    sd, autocorrelation = np.zeros((2, len(points)))
    if free[last] and (free & known).any():
        own = yearly[:, free & known]
        lower, upper = np.percentile(logit(np.clip(own[0], 0.01, 0.99)), [25, 75])
        sd += round((upper - lower) / 1.349, 3)  # the quartiles of a normal distribution
        return FittedRate(yearly, known, np.median(own, axis=1).round(_DIGITS), sd, autocorrelation)
    if parameters.sigma is not None and parameters.shifted[last]:
        sd = np.abs(points[:, parameters.sigma]).round(4)
        if parameters.autocorrelation is not None:
            autocorrelation = points[:, parameters.autocorrelation].round(4)
    return FittedRate(yearly, known, level[:, last], sd, autocorrelation)


def calf_shares(problem: Problem, points: Floats) -> Floats:
    """P^C ÷ P^A, or NaN where no mother can be seen. A simulator sees calves with mothers only."""
    series = problem.yearly(points)
    seen = series["p_adult"][0] > 1e-4
    return series["p_calf"] / np.where(seen, np.maximum(series["p_adult"], 1e-9), np.nan)


def _calf_share(problem: Problem, points: Floats) -> FittedRate:
    series, shares = problem.yearly(points), np.minimum(calf_shares(problem, points), 1)
    known = ~np.isnan(shares[0])
    pairs = (series["p_adult"] * series["calving"])[:, known]
    overall = (shares[:, known] * pairs).sum(axis=1) / np.maximum(pairs.sum(axis=1), 1e-300)
    # Yearly shares rest on a few calves each, so their scatter is mostly chance and not noise.
    none = np.zeros(len(points))
    return FittedRate(shares.round(_DIGITS), known, overall.round(_DIGITS), none, none)
