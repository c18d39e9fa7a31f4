"""Every reported quantity with its standard error and its 95% interval.

A standard error takes the parameters on a bound as known, as TMB's does. An interval starts from
it, and is widened by what those parameters could do, by what the profiles of weak ones show, and
by the other minima.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.derived import (
    jacobian,
    parameter_indices,
    quantities,
    yearly_positions,
)
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import FitError, Optimum
from simest.estimation.uncertainty.allowances import (
    SIGMA_BIAS,
    allow_for_held_effects,
    demographic_variance,
    variance_at_a_larger_sigma,
)
from simest.estimation.uncertainty.bounds import Limit
from simest.estimation.uncertainty.covariance import Uncertainty
from simest.estimation.uncertainty.density import set_density_intervals
from simest.estimation.uncertainty.intervals import (
    RANGES,
    RISE_95,
    Z_95,
    Estimates,
    Scale,
    narrowed,
    rise_in_proportion,
    scale_of,
    widened,
)
from simest.estimation.uncertainty.maturity import MATURITY, critical_value, fieller_intervals
from simest.estimation.uncertainty.weak_parameters import profile_weak
from simest.variables import Glossary

#: The optimiser stops a hair short of a bound.
_DECIMALS = 4
#: The greatest Poisson mean that a count of 0 does not rule out, at 2.5%.
_MEAN_OF_NONE = -np.log(0.025)


def estimate_quantities(
    problem: Problem,
    optimum: Optimum,
    uncertainty: Uncertainty | None,
    others: Sequence[Optimum] = (),
) -> tuple[Estimates, Estimates]:
    """The single quantities, and the yearly ones as series × year.

    `others` are the other minima within the 95% limit.
    """
    n_single, n_years = len(problem.single_names), len(problem.counts.years)
    if uncertainty is None:
        estimate = quantities(problem, optimum.values[None])[0]
        unknown = np.full_like(estimate, np.nan)
        flat = Estimates(estimate, unknown, unknown, unknown, np.zeros(len(estimate), dtype=bool))
    else:
        flat = _with_intervals(problem, optimum, uncertainty, others)
    return (
        Estimates._make(array[:n_single] for array in flat),
        Estimates._make(array[n_single:].reshape(-1, n_years) for array in flat),
    )


def _with_intervals(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty, others: Sequence[Optimum]
) -> Estimates:
    owner = parameter_indices(problem)
    ranges = _ranges(problem, owner)
    found = _about(problem, optimum, uncertainty, owner, ranges)
    _free_p_calf_from_zero(problem, found)
    if optimum.converged:
        profile_weak(problem, optimum, found, owner)
    for other in others:
        left = np.sqrt(max(1 - (other.objective - optimum.objective) / RISE_95, 0.0))
        found.take_in(*_ends_at(problem, other, owner, ranges, left))
    sigma = np.isin(owner, list(problem.sigmas.values()))
    found.upper[sigma] += SIGMA_BIAS / Z_95 * (found.upper - found.estimate)[sigma]
    allow_for_held_effects(problem, optimum, found, owner)
    _let_rare_stages_be_empty(problem, found)
    for side in (found.lower, found.upper):
        np.clip(side, *ranges, out=side)
    return found


def _ends_at(
    problem: Problem, other: Optimum, owner: Indices, ranges: Floats, share: float
) -> Floats:
    """That share of another minimum's intervals; or just its estimates, if it has none."""
    with suppress(FitError, np.linalg.LinAlgError):
        there = _about(problem, other, Uncertainty.at(problem, other), owner, ranges)
        ends = np.array([there.lower, there.upper])
        shrunk = there.estimate + share * np.nan_to_num(ends - there.estimate)
        return np.where(np.isinf(ends[1]), ends, shrunk)  # K may have no limit
    return quantities(problem, np.tile(other.values, (2, 1)))


def _about(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty, owner: Indices, ranges: Floats
) -> Estimates:
    """From the slopes and curvature at one minimum."""
    indices, release = np.concatenate([problem.free, problem.random]), uncertainty.release
    estimate, slopes = jacobian(problem, optimum.values, indices)
    se = uncertainty.standard_errors(slopes, indices)
    variance = np.nan_to_num(se) ** 2 + demographic_variance(problem, estimate)
    variance += variance_at_a_larger_sigma(problem, optimum, uncertainty, slopes)
    effects = release.moves[:, indices] @ slopes
    reach = release.reach(effects, np.sqrt(variance))

    names = problem.single_names
    scales, ends = (
        _scales(problem.glossary, names, len(problem.counts.years)),
        np.empty((2, len(estimate))),
    )
    for scale, on in scales.members.items():
        ends[:, on] = widened(estimate[on], se[on], reach[:, on], scale)
    # An imprecise survival would otherwise allow numbers that need it to be above 1.
    root, on = uncertainty.covariance_root, scales.members["log"]
    for limit in _survivals_near_one(problem, optimum, uncertainty):
        covariance = np.nan_to_num((root[:, limit.parameter] @ root[:, indices] @ slopes)[on])
        short = release.reach_short_of(limit, effects[:, on], variance[on], covariance)
        ends[:, on] = narrowed(estimate[on], ends[:, on], short)
    _reach_towards_no_change(problem, estimate, se, ends)
    curve = [names.index(name) for name in MATURITY]
    if se[curve[1]] > 0 and np.isfinite(se[curve[0]]):
        errors = root[:, owner[curve]]
        allowed = np.maximum(reach[:, curve] - Z_95 * se[curve], 0.0) * [[-1], [1]]
        z = critical_value(problem)
        ends[:, curve] = fieller_intervals(estimate[curve], errors.T @ errors, z) + allowed

    least, most = scales.ranges
    at_bound = (owner >= 0) & uncertainty.at_bound[owner]
    # Such as the number calving after a year in which every pregnancy failed.
    at_an_end = np.minimum(estimate - least, most - estimate).round(_DECIMALS) == 0
    at_bound |= at_an_end & (se < 1e-3 * reach.max(axis=0))
    estimate[at_bound], se[at_bound] = estimate[at_bound].round(_DECIMALS), np.nan
    sides = np.where(reach.round(_DECIMALS) > 0, reach, 0.0) * [[-1], [1]]
    ends[:, at_bound] = (estimate + sides)[:, at_bound]
    lower, upper = np.clip(ends, *ranges)
    found = Estimates(estimate, se, lower, upper, at_bound)
    if problem.model.density_dependence:
        set_density_intervals(problem, optimum, uncertainty, found)
    return found


def _reach_towards_no_change(problem: Problem, estimate: Floats, se: Floats, ends: Floats) -> None:
    """Changes `ends`. On the logit scale, no interval could hold a δ of 0 or a visibility of 1."""
    cycle = problem.cycle
    for name, rate in cycle.declared.items():
        if rate.default == 0:
            own, *rivals = yearly_positions(problem, (name, *cycle.competing.get(name, ())))
            rest = 1 - estimate[own] - sum(estimate[rival] for rival in rivals)
            ends[0, own] = np.fmin(ends[0, own], estimate[own] - rise_in_proportion(rest, se[own]))
    usually_one = [name for name, rate in cycle.declared.items() if rate.default == 1]
    seen = yearly_positions(problem, ("presence", "visibility", *usually_one))
    ends[1, seen] = np.fmax(ends[1, seen], estimate[seen] + Z_95 * se[seen])


def _ranges(problem: Problem, owner: Indices) -> Floats:
    """(least, most) × quantity."""
    names = problem.single_names
    ranges, own = (
        _scales(problem.glossary, names, len(problem.counts.years)).ranges.copy(),
        owner[: len(names)],
    )
    single = np.flatnonzero((own >= 0) & problem.is_free[own])
    ranges[:, single] = problem.least[owner[single]], problem.high[owner[single]]
    return ranges


def _free_p_calf_from_zero(problem: Problem, found: Estimates) -> None:
    """A year with no catalogued calf has its P^C held at 0, but that is an estimate too."""
    if "p_calf" in problem.model.absent:
        return
    series = "p_calf", problem.cycle.mothers
    p_calf, calving = yearly_positions(problem, series)[:, problem.p_calf_is_pinned]
    calves = problem.model.female_fraction * found.estimate[calving]
    found.upper[p_calf] = _MEAN_OF_NONE / np.maximum(calves, _MEAN_OF_NONE)
    found.se[p_calf], found.at_bound[p_calf] = np.nan, True


def _let_rare_stages_be_empty(problem: Problem, found: Estimates) -> None:
    """A stage finer than the right whale's may hold nobody, which a log scale cannot reach."""
    finer = [name for name in problem.cycle.stages if name not in RIGHT_WHALE.stages]
    at = yearly_positions(problem, finer).ravel()
    is_rare = (found.estimate[at] < _MEAN_OF_NONE) & (found.se[at] != 0) & (found.lower[at] > 0)
    found.lower[at[is_rare]] = 0.0


def _survivals_near_one(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty
) -> Iterator[Limit]:
    for index in problem.free_in("survival").tolist():
        variance = float((uncertainty.covariance_root[:, index] ** 2).sum())
        room = float(problem.high[index] - optimum.values[index])
        if not uncertainty.at_bound[index] and room**2 < Z_95**2 * variance:
            yield Limit(index, variance, room)


class _Scales(NamedTuple):
    #: The quantities whose intervals are on each scale; and (least, most) × quantity.
    members: dict[Scale, Indices]
    ranges: Floats


@lru_cache
def _scales(glossary: Glossary, names: tuple[str, ...], n_years: int) -> _Scales:
    scales = [scale_of(it, glossary) for it in (*names, *np.repeat(list(glossary.yearly), n_years))]
    members = {scale: np.flatnonzero(np.array(scales) == scale) for scale in RANGES}
    return _Scales(members, np.array([RANGES[scale] for scale in scales]).T)
