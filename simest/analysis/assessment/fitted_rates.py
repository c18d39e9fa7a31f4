"""A fit's yearly rates in a simulator's terms, with what they should be beyond the data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from simest.catalogue.fieldwork import Fieldwork
from simest.core.array_types import Flags, Floats
from simest.core.years import select_years
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    CALVING,
    N_RATES,
    P_ADULT,
    P_CALF,
    PRESENCE,
    SIGMA,
    VISIBILITY,
)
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
    level = replace(problem, plan=problem.plan._replace(covariates=0 * problem.plan.covariates))
    yearly, levels = _rates(problem, points), _rates(level, steady)
    rates = {
        name: _rate(problem, points, row, yearly[:, row], levels[:, row])
        for row, name in enumerate(RATES)
        if row != P_CALF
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


def _rates(problem: Problem, points: Floats) -> Floats:
    """point × rate × year, with P^A for one flight at the usual effort, presence and visibility."""
    source, shifted = problem.plan.rate_indices.copy(), problem.plan.shifted.copy()
    source[[PRESENCE, VISIBILITY]], shifted[[PRESENCE, VISIBILITY]] = points.shape[1], False
    usual = replace(problem.counts, fieldwork=Fieldwork.usual(len(problem.counts.years)))
    plain = replace(
        problem.with_counts(usual), plan=problem.plan._replace(rate_indices=source, shifted=shifted)
    )
    rates = problem.series(points)[:, :N_RATES]
    rates[:, P_ADULT] = plain.series(np.column_stack([points, np.ones(len(points))]))[:, P_ADULT]
    return np.clip(rates, 0, 1).round(_DIGITS)


def _rate(problem: Problem, points: Floats, row: int, yearly: Floats, level: Floats) -> FittedRate:
    """The default carries on the rule of the last year: its value, or that of a typical year."""
    years, name = problem.counts.years, RATES[row]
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
    sigma, persistence = problem.plan.modifiers[row, [SIGMA, AUTOCORRELATION]]
    if sigma >= 0 and problem.plan.shifted[row, last]:
        sd = np.abs(points[:, sigma]).round(4)
        if persistence >= 0:
            autocorrelation = points[:, persistence].round(4)
    return FittedRate(yearly, known, level[:, last], sd, autocorrelation)


def calf_shares(problem: Problem, points: Floats) -> Floats:
    """P^C ÷ P^A, or NaN where no mother can be seen. A simulator sees calves with mothers only."""
    series = problem.series(points)
    seen = series[0, P_ADULT] > 1e-4
    return series[:, P_CALF] / np.where(seen, np.maximum(series[:, P_ADULT], 1e-9), np.nan)


def _calf_share(problem: Problem, points: Floats) -> FittedRate:
    series, shares = problem.series(points), np.minimum(calf_shares(problem, points), 1)
    known = ~np.isnan(shares[0])
    pairs = (series[:, P_ADULT] * series[:, N_RATES + CALVING])[:, known]
    overall = (shares[:, known] * pairs).sum(axis=1) / np.maximum(pairs.sum(axis=1), 1e-300)
    # Yearly shares rest on a few calves each, so their scatter is mostly chance and not noise.
    none = np.zeros(len(points))
    return FittedRate(shares.round(_DIGITS), known, overall.round(_DIGITS), none, none)
