"""Profiles of the objective: the best fit with one or two parameters held at chosen values.

Parameters are named as in a fit's output: "rho", "delta[2015]", "survival[2016]". A year of a rate
stands for every year that shares its estimate. Random effects stay integrated out.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.years import split_name
from simest.estimation.fitting import fit_problem, single_threaded, start_from_fit
from simest.estimation.model import range_problem
from simest.estimation.problem import Problem
from simest.estimation.result import Fit, Solution
from simest.estimation.solving.optimiser import log_det_slopes, lowest_near
from simest.estimation.uncertainty.intervals import check_level
from simest.estimation.uncertainty.limits import Profiled
from simest.variables import ABUNDANCE

#: How far from its estimate the profile of a derived number is followed.
_MOST_RATIO = 100.0


class Profile(NamedTuple):
    values: Floats
    #: The objective less its minimum; infinite where no fit is possible, and NaN where the refit
    #: did not converge. 1.92 marks 95%.
    rise: Floats
    fits: list[Fit]


def held_fit(fit: Fit, held: Mapping[str, float], *, start: Fit | None = None) -> Fit:
    """The fit again, without standard errors, with some of its parameters held."""
    problem = whole = _solution(fit).problem
    for name, value in held.items():
        index = _index(whole, name)
        low, high = whole.low[index], whole.high[index]
        if not low - 1e-9 <= value <= high + 1e-9:
            raise InputError(f"{name}: {range_problem(name, value, low, high)}")
        problem = problem.holding(index, float(np.clip(value, low, high)))
    found = fit_problem(problem, start_from_fit(start or fit, problem), standard_errors=False)
    if found.status == "converged":
        return found
    afresh = fit_problem(problem, problem.start, standard_errors=False)
    return afresh if afresh.status == "converged" or found.status == "failed" else found


def profile(fit: Fit, name: str, values: ArrayLike) -> Profile:
    """The profile in one parameter, at the given values."""
    grid = np.asarray(values, dtype=float)
    fits = _walk(fit, name, grid, {}, fit)
    return Profile(grid, np.array([_rise(found, fit) for found in fits]), fits)


def profile_surface(fit: Fit, names: Sequence[str], rows: ArrayLike, columns: ArrayLike) -> Floats:
    """The rise of the objective over a grid: the first name down rows, the second across."""
    down, across = np.asarray(rows, dtype=float), np.asarray(columns, dtype=float)
    starts = _walk(fit, names[0], down, {}, fit)
    return np.array(
        [
            [_rise(found, fit) for found in _walk(fit, names[1], across, {names[0]: value}, start)]
            for value, start in zip(down.tolist(), starts, strict=True)
        ]
    )


def profile_interval(fit: Fit, name: str, level: float = 0.95) -> tuple[float, float]:
    """The values that a likelihood-ratio test accepts. An end may be the parameter's bound.

    It spans every minimum within the limit that the fit has found. Besides a parameter, the name
    may be a year's `calved`, `parous` or `total` number.
    """
    check_level(level)
    problem, z = _solution(fit).problem, float(ndtri(0.5 + level / 2))
    ends = [_interval_about(fit, name, z)]
    for other in fit.other_minima:
        there = fit_problem(problem, problem.start_from(other.values))
        if (left := z**2 - 2 * _rise(there, fit)) > 0:
            ends.append(_interval_about(there, name, float(np.sqrt(left))))
    return min(low for low, _ in ends), max(high for _, high in ends)


def _interval_about(fit: Fit, name: str, z: float) -> tuple[float, float]:
    problem, optimum, uncertainty = _solution(fit)
    with single_threaded():
        if name in _numbers(fit):
            profiled, step = _profiled_number(fit, name)
            low, high = profiled.estimate / _MOST_RATIO, profiled.estimate * _MOST_RATIO
        else:
            index = _index(problem, name)
            se = float(np.linalg.norm(uncertainty.covariance_root[:, index]))
            step = abs(uncertainty.bound_distance[index]) or z * se or 0.1 * problem.scale[index]
            profiled = Profiled.parameter(problem, optimum, index, estimate_of(fit, name))
            low, high = float(problem.least[index]), float(problem.high[index])
        return profiled.end(low, step, z), profiled.end(high, step, z)


def _numbers(fit: Fit) -> list[str]:
    absent = _solution(fit).problem.model.absent
    return [f"{name}[{year}]" for name in ABUNDANCE if name not in absent for year in fit.years]


def _profiled_number(fit: Fit, name: str) -> tuple[Profiled, float]:
    """A derived number is held by a penalty with a twentieth of its standard error."""
    (problem, optimum, _), found, (stem, year) = _solution(fit), fit[name], split_name(name)
    share = float(np.clip(np.nan_to_num(found.se / found.estimate, nan=0.3), 0.01, 0.3))

    def holding(value: float) -> Problem:
        return problem.holding_number(stem, int(year or 0), value, share * value / 20)

    # The penalty adds to the log determinant, about equally at every value.
    refit = partial(lowest_near, tilt=log_det_slopes(problem, optimum))
    lowest = refit(holding(found.estimate), optimum.values)[0].objective
    return Profiled(holding, optimum.values, lowest, found.estimate, refit), share * found.estimate


def estimate_of(fit: Fit, name: str) -> float:
    """The estimate of a parameter, on the scale on which it is profiled."""
    problem, optimum, _ = _solution(fit)
    index = _index(problem, name)
    rate, years = problem.share_years(index)
    if years.any():
        return float(problem.without_crowding().yearly(optimum.values[None])[rate][0, years].mean())
    value = float(optimum.values[index])
    return abs(value) if name.startswith("sigma") else value


def _walk(fit: Fit, name: str, grid: Floats, held: dict[str, float], start: Fit) -> list[Fit]:
    """Outwards from the estimate, each fit starting from its neighbour."""
    estimate = estimate_of(start if start.solution else fit, name)
    fits: dict[int, Fit] = {}
    for side in (grid >= estimate, grid < estimate):
        last = start
        for at in sorted(np.flatnonzero(side).tolist(), key=lambda one: abs(grid[one] - estimate)):
            fits[at] = held_fit(fit, held | {name: float(grid[at])}, start=last)
            last = fits[at] if fits[at].status == "converged" else last
    return [fits[at] for at in range(len(grid))]


def _rise(found: Fit, best: Fit) -> float:
    if found.status == "converged":
        return found.objective - best.objective
    return np.inf if found.status == "failed" else np.nan


def _solution(fit: Fit) -> Solution:
    if fit.solution is None:
        raise InputError(f"a fit that failed has no profile ({fit.message})")
    return fit.solution


def _index(problem: Problem, name: str) -> int:
    estimated = {problem.names[index]: int(index) for index in problem.free}
    stem, year = split_name(name)
    if name in estimated:
        return estimated[name]
    if stem in problem.cycle.rates and year in (
        years := [str(year) for year in problem.counts.years]
    ):
        rate, at = problem.rate(stem), years.index(year)
        if rate.indices[at] in problem.free and not problem.varying(stem)[at]:
            return int(rate.indices[at])
    raise InputError(
        f"{name} is not a parameter that this fit estimates; {suggest(name, estimated)}"
    )
