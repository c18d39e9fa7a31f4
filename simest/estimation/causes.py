"""The likelihood-ratio test of each cause of missing pairs, or family of them, with the rest free.

Every σ is held at one value, so that the objective needs no Laplace approximation and a refit takes
milliseconds. The statistic has no standard distribution, since rates lie on bounds and stand in for
each other, so a parametric bootstrap finds it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.estimation.baseline import Baseline
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.result import Fit
from simest.estimation.solving.optimiser import FitError, best_of_starts
from simest.estimation.suitability import UNCHANGING, causes_of
from simest.variables import CAUSES, PUBLISHED_CAUSES, by_family

#: The Newton decrement at which a refit ends, and the damping with which it begins.
TOLERANCE, DAMPING = 0.01, 3.0
#: Refits of exact twins can differ by about this statistic, which must not count as evidence.
_LEFT_ON_A_RIDGE = 0.25


class Minimum(NamedTuple):
    problem: Problem
    values: Floats
    objective: float

    def start_for(self, problem: Problem) -> Floats:
        return problem.off_bounds(
            problem.start_from(dict(zip(self.problem.names, self.values, strict=True)))
        )


def lowest(problem: Problem, starts: Iterable[Floats]) -> Minimum:
    if (best := best_of_starts(problem, starts, TOLERANCE, DAMPING)) is None:
        raise FitError("the model gives these data zero probability once a cause is left out")
    return Minimum(problem, best.values, best.objective)


def baselines_of(problem: Problem) -> dict[str, Baseline]:
    """For each cause whose rate can change in a year that the data inform."""
    every = {cause: Baseline.of(problem, CAUSES[cause].rate) for cause in causes_of(problem.model)}
    return {cause: baseline for cause, baseline in every.items() if baseline.measured.any()}


@dataclass
class CauseTests:
    """The fit with every cause, and the fits without some. A test is of a cause or a family."""

    full: Minimum
    _without: dict[frozenset[str], Minimum] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit) -> Self:
        if fit.solution is None:
            raise SimestError(f"the model with every cause could not be fitted: {fit.message}")
        fitted, optimum, _ = fit.solution
        values, held = optimum.values.copy(), {}
        for rate, index in fitted.sigmas.items():
            # A σ comes out too low, and its own error is otherwise ignored, so it is held above its
            # estimate: halfway to the top of its interval.
            sigma = fit[f"sigma_{rate}"]
            top = sigma.upper if math.isfinite(sigma.upper) else sigma.estimate
            held[f"sigma_{rate}"] = max((sigma.estimate + top) / 2, 1e-3)
            values[fitted.rate(rate).effects] *= values[index] / held[f"sigma_{rate}"]
        problem = Problem.of(fitted.model.amended({"fixed": held}), fitted.counts)
        tests = cls(lowest(problem, [Minimum(fitted, values, math.nan).start_for(problem)]))
        # A fit without a cause may lead to a lower minimum with it, which the others then follow.
        starts = [tests.without(cause).start_for(problem) for cause in tests.causes]
        lower = lowest(problem, [tests.full.values, *starts])
        if lower.objective < tests.full.objective - 10 * TOLERANCE:
            for causes, null in tests._without.items():
                starts = [null.values, lower.start_for(null.problem)]
                tests._without[causes] = lowest(null.problem, starts)
        tests.full = lower
        # Narrowest first, and now, so that no result depends on what is asked for later.
        for family in reversed(tests.families):
            tests.without(family)
        return tests

    @cached_property
    def baselines(self) -> dict[str, Baseline]:
        return baselines_of(self.full.problem)

    @property
    def causes(self) -> list[str]:
        return list(self.baselines)

    @property
    def overlap(self) -> bool:
        """Whether there are causes, such as skipped conception, that can be another's twin."""
        return not {*self.causes} <= {*PUBLISHED_CAUSES}

    @cached_property
    def families(self) -> dict[str, tuple[str, ...]]:
        return by_family(self.causes)

    def members(self, *tests: str) -> frozenset[str]:
        return frozenset(cause for test in tests for cause in self.families.get(test, [test]))

    @cached_property
    def same_as(self) -> dict[str, str]:
        """For each test, the first with the same members: a family may have only one."""
        first: dict[frozenset[str], str] = {}
        return {it: first.setdefault(self.members(it), it) for it in (*self.causes, *self.families)}

    def without(self, *tests: str) -> Minimum:
        if not (key := self.members(*tests)):
            return self.full
        if key not in self._without:
            model, counts = self.full.problem.model, self.full.problem.counts
            rates = [CAUSES[cause].rate for cause in key]
            steady = {rate: model.rate(rate).model_copy(update=UNCHANGING) for rate in rates}
            problem = Problem.of(model.model_copy(update=steady), counts)
            wider = [known for known in self._without if known < key]
            most = max(map(len, wider), default=0)
            nearest = [self._without[it] for it in wider if len(it) == most] or [self.full]
            starts = [minimum.start_for(problem) for minimum in nearest]
            self._without[key] = lowest(problem, [*starts, problem.start])
        return self._without[key]

    def statistic(self, test: str, *left_out: str) -> float:
        """Twice the rise in the objective without its causes, in a model that lacks `left_out`."""
        wider = self.without(*left_out)
        return self._statistic(self.without(test, *left_out), wider)

    def bootstrap(self, test: str, generator: np.random.Generator) -> float:
        """The statistic of one catalogue simulated without them; NaN if it cannot be found."""
        null = self.without(test)
        counts = self._simulate(null, generator)
        try:
            refit = lowest(null.problem.with_counts(counts), [null.start_for(null.problem)])
            problem = self.full.problem.with_counts(counts)
            starts = [refit.start_for(problem), self.full.start_for(problem)]
            return self._statistic(refit, lowest(problem, starts))
        except FitError:
            return math.nan

    def _simulate(self, null: Minimum, generator: np.random.Generator) -> Counts:
        """With new yearly variation in the years under test, since the fitted values are shrunk."""
        problem, values = null.problem, null.values.copy()
        first = min(int(baseline.changing.argmax()) for baseline in self.baselines.values())
        for rate in problem.sigmas:
            effects = problem.rate(rate).effects[first:]
            values[effects] = generator.standard_normal(len(effects))
        penalty, p_adult = problem.penalty("late_penalty"), problem.rate("p_adult").indices
        if penalty.years.any():
            usual = values[p_adult[penalty.reference]]
            values[p_adult[penalty.years]] = generator.choice(usual, penalty.years.sum())
        return predict(problem, values).random_counts(generator, keep_calves=True)

    def _statistic(self, null: Minimum, full: Minimum) -> float:
        statistic = 2 * (null.objective - full.objective)
        return statistic if statistic > _LEFT_ON_A_RIDGE * self.overlap else 0.0
