"""The Laplace approximation's term D = ½ log det H, and its derivatives.

H is the joint Hessian in the random effects, whose own density gives each a curvature of 1. With
few whales the data can take nearly all of that away. The integral stays finite, but log det H falls
without limit and draws the fit in. So each eigenvalue λ of H counts as

    log λ + (½ / λ − 1)³ / 6  below ½,  and as log λ above

This guard is lowest at ¼: a direction is never taken for much over twice its prior width.
"""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

from simest.core.array_types import Floats, Indices
from simest.estimation.solving.cholesky import is_above
from simest.estimation.solving.solvable import Solvable

#: The eigenvalue of H below which the guard departs from the logarithm.
GUARDED = 0.5

# Differencing steps: three in standard deviations of u, and one as a share of a parameter's scale.
_FOR_GRADIENT, _ALONG_Z, _ALONG_SUM, _ALONG_PARAMETER = 0.003, 0.01, 1e-3, 1e-3
_BATCH = 8
#: With the three other points of a probe, this fills the kernel's lanes twice.
_PROBES = 13


def _shortfall(sizes: Floats) -> Floats:
    return np.maximum(GUARDED / sizes - 1, 0.0)


def half_log_determinant(hessian: Floats, factor: Floats) -> float:
    """D, given H and its Cholesky factor."""
    value = np.log(factor.diagonal()).sum()
    if not is_above(hessian, GUARDED):
        value += (_shortfall(np.linalg.eigvalsh(hessian).astype(float)) ** 3).sum() / 12
    return float(value)


def _guarded_weights(sizes: Floats) -> tuple[Floats, Floats]:
    """With f the guard: λ f′ for each λ, and for each pair −λμ (f′(λ) − f′(μ)) / (λ − μ)."""
    short = _shortfall(sizes)
    single = 1 - short**2 * (short + 1) / 2
    apart, crossed = sizes[:, None] - sizes, sizes[:, None] * single - single[:, None] * sizes
    alike = np.abs(apart) < 1e-6 * sizes
    own = 1 - short * (short + 1) * (2 * short + 1)
    return single, np.where(alike, own, crossed / np.where(alike, 1.0, apart))


class LogDeterminant:
    """Derivatives of D.

    Write H⁻¹ = Σ z zᵀ, and g for the joint gradient. Then ∇D is half the sum of g's second
    differences along the z. Along directions i and j that keep u at its minimum,

        D_ij = ψ_ij − ½ trace(E_i E_j),    ψ = ½ Σ zᵀ H z − wᵀ g_u,    E = Zᵀ H Z,

    with Z and w = H⁻¹ ∇_u D held. One gradient for each z gives both ∇ψ and E at a point. Where
    the guard acts, the z are eigenvectors and each sum has weights.
    """

    def __init__(
        self, problem: Solvable, values: Floats, hessian: Floats, root: Floats, gradient: Floats
    ) -> None:
        """`root` is the inverse of H's Cholesky factor."""
        self._problem, self._values = problem, values
        self._z = np.zeros((len(hessian), len(values)))
        self._weights, self._pair_weights = np.ones(len(hessian)), np.ones(hessian.shape)
        self.is_guarded = not is_above(hessian, GUARDED)
        if self.is_guarded:
            sizes, vectors = np.linalg.eigh(hessian)
            self._z[:, problem.random] = (vectors / np.sqrt(sizes)).T
            self._weights, self._pair_weights = _guarded_weights(sizes)
        else:
            self._z[:, problem.random] = root
        # Along an idle effect the gradient is a straight line.
        curved = np.abs(self._z) @ ~problem.is_idle > 0
        steps = _FOR_GRADIENT * self._z[curved]
        around = problem.gradients(np.concatenate([values + steps, values - steps]))
        second = around[: len(steps)] + around[len(steps) :] - 2 * gradient
        #: z × whole vector: the partial derivatives of E's diagonal.
        self.slopes = np.zeros(self._z.shape)
        self.slopes[curved] = second / _FOR_GRADIENT**2
        #: Partial derivatives, for the whole vector.
        self.gradient = self._weights @ self.slopes / 2

        # Where the guard curves upwards it does so steeply, and that part of the Hessian is free.
        steep = (self._pair_weights.diagonal() < 0).nonzero()[0]
        #: Its rows' outer products add to the Hessian of D, and `hessian` leaves them out.
        self.barrier = (
            self.slopes[steep] * np.sqrt(-0.5 * self._pair_weights[steep, steep])[:, None]
        )
        self._pair_weights[steep, steep] = 0.0

    def hessian(self, indices: Indices, tangents: Floats, whole: bool) -> Floats:
        """Along some tangents, each led by one parameter, that keep u at its minimum.

        One rate's independent effects hardly touch if they are many years apart. So unless
        `whole`, one gradient then serves several z.
        """
        if len(indices) == 0:
            return np.zeros((0, 0))
        problem, n_effects = self._problem, len(self._z)
        steps = problem.steps(self._values, indices, _ALONG_PARAMETER)[:, None]
        # A small change in survival, say, can call for a large one in what follows it.
        largest = np.abs(steps * tangents / problem.scale).max(axis=1, keepdims=True)
        steps /= np.maximum(largest / _ALONG_PARAMETER, 1)
        centres = np.concatenate([self._values[None], self._values + steps * tangents])

        probes, weights, pair_weights = self._z, self._weights, self._pair_weights
        if problem.effects_are_apart and not (whole or self.is_guarded) and n_effects > _PROBES:
            probes, weights = _probe_signs(n_effects) @ self._z, np.ones(_PROBES)
            pair_weights = np.ones((_PROBES, n_effects))
        # One-sided differences along the z carry a first-order term H Σz. It is taken off,
        # together with H w, by one central difference.
        step = _ALONG_SUM * (weights @ probes + _ALONG_Z * (self._z @ self.gradient) @ self._z)
        offsets = np.concatenate([[0 * step, step, -step], _ALONG_Z * probes])
        # A few centres at a time, so that the points stay in the processor's cache.
        batches = [
            self._probe(centres[at : at + _BATCH], offsets, weights)
            for at in range(0, len(centres), _BATCH)
        ]
        d_psi, whitened = (np.concatenate(parts) for parts in zip(*batches, strict=True))
        d_whitened = (whitened[1:] - whitened[0]) / steps
        traces = (d_whitened * pair_weights.ravel()) @ d_whitened.T
        return ((d_psi[1:] - d_psi[0]) / steps) @ tangents.T - 0.5 * traces

    def _probe(self, centres: Floats, offsets: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """∇ψ and the flattened E at each centre."""
        z, random = self._z, self._problem.random
        points = (centres[:, None] + offsets).reshape(-1, centres.shape[1])
        gradients = self._problem.gradients(points).reshape(len(centres), len(offsets), -1)
        changes = gradients[:, 3:] - gradients[:, :1]
        linear = (gradients[:, 1] - gradients[:, 2]) / (2 * _ALONG_SUM)
        whitened = changes.take(random, axis=2) @ (z[:, random].T / _ALONG_Z)
        if len(weights) == len(z):
            whitened = 0.5 * (whitened + whitened.transpose(0, 2, 1))
        d_psi = (weights @ changes / _ALONG_Z - linear) / _ALONG_Z
        return d_psi, whitened.reshape(len(centres), -1)


@cache
def _probe_signs(n_effects: int) -> Floats:
    """probe × effect. The signs vary so that what distant effects do share tends to cancel."""
    turn, probe = np.divmod(np.arange(n_effects), _PROBES)
    signs = np.zeros((_PROBES, n_effects))
    signs[probe, np.arange(n_effects)] = hadamard(16)[probe, turn % 16]
    return signs
