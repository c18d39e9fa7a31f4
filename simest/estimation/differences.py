"""Derivatives by differencing: the points to send through the kernel, and what to make of them."""

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.core.jit import compiled


@compiled
def inward_steps(
    values: Floats, low: Floats, high: Floats, scale: Floats, indices: Indices, size: float
) -> Floats:
    """Steps away from the nearer bound, and smaller beside it, where logs bend."""
    steps = np.empty(len(indices))
    for at, index in enumerate(indices):
        above, below = high[index] - values[index], values[index] - low[index]
        room = min(max(min(above, below), 0.01 * scale[index]), scale[index])
        steps[at] = -size * room if above < below else size * room
    return steps


@compiled
def hessian_points(values: Floats, indices: Indices, steps: Floats, separable: Flags) -> Floats:
    """The point itself, a step in each parameter not `separable`, and one step in all that are."""
    n_points = 2
    for index in indices:
        n_points += not separable[index]
    points = np.empty((n_points, len(values)))
    for row in range(n_points):
        for index in range(len(values)):
            points[row, index] = values[index]
    row = 0
    for at, index in enumerate(indices):
        row += not separable[index]
        points[-1 if separable[index] else row, index] += steps[at]
    return points


@compiled
def hessian_from_gradients(
    gradients: Floats, indices: Indices, steps: Floats, separable: Flags
) -> Floats:
    """From the gradients at `hessian_points`, taking those `separable` not to touch each other."""
    hessian, row = np.empty((len(indices), len(indices))), 0
    for at in range(len(indices)):
        if not separable[indices[at]]:
            row, per_step = row + 1, 1 / steps[at]
            for other in range(len(indices)):
                index = np.uint64(indices[other])  # spares numba its check for a negative one
                hessian[at, other] = (gradients[row, index] - gradients[0, index]) * per_step
    for at, index in enumerate(indices):
        if separable[index]:
            for other in range(len(indices)):
                hessian[at, other] = 0.0 if separable[indices[other]] else hessian[other, at]
            hessian[at, at] = (gradients[-1, index] - gradients[0, index]) / steps[at]
    return hessian


def neighbours(values: Floats, indices: Indices, steps: Floats) -> Floats:
    """The point itself, then one row for a step in each index."""
    points = np.empty((len(indices) + 1, len(values)))
    points[:] = values
    points[np.arange(1, len(points)), indices] += steps
    return points
