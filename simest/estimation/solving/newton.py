"""Newton's method within bounds. A Hessian is costly, so each one serves a few steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from simest.core.array_types import Floats, Indices
from simest.estimation.solving.quadratic import Quadratic
from simest.estimation.solving.solvable import Solvable

#: Converged when a Newton step promises less than half of this: 0.001 standard errors.
TOLERANCE = 1e-6
#: Negative curvature, in units of `Solvable.scale`, that differencing cannot tell from none; and
#: the most that is let pass when no lower point is found along it.
_NEGLIGIBLE, _DOUBTFUL = 0.1, 10.0
LEAST_DAMPING = 1e-4
_NOISE = 1e-7
#: The most steps that one Hessian serves: far from the minimum, and within a standard error of it.
_STEPS_FAR, _STEPS_NEAR = 3, 8


@dataclass
class Point:
    values: Floats
    objective: float
    #: Of the joint objective, for the whole vector.
    joint_gradient: Floats


class Objective(Protocol):
    """An objective in some of a problem's parameters."""

    problem: Solvable
    indices: Indices

    def at(self, values: Floats) -> Point: ...

    def gradient(self, point: Point) -> Floats: ...

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The gradient, and a Hessian that is close enough to steer by."""

    def precise_derivatives(self, point: Point, *, whole: bool = False) -> tuple[Floats, Floats]:
        """The same with a Hessian that is fit for standard errors; if `whole`, at any cost."""


class Descent(NamedTuple):
    point: Point
    converged: bool
    iterations: int
    #: What one more Newton step promises to gain, if it converged.
    left: float = 0.0


@dataclass
class Joint:
    """The objective with any random effects treated as parameters."""

    problem: Solvable
    indices: Indices
    #: For the whole vector: the slopes of a plane that stands in for the log determinant.
    tilt: Floats | None = None

    def at(self, values: Floats) -> Point:
        objective, gradients = self.problem.evaluate(values[None])
        return self._point(values, objective, gradients[0])

    def with_hessian_at(self, values: Floats) -> tuple[Point, Floats]:
        """The point, and the Hessian of `derivatives`, for one pass of the kernel less."""
        objective, gradient, hessian = self.problem.expansion(values, self.indices)
        return self._point(values, objective, gradient), hessian

    def _point(self, values: Floats, objective: float, gradient: Floats) -> Point:
        if self.tilt is None:
            return Point(values, objective, gradient)
        plane = float(self.tilt[self.indices] @ values[self.indices])
        return Point(values, objective + plane, gradient + self.tilt)

    def gradient(self, point: Point) -> Floats:
        return point.joint_gradient[self.indices]

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        return self.gradient(point), self.problem.expansion(point.values, self.indices)[2]

    def precise_derivatives(self, point: Point, *, whole: bool = False) -> tuple[Floats, Floats]:
        rows = self.problem.hessian(point.values, self.indices)
        return self.gradient(point), rows[:, self.indices]


def minimise(
    objective: Objective,
    point: Point,
    *,
    tolerance: float = TOLERANCE,
    damping: float = LEAST_DAMPING,
    most_iterations: int = 400,
    hessian: Floats | None = None,
    confirm: bool = True,
) -> Descent:
    """Starts with `hessian`, if given. Unless `confirm`, an updated one may declare the minimum."""
    if len(objective.indices) == 0:
        return Descent(point, True, 0)
    quadratic = None if hessian is None else _about(objective, point, hessian)
    for iteration in range(most_iterations):
        quadratic = quadratic or _about(objective, point)
        if not quadratic.finite:
            return Descent(point, False, iteration)
        decrement, damping, slope = quadratic.propose(damping)
        if decrement < tolerance and damping > _NEGLIGIBLE:
            decrement, damping, slope = quadratic.propose(LEAST_DAMPING)
        if decrement == math.inf:
            quadratic = None
            continue
        if decrement < tolerance:
            definite = damping <= _NEGLIGIBLE
            if quadratic.age and (confirm or not definite):
                quadratic = None
            elif definite or tolerance > TOLERANCE:
                return Descent(point, True, iteration, decrement / 2)
            elif lower := _leave_saddle(objective, point, quadratic):
                point, quadratic = lower, None
            else:
                return Descent(point, damping <= _DOUBTFUL, iteration)
            continue
        while not (found := _line_search(objective, point, quadratic, slope)) and not quadratic.age:
            if damping > 1e8:
                return Descent(point, False, iteration)
            _, damping, slope = quadratic.propose(max(30 * damping, 1.0))
        if found is None:
            quadratic = None
            continue
        point, length = found
        if length == 1:
            damping = max(damping / 8, LEAST_DAMPING)
        elif not quadratic.age:
            damping = max(2 * damping, 0.02)
        serves = length == 1 and quadratic.age + 1 < (_STEPS_FAR if decrement > 1 else _STEPS_NEAR)
        if not (serves and quadratic.follow(point.values, objective.gradient(point))):
            quadratic = None
    return Descent(point, False, most_iterations)


def is_minimum(objective: Objective, point: Point, hessian: Floats) -> bool:
    """Confirms a minimum with a better Hessian than the one that found it."""
    if len(hessian) == 0:
        return True
    quadratic = _about(objective, point, hessian)
    if not quadratic.finite:
        return False
    decrement, damping, _ = quadratic.propose(LEAST_DAMPING)
    if decrement > 10 * TOLERANCE or damping > _DOUBTFUL:
        return False
    return damping <= _NEGLIGIBLE or _leave_saddle(objective, point, quadratic) is None


def _about(objective: Objective, point: Point, hessian: Floats | None = None) -> Quadratic:
    given = (
        objective.derivatives(point) if hessian is None else (objective.gradient(point), hessian)
    )
    return Quadratic(objective.problem, objective.indices, point.values, *given)


def _leave_saddle(objective: Objective, point: Point, quadratic: Quadratic) -> Point | None:
    """A lower point along the most negative curvature. On a curved ridge there may be none."""
    for values in quadratic.along_most_negative(point.values, (0.5, -0.5, 0.1, -0.1, 0.02)):
        if (trial := objective.at(values)).objective < point.objective - 100 * TOLERANCE:
            return trial
    return None


def _line_search(
    objective: Objective, point: Point, quadratic: Quadratic, slope: float
) -> tuple[Point, float] | None:
    for length in (1.0, 0.4, 0.1):
        trial = objective.at(quadratic.moved(point.values, length))
        if trial.objective <= point.objective + 0.05 * length * min(slope, 0.0) + _NOISE:
            return trial, length
    return None
