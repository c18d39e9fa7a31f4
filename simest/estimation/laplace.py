"""The objective with the random effects u integrated out.

It is the joint objective at its minimum over u, plus ½ log det H, where H is the Hessian in u.
Every derivative comes from differences of the joint objective's exact gradient.
"""

from dataclasses import dataclass

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.log_determinant import LogDeterminant
from simest.estimation.newton import Point, cholesky, solve
from simest.estimation.problem import Problem

_EFFECT_STEP = 1e-5


@dataclass
class Mode(Point):
    """A point whose random effects are at their minimum."""

    joint_gradient: Floats
    #: The random effects' rows of the joint Hessian, and the Cholesky factor of H.
    rows: Floats
    factor: Floats


class Laplace:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.places, self.random = problem, problem.free, problem.random
        self._steps = np.full(len(self.random), _EFFECT_STEP)
        #: The Hessian of ½ log det H. It is costly and changes slowly, so it is kept.
        self._curvature = np.zeros((len(self.places), len(self.places)))
        self._last: tuple[Floats, Floats] | None = None

    def at(self, values: Floats) -> Point:
        """The objective, searching for u from where it is expected to have moved."""
        if self._last is not None:
            origin, drift = self._last
            predicted = values.copy()
            predicted[self.random] += drift @ (values - origin)[self.places]
            if self._joint(predicted) <= self._joint(values):
                values = predicted
        return self._find_mode(values)

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The exact gradient, and a Hessian that is close enough to steer by."""
        assert isinstance(point, Mode)
        drift = self.drift(point)
        self._last = point.values, drift
        hessian = self.problem.rough_hessian(point.values, self.places)[1]
        profiled = hessian + point.rows[:, self.places].T @ drift
        return self._with_log_det(point, drift, profiled, self.problem.variance_parameters)

    def precise_derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The gradient and the whole Hessian, for standard errors."""
        assert isinstance(point, Mode)
        problem, places, random = self.problem, self.places, self.random
        rows = problem.hessian(point.values, np.concatenate([places, random]))
        rows, effect_rows = rows[: len(places)], rows[len(places) :]
        drift = -np.linalg.solve(effect_rows[:, random], effect_rows[:, places]).astype(float)
        profiled = rows[:, places] + rows[:, random] @ drift
        # H hardly depends on the yearly P^C.
        return self._with_log_det(point, drift, profiled, places[~problem.is_yearly_p_calf[places]])

    def drift(self, mode: Mode) -> Floats:
        """How the best u moves with each parameter."""
        return -solve(mode.factor, mode.rows[:, self.places])

    def _with_log_det(
        self, mode: Mode, drift: Floats, profiled: Floats, refreshed: Indices
    ) -> tuple[Floats, Floats]:
        """Completes the derivatives, given the Hessian of the joint minimum over u."""
        log_det = LogDeterminant(self.problem, mode.values, mode.factor, mode.joint_gradient)
        columns = np.searchsorted(self.places, refreshed)
        self._curvature[np.ix_(columns, columns)] = log_det.hessian(refreshed, drift[:, columns])
        partial = mode.joint_gradient + log_det.gradient
        return partial[self.places] + partial[self.random] @ drift, profiled + self._curvature

    def _joint(self, values: Floats) -> float:
        return self.problem.evaluate(values[None])[0]

    def _expand(self, values: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The joint objective and gradient, the Hessian's rows for u, and H."""
        objective, gradients = self.problem.evaluate(neighbours(values, self.random, self._steps))
        rows = (gradients[1:] - gradients[0]) / _EFFECT_STEP
        hessian = rows[:, self.random]
        return objective, gradients[0], rows, 0.5 * (hessian + hessian.T)

    def _find_mode(self, values: Floats) -> Point:
        for _ in range(40):
            objective, gradient, rows, hessian = self._expand(values)
            if not np.isfinite(objective + hessian.sum()):
                break
            factor = damped = cholesky(hessian)
            damping = 0.25
            while damped is None:
                damped = cholesky(hessian + damping * np.eye(len(hessian)))
                damping *= 4
            step = -solve(damped, gradient[self.random])
            decrement = -gradient[self.random] @ step
            if decrement < 1e-15:
                if factor is None:
                    break
                objective += np.log(factor.diagonal()).sum()
                return Mode(values, objective, gradient, rows, factor)
            origin, values = values, values.copy()
            for halvings in range(20):
                values[self.random] = origin[self.random] + step / 2**halvings
                if decrement < 1e-3 or self._joint(values) < objective:
                    break
        return Point(values, np.inf)
