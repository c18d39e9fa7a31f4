"""Looks for a lower minimum where this model is known to have more than one.

Four kinds turn up with few whales or a wrong model. Each is tried only when the first minimum
shows the weakness that allows it, and is followed up only if it leads somewhere new.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.kernel.inputs import (
    BETA,
    DELTA,
    INITIAL,
    MATURITY_AGE,
    MATURITY_SPREAD,
    P_ADULT,
    R_STAR,
    SIGMA,
)
from simest.estimation.laplace import Laplace
from simest.estimation.optimiser import FitError, Optimum, approach, optimise
from simest.estimation.problem import Problem
from simest.estimation.uncertainty import Uncertainty

# The signs of weakness: standard errors of r*, log ω and a late P^A; and the late penalty's size.
_VAGUE_R_STAR, _VAGUE_SPREAD, _VAGUE_P_ADULT, _USUAL_PENALTY = 0.2, 0.45, 0.12, 1.5
_LARGE_SIGMA = 2.0
# In the objective: near enough a minimum; too far above the best to follow up; a real gain.
_CLOSE, _HOPELESS, _WORTHWHILE_GAIN = 0.05, 8.0, 1e-3


def lower_minimum(problem: Problem, found: Optimum, uncertainty: Uncertainty) -> Floats | None:
    """The best rival minimum, if any is below the one found."""
    errors = np.sqrt((uncertainty.root**2).sum(axis=0))
    errors[uncertainty.at_bound] = problem.scale[uncertainty.at_bound]
    probes = _Probes(problem, problem.off_bounds(found.values), errors)
    best, to_beat = None, found.objective - _WORTHWHILE_GAIN
    for kind in (probes.maturity, probes.first_cows, probes.missed_sightings, probes.long_rests):
        with suppress(FitError):
            for values in kind():
                if (
                    len(problem.random)
                    and Laplace(problem).at(values).objective > to_beat + _HOPELESS
                ):
                    continue
                rival = optimise(problem, values, precise=False)
                # One that does not converge still shows a far higher minimum to be no answer.
                score = rival.objective + (0.0 if rival.converged else _HOPELESS)
                if score < to_beat:
                    best, to_beat = rival.values, score
    return best


@dataclass
class _Probes:
    """Each kind yields points that lie near other minima than the one at `values`."""

    problem: Problem
    values: Floats
    errors: Floats

    @cached_property
    def strain(self) -> float:
        """The late penalty, as a multiple of its size under a model that fits."""
        if not self.problem.plan.penalty_years[1].any():
            return 0.0
        return self.problem.components(self.values)["late_penalty"] / _USUAL_PENALTY

    @cached_property
    def free_delta(self) -> Indices:
        return np.intersect1d(self.problem.plan.rate_indices[DELTA], self.problem.free)

    def maturity(self) -> Iterator[Floats]:
        """Maturity may be sudden and early, or a low chance at every age."""
        spread = MATURITY_SPREAD
        if self.errors[spread] > _VAGUE_SPREAD * min(self.values[spread], 4):
            curve = np.array([MATURITY_AGE, spread])
            youngest, oldest = self.problem.model.maturity_ages
            yearly = np.arange(INITIAL + 3, len(self.values))
            for rival in ([youngest + 1.5, 0.6], [oldest + 6.0, 10.0]):
                yield from self._if_new(self._moved(curve, np.array(rival)), curve, held=yearly)

    def first_cows(self) -> Iterator[Floats]:
        """The first cows may be young and often seen, or many, old and seldom seen."""
        vague = self.errors[R_STAR] > _VAGUE_R_STAR
        if (vague or self.strain > 10) and self.values[R_STAR] < 1:
            stages = INITIAL + np.arange(3)
            early = np.unique(self.problem.plan.rate_indices[P_ADULT, :6])
            places = np.concatenate([[R_STAR], stages, early])
            new = np.concatenate([[2.0], 2 * self.values[stages], 0.55 * self.values[early]])
            yield from self._if_new(self._moved(places, new), places)

    def missed_sightings(self) -> Iterator[Floats]:
        """A low count may be explained, or put down to missed sightings despite the penalty."""
        problem, plan = self.problem, self.problem.plan
        target = plan.rate_indices[P_ADULT][plan.penalty_years[1, 0]]
        if not target.size:
            return
        vague = self.errors[target].max() > _VAGUE_P_ADULT or self.free_delta.size > 0
        for factor, worth_trying in ((0.2, vague or self.strain > 1), (10.0, self.strain > 2)):
            if worth_trying:
                settings = plan.penalty_settings * [[1, 1, 1], [factor, 1, 1]]
                reweighted = replace(problem, plan=plan._replace(penalty_settings=settings))
                start = approach(reweighted, self.values, _CLOSE).point.values
                yield from self._if_new(problem.off_bounds(start), target)

    def long_rests(self) -> Iterator[Floats]:
        """Long rests may stand in for early abortions. Nothing at a small σ hints at that."""
        problem, delta = self.problem, self.free_delta
        sigma = problem.plan.modifiers[BETA, SIGMA]
        if delta.size and sigma in problem.free and abs(self.values[sigma]) < _LARGE_SIGMA / 2:
            start = self.values.copy()
            start[problem.random] *= start[sigma] / _LARGE_SIGMA
            start[sigma], start[delta] = _LARGE_SIGMA, 0.1
            yield approach(problem, start).point.values

    def _moved(self, places: Indices, new: Floats) -> Floats:
        start = self.values.copy()
        start[places] = new
        return self.problem.off_bounds(start)

    def _if_new(
        self, start: Floats, watched: Indices, held: Indices | None = None
    ) -> Iterator[Floats]:
        values = approach(self.problem, start, _CLOSE, held).point.values
        close = np.minimum(0.5 * self.errors, 0.25 * self.problem.scale)
        if (np.abs(values - self.values) > close)[watched].any():
            yield values
