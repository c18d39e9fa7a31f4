"""The covariance of the estimates, with care for bounds and for what the data cannot tell."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats
from simest.estimation.problem import Problem
from simest.estimation.solving.cholesky import cholesky, inverse_factor
from simest.estimation.solving.optimiser import Optimum
from simest.estimation.uncertainty.bounds import Release

#: Curvature, in units of `Problem.scale`, below which a direction is flat. It is a standard
#: error of 1.3 for a probability.
FLAT = 0.05


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Over the whole parameter vector.

    The covariance takes those on a bound as known, except in gaps. `release` lets them go.
    """

    #: The covariance is its transpose times itself: each row is an independent source of error.
    covariance_root: Floats
    #: The rows that are flat directions. They are given the variance of the curvature `FLAT`.
    flat: Flags
    at_bound: Flags
    #: For a parameter on a bound, the signed distance to the other end of its 95% interval.
    bound_distance: Floats
    release: Release

    @classmethod
    def at(cls, problem: Problem, optimum: Optimum) -> Self:
        free, n_values = problem.free, len(optimum.values)
        hessian, scale = 0.5 * (optimum.hessian + optimum.hessian.T), problem.scale[free]
        bound, inwards = bounds_reached(problem, optimum)
        inner = ~bound
        inner_root, flat = inverse_root(hessian[inner][:, inner], scale[inner])
        release = _release(problem, optimum, hessian, inwards * bound, inner_root)
        bound_distance = np.zeros(n_values)
        bound_distance[free[bound]] = (inwards * scale)[bound] * release.distances()

        # Across a gap in the surveys, rates slide along a ridge until some meet a bound. Taking
        # those as known would make the others look sure. A slope g holds one only to within 1/g.
        if (slid := bound & problem.is_between_surveys[free]).any():
            hessian[slid, slid] += optimum.gradient[slid] ** 2
            inner |= slid
            inner_root, flat = inverse_root(hessian[inner][:, inner], scale[inner])
            bound[inner] &= ~mostly_flat(inner_root**2, flat)
            release = _release(problem, optimum, hessian, inwards * ~inner, inner_root)

        n_inner, n_effects = len(inner_root), len(problem.random)
        root = np.zeros((n_inner + n_effects, n_values))
        root[:n_inner, free[inner]] = inner_root
        if n_effects:
            root[:n_inner, problem.random] = inner_root @ optimum.du_dtheta[:, inner].T
            root[n_inner:, problem.random] = np.linalg.cholesky(optimum.effect_covariance).T
        at_bound = np.zeros(n_values, dtype=bool)
        at_bound[free[bound]] = True
        flat = np.append(flat, np.zeros(n_effects, dtype=bool))
        return cls(root, flat, at_bound, bound_distance * at_bound, release)

    def standard_errors(self, slopes: Floats, indices: NDArray[np.int64]) -> Floats:
        """By the delta method; NaN for a quantity that moves mostly along flat directions."""
        # Most yearly quantities are fixed, or the same as in the year before.
        new = np.append(True, (slopes[:, 1:] != slopes[:, :-1]).any(axis=0))[: slopes.shape[1]]
        parts = (self.covariance_root[:, indices] @ slopes[:, new]) ** 2
        se = np.where(mostly_flat(parts, self.flat), np.nan, np.sqrt(parts.sum(axis=0)))
        return se[new.cumsum() - 1]


def mostly_flat(variances: Floats, flat: Flags) -> Flags:
    """Which quantities owe most of their variance, given by direction, to the flat directions."""
    return variances[flat].sum(axis=0) > 0.5 * variances.sum(axis=0) + 1e-12


def _release(
    problem: Problem, optimum: Optimum, hessian: Floats, inwards: Floats, inner_root: Floats
) -> Release:
    """`inwards` is ±1 for each free parameter that is to be released, and 0 for the rest."""
    free, bound = problem.free, inwards != 0
    scale = problem.scale[free[bound]]
    units, rows = inwards[bound] * scale, hessian[bound]
    shared = (units[:, None] * rows[:, ~bound]) @ inner_root.T
    moves = np.zeros((len(units), len(optimum.values)))
    moves[:, free[bound]], moves[:, free[~bound]] = np.diag(units), -shared @ inner_root
    moves[:, problem.random] = moves[:, free] @ optimum.du_dtheta.T
    return Release(
        moves,
        np.maximum(optimum.gradient[bound] * units, 0.0),
        rows[:, bound] * units * units[:, None] - shared @ shared.T,
        (problem.high - problem.least)[free[bound]] / scale,
    )


def bounds_reached(problem: Problem, optimum: Optimum) -> tuple[Flags, Floats]:
    """Which free parameters are on a bound, and the direction away from it."""
    free = problem.free
    values, scale, least = optimum.values[free], problem.scale[free], problem.least[free]
    is_sigma = least > problem.low[free]
    sign = np.where(is_sigma & (values < 0), -1.0, 1.0)
    below, above = sign * values - least, problem.high[free] - sign * values
    distance, inwards = np.minimum(below, above), np.where(below < above, sign, -sign)
    pressed = inwards * optimum.gradient > distance * np.abs(optimum.hessian.diagonal())
    near = distance < 0.01 * scale
    return (distance < 1e-6 * scale) | (near & (pressed | is_sigma)), inwards


def inverse_root(hessian: Floats, scale: Floats) -> tuple[Floats, Flags]:
    """The inverse as `root.T @ root`, and which rows of `root` are flat directions."""
    scaled = hessian * scale * scale[:, None]
    if len(scaled) and (factor := cholesky(scaled)) is not None:
        root = inverse_factor(factor)
        if (root**2).sum() < 1 / FLAT:  # the trace bounds the largest variance
            return root * scale, np.zeros(len(root), dtype=bool)
    curvatures, directions = np.linalg.eigh(scaled)
    return (directions / np.sqrt(np.maximum(curvatures, FLAT))).T * scale, curvatures < FLAT
