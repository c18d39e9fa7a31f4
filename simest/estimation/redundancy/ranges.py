"""How far each parameter goes along a ridge, before some parameter meets a bound.

Each step solves a linear programme in the ridge's tangent space, and returns to the ridge by
Newton's method. Only points on the ridge count, so a search that fails gives too narrow a range.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog, lsq_linear

from simest.core.array_types import Floats, Indices
from simest.estimation.redundancy.circuit import Jacobian, Node
from simest.estimation.redundancy.exhaustive_summary import ExhaustiveSummary

#: The steps towards one end; and those for a whole ridge, times its number of parameters.
_MOST_STEPS, _MOST_WORK = 30, 12_000
#: In units of `Problem.scale`: the first step, and the least gain that is worth another.
_FIRST_STEP, _LEAST_GAIN = 0.5, 1e-4
#: A point is on the ridge if a move this small could account for its change in the summary.
_TOLERANCE = 1e-9
_NEWTON_STEPS = 8


class _Point(NamedTuple):
    """Inputs are in units of their scale."""

    inputs: Floats
    quantities: Floats
    #: quantity × input; and direction × input, along the ridge.
    slopes: Floats
    tangents: Floats


class Walk:
    """Along the directions of these inputs that keep `summed` as it is at `values`."""

    def __init__(
        self,
        summary: ExhaustiveSummary,
        values: Floats,
        summed: Node,
        inputs: Indices,
        dimension: int,
        quantities: Sequence[Node],
    ) -> None:
        point, low, high, scale = summary.point(values)
        self._dimension, self._scale, self._n_sums = dimension, scale[inputs], len(inputs) + 8
        # Exactly on a bound, some probability may be 0 / 0.
        self._low, self._high = low[inputs] / self._scale + 1e-9, high[inputs] / self._scale - 1e-9
        if (renewal := summary.population.renewal) is not None:
            summed = summed + summary.circuit.weight() * renewal
        outputs = [*[summed] * self._n_sums, *quantities]
        self._jacobian = Jacobian(outputs, point, inputs, np.random.default_rng(0))
        self._start = np.clip(point[inputs] / self._scale, self._low, self._high)
        self._level = self._jacobian.values(self._start * self._scale)[: self._n_sums]

    def ranges(self, sizes: Floats, are_probabilities: Sequence[bool]) -> tuple[Floats, bool]:
        """quantity × (least, greatest); and whether every end was reached within the work allowed.

        `sizes` has a large change in each quantity.
        """
        if (start := self._on_ridge(self._start)) is None:
            return np.full((len(sizes), 2), np.nan), False
        visited, is_whole = [start], True
        ends = [(at, sign) for at in range(len(sizes)) for sign in (-1, 1)]
        for n_done, (at, sign) in enumerate(ends):
            point = max(visited, key=lambda it: sign * it.quantities[at])
            if are_probabilities[at] and sign * (point.quantities[at] - 0.5) > 0.5 - 1e-4:
                continue
            left = _MOST_WORK // len(self._start) - len(visited)
            n_steps = min(_MOST_STEPS, -(-2 * left // (len(ends) - n_done)))
            is_whole &= self._climb(point, at, sign / sizes[at], n_steps, visited)
        found = np.array([point.quantities for point in visited])
        return np.column_stack([found.min(axis=0), found.max(axis=0)]), is_whole

    def _climb(
        self, point: _Point, at: int, unit: float, n_steps: int, visited: list[_Point]
    ) -> bool:
        """Whether it reached the top. Each step adds one point to `visited`."""
        radius = _FIRST_STEP
        for _ in range(n_steps):
            slope, along = unit * point.tangents @ point.slopes[at], point.tangents.T.round(9)
            room = np.minimum(
                np.append(self._high - point.inputs, point.inputs - self._low), radius
            )
            best = linprog(-slope.round(9), np.vstack([along, -along]), room, bounds=(None, None))
            if not best.success or -best.fun < _LEAST_GAIN:
                # Steps that shrank to nothing on a slope are stuck, and not at the top.
                return bool(best.success and -best.fun < 0.01 * radius)
            found = self._on_ridge(point.inputs + along @ best.x)
            if found is not None and unit * (found.quantities[at] - point.quantities[at]) > 0:
                point, radius = found, 2 * radius
            else:
                radius = np.abs(along @ best.x).max() / 4
            visited.append(point)
        return False

    def _on_ridge(self, inputs: Floats) -> _Point | None:
        """Near these inputs, and within the bounds."""
        n_sums, n_across = self._n_sums, len(inputs) - self._dimension
        for _ in range(_NEWTON_STEPS):
            inputs = np.clip(inputs, self._low, self._high)
            found = self._jacobian.values(inputs * self._scale)
            miss, slopes = found[:n_sums] - self._level, self._jacobian.slopes() * self._scale
            if not np.isfinite(slopes).all():
                break
            left, sizes, right = np.linalg.svd(slopes[:n_sums], full_matrices=False)
            if np.linalg.norm(miss) <= (least := _TOLERANCE * sizes[0]):
                return _Point(inputs, found[n_sums:], slopes[n_sums:], right[n_across:])
            # The step goes across the ridge, and along it only as far as the bounds require.
            is_across = np.arange(len(inputs)) < n_across
            aim = is_across * -(miss @ left) * sizes / (sizes**2 + least**2)
            weights, room = np.where(is_across, 1, 1e-4), (self._low - inputs, self._high - inputs)
            inputs = inputs + lsq_linear(right * weights[:, None], aim, room, "bvls", 1e-20).x
        return None
