"""Intervals by refitting, for the parameters whose slopes are no guide."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Indices
from simest.estimation.derived import quantities, yearly_positions
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import Optimum
from simest.estimation.uncertainty.intervals import Z_95, Estimates
from simest.estimation.uncertainty.limits import Profiled
from simest.estimation.uncertainty.maturity import MATURITY, critical_value, is_weak
from simest.variables import ABUNDANCE

#: Above this r*, the first year has so few immature females that slopes in it say little.
_HIGH_R_STAR = 0.25
#: Numbers go as a power of survival, so below this their slopes in it are about 0.
_LOW_SURVIVAL = 0.5
#: Above this, a year's late abortions are many enough to have been early ones.
_HIGH_GAMMA = 0.2
#: Numbers go as 1 / visibility, so below this their slopes at a visibility of 1 are far too small.
_LOW_VISIBILITY = 0.5
#: The width of an interval beyond which a declared rate's ridge may curve within it.
_VAGUE = 0.25
_DETECTION = ("p_adult", "presence", "visibility")


class _End(NamedTuple):
    """One end of one quantity's interval, to be found by its profile."""

    at: int
    bound: float
    first_step: float
    z: float = Z_95


def profile_weak(problem: Problem, optimum: Optimum, found: Estimates, owner: Indices) -> None:
    """Changes `found`. `owner` is the parameter that each quantity stands for.

    Each weak parameter gets the interval of its profile. Every other interval takes in each refit
    on the way, with as much of its width as that refit leaves of the 95% limit.
    """
    estimate, _, lower, upper, _ = found
    profiles: dict[int, tuple[Profiled, float]] = {}
    own_ends, profiled_in = [], _profiler(problem, optimum)
    for at, bound, step, z in _weak_ends(problem, found, owner):
        if at not in profiles:
            profiles[at] = profiled_in(int(owner[at]), estimate[at]), z
        end = profiles[at][0].end(bound, step, z)
        own_ends.append((lower if bound < estimate[at] else upper, at, end))
    points, shares_left = [], []
    for profiled, z in profiles.values():
        if inside := [refit for refit in profiled.refits.values() if refit.errors < z]:
            held = profiled.holding(profiled.estimate)  # a held δ is not a share of 1 − γ
            points.append(quantities(held, np.array([refit.values for refit in inside])))
            shares_left += [[1 - (refit.errors / z) ** 2] for refit in inside]
    if points:
        there, left = np.vstack(points), np.sqrt(shares_left)
        down, up = estimate - lower, np.tile(upper - estimate, (len(there), 1))
        # A number estimated as 0 has no width of its own to carry there.
        none = yearly_positions(problem, (*problem.cycle.groups, *ABUNDANCE)).ravel()
        none = none[estimate[none] < 1]
        up[:, none] = np.maximum(up[:, none], Z_95 * np.sqrt(np.maximum(there[:, none], 0)))
        down[np.isinf(down)] = 0.0  # from a carrying capacity with no limit
        found.take_in((there - left * down).min(axis=0), (there + left * up).max(axis=0))
    for side, at, end in own_ends:
        # Every year that shares the estimate shares its interval.
        side[(owner == owner[at]) & (estimate == estimate[at]) & ~np.isnan(side)] = end


def _profiler(problem: Problem, optimum: Optimum) -> Callable[[int, float], Profiled]:
    """From a parameter's index and estimate to its profile."""

    @cache
    def roughly(is_maturity: bool) -> Callable[[int, float], Profiled]:
        # The yearly parameters are four fifths of all, and have little to do with maturity.
        yearly = np.append(np.flatnonzero(problem.is_yearly_detection), problem.random)
        return Profiled.roughly(problem, optimum, yearly if is_maturity else yearly[:0])

    def profiled(index: int, estimate: float) -> Profiled:
        if index in problem.variance_parameters:  # the log determinant shapes its profile
            return Profiled.parameter(problem, optimum, index, estimate)
        return roughly(problem.names[index] in MATURITY)(index, estimate)

    return profiled


def _weak_ends(problem: Problem, found: Estimates, owner: Indices) -> Iterator[_End]:
    estimate, se, names = found.estimate, found.se, problem.single_names
    is_free, least, most = (
        (owner >= 0) & problem.is_free[owner],
        problem.least[owner],
        problem.high[owner],
    )
    curve = [names.index(name) for name in MATURITY]
    if is_weak(problem, estimate[curve], se[curve]):
        for at in filter(is_free.item, curve):
            for bound, end in (least[at], found.lower[at]), (most[at], found.upper[at]):
                step = np.fmin(abs(end - estimate[at]), problem.scale[owner[at]])
                yield _End(at, bound, max(step, 0.01), critical_value(problem))
    # On the log scale, the interval would run to many thousand times the estimate.
    for at in np.flatnonzero(is_free & (least >= 0) & (most > 1) & (se > estimate)).tolist():
        if at not in curve and problem.names[owner[at]] != "crowding":
            yield from (_End(at, bound, Z_95 * se[at]) for bound in (least[at], most[at]))
    if is_free[r_star := names.index("r_star")] and estimate[r_star] > _HIGH_R_STAR:
        bound = float(problem.low[owner[r_star]])
        if not estimate[r_star] - Z_95 * se[r_star] > bound:
            yield _End(r_star, bound, estimate[r_star] - _HIGH_R_STAR / 2)
    # No later survey limits the mothers missed in the last year, and they rise as 1 / detection.
    for at in yearly_positions(problem, _DETECTION)[:, -1].tolist():
        if is_free[at] and np.isnan(se[at]) and not found.at_bound[at]:
            yield _End(at, 0.0, 0.6 * estimate[at])
    for name in ("presence", "visibility"):
        for at in yearly_positions(problem, [name])[0, problem.has_own_estimate(name)].tolist():
            if found.at_bound[at] and found.lower[at] < _LOW_VISIBILITY < estimate[at]:
                yield _End(at, 0.0, 1 - max(found.lower[at], 0.1))
    survival = yearly_positions(problem, ["survival"])[0]
    _, first, n_years = np.unique(owner[survival], return_index=True, return_counts=True)
    for at in survival[first[n_years > 1]].tolist():
        if is_free[at] and estimate[at] < _LOW_SURVIVAL:
            yield _End(at, 1.0, (1 - estimate[at]) / 2)
    yield from _vague_own_rates(problem, found, owner)
    if not problem.cycle.has_published_rates:
        return
    # Early abortions can take the place of late ones, along a ridge that curves.
    delta, gamma = yearly_positions(problem, ("delta", "gamma"))
    late = estimate[gamma] > np.maximum(estimate[delta], _HIGH_GAMMA)
    late &= problem.has_own_estimate("delta") & problem.has_own_estimate("gamma")
    for at in delta[late & (found.upper[delta] < estimate[gamma] + estimate[delta])].tolist():
        yield _End(at, 1.0, max(found.upper[at] - estimate[at], 0.1))


def _vague_own_rates(problem: Problem, found: Estimates, owner: Indices) -> Iterator[_End]:
    """Each estimate that several years share, as `later_beta` trades off with β and γ."""
    for name in problem.cycle.own_rates:
        plain = problem.counts.surveyed & ~problem.varying(name)
        years = yearly_positions(problem, [name])[0, plain]
        _, first, n_years = np.unique(owner[years], return_index=True, return_counts=True)
        for at in years[first[n_years > 1]].tolist():
            if (width := found.upper[at] - found.lower[at]) > _VAGUE:
                yield from (_End(at, bound, min(width / 2, 0.3)) for bound in (0.0, 1.0))
