"""The objective with the random effects u integrated out, by the Laplace approximation.

It is the joint objective at its minimum over u, plus ½ log det H, where H is the Hessian in u.
Every derivative comes from differences of the joint objective's exact gradient.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from simest.core.array_types import Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.newton import Point, cholesky, solve
from simest.estimation.problem import Problem

_EFFECT_STEP = 1e-5

# Differencing steps: two in standard deviations of u, and one as a share of a parameter's scale.
_ALONG_Z, _ALONG_SUM, _ALONG_PARAMETER = 0.01, 1e-3, 1e-3
_BATCH = 8


@dataclass
class Mode(Point):
    """A point whose random effects are at their minimum."""

    joint_gradient: Floats
    #: The random effects' rows of the joint Hessian, and the Cholesky factor of H.
    rows: Floats
    factor: Floats


class Laplace:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.indices, self.random = problem, problem.free, problem.random
        self._steps = np.full(len(self.random), _EFFECT_STEP)
        #: The Hessian of ½ log det H. It is costly and changes slowly, so it is kept.
        self._curvature = np.zeros((len(self.indices), len(self.indices)))
        self._last: tuple[Floats, Floats] | None = None

    def at(self, values: Floats) -> Point:
        """The objective, searching for u from where it is expected to have moved."""
        if self._last is not None:
            origin, du_dtheta = self._last
            predicted = values.copy()
            predicted[self.random] += du_dtheta @ (values - origin)[self.indices]
            if self._joint(predicted) <= self._joint(values):
                values = predicted
        return self._find_mode(values)

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The exact gradient, and a Hessian that is close enough for Newton steps."""
        assert isinstance(point, Mode)
        du_dtheta = self.du_dtheta(point)
        self._last = point.values, du_dtheta
        hessian = self.problem.approximate_hessian(point.values, self.indices)[1]
        profiled = hessian + point.rows[:, self.indices].T @ du_dtheta
        return self._with_log_det(point, du_dtheta, profiled, self.problem.variance_parameters)

    def precise_derivatives(self, point: Point) -> tuple[Floats, Floats]:
        """The gradient and the whole Hessian, for standard errors."""
        assert isinstance(point, Mode)
        problem, indices, random = self.problem, self.indices, self.random
        rows = problem.hessian(point.values, np.concatenate([indices, random]))
        rows, effect_rows = rows[: len(indices)], rows[len(indices) :]
        du_dtheta = -np.linalg.solve(effect_rows[:, random], effect_rows[:, indices]).astype(float)
        profiled = rows[:, indices] + rows[:, random] @ du_dtheta
        # H hardly depends on the yearly P^C.
        return self._with_log_det(
            point, du_dtheta, profiled, indices[~problem.is_yearly_p_calf[indices]]
        )

    def du_dtheta(self, mode: Mode) -> Floats:
        """How the best u moves with each parameter."""
        return -solve(mode.factor, mode.rows[:, self.indices])

    def _with_log_det(
        self, mode: Mode, du_dtheta: Floats, profiled: Floats, refreshed: Indices
    ) -> tuple[Floats, Floats]:
        """Completes the derivatives, given the Hessian of the joint minimum over u."""
        log_det = LogDeterminant(self.problem, mode.values, mode.factor, mode.joint_gradient)
        columns = np.searchsorted(self.indices, refreshed)
        self._curvature[np.ix_(columns, columns)] = log_det.hessian(
            refreshed, du_dtheta[:, columns]
        )
        partial = mode.joint_gradient + log_det.gradient
        return partial[self.indices] + partial[self.random] @ du_dtheta, profiled + self._curvature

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
