"""The objective near one point, as Newton's method sees it within bounds.

Bounds enter as in Coleman and Li (1996): |gradient| / (distance to the bound ahead) is added
to the Hessian's diagonal. That lands on a bound in one step when the objective slopes into it,
is exact for a Poisson rate, and fades away at a minimum inside.
"""

import math
from collections.abc import Sequence

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.jit import compiled, step
from simest.estimation.kernel.simd import WIDTH
from simest.estimation.solving import panels
from simest.estimation.solving.panels import Panels, empty_panels
from simest.estimation.solving.solvable import Solvable

# A row for each: the scale and the bounds; the gradient, and the room below and above; the push of
# the bound ahead; the latest step; and two to work in.
_SCALE, _LOW, _HIGH, _GRADIENT, _BELOW, _ABOVE, _PUSH, _STEP, _SPARE, _OTHER_SPARE = range(10)
_N_ROWS = 10


class Quadratic:
    """In units of each parameter's scale."""

    def __init__(
        self, problem: Solvable, indices: Indices, values: Floats, gradient: Floats, hessian: Floats
    ) -> None:
        self._indices = indices
        self._vectors, self._hessian, self.finite = _expand(
            values, gradient, np.ascontiguousarray(hessian), indices,
            problem.scale, problem.low, problem.high,
        )  # fmt: skip
        #: How many steps ago the Hessian was computed.
        self.age = 0

    def propose(self, damping: float) -> tuple[float, float, float]:
        """Finds a step inside the bounds. Gives the Newton decrement, the damping that it needed,
        and the slope along the step.

        The decrement is infinite if updates have left the Hessian far from positive definite.
        """
        return _propose(self._vectors, self._hessian, damping, self.age > 0)

    def moved(self, values: Floats, length: float) -> Floats:
        """The whole vector, after that share of the step."""
        values = values.copy()
        _move(values, self._indices, self._vectors, length)
        return values

    def follow(self, values: Floats, gradient: Floats) -> bool:
        """Takes the step, with the BFGS update. False if the Hessian must be computed anew."""
        self.age += 1
        return _follow(self._vectors, self._hessian, values, gradient, self._indices)

    def along_most_negative(self, values: Floats, lengths: Sequence[float]) -> Floats:
        """Points along the direction of least curvature, where a positive length is downhill."""
        size = len(self._indices)
        scale, _, _, gradient, below, above, push = self._vectors[:_STEP, :size]
        # Parameters pressed against a bound have curvatures too large to mix with the rest.
        loose, direction = np.minimum(below, above) > 1e-6, np.zeros(size)
        if loose.any():
            curvature = np.hstack(list(self._hessian))[:size, :size].T + np.diag(push)
            direction[loose] = np.linalg.eigh(curvature[np.ix_(loose, loose)], UPLO="L")[1][:, 0]
        steps = np.outer(lengths, -direction if gradient @ direction > 0 else direction)
        points = np.tile(values, (len(lengths), 1))
        points[:, self._indices] += steps.clip(-0.9 * below, 0.9 * above) * scale
        return points


@compiled
def _expand(
    values: Floats,
    gradient: Floats,
    hessian: Floats,
    indices: Indices,
    scale: Floats,
    low: Floats,
    high: Floats,
) -> tuple[Floats, Panels, bool]:
    """The vectors; the Hessian, scaled and made symmetric; and whether they are finite."""
    size, n_panels = len(indices), -(-len(indices) // WIDTH)
    vectors, scaled = (
        np.zeros((_N_ROWS, n_panels * WIDTH)),
        empty_panels(n_panels, n_panels * WIDTH),
    )
    for at, index in enumerate(indices):
        vectors[_SCALE, at], vectors[_LOW, at] = scale[index], low[index]
        vectors[_HIGH, at] = high[index]
    _centre_on(vectors, values, gradient, indices)
    total = panels.symmetrise(hessian, vectors[_SCALE], scaled)
    for at in range(size):
        total += vectors[_PUSH, at]
    return vectors, scaled, math.isfinite(total)


@step
def _centre_on(vectors: Floats, values: Floats, gradient: Floats, indices: Indices) -> None:
    for at, index in enumerate(indices):
        scale = vectors[_SCALE, at]
        slope = vectors[_GRADIENT, at] = gradient[at] * scale
        below = vectors[_BELOW, at] = (values[index] - vectors[_LOW, at]) / scale
        above = vectors[_ABOVE, at] = (vectors[_HIGH, at] - values[index]) / scale
        vectors[_PUSH, at] = abs(slope) / max(below if slope > 0 else above, 1e-14)


@compiled
def _move(values: Floats, indices: Indices, vectors: Floats, length: float) -> None:
    for at, index in enumerate(indices):
        values[index] += length * vectors[_STEP, at] * vectors[_SCALE, at]


@compiled
def _follow(
    vectors: Floats, hessian: Panels, values: Floats, gradient: Floats, indices: Indices
) -> bool:
    taken, change, expected = vectors[_STEP], vectors[_SPARE], vectors[_OTHER_SPARE]
    for at in range(len(change)):
        change[at] = -vectors[_GRADIENT, at]
    _centre_on(vectors, values, gradient, indices)
    for at in range(len(change)):
        change[at] += vectors[_GRADIENT, at]
    panels.multiply(hessian, taken, expected)
    found, assumed = panels.dot(change, taken), panels.dot(expected, taken)
    if not 0 < 0.2 * assumed < found < 5 * assumed:
        return False
    panels.add_outer(hessian, 1 / found, change)
    panels.add_outer(hessian, -1 / assumed, expected)
    return True


@compiled
def _propose(
    vectors: Floats, hessian: Panels, damping: float, is_updated: bool
) -> tuple[float, float, float]:
    gradient, move, diagonal = vectors[_GRADIENT], vectors[_STEP], vectors[_SPARE]
    factor, failures = empty_panels(len(hessian), len(move)), 0
    while True:
        for at in range(len(move)):
            diagonal[at], move[at] = vectors[_PUSH, at] + damping, -gradient[at]
        if panels.factorise(hessian, diagonal, factor):
            break
        if is_updated and failures == 2:
            return math.inf, damping / 16, 0.0
        damping, failures = max(4 * damping, 0.02), failures + 1
    panels.forward(factor, move)
    decrement = panels.dot(move, move)
    panels.backward(factor, move)
    # Far from the minimum, stop well short of a bound: it is slow to climb back from one.
    _keep_inside(vectors, factor, 1 - min(0.2, max(0.1 * decrement, 1e-6)))
    return decrement, damping, panels.dot(gradient, move)


@compiled
def _keep_inside(vectors: Floats, factor: Panels, share: float) -> None:
    """Cuts Newton's step to a share of the room, and lets the rest make the best of that."""
    move, newton, held = vectors[_STEP], vectors[_SPARE], vectors[_OTHER_SPARE]
    for at in range(len(move)):
        newton[at], held[at] = move[at], 0.0
    for _ in range(4):
        if not _shorten(vectors, share, held):
            return
        for at in range(len(move)):
            move[at] -= newton[at]
        panels.least_completion(factor, move, held)
        for at in range(len(move)):
            move[at] += newton[at]
    _shorten(vectors, share, held)


@step
def _shorten(vectors: Floats, share: float, held: Floats) -> bool:
    """Cuts the step to a share of the room, marks what was cut, and says whether any was."""
    move, cut = vectors[_STEP], False
    for at, wanted in enumerate(move):
        move[at] = min(max(wanted, -share * vectors[_BELOW, at]), share * vectors[_ABOVE, at])
        if abs(move[at] - wanted) > 1e-6:
            held[at] = cut = True
    return cut
