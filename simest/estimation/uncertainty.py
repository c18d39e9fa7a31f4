"""The covariance of the estimates, with care for bounds and for what the data cannot tell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from simest.core.array_types import Flags, Floats
from simest.estimation.intervals import Z_95
from simest.estimation.optimiser import Optimum
from simest.estimation.problem import Problem
from simest.estimation.quadratic import cholesky

#: Curvature, in units of `Problem.scale`, below which a direction is flat. It is a standard
#: error of 1.3 for a probability.
FLAT = 0.05


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Over the whole parameter vector. Those on a bound are taken as known, except in gaps."""

    #: The covariance is its transpose times itself: each row is an independent source of error.
    covariance_root: Floats
    #: The rows that are flat directions. They are given the variance of the curvature `FLAT`.
    flat: Flags
    at_bound: Flags
    #: For a parameter on a bound, the signed distance to the other end of its 95% interval.
    bound_distance: Floats

    @classmethod
    def at(cls, problem: Problem, optimum: Optimum) -> Self:
        free, n_values = problem.free, len(optimum.values)
        hessian, scale = 0.5 * (optimum.hessian + optimum.hessian.T), problem.scale[free]
        bound, inwards = _bounds_reached(problem, optimum)
        inner = ~bound
        inner_root, flat = inverse_root(hessian[np.ix_(inner, inner)], scale[inner])
        bound_distance = np.zeros(n_values)
        bound_distance[free[bound]] = inwards[bound] * _bound_distance(
            problem, optimum, hessian, bound, inner_root
        )

        # Across a gap in the surveys, rates slide along a ridge until some meet a bound. Taking
        # those as known would make the others look sure. A slope g holds one only to within 1/g.
        if (slid := bound & problem.is_between_surveys[free]).any():
            hessian[slid, slid] += optimum.gradient[slid] ** 2
            inner |= slid
            inner_root, flat = inverse_root(hessian[np.ix_(inner, inner)], scale[inner])
            bound[inner] &= ~mostly_flat(inner_root**2, flat)

        n_inner, n_effects = len(inner_root), len(problem.random)
        root = np.zeros((n_inner + n_effects, n_values))
        root[:n_inner, free[inner]] = inner_root
        if n_effects:
            root[:n_inner, problem.random] = inner_root @ optimum.du_dtheta[:, inner].T
            root[n_inner:, problem.random] = np.linalg.cholesky(optimum.effect_covariance).T
        at_bound = np.zeros(n_values, dtype=bool)
        at_bound[free[bound]] = True
        flat = np.append(flat, np.zeros(n_effects, dtype=bool))
        return cls(root, flat, at_bound, bound_distance * at_bound)

    def standard_errors(self, slopes: Floats, indices: NDArray[np.int64]) -> Floats:
        """By the delta method; NaN for a quantity that moves mostly along flat directions."""
        parts = (self.covariance_root[:, indices] @ slopes) ** 2
        return np.where(mostly_flat(parts, self.flat), np.nan, np.sqrt(parts.sum(axis=0)))


def mostly_flat(variances: Floats, flat: Flags) -> Flags:
    """Which quantities owe most of their variance, given by direction, to the flat directions."""
    return variances[flat].sum(axis=0) > 0.5 * variances.sum(axis=0) + 1e-12


def _bound_distance(
    problem: Problem, optimum: Optimum, hessian: Floats, bound: Flags, inner_root: Floats
) -> Floats:
    """Solves slope × d + curvature × d² / 2 = z² / 2, along the profile of each on a bound."""
    slope = np.abs(optimum.gradient[bound])
    shared = inner_root @ hessian[np.ix_(~bound, bound)]
    curvature = np.maximum(hessian.diagonal()[bound] - (shared**2).sum(axis=0), 0.0)
    distance = Z_95**2 / (slope + np.sqrt(slope**2 + curvature * Z_95**2) + 1e-300)
    widths = problem.high - np.maximum(problem.low, _sigma_floor(problem))
    return np.minimum(distance, widths[problem.free[bound]])


def _sigma_floor(problem: Problem) -> Floats:
    floor = np.full(len(problem.low), -np.inf)
    floor[list(problem.sigmas.values())] = 0.0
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
