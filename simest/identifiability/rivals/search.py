"""The population with no early abortions whose catalogues come nearest to the truth's.

Fitted to the truth's expected counts, a model falls short of the truth by the Kullback-Leibler
divergence between their catalogues. The deviance is twice that.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simest.approximation.mean_population import MeanPopulation, values_at
from simest.approximation.power import most_power, one_sided_power
from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.fitting import single_threaded
from simest.estimation.problem import Problem
from simest.estimation.solving.newton import Point
from simest.estimation.solving.optimiser import best_of_starts
from simest.estimation.uncertainty.covariance import mostly_flat
from simest.identifiability.rivals.exact_twins import EXACT_TWINS
from simest.performance.model_choice import LEVEL

#: A smaller δ is what an optimiser leaves of none.
_LEAST_DELTA = 1e-3
#: No rival is told when δ acted: it may start so many years sooner, and end as many later.
_MARGIN = 5
#: The Newton decrement at which a fit ends; and a deviance that is only rounding error.
_TOLERANCE, _ROUNDING = 1e-4, 1e-4
#: Of a Hessian by differences, as a share of its greatest curvature.
_RELATIVE_ERROR = 1e-11
#: The curvature that stands for a parameter whose value is certain.
_KNOWN = 1e6


@dataclass(frozen=True, eq=False)
class Rival:
    """An explanation with no early abortions, as near to the truth as it can come."""

    #: Those that it may change from year to year.
    rates: tuple[str, ...]
    deviance: float
    #: Of the likelihood-ratio test of δ at the 5% level, with those rates free.
    power: float
    #: Of mean δ, with those rates free. It is infinite on a ridge, and NaN if not known.
    se: float
    nearest: MeanPopulation = field(repr=False)

    @property
    def is_exact(self) -> bool:
        """Whether every catalogue is as likely under it as under the truth."""
        return self.deviance == 0 and self.se == math.inf

    @property
    def most_power(self) -> float:
        """What no test at the 5% level can pass, even one that knew both populations."""
        return most_power(self.deviance, LEVEL)


@dataclass(frozen=True, eq=False)
class Search:
    """Each answer is kept, and starts the search for any rival that has more rates free."""

    truth: MeanPopulation
    #: Whether the tests take first captures as given.
    conditional: bool = False
    _found: dict[frozenset[str], Rival] = field(default_factory=dict, repr=False)

    @cached_property
    def counts(self) -> Counts:
        return self.truth.expected_counts()

    @cached_property
    def acting(self) -> Flags:
        """The years with early abortions, but for any that lead beyond the surveys."""
        surveys = self.truth.surveys
        is_followed = surveys.years < surveys.years[surveys.surveyed][-1]
        return (self.truth.values["delta"] >= _LEAST_DELTA) & is_followed

    @property
    def averaged(self) -> Flags:
        """The first half of those: few surveys show what became of the mothers in the rest."""
        return self.acting & (2 * self.acting.cumsum() <= self.acting.sum() + 1)

    def free_years(self, rate: str) -> Flags:
        """Detection is free only once the counts have fallen, as in the model `any-cause`."""
        years = self.truth.surveys.years
        first, last = years[self.acting][[0, -1]]
        if rate == "p_adult":
            return (years > first) & (years <= last + _MARGIN + 1)
        first -= 0 if rate == "delta" else _MARGIN
        return (years >= first) & (years <= last + _MARGIN) & (years < years[-1])

    def problems(self, rates: Iterable[str], *, noisy: bool = False) -> tuple[Problem, Problem]:
        """The two models of the test, which have these rates free: without δ, and with it."""
        free, delta = {it: self.free_years(it) for it in rates}, self.free_years("delta")
        truth = self.truth.changed({}, likelihood="conditional") if self.conditional else self.truth
        return (
            truth.changed({"delta": 0.0 * delta}).problem(free, self.counts, noisy=noisy),
            truth.problem(free | {"delta": delta}, self.counts, noisy=noisy),
        )

    def rival(self, rates: Iterable[str]) -> Rival:
        rates = tuple(dict.fromkeys(rates))
        if not self.acting.any():
            return Rival(rates, 0.0, LEVEL, math.nan, self._without_delta)
        if (key := frozenset(rates)) not in self._found:
            with single_threaded():
                self._found[key] = self._search(rates)
        return self._found[key]

    @cached_property
    def _without_delta(self) -> MeanPopulation:
        return self.truth.changed({"delta": np.zeros(len(self.acting))})

    def _search(self, rates: tuple[str, ...]) -> Rival:
        null, full = self.problems(rates)
        known = []
        for changed, twin_of in EXACT_TWINS.items():
            if changed[0] not in rates:
                continue
            known.append(twin := twin_of(self.truth))
            gap = _objective(null, twin.point_in(null)) - _objective(full, full.start)
            if {*rates} >= {*changed} and abs(2 * gap) < _ROUNDING:
                return Rival(rates, 0.0, LEVEL, math.inf, twin)
        inner = [rival for key, rival in self._found.items() if key < {*rates}]
        if best := min(inner, key=lambda rival: rival.deviance, default=None):
            known.append(best.nearest)
        starts = [*(population.point_in(null) for population in known), null.start]
        if not self.truth.cycle.has_m_arrays:  # whole histories are slow to fit
            starts = [min(starts, key=lambda start: _objective(null, start))]
        deviance, nearest = self._nearest(null, full, starts)
        if best and best.deviance < deviance:
            deviance, nearest = best.deviance, best.nearest
        se = se_of_mean_delta(full, self.averaged)
        return Rival(rates, deviance, self._power(rates, deviance, nearest), se, nearest)

    def _nearest(
        self, null: Problem, full: Problem, starts: list[Floats]
    ) -> tuple[float, MeanPopulation]:
        if (point := lowest(null, starts)) is None:
            return math.inf, self._without_delta  # the truth has histories that it forbids
        # Whole histories are drawn, so the model with δ must gain from their noise too.
        refit = None if self.truth.cycle.has_m_arrays else lowest(full, [full.start])
        least = refit.objective if refit else _objective(full, full.start)
        values, absent = values_at(null, point.values), null.model.absent
        nearest = self.truth.changed({it: values[it] for it in values.keys() - absent})
        return max(2 * (point.objective - least), 0.0), nearest

    def _power(self, rates: tuple[str, ...], deviance: float, nearest: MeanPopulation) -> float:
        """Yearly noise in the other rates can stand in for some of δ, and so costs power."""
        null, full = self.problems(rates, noisy=True)
        if len(null.random):
            deviance = min(deviance, self._nearest(null, full, [nearest.point_in(null)])[0])
        # The test's threshold is set under the rival, so that is where the curvature matters. Along
        # a ridge, the bounds still hold each parameter to within about its scale.
        point, moving = nearest.point_in(full), np.flatnonzero(full.low < full.high)
        curvatures, directions = np.linalg.eigh(np.nan_to_num(_hessian(full, point, moving)))
        root = full.scale[moving, None] * directions / np.sqrt(np.abs(curvatures) + 1)
        tested = np.isin(moving, full.free_in("delta"))
        covariance = root[tested] @ root[tested].T
        return one_sided_power(deviance, full.start[moving[tested]], covariance, LEVEL)


def se_of_mean_delta(problem: Problem, years: Flags) -> float:
    """From the information at the problem's start, with no bounds. On a ridge it is infinite."""
    point, free, scale = problem.start, problem.free, problem.scale[problem.free]
    steps = problem.steps(point, free, 1e-4)
    means = problem.yearly(neighbours(point, free, steps))["delta"][:, years].mean(axis=1)
    slopes = (means[1:] - means[0]) / steps * scale
    curvatures, directions = np.linalg.eigh(_information(problem))
    # No curvature is truly negative, so the least shows how far they can all be trusted.
    error = max(-2 * curvatures[0], _RELATIVE_ERROR * curvatures[-1])
    variances = (slopes @ directions) ** 2 / np.maximum(curvatures, error)
    if not mostly_flat(variances[:, None], curvatures < error).item():
        return math.sqrt(variances.sum())
    # Histories that were drawn are too noisy to tell a ridge from a gentle slope.
    return math.inf if problem.cycle.has_m_arrays else math.nan


def _information(problem: Problem) -> Floats:
    """At the start. A rate that rules out some histories, as α = 0 does, is taken as known."""
    point, free = problem.start, problem.free
    hessian = _hessian(problem, point, free)
    slopes, own = (problem.gradients(point[None])[0] * problem.scale)[free], hessian.diagonal()
    on_bound = np.minimum(point - problem.low, problem.high - point)[free] < 1e-4
    # So is a stage that the truth leaves empty, which is there only for a rival.
    is_stage, has_curvature = np.isin(free, problem.initial), (slopes**2 < own + _ROUNDING)
    known = np.flatnonzero(on_bound & (is_stage | ~(has_curvature & (own < _KNOWN))))
    hessian[known], hessian[:, known], hessian[known, known] = 0, 0, _KNOWN
    return hessian


def _hessian(problem: Problem, point: Floats, indices: Indices) -> Floats:
    """In units of each parameter's scale."""
    hessian, scale = problem.hessian(point, indices)[:, indices], problem.scale[indices]
    return (hessian + hessian.T) / 2 * np.outer(scale, scale)


def _objective(problem: Problem, point: Floats) -> float:
    return problem.evaluate(point[None])[0]


def lowest(problem: Problem, starts: Iterable[Floats]) -> Point | None:
    return best_of_starts(problem, map(problem.off_bounds, starts), _TOLERANCE)
