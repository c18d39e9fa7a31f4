"""The objective with the random effects u integrated out, by the Laplace approximation.

It is the joint objective at its minimum over u, plus ½ log det H, where H is the Hessian in u.
Every derivative comes from differences of the joint objective's exact gradient.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from simest.core.array_types import Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.newton import Point
from simest.estimation.problem import Problem
from simest.estimation.quadratic import cholesky, solve

_EFFECT_STEP = 1e-5
#: A Newton decrement in u that leaves the log determinant right to about 1e-8.
_AT_MODE = 1e-15

# Differencing steps: two in standard deviations of u, and one as a share of a parameter's scale.
_ALONG_Z, _ALONG_SUM, _ALONG_PARAMETER = 0.01, 1e-3, 1e-3
_BATCH = 8


@dataclass
class Mode(Point):
    """A point whose random effects are at their minimum."""

    problem: Problem
    #: The random effects' rows of the joint Hessian, and the Cholesky factor of H.
    rows: Floats
    factor: Floats

    @cached_property
    def du_dtheta(self) -> Floats:
        """How the best u moves with each free parameter."""
        return -solve(self.factor, self.rows[:, self.problem.free])

    @cached_property
    def log_det(self) -> "LogDeterminant":
        return LogDeterminant(self.problem, self.values, self.factor, self.joint_gradient)


class Laplace:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.indices, self.random = problem, problem.free, problem.random
        self._steps = np.full(len(self.random), _EFFECT_STEP)
        #: What the steering Hessian lacks, which is mostly the Hessian of ½ log det H. That is
        #: costly and changes slowly, so it is kept.
        self._curvature = np.zeros((len(self.indices), len(self.indices)))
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

    def gradient(self, point: Point) -> Floats:
        assert isinstance(point, Mode)
        self._last = point
        partial = point.joint_gradient + point.log_det.gradient
        return partial[self.indices] + partial[self.random] @ point.du_dtheta

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        assert isinstance(point, Mode)
        hessian = self.problem.approximate_hessian(point.values, self.indices)
        profiled = hessian + point.rows[:, self.indices].T @ point.du_dtheta
        self._refresh(point, point.du_dtheta, self.problem.variance_parameters)
        return self.gradient(point), profiled + self._curvature

    def precise_derivatives(self, point: Point) -> tuple[Floats, Floats]:
        assert isinstance(point, Mode)
        problem, indices, random = self.problem, self.indices, self.random
        rows = problem.hessian(point.values, np.concatenate([indices, random]))
        rows, effect_rows = rows[: len(indices)], rows[len(indices) :]
        du_dtheta = -np.linalg.solve(effect_rows[:, random], effect_rows[:, indices]).astype(float)
        profiled = rows[:, indices] + rows[:, random] @ du_dtheta
        # H hardly depends on any one year's detection.
        yearly = problem.is_yearly_p_calf | problem.is_yearly("p_adult")
        self._refresh(point, du_dtheta, indices[~yearly[indices]])
        return self.gradient(point), profiled + self._curvature

    def _refresh(self, mode: Mode, du_dtheta: Floats, refreshed: Indices) -> None:
        columns = np.searchsorted(self.indices, refreshed)
        self._curvature[columns[:, None], columns] = mode.log_det.hessian(
            refreshed, du_dtheta[:, columns]
        )

    def _joint(self, values: Floats) -> float:
        return self.problem.evaluate(values[None])[0]

    def _expand(self, values: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The joint objective and gradient, the Hessian's rows for u, and H."""
        objective, gradients = self.problem.evaluate(neighbours(values, self.random, self._steps))
        rows = (gradients[1:] - gradients[0]) / _EFFECT_STEP
        hessian = rows[:, self.random]
        return objective, gradients[0], rows, 0.5 * (hessian + hessian.T)

    def _approach_mode(self, values: Floats, factor: Floats) -> Floats | None:
        """Steps with an earlier H, for a gradient each. None unless they close in on a point."""
        values, decrement = values.copy(), 10.0
        for taken in range(8):
            gradient = self.problem.gradients(values[None])[0, self.random]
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
            if not np.isfinite(objective + hessian.sum()):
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
                objective += np.log(factor.diagonal()).sum()
                return Mode(values, objective, gradient, self.problem, rows, factor)
            origin, values = values, values.copy()
            for halvings in range(20):
                values[self.random] = origin[self.random] + step / 2**halvings
                if decrement < 1e-3 or self._joint(values) < objective:
                    break
            if factor is not None and decrement < 1:
                near = self._approach_mode(values, factor)
                values = values if near is None else near
        return Point(values, np.inf, gradient)


class LogDeterminant:
    """Derivatives of D = ½ log det H.

    Write H⁻¹ = Σ z zᵀ, and g for the joint gradient. Then ∇D is half the sum of g's second
    differences along the z. Along directions i and j that keep u at its minimum,

        D_ij = ψ_ij − ½ trace(E_i E_j),    ψ = ½ Σ zᵀ H z − wᵀ g_u,    E = Zᵀ H Z,

    with Z and w = H⁻¹ ∇_u D held. One gradient for each z gives both ∇ψ and E at a point.
    """

    def __init__(self, problem: Problem, values: Floats, factor: Floats, gradient: Floats) -> None:
        self._problem, self._values = problem, values
        self._z = np.zeros((len(problem.random), len(values)))
        self._z[:, problem.random] = lapack.dtrtri(factor, lower=True)[0]
        steps = _ALONG_Z * self._z
        differences = problem.gradients(values + np.vstack([steps, -steps])) - gradient
        #: Partial derivatives, for the whole vector.
        self.gradient = differences.sum(axis=0) / (2 * _ALONG_Z**2)

    def hessian(self, indices: Indices, du_dtheta: Floats) -> Floats:
        """For some parameters, given how the best u moves with each."""
        problem, n_indices = self._problem, len(indices)
        if n_indices == 0:
            return np.zeros((0, 0))
        tangents = np.zeros((n_indices, len(self._values)))
        tangents[np.arange(n_indices), indices] = 1.0
        tangents[:, problem.random] = du_dtheta.T
        steps = problem.steps(self._values, indices, _ALONG_PARAMETER)[:, None]
        centres = np.vstack([self._values, self._values + steps * tangents])

        # A few centres at a time, so that the points stay in the processor's cache.
        batches = [self._probe(centres[at : at + _BATCH]) for at in range(0, len(centres), _BATCH)]
        d_psi, whitened = (np.vstack(parts) for parts in zip(*batches, strict=True))
        d_whitened = (whitened[1:] - whitened[0]) / steps
        return ((d_psi[1:] - d_psi[0]) / steps) @ tangents.T - 0.5 * d_whitened @ d_whitened.T

    def _probe(self, centres: Floats) -> tuple[Floats, Floats]:
        """∇ψ and the flattened E at each centre."""
        z, random = self._z, self._problem.random
        # One-sided differences along the z carry a first-order term H Σz. It is taken off,
        # together with H w, by one central difference.
        first_order = z.sum(axis=0) + _ALONG_Z * (z @ self.gradient) @ z
        step = _ALONG_SUM * first_order
        offsets = np.vstack([np.zeros_like(step), step, -step, _ALONG_Z * z])
        points = (centres[:, None] + offsets).reshape(-1, len(step))
        gradients = self._problem.gradients(points).reshape(len(centres), len(offsets), -1)
        slopes = (gradients[:, 3:] - gradients[:, :1]) / _ALONG_Z
        linear = (gradients[:, 1] - gradients[:, 2]) / (2 * _ALONG_SUM)
        whitened = slopes[:, :, random] @ z[:, random].T
        whitened = 0.5 * (whitened + whitened.transpose(0, 2, 1))
        return (slopes.sum(axis=1) - linear) / _ALONG_Z, whitened.reshape(len(centres), -1)
