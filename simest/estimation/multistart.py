"""Looks for other minima where this model is known to have more than one.

Six kinds turn up with few whales or a wrong model. Each is tried only when the first minimum
shows the weakness that allows it, and is followed up only if it leads somewhere new.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

from simest.core.array_types import Floats, Indices
from simest.estimation.problem import Problem
from simest.estimation.solving.laplace import Laplace
from simest.estimation.solving.optimiser import FitError, Optimum, minimise_joint, optimise
from simest.estimation.uncertainty.covariance import Uncertainty
from simest.estimation.uncertainty.intervals import RISE_95

# The signs of weakness: standard errors of r*, log ω and a late P^A; and the late penalty's size.
_LARGE_SE_R_STAR, _LARGE_SE_SPREAD, _LARGE_SE_P_ADULT, _USUAL_PENALTY = 0.2, 0.45, 0.12, 1.5
_LARGE_SIGMA = 2.0
#: Rates whose yearly values are no sign of a second minimum, or have a search of their own.
_TRIED = ("alpha", "delta")
_OF_THE_YOUNG = ("rho", "maturity_age", "maturity_spread")
# In the objective: near enough a minimum; too far above the best to follow up; a real gain.
_CLOSE, _HOPELESS, _LEAST_GAIN = 0.05, 8.0, 1e-3


def search(problem: Problem, found: Optimum, uncertainty: Uncertainty) -> list[Optimum]:
    """Where the other starts lead, if that is anywhere near as low as the minimum found."""
    starts = _OtherStarts(problem, problem.off_bounds(found.values), _errors(problem, uncertainty))
    rivals: list[Optimum] = []
    to_beat = found.objective - _LEAST_GAIN
    for kind in starts.kinds():
        if kind == starts.each_year and not starts.delta_is_split(found, uncertainty, rivals):
            continue
        with suppress(FitError, np.linalg.LinAlgError):  # a failed search leaves the fit as it was
            for values in kind():
                if len(problem.random) and Laplace(problem).roughly(values) > to_beat + _HOPELESS:
                    continue
                rivals.append(optimise(problem, values, precise=False))
                to_beat = min(to_beat, _score(rivals[-1]))
    return rivals


def lower_minimum(found: Optimum, rivals: Sequence[Optimum]) -> Optimum | None:
    """The best rival, if any is below the minimum found."""
    lower = [rival for rival in rivals if _score(rival) < found.objective - _LEAST_GAIN]
    return min(lower, key=_score, default=None)


def other_minima(
    problem: Problem, best: Optimum, uncertainty: Uncertainty, rivals: Sequence[Optimum]
) -> list[Optimum]:
    """Those within the 95% limit, lowest first. Each is a standard error or more from the rest."""
    minima, errors = [best], _errors(problem, uncertainty)[problem.free]
    sigmas = list(problem.sigmas.values())
    for rival in sorted(rivals, key=_score):
        if rival.converged and rival.objective < best.objective + RISE_95:
            points = np.array([one.values for one in (rival, *minima)])
            points[:, sigmas] = np.abs(points[:, sigmas])
            if (np.abs(points[1:] - points[0])[:, problem.free] > errors).any(axis=1).all():
                minima.append(rival)
    return minima[1:]


def _score(rival: Optimum) -> float:
    """One that does not converge still shows a far higher minimum to be no answer."""
    return rival.objective + (0.0 if rival.converged else _HOPELESS)


def _errors(problem: Problem, uncertainty: Uncertainty) -> Floats:
    errors = np.linalg.norm(uncertainty.covariance_root, axis=0)
    return np.where(uncertainty.at_bound, problem.scale, errors)


@dataclass
class _OtherStarts:
    """Each kind yields points that lie near other minima than the one at `values`."""

    problem: Problem
    values: Floats
    errors: Floats
    #: Whether δ has shown a second minimum. There may then be more, one for each set of years.
    delta_has_rival: bool = False

    def kinds(self) -> list[Callable[[], Iterator[Floats]]]:
        if not self.problem.cycle.has_published_rates:
            return [self.maturity, self.first_cows, self.missed_sightings, self.other_halves]
        return [
            self.maturity,
            self.first_cows,
            self.other_halves,
            self.few_abortions,  # sets `delta_has_rival` for the next
            self.missed_sightings,
            self.long_rests,
            self.each_year,
        ]

    def delta_is_split(
        self, found: Optimum, uncertainty: Uncertainty, rivals: Sequence[Optimum]
    ) -> bool:
        """Whether a minimum with other δs is about as low."""
        return any(
            (np.abs(other.values - found.values) > self.errors)[self.free_delta].any()
            for other in other_minima(self.problem, found, uncertainty, rivals)
        )

    @cached_property
    def relative_penalty(self) -> float:
        """The late penalty, as a multiple of its size under a model that fits."""
        if not self.problem.penalty("late_penalty").reference.any():
            return 0.0
        return self.problem.components(self.values)["late_penalty"] / _USUAL_PENALTY

    @cached_property
    def free_delta(self) -> Indices:
        return self.problem.free_in("delta")

    @cached_property
    def long_before(self) -> Indices:
        """Parameters that have little to do with δ. Holding them shortens a search."""
        problem = self.problem
        before = max(np.isin(problem.rate("delta").indices, self.free_delta).argmax() - 6, 0)
        held = problem.is_yearly_detection.copy()
        held[problem.rate("p_adult").indices[before:]] = False
        held[problem.rate("p_calf").indices[before:]] = False
        held[problem.rate("beta").effects[:before]] = True
        held[[problem.index(name) for name in _OF_THE_YOUNG]] = True
        return np.flatnonzero(held)

    def maturity(self) -> Iterator[Floats]:
        """Maturity may be sudden and early, or a low probability at every age."""
        spread = self.problem.index("maturity_spread")
        if self.errors[spread] > _LARGE_SE_SPREAD * min(self.values[spread], 4):
            curve = np.array([self.problem.index("maturity_age"), spread])
            youngest, oldest = self.problem.model.maturity_ages
            yearly = np.arange(self.problem.initial[-1] + 1, len(self.values))
            for rival in ([youngest + 1.5, 0.6], [oldest + 6.0, 10.0]):
                yield from self._if_new(self._moved(curve, np.array(rival)), curve, held=yearly)

    def first_cows(self) -> Iterator[Floats]:
        """The first cows may be young and often seen, or many, old and seldom seen."""
        r_star = self.problem.index("r_star")
        imprecise = self.errors[r_star] > _LARGE_SE_R_STAR
        if (imprecise or self.relative_penalty > 10) and self.values[r_star] < 1:
            stages = self.problem.initial
            early = np.unique(self.problem.rate("p_adult").indices[:6])
            indices = np.concatenate([[r_star], stages, early])
            new = np.concatenate([[2.0], 2 * self.values[stages], 0.55 * self.values[early]])
            yield from self._if_new(self._moved(indices, new), indices)

    def other_halves(self) -> Iterator[Floats]:
        """A declared life cycle may be a mixture. Each vague rate of its own changes sides."""
        problem = self.problem
        for own in map(problem.free_in, problem.cycle.own_rates):
            if len(own) == 1 and self.errors[own[0]] > _LARGE_SE_P_ADULT:
                other = np.where(self.values[own] < 0.5, 0.85, 0.15)
                yield from self._if_new(self._moved(own, other), own)

    def missed_sightings(self) -> Iterator[Floats]:
        """A low count may be explained, or put down to missed sightings despite the penalty."""
        problem, penalty = self.problem, self.problem.penalty("late_penalty")
        target = problem.rate("p_adult").indices[penalty.years]
        if not target.size:
            return
        imprecise = self.errors[target].max() > _LARGE_SE_P_ADULT
        # A yearly γ or β can explain any low count, and then nothing hints at the other minimum.
        flexible = self.delta_has_rival or any(
            len(problem.free_in(name)) > 2 for name in problem.cycle.declared if name not in _TRIED
        )
        for factor, promising in (
            (0.2, imprecise or flexible or self.relative_penalty > 1),
            (10.0, self.relative_penalty > 2),
        ):
            if promising:
                reweighted = problem.with_penalty("late_penalty", weight=factor * penalty.weight)
                start = minimise_joint(reweighted, self.values, _CLOSE).point.values
                yield from self._if_new(problem.off_bounds(start), target)

    def few_abortions(self) -> Iterator[Floats]:
        """In each year, early abortions and missed sightings may each explain a low count."""
        if self.free_delta.size:
            start = self._with_missed_mothers(self.free_delta)
            for rival in self._if_new(start, self.free_delta, self.long_before):
                self.delta_has_rival = True
                yield rival
        if self.free_delta.size and self.relative_penalty > 2:
            # No later survey can show that the last years' mothers were there and missed.
            p_adult, late = self.problem.rate("p_adult").indices, self.free_delta[-2:]
            usual = self.values[p_adult[self.problem.penalty("late_penalty").reference]].mean()
            start = self._moved(
                np.append(late, p_adult[-2:]), np.repeat([0.85, usual], [len(late), 2])
            )
            yield from self._if_new(start, late, self.long_before)

    def long_rests(self) -> Iterator[Floats]:
        """Long rests may stand in for early abortions. Nothing at a small σ hints at that."""
        problem, delta = self.problem, self.free_delta
        sigma = problem.rate("beta").sigma
        if sigma is None or sigma not in problem.free:
            return
        if delta.size and abs(self.values[sigma]) < _LARGE_SIGMA / 2:
            start = self.values.copy()
            start[problem.random] *= start[sigma] / _LARGE_SIGMA
            start[sigma], start[delta] = _LARGE_SIGMA, 0.1
            # A longer rest must begin a year before the abortion that it stands in for.
            yearly, effects = problem.yearly(self.values[None]), problem.rate("beta").effects
            beta, calves = yearly["beta"][0, :-1], np.minimum((1 - yearly["delta"][0, 1:]) / 0.9, 1)
            longer = np.minimum(1 - (1 - beta) * calves**2, np.maximum(beta, 0.9))
            shifts = np.nan_to_num(logit(longer) - logit(beta), posinf=0.0)[: len(effects)]
            start[effects[: len(shifts)]] += shifts / _LARGE_SIGMA
            yield minimise_joint(problem, start, held=self.long_before).point.values

    def each_year(self) -> Iterator[Floats]:
        """Where the two causes can divide the years in two ways, any one year may change sides."""
        for index in self.free_delta[:, None]:
            delta, starts = self.values[index[0]], []
            if delta > 0.3:
                starts.append(self._with_missed_mothers(index))
            if delta < 0.7:
                starts.append(self._moved(index, np.array(0.85)))
            for start in starts:
                yield from self._if_new(start, self.free_delta, self.long_before)

    def _with_missed_mothers(self, delta: Indices) -> Floats:
        """Those δs are low, and detection falls by as much as the mothers rise."""
        start = self._moved(delta, np.array(0.1))
        before, after = self.problem.yearly(np.array([self.values, start]))[
            self.problem.cycle.mothers
        ]
        p_adult = self.problem.rate("p_adult").indices
        fewer = self.problem.is_yearly_detection[p_adult] & (before < after)
        start[p_adult[fewer]] *= (before / after)[fewer]
        return self.problem.off_bounds(start)

    def _moved(self, indices: Indices, new: Floats) -> Floats:
        start = self.values.copy()
        start[indices] = new
        return self.problem.off_bounds(start)

    def _if_new(
        self, start: Floats, watched: Indices, held: Indices | None = None
    ) -> Iterator[Floats]:
        values = minimise_joint(self.problem, start, _CLOSE, held).point.values
        close = np.minimum(0.5 * self.errors, 0.25 * self.problem.scale)
        if (np.abs(values - self.values) > close)[watched].any():
            yield values
