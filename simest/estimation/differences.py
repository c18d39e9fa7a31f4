"""Derivatives by differencing: the points to send through the kernel, and what to make of them."""

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.core.jit import compiled


@compiled
def inward_steps(
    values: Floats, low: Floats, high: Floats, scale: Floats, places: Indices, size: float
) -> Floats:
    """Steps away from the nearer bound, and smaller beside it, where logs bend."""
    steps = np.empty(len(places))
    for index, place in enumerate(places):
        above, below = high[place] - values[place], values[place] - low[place]
        room = min(max(min(above, below), 0.01 * scale[place]), scale[place])
        steps[index] = -size * room if above < below else size * room
    return steps


@compiled
def steering_points(values: Floats, places: Indices, steps: Floats, apart: Flags) -> Floats:
    """The point itself, a row for a step in each place not `apart`, and one for all that are."""
    points = np.empty((len(places) - apart.sum() + 2, len(values)))
    for row in range(len(points)):
        for place, value in enumerate(values):
            points[row, place] = value
    row = 0
    for index, place in enumerate(places):
        row += not apart[index]
        points[-1 if apart[index] else row, place] += steps[index]
    return points


@compiled
def steering_hessian(gradients: Floats, places: Indices, steps: Floats, apart: Flags) -> Floats:
    """From the gradients at `steering_points`, taking those `apart` not to touch each other."""
    hessian, row = np.empty((len(places), len(places))), 0
    for index in range(len(places)):
        if not apart[index]:
            row += 1
            for other, place in enumerate(places):
                hessian[index, other] = (gradients[row, place] - gradients[0, place]) / steps[index]
    for index, place in enumerate(places):
        if apart[index]:
            for other in range(len(places)):
                hessian[index, other] = 0.0 if apart[other] else hessian[other, index]
            hessian[index, index] = (gradients[-1, place] - gradients[0, place]) / steps[index]
    return hessian


def neighbours(values: Floats, places: Indices, steps: Floats) -> Floats:
    """The point itself, then one row for a step in each place."""
    points = np.empty((len(places) + 1, len(values)))
    points[:] = values
    points[np.arange(1, len(points)), places] += steps
    return points
