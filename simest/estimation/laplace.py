"""The objective with the random effects u integrated out.

It is the joint objective at its minimum over u, plus ½ log det H, where H is the Hessian in u.
Every derivative comes from differences of the joint objective's exact gradient.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from simest.estimation.kernel.arrays import P_CALF, Floats, Indices
from simest.estimation.newton import Point, cholesky, solve
from simest.estimation.problem import Problem, neighbours

# Differencing steps: in u, in standard deviations of u, and as a share of a parameter's scale.
_EFFECT_STEP, _THIRD_ORDER_STEP, _FOURTH_ORDER_STEP = 1e-5, 0.02, 1e-3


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
        """The exact gradient, and a Hessian that is exact in σ and close in the rest."""
        assert isinstance(point, Mode)
        drift, gradient = self.drift(point), self._log_det_gradient(point)
        self._last = point.values, drift
        self._update_curvature(point, drift, gradient, self.problem.variance_parameters)
        rows = self.problem.hessian(point.values, self.places)[2]
        return point.joint_gradient[self.places] + gradient, self._assemble(rows, drift)

    def precise_derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The gradient and the whole Hessian, for standard errors."""
        assert isinstance(point, Mode)
        problem = self.problem
        rows = problem.precise_hessian(point.values, np.concatenate([self.places, self.random]))
        rows, effect_rows = rows[: len(self.places)], rows[len(self.places) :]
        drift = -np.linalg.solve(effect_rows[:, self.random], effect_rows[:, self.places])
        gradient = self._log_det_gradient(point)
        # H hardly bends in the yearly P^C, and symmetry gives their terms with the others.
        yearly_p_calf = problem.plan.source[P_CALF][~problem.plan.shifted[P_CALF]]
        self._update_curvature(point, drift, gradient, np.setdiff1d(self.places, yearly_p_calf))
        return point.joint_gradient[self.places] + gradient, self._assemble(rows, drift)

    def drift(self, mode: Mode) -> Floats:
        """How the best u moves with each parameter."""
        return -solve(mode.factor, mode.rows[:, self.places])

    def _assemble(self, rows: Floats, drift: Floats) -> Floats:
        return rows[:, self.places] + rows[:, self.random] @ drift + self._curvature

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

    def _log_det_gradient(self, mode: Mode) -> Floats:
        """With H⁻¹ = Σ z zᵀ, it is half the sum of the gradient's second differences along z."""
        n_effects = len(self.random)
        directions = _THIRD_ORDER_STEP * lapack.dtrtri(mode.factor, lower=True)[0]
        points = np.empty((2 * n_effects, len(mode.values)))
        points[:] = mode.values
        points[:n_effects, self.random] += directions
        points[n_effects:, self.random] -= directions
        differences = (self.problem.gradients(points) - mode.joint_gradient).sum(axis=0)
        partial = differences / (2 * _THIRD_ORDER_STEP**2)
        return (partial - solve(mode.factor, partial[self.random]) @ mode.rows)[self.places]

    def _update_curvature(
        self, mode: Mode, drift: Floats, gradient: Floats, places: Indices
    ) -> None:
        steps = self.problem.steps(mode.values, places, _FOURTH_ORDER_STEP)
        for column, step in zip(np.searchsorted(self.places, places), steps, strict=True):
            # Following the drift keeps u at its minimum, to the order that matters.
            values = mode.values.copy()
            values[self.places[column]] += step
            values[self.random] += step * drift[:, column]
            objective, joint_gradient, rows, hessian = self._expand(values)
            if (factor := cholesky(hessian)) is not None:
                nearby = self._log_det_gradient(
                    Mode(values, objective, joint_gradient, rows, factor)
                )
                self._curvature[column] = self._curvature[:, column] = (nearby - gradient) / step
