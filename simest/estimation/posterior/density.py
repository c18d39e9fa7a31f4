"""The log posterior, its gradient and its Hamiltonian paths, compiled, for eight walkers at once.

Each walker has a lane of the kernel, so eight cost no more than one. Arrays are row × walker.
"""

import math

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
from simest.estimation.kernel.inputs import OBJECTIVE, Inputs
from simest.estimation.kernel.objective import evaluate
from simest.estimation.kernel.simd import WIDTH, Lanes, broadcast, exp, read, sqrt, write
from simest.estimation.posterior.coordinates import Coordinates
from simest.estimation.posterior.transform import LOG, LOGIT, Transform

# Layers of the working array, which has a row for each value or deviate.
_WARPED, _SLOPE, _BEND, _DEVIATE, _LINKED, _SHARE, _VALUE = range(7)
_D_WARPED, _D_DEVIATE, _D_LINKED, _D_VALUE = range(7, 11)
_N_LAYERS = 11


@step
def _get(work: Floats, layer: int, row: int) -> Lanes:
    return read(work, (layer * work.shape[1] + row) * WIDTH)


@step
def _set(work: Floats, layer: int, row: int, value: Lanes) -> None:
    write(work, (layer * work.shape[1] + row) * WIDTH, value)


@step
def _add(work: Floats, layer: int, row: int, value: Lanes) -> None:
    _set(work, layer, row, _get(work, layer, row) + value)


@step
def _to_deviates(positions: Floats, coordinates: Coordinates, work: Floats) -> None:
    """As `Coordinates.deviates`, with each warp's slope and the slope of the log of that."""
    for row in range(len(positions)):
        position, stretch = read(positions, row * WIDTH), coordinates.stretches[row]
        warped, slope, bend = position, broadcast(1.0), broadcast(0.0)
        if stretch > 0:
            corner = coordinates.corners[row]
            root = sqrt(position * position + corner * corner)
            warped = position - 0.5 * stretch * (root - position)
            slope = 1.0 + 0.5 * stretch * (1.0 - position / root)
            bend = -0.5 * stretch * corner * corner / (root * root * root * slope)
        _set(work, _WARPED, row, warped)
        _set(work, _SLOPE, row, slope)
        _set(work, _BEND, row, bend)
        _set(work, _DEVIATE, row, broadcast(coordinates.offsets[row]))
    for at in range(len(coordinates.weights)):
        row, column = coordinates.cells[at]
        _add(work, _DEVIATE, row, coordinates.weights[at] * _get(work, _WARPED, column))


@step
def _to_values(transform: Transform, work: Floats) -> None:
    """As `transform.forward`."""
    for index in range(len(transform.template)):
        _set(work, _VALUE, index, broadcast(transform.template[index]))
    for row in range(len(transform.indices)):
        link, target, parent, spread, base = transform.indices[row]
        mean, sd, start, end = transform.numbers[row]
        x = sd * _get(work, _DEVIATE, row)
        x = mean + (x * _get(work, _VALUE, spread) if spread >= 0 else x)
        if parent >= 0:
            x += (1 - transform.carried[row]) * _get(work, _LINKED, parent)
        if transform.carried[row]:
            x += transform.carried[row] * _get(work, _LINKED, row - 1)
        _set(work, _LINKED, row, x)
        if link == LOGIT:
            share = 1.0 / (1.0 + exp(0.0 - x))
            _set(work, _SHARE, row, share)
            least = _get(work, _VALUE, base) if base >= 0 else broadcast(start)
            x = least + (end - least) * share
        _set(work, _VALUE, target, exp(x) if link == LOG else x)


@step
def _values_reverse(transform: Transform, work: Floats) -> None:
    for row in range(len(transform.indices) - 1, -1, -1):
        link, target, parent, spread, base = transform.indices[row]
        _, sd, start, end = transform.numbers[row]
        d_x, deviate = _get(work, _D_VALUE, target), _get(work, _DEVIATE, row)
        if link == LOGIT:
            share, least = _get(work, _SHARE, row), broadcast(start)
            if base >= 0:
                least = _get(work, _VALUE, base)
                _add(work, _D_VALUE, base, d_x * (1.0 - share))
            d_x *= (end - least) * share * (1.0 - share)
        elif link == LOG:
            d_x *= _get(work, _VALUE, target)
        d_x += _get(work, _D_LINKED, row)
        if parent >= 0:
            _add(work, _D_LINKED, parent, (1 - transform.carried[row]) * d_x)
        if transform.carried[row]:
            _add(work, _D_LINKED, row - 1, transform.carried[row] * d_x)
        d_x *= sd
        if spread >= 0:
            _add(work, _D_VALUE, spread, d_x * deviate)
            d_x *= _get(work, _VALUE, spread)
        _set(work, _D_DEVIATE, row, d_x - transform.weights[row] * deviate)


@step
def _deviates_reverse(coordinates: Coordinates, work: Floats, gradients: Floats) -> None:
    for at in range(len(coordinates.weights)):
        row, column = coordinates.cells[at]
        _add(work, _D_WARPED, column, coordinates.weights[at] * _get(work, _D_DEVIATE, row))
    for row in range(len(gradients)):
        slope = _get(work, _D_WARPED, row) * _get(work, _SLOPE, row)
        write(gradients, row * WIDTH, slope + _get(work, _BEND, row))


@compiled
def leapfrog(
    positions: Floats,
    momenta: Floats,
    steps: Floats,
    n_steps: int,
    covariance: np.ndarray,
    coordinates: Coordinates,
    transform: Transform,
    inputs: Inputs,
) -> Floats:
    """Moves the positions and momenta, each walker by its own step. Gives the last gradients.

    `covariance` is the inverse mass matrix. Single precision halves its cost, and leaves the path
    reversible.
    """
    size, n = len(positions), transform.n_parameters
    work = np.zeros((_N_LAYERS, max(size, len(transform.template)), WIDTH))
    points, gradients = np.empty((WIDTH, n)), np.empty((size, WIDTH))
    rounded, velocities = np.empty((size, WIDTH), np.float32), np.empty((size, WIDTH), np.float32)
    for count in range(n_steps + 1):
        _to_deviates(positions, coordinates, work)
        _to_values(transform, work)
        for index in range(n):
            for walker in range(WIDTH):
                points[walker, index] = work[_VALUE, index, walker]
        slopes = evaluate(points, inputs, False)[1]
        for layer in (_D_WARPED, _D_LINKED, _D_VALUE):
            for row in range(work.shape[1]):
                _set(work, layer, row, broadcast(0.0))
        for index in range(n):
            for walker in range(WIDTH):
                work[_D_VALUE, index, walker] = -slopes[walker, index]
        _values_reverse(transform, work)
        _deviates_reverse(coordinates, work, gradients)
        kick = 0.5 * (int(count > 0) + int(count < n_steps))
        for row in range(size):
            for walker in range(WIDTH):
                momenta[row, walker] += kick * steps[walker] * gradients[row, walker]
                rounded[row, walker] = momenta[row, walker]
        if count < n_steps:
            np.dot(covariance, rounded, velocities)
            for row in range(size):
                for walker in range(WIDTH):
                    positions[row, walker] += steps[walker] * velocities[row, walker]
    return gradients


@compiled
def log_densities(
    positions: Floats, coordinates: Coordinates, transform: Transform, inputs: Inputs
) -> Floats:
    """Up to a constant. One is minus infinity where the data are impossible."""
    size, n = len(positions), transform.n_parameters
    work = np.zeros((_N_LAYERS, max(size, len(transform.template)), WIDTH))
    point, densities = np.empty((1, n)), np.empty(WIDTH)
    _to_deviates(positions, coordinates, work)
    _to_values(transform, work)
    for walker in range(WIDTH):
        for index in range(n):
            point[0, index] = work[_VALUE, index, walker]
        density = -evaluate(point, inputs, True)[0][OBJECTIVE]
        for row in range(size):
            density -= 0.5 * transform.weights[row] * work[_DEVIATE, row, walker] ** 2
            if coordinates.stretches[row] > 0:
                density += math.log(work[_SLOPE, row, walker])
        densities[walker] = density if math.isfinite(density) else -math.inf
    return densities
