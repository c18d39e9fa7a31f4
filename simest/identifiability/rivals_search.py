"""The population with no early abortions whose catalogues come nearest to the truth's.

Fitted to the truth's expected counts, a model falls short of the truth by the Kullback-Leibler
divergence between their catalogues. The deviance is twice that.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simest.approximation.mean_population import MeanPopulation, values_at
from simest.approximation.power import most_power, power_from_deviance
from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats
from simest.estimation.differences import neighbours
from simest.estimation.fitting import single_threaded
from simest.estimation.problem import Problem
from simest.estimation.solving.newton import Point
from simest.estimation.solving.optimiser import FitError, minimise_joint
from simest.estimation.uncertainty.covariance import mostly_flat
from simest.identifiability.twin_rates import TWIN_RATES, twin_rates

LEVEL = 0.05
#: A smaller δ is what an optimiser leaves of none.
_LEAST_DELTA = 1e-3
#: No rival is told when the change began: it may start so many years before δ does.
_LEAD = 5
#: The Newton decrement at which a fit ends; and a deviance that is only rounding error.
_TOLERANCE, _ROUNDING = 1e-4, 1e-4
#: Of a Hessian by differences, as a share of its greatest curvature.
_RELATIVE_ERROR = 1e-11


@dataclass(frozen=True, eq=False)
class Rival:
    """An explanation with no early abortions, as near to the truth as it can come."""

    #: Those that it may change from year to year.
    rates: tuple[str, ...]
    deviance: float
    #: Of the likelihood-ratio test of δ at the 5% level, with those rates free.
    power: float
    #: Of mean δ, with those rates free. It is infinite on a ridge, and NaN if there is no δ.
    se: float
    nearest: MeanPopulation = field(repr=False)

    @property
    def most_power(self) -> float:
        """What no test at the 5% level can pass, even one that knew both populations."""
        return most_power(self.deviance, LEVEL)


@dataclass(frozen=True, eq=False)
class Search:
    """Each answer is kept, and starts the search for any rival that has more rates free."""

    truth: MeanPopulation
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
        """The first half of those. Few later surveys show what became of the mothers in the rest."""
        return self.acting & (2 * self.acting.cumsum() <= self.acting.sum() + 1)

    def free_years(self, rate: str) -> Flags:
        """Detection is free only once the counts have fallen, as in the model `any-cause`."""
        years = self.truth.surveys.years
        since = years - years[self.acting][0]
        if rate == "p_adult":
            return since > 0
        return (since >= (0 if rate == "delta" else -_LEAD)) & (years < years[-1])

    def problems(self, rates: Iterable[str], *, noisy: bool = False) -> tuple[Problem, Problem]:
        """The two models of the test, which have these rates free: without δ, and with it."""
        free, delta = {it: self.free_years(it) for it in rates}, self.free_years("delta")
        return (
            self._without_delta.problem(free, self.counts, noisy=noisy),
            self.truth.problem(free | {"delta": delta}, self.counts, noisy=noisy),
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
        inner = [it for key, it in self._found.items() if key < {*rates}]
        best = min(inner, key=lambda it: it.deviance, default=None)
        deviance, nearest = self._nearest(null, full, rates, best)
        if best and best.deviance < deviance:
            deviance, nearest = best.deviance, best.nearest
        information = information_at(full, full.start)
        is_delta = np.isin(full.free, full.free_in("delta"))
        power = power_from_deviance(deviance, full, information, is_delta, LEVEL)
        return Rival(rates, deviance, power, se_of_mean_delta(full, self.averaged), nearest)

    def _nearest(
        self, null: Problem, full: Problem, rates: tuple[str, ...], inner: Rival | None
    ) -> tuple[float, MeanPopulation]:
        at_truth, known = full.evaluate(full.start[None])[0], [inner.nearest] if inner else []
        if "conception" in rates:
            known.append(
                twin := self.truth.changed(twin_rates(self.truth.values, self.truth.cycle))
            )
            gap = null.evaluate(twin.point_in(null)[None])[0] - at_truth
            if {*rates} >= {*TWIN_RATES} and abs(2 * gap) < _ROUNDING:
                return 0.0, twin
        if (point := lowest(null, self._starts(null, rates, known))) is None:
            return math.inf, self._without_delta  # the truth has histories that it forbids
        if not self.truth.cycle.has_m_arrays:
            # These counts were drawn, and the rival's gain from their noise must not be counted.
            refit = lowest(full, [full.start])
            at_truth = refit.objective if refit else at_truth
        nearest = self.truth.changed(values_at(null, point.values))
        return max(2 * (point.objective - at_truth), 0.0), nearest

    def _starts(
        self, null: Problem, rates: tuple[str, ...], known: list[MeanPopulation]
    ) -> Iterator[Floats]:
        yield from (population.point_in(null) for population in known)
        if self.truth.cycle.has_m_arrays or not known:  # whole histories are slow to fit
            yield null.start
        if self.truth.cycle.has_m_arrays and rates:
            own = np.concatenate([null.rate(it).indices[self.free_years(it)] for it in rates])
            middle = null.start.copy()
            middle[own] = (2 * middle[own] + (null.low + null.high)[own] / 2) / 3
            yield middle


def se_of_mean_delta(problem: Problem, years: Flags) -> float:
    """From the information at the problem's start, with no bounds. On a ridge it is infinite."""
    point, free, scale = problem.start, problem.free, problem.scale[problem.free]
    steps = problem.steps(point, free, 1e-4)
    means = problem.yearly(neighbours(point, free, steps))["delta"][:, years].mean(axis=1)
    slopes = (means[1:] - means[0]) / steps * scale
    curvatures, directions = np.linalg.eigh(information_at(problem, point) * np.outer(scale, scale))
    # No curvature is truly negative, so the least shows how far they can all be trusted.
    error = max(-2 * curvatures[0], _RELATIVE_ERROR * curvatures[-1])
    variances = (slopes @ directions) ** 2 / np.maximum(curvatures, error)
    return (
        math.inf if mostly_flat(variances[:, None], curvatures < error) else variances.sum() ** 0.5
    )


def information_at(problem: Problem, point: Floats) -> Floats:
    hessian = problem.hessian(point, problem.free)[:, problem.free]
    return (hessian + hessian.T) / 2


def lowest(problem: Problem, starts: Iterable[Floats]) -> Point | None:
    found = []
    for start in starts:
        with suppress(FitError):
            found.append(minimise_joint(problem, problem.off_bounds(start), _TOLERANCE).point)
    return min(found, key=lambda point: point.objective, default=None)
