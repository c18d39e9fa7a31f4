"""How large each cause is, and how many pairs it accounts for, with profile-likelihood ranges."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats
from simest.estimation.causes import DAMPING, TOLERANCE, CauseTests, Minimum
from simest.estimation.differences import neighbours
from simest.estimation.expected_pairs import expected_pairs
from simest.estimation.solving.newton import Joint, Point, minimise
from simest.estimation.uncertainty.limits import FAR, interval_end
from simest.explanation.shortfall import part_of
from simest.variables import CAUSES

#: From parameter vectors, as point × parameter, to one number for each.
Quantity = Callable[[Floats], Floats]


class Range(NamedTuple):
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class CauseSizes:
    tests: CauseTests

    def usual(self, cause: str) -> float:
        """Its rate in a median year before any change."""
        problem, values, _ = self.tests.full
        removed = self._with_only(values[None], [it for it in self.tests.causes if it != cause])
        yearly = problem.yearly(removed)[CAUSES[cause].rate][0]
        return float(yearly[self.tests.baselines[cause].measured].mean())

    def size(self, cause: str, z: float) -> Range:
        """The mean of its rate over the years in which it may change, and that the data inform."""
        return _Profile(self.tests.full, partial(self.mean_rate, cause), 0.05).range(0.0, 1.0, z)

    def mean_rate(self, cause: str, points: Floats) -> Floats:
        problem, years = self.tests.full.problem, self.tests.baselines[cause].measured
        return problem.yearly(points)[CAUSES[cause].rate][:, years].mean(axis=1)

    def pairs(self, points: Floats, causes: Sequence[str]) -> Floats:
        """point × year: the pairs to be seen if just these causes acted."""
        return expected_pairs(self.tests.full.problem, self._with_only(points, causes))

    def part(self, test: str, points: Floats) -> Floats:
        """Its part of the pairs that would have been seen if no cause had acted, and were not."""
        own, every = self.tests.members(test), self.tests.causes
        return part_of(own, lambda acting: self.pairs(points, acting).sum(axis=1), every)

    def missing(self, test: str, z: float) -> Range:
        own_part = partial(self.part, test)
        years = np.any([it.changing for it in self.tests.baselines.values()], axis=0)
        most = float(self.pairs(self.tests.full.values[None], ())[0, years.argmax() :].sum())
        return _Profile(self.tests.full, own_part, 0.05 * most).range(-most, most, z)

    def _with_only(self, points: Floats, causes: Sequence[str]) -> Floats:
        points = points.copy()
        for cause, baseline in self.tests.baselines.items():
            if cause not in causes:
                indices = self.tests.full.problem.rate(CAUSES[cause].rate).indices
                points[:, indices[baseline.changing]] = baseline.values(points)
        return points


@dataclass
class _Profile:
    """Of any function of the parameters. Each refit ties its tangent plane to a value."""

    best: Minimum
    quantity: Quantity
    #: A first step away from the estimate.
    step: float
    #: By the value that they came to.
    refits: dict[float, Floats] = field(default_factory=dict)

    def range(self, least: float, most: float, z: float) -> Range:
        estimate = float(self.quantity(self.best.values[None])[0])
        self.refits[estimate] = self.best.values
        ends = (interval_end(self._errors_at, estimate, to, self.step, z) for to in (least, most))
        return Range(estimate, *ends)

    def _errors_at(self, target: float) -> float:
        problem, slack = self.best.problem, self.step / 200
        moving = np.append(problem.free, problem.random)
        sloping = problem.free[~problem.is_yearly_p_calf[problem.free]]
        values = self.refits[min(self.refits, key=lambda value: abs(value - target))]
        for _ in range(3):
            start, slopes = problem.off_bounds(values), np.zeros(len(values))
            steps = problem.steps(start, sloping, 1e-5)
            here, *beside = self.quantity(neighbours(start, sloping, steps))
            slopes[sloping] = (np.array(beside) - here) / steps / slack
            level = slopes[moving] @ start[moving] + (target - here) / slack
            tied = _Tied(problem, moving, None, slopes, level)
            with suppress(np.linalg.LinAlgError):
                values = minimise(
                    tied, tied.at(start), tolerance=TOLERANCE, damping=DAMPING,
                    most_iterations=100, confirm=False,
                ).point.values  # fmt: skip
            reached = float(self.quantity(values[None])[0])
            if abs(reached - target) < self.step / 20:
                self.refits[reached] = values
                rise = problem.evaluate(values[None])[0] - self.best.objective
                return min(float(np.sqrt(2 * max(rise, 0.0))), FAR)
        return FAR


@dataclass
class _Tied(Joint):
    """With half the square of `slopes @ values - level` added."""

    slopes: Floats = field(default_factory=lambda: np.zeros(0))
    level: float = 0.0

    def at(self, values: Floats) -> Point:
        point = super().at(values)
        miss = float(self.slopes[self.indices] @ values[self.indices] - self.level)
        return Point(
            values, point.objective + miss**2 / 2, point.joint_gradient + miss * self.slopes
        )

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        gradient, hessian = super().derivatives(point)
        return gradient, hessian + np.outer(self.slopes[self.indices], self.slopes[self.indices])
