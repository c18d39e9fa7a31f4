"""The likelihood-ratio test of one estimator against a simpler one inside it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from simest.approximation.measures import Approximation
from simest.core.array_types import Floats, Indices
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import YOUNG_RATES
from simest.estimation.fitting import single_threaded
from simest.estimation.problem import Problem
from simest.estimation.uncertainty.intervals import check_level

_DRAWS, _SWEEPS = 4000, 30
#: With this much for each parameter tested, every one of those draws is rejected.
_SURE_DEVIANCE = 40


def noncentrality(alternative: Approximation, null: Approximation) -> float:
    """Twice the expected gain in log-likelihood, beyond what extra parameters gain by chance.

    It is negative if `null`, which need not be nested, is the closer to the truth.
    """
    return 2 * (null.fit.objective - alternative.fit.objective)


def approximate_power(
    alternative: Approximation, null: Approximation, *, level: float = 0.05
) -> float:
    """The probability of rejecting `null`, which must be `alternative` with some parameters held.

    A parameter that the null holds at 0 or 1 can move only one way, so the statistic is not
    chi-squared. Its distribution is found from normal errors stopped at those bounds.

    Args:
        alternative: The result of `approximate` for the wider model.
        null: The same for the narrower model, under the same truth.
        level: The false-alarm rate of the test.

    Returns:
        The power, from 0 to 1.

    Example:
        >>> import simest
        >>> wide, narrow = (simest.approximate("delta", name) for name in ("delta", "no-change"))
        >>> simest.approximate_power(wide, narrow)
        1.0
    """
    check_level(level)
    if not is_nested(alternative, null):
        raise InputError("the null model must be the alternative with some yearly rates held")
    extra = alternative.n_parameters - null.n_parameters
    fit, shift = alternative.fit, max(noncentrality(alternative, null), 0.0)
    bounds = _bounds_held(alternative, null)
    # Those pressed firmly against the bound stay there, but would not under the null.
    n_bounded = min(int(np.isfinite(bounds).sum()), extra)
    indices = fit.information.indices
    loose = np.isfinite(bounds[indices])
    inwards = np.where(bounds[indices[loose]] == 0, 1.0, -1.0)
    distance = np.abs(fit.information.values - bounds)[indices[loose]]

    with single_threaded():
        normal = _normal_draws(extra + len(distance))
        covariance = fit.covariance[np.ix_(loose, loose)] * inwards * inwards[:, None]
        precision = np.linalg.inv(covariance)
        errors = np.linalg.cholesky(covariance) @ normal[extra:]
        pressed = (np.maximum(normal[len(distance) : n_bounded], 0) ** 2).sum(axis=0)
        two_sided = normal[n_bounded:extra]
        by_chance = _one_sided_gain(errors, precision) + pressed + (two_sided**2).sum(axis=0)

        wald = float(distance @ precision @ distance)
        bounded_shift = min(wald, shift)
        centre = distance * np.sqrt(bounded_shift / max(wald, 1e-12))
        two_sided[:1] += np.sqrt(shift - bounded_shift)
        gain = _one_sided_gain(errors + centre[:, None], precision) + (two_sided**2).sum(axis=0)
    return float((gain > np.quantile(by_chance, 1 - level)).mean())


def most_power(deviance: float, level: float) -> float:
    """Of the Neyman-Pearson test between two known populations, whose log ratio is near normal."""
    return float(ndtr(np.sqrt(deviance) + ndtri(level)))


def one_sided_power(deviance: float, truth: Floats, covariance: Floats, level: float) -> float:
    """Of the likelihood-ratio test that some parameters, which cannot be negative, are all 0.

    Their true values give the direction of the effect. Its size is the deviance between expected
    counts, which holds far from the truth, where their covariance does not.
    """
    if deviance <= 0 or deviance > _SURE_DEVIANCE * len(truth):
        return level if deviance <= 0 else 1.0
    precision = np.linalg.inv(covariance).astype(float)
    centre = truth * np.sqrt(deviance / (truth @ precision @ truth))
    errors = np.linalg.cholesky(covariance) @ _normal_draws(len(truth))
    threshold = np.quantile(_one_sided_gain(errors, precision), 1 - level)
    power = (_one_sided_gain(errors + centre[:, None], precision) > threshold).mean()
    return float(np.clip(power, level, most_power(deviance, level)))


def is_nested(alternative: Approximation, null: Approximation) -> bool:
    """Whether the null differs only in fixing, or pooling, rates that the alternative estimates."""
    wide, narrow = alternative.fit.problem, null.fit.problem
    rates = wide.cycle.rates
    ignored = {"description", *rates}
    if (
        alternative.n_parameters <= null.n_parameters
        or wide.model.model_dump(exclude=ignored) != narrow.model.model_dump(exclude=ignored)
        or not {*rates} - {*narrow.cycle.rates} <= {*YOUNG_RATES}
        or wide.model.modifiers() != narrow.model.modifiers()
        or not all(
            np.array_equal(wide.rate(name).shifted, narrow.rate(name).shifted)
            for name in narrow.cycle.rates
        )
    ):
        return False
    fixed = np.isfinite(held := _fixed_values(wide, rates))
    estimated = _rate_indices(wide, rates)[~fixed], _rate_indices(narrow, rates)[~fixed]
    has_one_counterpart = len(set(zip(*estimated, strict=True))) == len(set(estimated[0]))
    return has_one_counterpart and np.array_equal(held[fixed], _fixed_values(narrow, rates)[fixed])


def _rate_indices(problem: Problem, rates: Sequence[str]) -> Indices:
    """rate × year. Unless they vary, calf survival is one parameter, and maturation is none: -1."""
    steady = {"calf_survival": problem.index("calf_survival"), "maturation": -1}
    return np.array(
        [
            problem.rate(name).indices
            if name in problem.cycle.rates
            else np.full(len(problem.counts.years), steady[name])
            for name in rates
        ]
    )


def _fixed_values(problem: Problem, rates: Sequence[str]) -> Floats:
    """rate × year, with NaN where it is estimated."""
    values = np.where(problem.low == problem.high, problem.low, np.nan)
    return np.append(values, 1.0)[_rate_indices(problem, rates)]


def _bounds_held(alternative: Approximation, null: Approximation) -> Floats:
    """For each of the alternative's indices, the 0 or 1 at which the null holds it, or NaN."""
    wide, narrow = alternative.fit.problem, null.fit.problem
    held = _fixed_values(narrow, rates := wide.cycle.rates)
    freed = np.isin(held, (0, 1)) & np.isnan(_fixed_values(wide, rates))
    bounds = np.full(len(wide.low), np.nan)
    bounds[_rate_indices(wide, rates)[freed]] = held[freed]
    return bounds


def _normal_draws(rows: int) -> Floats:
    normal = np.random.default_rng(0).standard_normal((rows, _DRAWS // 2))
    return np.hstack([normal, -normal])


def _one_sided_gain(estimates: Floats, precision: Floats) -> Floats:
    """Twice the gain in log-likelihood over zero, when no parameter may be negative."""
    score, best = precision @ estimates, np.maximum(estimates, 0)
    for _ in range(_SWEEPS):
        for at, row in enumerate(precision):
            best[at] = np.maximum(best[at] + (score[at] - row @ best) / row[at], 0)
    return (best * (2 * score - precision @ best)).sum(axis=0)
