"""The objective with the random effects u integrated out, by the Laplace approximation.

It is the joint objective at its minimum over u, plus ½ log det H, where H is the Hessian in u.
Every derivative comes from differences of the joint objective's exact gradient.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.solving.cholesky import cholesky, inverse_factor, solve
from simest.estimation.solving.log_determinant import LogDeterminant, half_log_determinant
from simest.estimation.solving.newton import Point
from simest.estimation.solving.solvable import Solvable

_EFFECT_STEP = 1e-5
#: A Newton decrement in u that leaves the log determinant right to about 1e-8.
_AT_MODE = 1e-15
#: One that leaves it right to a unit or two.
_SHORT_STEP = 10.0
#: A sign that the log determinant adds little to a parameter's curvature, as a share of that.
_SLIGHT = 1e-3
#: A nearly singular H magnifies errors in a rough Hessian. After this many, precise ones steer.
_PATIENCE = 12


@dataclass
class Mode(Point):
    """A point whose random effects are at their minimum."""

    problem: Solvable
    #: The random effects' rows of the joint Hessian; H; and its Cholesky factor.
    rows: Floats
    hessian: Floats
    factor: Floats

    @cached_property
    def _root(self) -> Floats:
        return inverse_factor(self.factor)

    @cached_property
    def covariance(self) -> Floats:
        """H⁻¹."""
        return self._root.T @ self._root

    @cached_property
    def du_dtheta(self) -> Floats:
        """How the best u moves with each free parameter."""
        return -self.covariance @ self.rows.take(self.problem.free, axis=1)

    @cached_property
    def log_det(self) -> LogDeterminant:
        return LogDeterminant(
            self.problem, self.values, self.hessian, self._root, self.joint_gradient
        )


class Laplace:
    def __init__(self, problem: Solvable) -> None:
        self.problem, self.indices, self.random = problem, problem.free, problem.random
        # An idle effect's row of the Hessian is its unit vector, and needs no gradient.
        self._active = (~problem.is_idle[self.random]).nonzero()[0]
        self._units = np.eye(len(problem.start))[self.random]
        self._offsets = _EFFECT_STEP * np.concatenate(
            [0 * self._units[:1], self._units[self._active]]
        )
        #: The Hessian of ½ log det H. It is costly and changes slowly, so it is kept.
        self._curvature = np.zeros((len(self.indices), len(self.indices)))
        self._axes = np.eye(len(self.indices))
        self._steered = 0
        self._last: Mode | None = None

    def at(self, values: Floats) -> Point:
        """The objective, searching for u from where it is expected to have moved."""
        if (last := self._last) is not None:
            predicted = values.copy()
            predicted[self.random] += last.du_dtheta @ (values - last.values)[self.indices]
            if (near := self._approach_mode(predicted, last.factor)) is not None:
                values = near
            elif self._joint(predicted) <= self._joint(values):
                values = predicted
        return self._find_mode(values)

    def roughly(self, values: Floats) -> float:
        """The objective from a single Newton step in u, if that is short."""
        objective, gradient, _, hessian = self._expand(values)
        if math.isfinite(objective + hessian.sum()) and (factor := cholesky(hessian)) is not None:
            decrement = float(gradient[self.random] @ solve(factor, gradient[self.random]))
            if decrement < _SHORT_STEP:
                return objective - decrement / 2 + half_log_determinant(hessian, factor)
        return self.at(values).objective

    def gradient(self, point: Point) -> Floats:
        assert isinstance(point, Mode)
        self._last = point
        partial = point.joint_gradient + point.log_det.gradient
        return partial[self.indices] + partial[self.random] @ point.du_dtheta

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        assert isinstance(point, Mode)
        if self._steered > _PATIENCE and point.log_det.is_guarded:
            return self.precise_derivatives(point)
        hessian = self.problem.expansion(point.values, self.indices)[2]
        profiled = hessian + point.rows[:, self.indices].T @ point.du_dtheta
        # Most fits need only one or two of these. The rest lie along curved valleys, where the
        # log determinant's curvature matters in more than σ.
        self._steered += 1
        if self._steered > 2 and (most := self._with_detection_following(point, profiled, np.inf)):
            self._curvature[:] = 0.0
            self._refresh(point, point.du_dtheta, *most)
        else:
            variances = np.searchsorted(self.indices, self.problem.variance_parameters)
            self._refresh(point, point.du_dtheta, variances, self._axes[variances])
        return self.gradient(point), profiled + self._of_log_det(point, point.du_dtheta)

    def precise_derivatives(self, point: Point, *, whole: bool = False) -> tuple[Floats, Floats]:
        """Unless `whole`, the log determinant's part is left out where it is slight."""
        assert isinstance(point, Mode)
        problem, indices, random = self.problem, self.indices, self.random
        rows = problem.hessian(point.values, np.concatenate([indices, random]))
        rows, effect_rows = rows[: len(indices)], rows[len(indices) :]
        du_dtheta = -np.linalg.solve(effect_rows[:, random], effect_rows[:, indices]).astype(float)
        profiled = rows[:, indices] + rows[:, random] @ du_dtheta
        whole |= point.log_det.is_guarded
        fewer = None if whole else self._with_detection_following(point, profiled, _SLIGHT)
        self._curvature[:] = 0.0
        self._refresh(point, du_dtheta, *fewer or (np.arange(len(indices)), self._axes), whole)
        return self.gradient(point), profiled + self._of_log_det(point, du_dtheta)

    def _with_detection_following(
        self, mode: Mode, hessian: Floats, slight: float
    ) -> tuple[Indices, Floats] | None:
        """The other parameters, and a direction for each in which detection stays at its best.

        Four fifths of the parameters are yearly P^A and P^C, and H hardly depends on most of
        them. But they all move when abundance does, and holding them would misjudge its error.
        """
        problem, indices = self.problem, self.indices
        yearly = problem.is_yearly_detection[indices]
        slopes = (
            mode.log_det.slopes[:, indices] + mode.log_det.slopes[:, self.random] @ mode.du_dtheta
        )
        room = np.minimum(mode.values - problem.low, problem.high - mode.values)[indices]
        yearly &= (room < 1e-6) | (
            0.5 * (slopes**2).sum(axis=0) < slight * np.abs(hessian.diagonal())
        )
        leading, following = np.flatnonzero(~yearly), np.flatnonzero(yearly & (room > 1e-3))
        directions = self._axes[leading]
        if len(following) and len(leading):
            if (factor := cholesky(hessian[following][:, following])) is None:
                return None
            directions[:, following] = -solve(factor, hessian[following][:, leading]).T
        return leading, directions

    def _refresh(
        self, mode: Mode, du_dtheta: Floats, which: Indices, directions: Floats, whole: bool = False
    ) -> None:
        """The log determinant's Hessian among some parameters, with a direction for each."""
        tangents = np.zeros((len(which), len(mode.values)))
        tangents[:, self.indices], tangents[:, self.random] = directions, directions @ du_dtheta.T
        found = mode.log_det.hessian(self.indices[which], tangents, whole)
        self._curvature[which[:, None], which] = found

    def _of_log_det(self, mode: Mode, du_dtheta: Floats) -> Floats:
        if not len(barrier := mode.log_det.barrier):
            return self._curvature
        rows = barrier[:, self.indices] + barrier[:, self.random] @ du_dtheta
        return self._curvature + rows.T @ rows

    def _joint(self, values: Floats) -> float:
        return self.problem.evaluate(values[None])[0]

    def _expand(self, values: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The joint objective and gradient, the Hessian's rows for u, and H."""
        objective, gradients = self.problem.evaluate(values + self._offsets)
        rows = self._units.copy()
        rows[self._active] = (gradients[1:] - gradients[0]) / _EFFECT_STEP
        hessian = rows.take(self.random, axis=1)
        return objective, gradients[0], rows, 0.5 * (hessian + hessian.T)

    def _approach_mode(self, values: Floats, factor: Floats) -> Floats | None:
        """Steps with an earlier H, for a gradient each. None unless they close in on a point."""
        values, decrement = values.copy(), 10.0
        for taken in range(8):
            gradient = self.problem.gradients(values[None])[0][self.random]
            step, before = solve(factor, gradient), decrement
            if not (decrement := float(gradient @ step)) < 0.1 * before:
                return values if taken > 1 else None
            values[self.random] -= step
            if decrement * (decrement / before if taken else 1) < 0.1 * _AT_MODE:
                break
        return values

    def _find_mode(self, values: Floats) -> Point:
        for _ in range(40):
            objective, gradient, rows, hessian = self._expand(values)
            if not math.isfinite(objective + hessian.sum()):
                break
            factor = damped = cholesky(hessian)
            damping = 0.25
            while damped is None:
                damped = cholesky(hessian + damping * np.eye(len(hessian)))
                damping *= 4
            step = -solve(damped, gradient[self.random])
            decrement = -gradient[self.random] @ step
            if decrement < _AT_MODE:
                if factor is None:
                    break
                objective += half_log_determinant(hessian, factor)
                return Mode(values, objective, gradient, self.problem, rows, hessian, factor)
            origin, values = values, values.copy()
            for halvings in range(20):
                values[self.random] = origin[self.random] + step / 2**halvings
                if decrement < 1e-3 or self._joint(values) < objective:
                    break
            if factor is not None and decrement < 1:
                near = self._approach_mode(values, factor)
                values = values if near is None else near
        return Point(values, np.inf, gradient)
