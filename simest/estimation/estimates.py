"""Every reported quantity with its standard error and its 95% interval.

A standard error takes the parameters on a bound as known, as TMB's does. An interval starts from
it, and is widened by what those parameters could do, and by what the profiles of weak ones show.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.bounds import Limit
from simest.estimation.derived import jacobian, parameter_indices, quantities
from simest.estimation.intervals import RANGES, Z_95, Scale, narrowed, scale_of, widened
from simest.estimation.limits import Profiled
from simest.estimation.optimiser import Optimum
from simest.estimation.problem import Problem
from simest.estimation.result import Estimates
from simest.estimation.uncertainty import Uncertainty
from simest.variables import YEARLY

#: Above this r*, the first year has so few immature females that slopes in it say little.
_HIGH_R_STAR = 0.25
_DETECTION = ("p_adult", "presence", "visibility")
#: The optimiser stops a hair short of a bound.
_DECIMALS = 4


def estimate_quantities(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty | None
) -> tuple[Estimates, Estimates]:
    """The single quantities, and the yearly ones as series × year."""
    n_single, n_years = len(problem.model.parameter_names()), len(problem.counts.years)
    if uncertainty is None:
        estimate = quantities(problem, optimum.values[None])[0]
        unknown = np.full_like(estimate, np.nan)
        flat = Estimates(estimate, unknown, unknown, unknown, np.zeros(len(estimate), dtype=bool))
    else:
        flat = _with_intervals(problem, optimum, uncertainty)
    return (
        Estimates._make(array[:n_single] for array in flat),
        Estimates._make(array[n_single:].reshape(-1, n_years) for array in flat),
    )


def _with_intervals(problem: Problem, optimum: Optimum, uncertainty: Uncertainty) -> Estimates:
    indices, release = np.concatenate([problem.free, problem.random]), uncertainty.release
    estimate, slopes = jacobian(problem, optimum.values, indices)
    se = uncertainty.standard_errors(slopes, indices)
    variance = np.nan_to_num(se) ** 2 + _variance_at_a_larger_sigma(
        problem, optimum, uncertainty, slopes
    )
    effects = release.moves[:, indices] @ slopes
    reach = release.reach(effects, np.sqrt(variance))

    scales = _scales(problem.model.parameter_names(), len(problem.counts.years))
    ends, (least, most) = np.empty((2, len(estimate))), scales.ranges.copy()
    for scale, on in scales.members.items():
        ends[:, on] = widened(estimate[on], se[on], reach[:, on], scale)
    # An imprecise survival would otherwise allow numbers that need it to be above 1.
    root, on = uncertainty.covariance_root, scales.members["log"]
    for limit in _survivals_near_one(problem, optimum, uncertainty):
        covariance = root[:, limit.parameter] @ root[:, indices] @ np.nan_to_num(slopes[:, on])
        short = release.reach_short_of(limit, effects[:, on], variance[on], covariance)
        ends[:, on] = narrowed(estimate[on], ends[:, on], short)

    owner = parameter_indices(problem)
    at_bound = (owner >= 0) & uncertainty.at_bound[owner]
    # Such as the number calving after a year in which every pregnancy failed.
    at_an_end = np.minimum(estimate - least, most - estimate).round(_DECIMALS) == 0
    at_bound |= at_an_end & (se < 1e-3 * reach.max(axis=0))
    estimate[at_bound], se[at_bound] = estimate[at_bound].round(_DECIMALS), np.nan
    sides = np.where(reach.round(_DECIMALS) > 0, reach, 0.0) * [[-1], [1]]
    ends[:, at_bound] = (estimate + sides)[:, at_bound]

    single = np.flatnonzero(np.isin(owner[: len(problem.model.parameter_names())], problem.free))
    least[single], most[single] = problem.least[owner[single]], problem.high[owner[single]]
    found = Estimates(estimate, se, ends[0], ends[1], at_bound)
    if optimum.converged:
        positive = (least >= 0) & (most > 1) & np.isin(owner, problem.free)
        _profile_weak(problem, optimum, found, np.flatnonzero(positive), owner)
    np.clip(ends, least, most, out=ends)
    return found


def _survivals_near_one(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty
) -> Iterator[Limit]:
    for index in problem.free_in("survival").tolist():
        variance = float((uncertainty.covariance_root[:, index] ** 2).sum())
        room = float(problem.high[index] - optimum.values[index])
        if not uncertainty.at_bound[index] and room**2 < Z_95**2 * variance:
            yield Limit(index, variance, room)


def _profile_weak(
    problem: Problem, optimum: Optimum, found: Estimates, positive: Indices, owner: Indices
) -> None:
    """Changes `found` by the profiles of the parameters whose slopes are no guide.

    Each gets the interval of its profile. Every other interval takes in each refit on the way, with
    as much of its width as that refit leaves of the 95% limit.
    """
    estimate, _, lower, upper, _ = found
    refits, own_ends = [], []
    for at, bound, step in _weak_ends(problem, found, positive, owner):
        profiled = Profiled.parameter(problem, optimum, int(owner[at]), estimate[at])
        own_ends.append(
            (lower if bound < estimate[at] else upper, at, profiled.end(bound, step, Z_95))
        )
        refits += [refit for refit in profiled.refits.values() if refit.errors < Z_95]
    if refits:
        there = quantities(problem, np.array([refit.values for refit in refits]))
        left = np.sqrt([[1 - (refit.errors / Z_95) ** 2] for refit in refits])
        for side, outermost in ((lower, np.minimum), (upper, np.maximum)):
            ends = outermost.reduce(there + left * (side - estimate))
            side[:] = np.where((found.se == 0) | np.isnan(ends), side, outermost(side, ends))
    for side, at, end in own_ends:
        side[at] = side[at] if np.isnan(side[at]) else end


def _weak_ends(
    problem: Problem, found: Estimates, positive: Indices, owner: Indices
) -> Iterator[tuple[int, float, float]]:
    """The quantity to profile, the bound to go towards, and the first step to try."""
    estimate, se, names = found.estimate, found.se, problem.model.parameter_names()
    spread, r_star = names.index("maturity_spread"), names.index("r_star")
    for at in positive.tolist():
        # On the log scale, the interval would run to many thousand times the estimate.
        if se[at] > estimate[at] or (at == spread and np.isnan(se[at])):
            step = np.nan_to_num(Z_95 * se[at], nan=problem.scale[owner[at]])
            yield at, float(problem.least[owner[at]]), step
            yield at, float(problem.high[owner[at]]), step
    if owner[r_star] in problem.free and estimate[r_star] > _HIGH_R_STAR:
        bound = float(problem.low[owner[r_star]])
        if not estimate[r_star] - Z_95 * se[r_star] > bound:
            yield r_star, bound, estimate[r_star] - _HIGH_R_STAR / 2
    # No later survey limits the mothers missed in the last year, and they rise as 1 / detection.
    yearly = np.arange(len(names), len(estimate)).reshape(len(YEARLY), -1)
    for at in yearly[np.isin(list(YEARLY), _DETECTION), -1].tolist():
        if owner[at] in problem.free and np.isnan(se[at]) and not found.at_bound[at]:
            yield at, 0.0, 0.6 * estimate[at]


def _variance_at_a_larger_sigma(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty, slopes: Floats
) -> Floats | float:
    """What the random effects add to each quantity's variance, where their σ is estimated as 0.

    Within the 95% limit, the product σ × u reaches as far as it would with σ known to be half of
    its upper end.
    """
    values, effects = optimum.values.copy(), []
    for name, index in problem.sigmas.items():
        if uncertainty.at_bound[index] and abs(values[index]) < 0.1:
            values[index] = abs(uncertainty.bound_distance[index]) / 2
            effects += problem.rate(name).effects.tolist()
    if not effects:
        return 0.0
    moved, values[effects] = np.array(effects), 0.0
    indices, root = np.concatenate([problem.free, problem.random]), uncertainty.covariance_root
    rows = problem.hessian(values, moved)
    curvature, rows[:, moved] = rows[:, moved], 0.0
    shared = rows @ root.T
    # The other parameters follow each effect, and so take up some of what the data say of it.
    total = jacobian(problem, values, moved)[1] - shared @ root[:, indices] @ slopes
    sizes, directions = np.linalg.eigh(0.5 * (curvature + curvature.T) - shared @ shared.T)
    return np.nan_to_num((directions.T @ total) ** 2).T @ (1 / np.maximum(sizes, 1.0))


class _Scales(NamedTuple):
    #: The quantities whose intervals are on each scale; and (least, most) × quantity.
    members: dict[Scale, Indices]
    ranges: Floats


@lru_cache
def _scales(names: tuple[str, ...], n_years: int) -> _Scales:
    scales = [scale_of(name) for name in (*names, *np.repeat(list(YEARLY), n_years))]
    members = {scale: np.flatnonzero(np.array(scales) == scale) for scale in RANGES}
    return _Scales(members, np.array([RANGES[scale] for scale in scales]).T)
