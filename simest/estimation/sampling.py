"""Parameter vectors drawn from a fit's uncertainty, every one of them valid."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, ndtri

from simest.core.array_types import Floats
from simest.estimation.fitting import single_threaded
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.uncertainty.intervals import Z_95

_STEP = 1e-5
#: How far a draw's numbers may lie from the estimates: in standard errors, and as a ratio.
_MOST_ERRORS, _MOST_RATIO = 4.5, 10.0

Numbers = Callable[[Floats], Floats]


def draw_values(fit: Fit, count: int, generator: np.random.Generator) -> Floats:
    """draw × parameter. Each is normal about its estimate and cut off at its bounds.

    They keep the estimates' correlations. One on a bound is half-normal over its interval, and the
    others follow it. Directions that the data cannot inform stay at the estimates.
    """
    assert fit.solution is not None
    problem, optimum, uncertainty = fit.solution
    centre, root, release = (
        optimum.values,
        uncertainty.covariance_root[~uncertainty.flat],
        uncertainty.release,
    )
    deviates, sd = generator.standard_normal((count, len(root))), np.linalg.norm(root, axis=0)
    widths = release.distances() / Z_95
    # Half-normal, and cut off at the opposite bound.
    ranks = generator.uniform(0.5, ndtr(release.room / widths), (count, len(widths)))
    released = widths[:, None] * release.moves
    shifts = ndtri(ranks) @ released

    numbers = [problem.glossary.rows[name] for name in ("parous", "total")]

    def log_numbers(values: Floats) -> Floats:
        """Parous and total numbers in every year, relative to the estimates."""
        series = problem.series(_linear_in_effects(problem, centre, np.vstack([centre, values])))
        return np.log(series[1:, numbers] / series[0, numbers]).reshape(len(values), -1)

    values = _within_bounds(problem, centre, deviates @ root + shifts, sd)
    values = np.where(sd > 0, values, np.clip(centre + shifts, problem.low, problem.high))
    if len(root) and not problem.model.is_conditional:
        with single_threaded():
            slopes = log_numbers(centre + _STEP * np.vstack([root, released])) / _STEP
            se = np.linalg.norm(slopes, axis=0)
            for draw, target in enumerate(np.hstack([deviates, ndtri(ranks)]) @ slopes):
                values[draw] = _straightened(problem, values[draw], target, root, se, log_numbers)
            values = _plausible(values, centre, se, log_numbers)
    return _linear_in_effects(problem, centre, values)


def with_every_effect(
    problem: Problem, values: Floats, generator: np.random.Generator
) -> tuple[Problem, Floats]:
    """The same draws, with the random effects that a fit holds at 0 in its last years drawn too."""
    whole = Problem.of(problem.model.with_every_effect(), problem.counts)
    points = np.tile(whole.start, (len(values), 1))
    points[:, whole.random] = generator.standard_normal((len(values), len(whole.random)))
    for index in (*problem.free, *problem.random):
        points[:, whole.index(problem.names[index])] = values[:, index]
    return whole, points


def _within_bounds(problem: Problem, centre: Floats, errors: Floats, sd: Floats) -> Floats:
    """Gives each error the same rank in a normal distribution that stops at the bounds."""
    values, loose = np.tile(centre, (len(errors), 1)), sd > 0
    centre, sd, low, high = centre[loose], sd[loose], problem.low[loose], problem.high[loose]
    below, above = ndtr((low - centre) / sd), ndtr((high - centre) / sd)
    ranks = np.clip(below + (above - below) * ndtr(errors[:, loose] / sd), 1e-12, 1 - 1e-12)
    values[:, loose] = np.clip(centre + sd * ndtri(ranks), low, high)
    return values


def _linear_in_effects(problem: Problem, centre: Floats, values: Floats) -> Floats:
    """The data pin down σ × u, which the product of two normal draws would blur."""
    values = values.copy()
    for name, index in problem.sigmas.items():
        if abs(centre[index]) > 0.01:
            effects, sigma = problem.rate(name).effects, values[:, [index]]
            shifts = centre[index] * values[:, effects] + (sigma - centre[index]) * centre[effects]
            values[:, effects] = shifts / sigma
    return values


def _straightened(
    problem: Problem, values: Floats, target: Floats, root: Floats, se: Floats, log_numbers: Numbers
) -> Floats:
    """One draw, moved as little as will give it the numbers that the delta method gives it.

    Estimates trade off along curved ridges. Normal draws leave those on a tangent, which would
    make the population larger and less certain than the fit says that it is.
    """
    slack, sd = 0.2 * se + 1e-4, np.linalg.norm(root, axis=0) + 1e-300
    # The curves are in the imprecise parameters, so the precise ones are left nearly as drawn.
    root = root * np.minimum(10 * sd / problem.scale, 1)
    for _ in range(4):
        # The nearer a parameter is to a bound, the less it moves, so that none piles up there.
        below, above = values - problem.low, problem.high - values
        moves = root * np.fmin(np.minimum(below, above) / sd, 1)
        table = (log_numbers(np.vstack([values, values + _STEP * moves])) - target) / slack
        miss, slopes = table[0], (table[1:] - table[0]) / _STEP
        if not np.isfinite(table).all() or np.abs(miss).max() < 1:
            break
        step = -slopes @ np.linalg.solve(slopes.T @ slopes + np.eye(len(miss)), miss) @ moves
        trials = values + np.clip(np.outer([0, 0.1, 0.4, 1], step), -0.8 * below, 0.8 * above)
        values = trials[np.nanargmin((((log_numbers(trials) - target) / slack) ** 2).sum(axis=1))]
    return values


def _plausible(values: Floats, centre: Floats, se: Floats, log_numbers: Numbers) -> Floats:
    """Pulls towards the estimates any draw whose population is still one that the fit rules out."""
    limit = np.minimum(_MOST_ERRORS * se + 0.05, np.log(_MOST_RATIO))
    for _ in range(100):
        if not (wild := ~(np.abs(log_numbers(values)) <= limit).all(axis=1)).any():
            break
        values[wild] = centre + 0.85 * (values[wild] - centre)
    return values
