"""The covariance of the estimates, with care for bounds and for what the data cannot tell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from operating_models.array_types import Flags, Floats
from simest.estimation.intervals import Z_95
from simest.estimation.kernel.arrays import SIGMA
from simest.estimation.newton import cholesky
from simest.estimation.optimiser import Optimum
from simest.estimation.problem import Problem

#: Curvature, in units of `Problem.scale`, below which a direction is flat. It is a standard
#: error of 1.3 for a probability.
FLAT = 0.05


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Over the whole parameter vector. Parameters on a bound are taken as known."""

    #: The covariance is `root.T @ root`: each row is an independent source of error.
    root: Floats
    #: The rows that are flat directions. They are given the variance of the curvature `FLAT`.
    flat: Flags
    at_bound: Flags
    #: For a parameter on a bound, the signed distance to the other end of its 95% interval.
    reach: Floats

    @classmethod
    def at(cls, problem: Problem, optimum: Optimum) -> Self:
        free, n_values = problem.free, len(optimum.values)
        hessian = 0.5 * (optimum.hessian + optimum.hessian.T)
        bound, inwards = _bounds_reached(problem, optimum)
        inner_root, flat = inverse_root(
            hessian[np.ix_(~bound, ~bound)], problem.scale[free][~bound]
        )

        n_inner, n_effects = len(inner_root), len(problem.random)
        root = np.zeros((n_inner + n_effects, n_values))
        root[:n_inner, free[~bound]] = inner_root
        if n_effects:
            root[:n_inner, problem.random] = inner_root @ optimum.drift[:, ~bound].T
            root[n_inner:, problem.random] = np.linalg.cholesky(optimum.effect_covariance).T

        # Solve slope × d + curvature × d² / 2 = z² / 2, along the profile.
        slope = np.abs(optimum.gradient[bound])
        shared = inner_root @ hessian[np.ix_(~bound, bound)]
        curvature = np.maximum(hessian.diagonal()[bound] - (shared**2).sum(axis=0), 0.0)
        distance = Z_95**2 / (slope + np.sqrt(slope**2 + curvature * Z_95**2) + 1e-300)
        at_bound, reach = np.zeros(n_values, dtype=bool), np.zeros(n_values)
        at_bound[free[bound]] = True
        widths = (problem.high - np.maximum(problem.low, _sigma_floor(problem)))[at_bound]
        reach[at_bound] = inwards[bound] * np.minimum(distance, widths)
        return cls(root, np.append(flat, np.zeros(n_effects, dtype=bool)), at_bound, reach)

    def standard_errors(self, jacobian: Floats, places: NDArray[np.int64]) -> Floats:
        """By the delta method; NaN for a quantity that moves mostly along flat directions."""
        parts = (self.root[:, places] @ jacobian) ** 2
        variance = parts.sum(axis=0)
        return np.where(
            parts[self.flat].sum(axis=0) > 0.5 * variance + 1e-12, np.nan, np.sqrt(variance)
        )


def _sigma_floor(problem: Problem) -> Floats:
    floor, sigmas = np.full(len(problem.low), -np.inf), problem.plan.modifiers[:, SIGMA]
    floor[sigmas[sigmas >= 0]] = 0.0
    return floor


def _bounds_reached(problem: Problem, optimum: Optimum) -> tuple[Flags, Floats]:
    """Which free parameters are on a bound, and the direction away from it."""
    free = problem.free
    values, scale = optimum.values[free], problem.scale[free]
    is_sigma = _sigma_floor(problem)[free] == 0
    below = np.where(is_sigma, np.abs(values), values - problem.low[free])
    above = problem.high[free] - np.where(is_sigma, np.abs(values), values)
    distance, inwards = np.minimum(below, above), np.where(below < above, 1.0, -1.0)
    pressed = inwards * optimum.gradient > distance * np.abs(optimum.hessian.diagonal())
    near = distance < 0.01 * scale
    return (distance < 1e-6 * scale) | (near & (pressed | is_sigma)), inwards


def inverse_root(hessian: Floats, scale: Floats) -> tuple[Floats, Flags]:
    """The inverse as `root.T @ root`, and which rows of `root` are flat directions."""
    scaled = hessian * scale * scale[:, None]
    if len(scaled) and (factor := cholesky(scaled)) is not None:
        root = lapack.dtrtri(factor, lower=True)[0]
        if (root**2).sum() < 1 / FLAT:  # the trace bounds the largest variance
            return root * scale, np.zeros(len(root), dtype=bool)
    curvatures, directions = np.linalg.eigh(scaled)
    return (directions / np.sqrt(np.maximum(curvatures, FLAT))).T * scale, curvatures < FLAT
