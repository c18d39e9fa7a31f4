"""Newton's method within bounds.

Bounds enter as in Coleman and Li (1996): |gradient| / (distance to the bound ahead) is added
to the Hessian's diagonal. That lands on a bound in one step when the objective slopes into it,
is exact for a Poisson rate, and fades away at a minimum inside.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import lapack

from simest.core.array_types import Floats, Indices
from simest.core.jit import compiled
from simest.estimation.problem import Problem

#: Converged when a Newton step promises less than half of this: 0.001 standard errors.
TOLERANCE = 1e-6
#: Negative curvature, in units of `Problem.scale`, that differencing cannot tell from none; and
#: the most that is let pass when no lower point is found along it.
_NEGLIGIBLE, _DOUBTFUL = 0.1, 10.0
_LEAST_DAMPING = 1e-4
_NOISE = 1e-7


@dataclass
class Point:
    values: Floats
    objective: float


class Objective(Protocol):
    """An objective in some of a problem's parameters."""

    problem: Problem
    indices: Indices

    def at(self, values: Floats) -> Point: ...

    def derivatives(self, point: Point) -> tuple[Floats, Floats]: ...


class Descent(NamedTuple):
    point: Point
    converged: bool
    iterations: int


@dataclass
class Joint:
    """The objective with any random effects treated as parameters."""

    problem: Problem
    indices: Indices

    def at(self, values: Floats) -> Point:
        return Point(values, self.problem.evaluate(values[None])[0])

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        return self.problem.approximate_hessian(point.values, self.indices)


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else factor


def solve(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=True)[0]


@compiled
def _bounded(
    hessian: Floats, scale: Floats, slopes: Floats, below: Floats, above: Floats
) -> Floats:
    """The Hessian made symmetric and scaled, with the push of each bound on its diagonal."""
    scaled = np.empty(hessian.shape)
    for row in range(len(scale)):
        for column in range(len(scale)):
            twice = hessian[row, column] + hessian[column, row]
            scaled[row, column] = twice * (0.5 * scale[column]) * scale[row]
    for row, slope in enumerate(slopes):
        scaled[row, row] += abs(slope) / max(below[row] if slope > 0 else above[row], 1e-14)
    return scaled


class _Quadratic:
    """The objective near one point, in units of each parameter's scale."""

    def __init__(
        self, objective: Objective, point: Point, gradient: Floats, hessian: Floats
    ) -> None:
        problem, indices = objective.problem, objective.indices
        self.scale = scale = problem.scale[indices]
        self.gradient = gradient * scale
        self.below = (point.values - problem.low)[indices] / scale
        self.above = (problem.high - point.values)[indices] / scale
        self.hessian = _bounded(
            np.ascontiguousarray(hessian), scale, self.gradient, self.below, self.above
        )
        self.finite = bool(np.isfinite(self.hessian.sum()))

    def step(self, damping: float) -> tuple[Floats, float, float]:
        """A step inside the bounds, the Newton decrement, and the damping that it needed."""
        while True:
            damped = self.hessian.copy()
            damped.flat[:: len(damped) + 1] += damping
            if (factor := cholesky(damped)) is not None:
                break
            damping = max(4 * damping, 0.02)
        step = -solve(factor, self.gradient)
        decrement = -float(self.gradient @ step)
        # Far from the minimum, stop well short of a bound: it is slow to climb back from one.
        share = 1 - min(0.2, max(0.1 * decrement, 1e-6))
        low, high = -share * self.below, share * self.above
        held, newton = np.zeros(len(step), dtype=bool), step
        for _ in range(4):
            over = (step < low - 1e-6) | (step > high + 1e-6)
            step = np.minimum(np.maximum(step, low), high)
            if not over.any():
                return step, decrement, damping
            # Let the other parameters make the best of the shortened steps.
            held |= over
            units = solve(factor, np.eye(len(step))[:, held])
            step = newton + units @ np.linalg.solve(units[held], (step - newton)[held])
        return np.minimum(np.maximum(step, low), high), decrement, damping

    def most_negative(self) -> Floats:
        """The direction of least curvature, pointing downhill."""
        # Parameters pressed against a bound have curvatures too large to mix with the rest.
        loose = np.minimum(self.below, self.above) > 1e-6
        direction = np.zeros(len(loose))
        direction[loose] = np.linalg.eigh(self.hessian[np.ix_(loose, loose)])[1][:, 0]
        return -direction if self.gradient @ direction > 0 else direction


def minimise(
    objective: Objective,
    point: Point,
    *,
    tolerance: float = TOLERANCE,
    damping: float = _LEAST_DAMPING,
    most_iterations: int = 200,
) -> Descent:
    if len(objective.indices) == 0:
        return Descent(point, True, 0)
    for iteration in range(most_iterations):
        quadratic = _Quadratic(objective, point, *objective.derivatives(point))
        if not quadratic.finite:
            return Descent(point, False, iteration)
        step, decrement, damping = quadratic.step(damping)
        if decrement < tolerance and damping > _NEGLIGIBLE:
            step, decrement, damping = quadratic.step(_LEAST_DAMPING)
        if decrement < tolerance:
            if damping <= _NEGLIGIBLE or tolerance > TOLERANCE:
                return Descent(point, True, iteration)
            if (lower := _leave_saddle(objective, point, quadratic)) is None:
                return Descent(point, damping <= _DOUBTFUL, iteration)
            point = lower
            continue
        while (found := _line_search(objective, point, quadratic, step)) is None:
            if damping > 1e8:
                return Descent(point, False, iteration)
            step, _, damping = quadratic.step(max(30 * damping, 1.0))
        point, length = found
        damping = max(damping / 8, _LEAST_DAMPING) if length == 1 else max(2 * damping, 0.02)
    return Descent(point, False, most_iterations)


def is_minimum(objective: Objective, point: Point, gradient: Floats, hessian: Floats) -> bool:
    """Confirms a minimum with a better Hessian than the one that found it."""
    if len(gradient) == 0:
        return True
    quadratic = _Quadratic(objective, point, gradient, hessian)
    if not quadratic.finite:
        return False
    _, decrement, damping = quadratic.step(_LEAST_DAMPING)
    if decrement > 10 * TOLERANCE or damping > _DOUBTFUL:
        return False
    return damping <= _NEGLIGIBLE or _leave_saddle(objective, point, quadratic) is None


def _leave_saddle(objective: Objective, point: Point, quadratic: _Quadratic) -> Point | None:
    """A lower point along the most negative curvature. On a curved ridge there may be none."""
    direction = quadratic.most_negative()
    for length in (0.5, -0.5, 0.1, -0.1, 0.02):
        step = np.clip(length * direction, -0.9 * quadratic.below, 0.9 * quadratic.above)
        trial = _moved(objective, point, step * quadratic.scale)
        if trial.objective < point.objective - 100 * TOLERANCE:
            return trial
    return None


def _moved(objective: Objective, point: Point, step: Floats) -> Point:
    values = point.values.copy()
    values[objective.indices] += step
    return objective.at(values)


def _line_search(
    objective: Objective, point: Point, quadratic: _Quadratic, step: Floats
) -> tuple[Point, float] | None:
    slope = min(float(quadratic.gradient @ step), 0.0)
    for length in (1.0, 0.4, 0.1):
        trial = _moved(objective, point, length * step * quadratic.scale)
        if trial.objective <= point.objective + 0.05 * length * slope + _NOISE:
            return trial, length
    return None
