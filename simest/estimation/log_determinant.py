"""Derivatives of D = ½ log det H, where H is the joint objective's Hessian in u.

Write H⁻¹ = Σ z zᵀ, and g for the joint gradient. Then ∇D is half the sum of g's second
differences along the z. Along directions i and j that keep u at its minimum,

    D_ij = ψ_ij − ½ trace(E_i E_j),    ψ = ½ Σ zᵀ H z − wᵀ g_u,    E = Zᵀ H Z,

with Z and w = H⁻¹ ∇_u D held. One gradient for each z gives both ∇ψ and E at a point.
"""

import numpy as np
from scipy.linalg import lapack

from simest.core.array_types import Floats, Indices
from simest.estimation.problem import Problem

# Differencing steps: two in standard deviations of u, and one as a share of a parameter's scale.
_ALONG_Z, _ALONG_SUM, _ALONG_PARAMETER = 0.01, 1e-3, 1e-3
_BATCH = 8


class LogDeterminant:
    def __init__(self, problem: Problem, values: Floats, factor: Floats, gradient: Floats) -> None:
        self._problem, self._values = problem, values
        self._z = np.zeros((len(problem.random), len(values)))
        self._z[:, problem.random] = lapack.dtrtri(factor, lower=True)[0]
        steps = _ALONG_Z * self._z
        differences = problem.gradients(values + np.vstack([steps, -steps])) - gradient
        #: Partial derivatives, for the whole vector.
        self.gradient = differences.sum(axis=0) / (2 * _ALONG_Z**2)

    def hessian(self, places: Indices, drift: Floats) -> Floats:
        """For some parameters, given how the best u moves with each."""
        problem, n_places = self._problem, len(places)
        if n_places == 0:
            return np.zeros((0, 0))
        tangents = np.zeros((n_places, len(self._values)))
        tangents[np.arange(n_places), places] = 1.0
        tangents[:, problem.random] = drift.T
        steps = problem.steps(self._values, places, _ALONG_PARAMETER)[:, None]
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
