"""The objective near one point, as Newton's method sees it within bounds.

Bounds enter as in Coleman and Li (1996): |gradient| / (distance to the bound ahead) is added
to the Hessian's diagonal. That lands on a bound in one step when the objective slopes into it,
is exact for a Poisson rate, and fades away at a minimum inside.
"""

from itertools import count

import numpy as np
from scipy.linalg import blas, lapack

from simest.core.array_types import Flags, Floats, Indices
from simest.core.jit import compiled
from simest.estimation.problem import Problem


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else factor


def solve(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=True)[0]


class Quadratic:
    """In units of each parameter's scale. Only the lower triangle of `hessian` is kept up."""

    def __init__(
        self, problem: Problem, indices: Indices, values: Floats, gradient: Floats, hessian: Floats
    ) -> None:
        self._problem, self._indices, self.scale = problem, indices, problem.scale[indices]
        self.hessian = _scaled(np.ascontiguousarray(hessian), self.scale).T
        self._centre_on(values, gradient)
        self.finite = bool(np.isfinite(self.hessian.sum() + self._push.sum()))
        #: How many steps ago the Hessian was computed.
        self.age = 0

    def _centre_on(self, values: Floats, gradient: Floats) -> None:
        problem = self._problem
        self.gradient, self.below, self.above, self._push = _surroundings(
            values, gradient, problem.low, problem.high, problem.scale, self._indices
        )

    def follow(self, step: Floats, values: Floats, gradient: Floats) -> bool:
        """Moves along a step, with the BFGS update. False if the Hessian must be computed anew."""
        before = self.gradient
        self._centre_on(values, gradient)
        change, expected = self.gradient - before, blas.dsymv(1.0, self.hessian, step, lower=True)
        found, assumed = float(change @ step), float(expected @ step)
        if not 0 < 0.2 * assumed < found < 5 * assumed:
            return False
        blas.dsyr(1 / found, change, lower=True, a=self.hessian, overwrite_a=True)
        blas.dsyr(-1 / assumed, expected, lower=True, a=self.hessian, overwrite_a=True)
        self.age += 1
        return True

    def step(self, damping: float) -> tuple[Floats, float, float]:
        """A step inside the bounds, the Newton decrement, and the damping that it needed.

        The decrement is infinite if updates have left the Hessian far from positive definite.
        """
        for failures in count():
            damped = _with_diagonal(self.hessian.T, self._push, damping).T
            factor, failed = lapack.dpotrf(damped, lower=True, clean=False, overwrite_a=True)
            if not failed:
                break
            if self.age and failures == 2:
                return self.gradient, np.inf, damping / 16
            damping = max(4 * damping, 0.02)
        half = blas.dtrsv(factor, -self.gradient, lower=True)
        newton = blas.dtrsv(factor, half, lower=True, trans=1)
        decrement = float(half @ half)
        # Far from the minimum, stop well short of a bound: it is slow to climb back from one.
        share = 1 - min(0.2, max(0.1 * decrement, 1e-6))
        step, held = newton.copy(), np.zeros(len(newton), dtype=bool)
        for _ in range(4):
            if not _shorten(step, self.below, self.above, share, held):
                return step, decrement, damping
            # Let the other parameters make the best of the shortened steps.
            at = held.nonzero()[0]
            units = np.zeros((len(at), len(step))).T
            units[at, np.arange(len(at))] = 1.0
            units = solve(factor, units)
            step = newton + units @ lapack.dgesv(units[at], (step - newton)[at])[2]
        _shorten(step, self.below, self.above, share, held)
        return step, decrement, damping

    def most_negative(self) -> Floats:
        """The direction of least curvature, pointing downhill."""
        # Parameters pressed against a bound have curvatures too large to mix with the rest.
        loose = np.minimum(self.below, self.above) > 1e-6
        direction = np.zeros(len(loose))
        if loose.any():
            curvature = (self.hessian + np.diag(self._push))[np.ix_(loose, loose)]
            direction[loose] = np.linalg.eigh(curvature, UPLO="L")[1][:, 0]
        return -direction if self.gradient @ direction > 0 else direction


@compiled
def _scaled(hessian: Floats, scale: Floats) -> Floats:
    """Made symmetric, in the upper triangle."""
    scaled = np.zeros(hessian.shape)
    for row in range(len(scale)):
        for column in range(row, len(scale)):
            twice = hessian[row, column] + hessian[column, row]
            scaled[row, column] = twice * (0.5 * scale[column]) * scale[row]
    return scaled


@compiled
def _surroundings(
    values: Floats, gradient: Floats, low: Floats, high: Floats, scale: Floats, indices: Indices
) -> tuple[Floats, Floats, Floats, Floats]:
    """The scaled gradient, the room below and above, and the push of the bound ahead."""
    found = np.empty((4, len(indices)))
    for at, index in enumerate(indices):
        slope = found[0, at] = gradient[at] * scale[index]
        below = found[1, at] = (values[index] - low[index]) / scale[index]
        above = found[2, at] = (high[index] - values[index]) / scale[index]
        found[3, at] = abs(slope) / max(below if slope > 0 else above, 1e-14)
    return found[0], found[1], found[2], found[3]


@compiled
def _with_diagonal(matrix: Floats, push: Floats, damping: float) -> Floats:
    added = matrix.copy()
    for at, extra in enumerate(push):
        added[at, at] += extra + damping
    return added


@compiled
def _shorten(step: Floats, below: Floats, above: Floats, share: float, held: Flags) -> bool:
    """Cuts the step to a share of the room, marks what was cut, and says whether any was."""
    cut = False
    for at, wanted in enumerate(step):
        step[at] = min(max(wanted, -share * below[at]), share * above[at])
        if abs(step[at] - wanted) > 1e-6:
            held[at] = cut = True
    return cut
