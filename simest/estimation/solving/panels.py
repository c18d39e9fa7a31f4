"""Symmetric matrices, and their Cholesky factors, in the kernel's lanes.

Newton's method factorises hundreds of matrices of one or two hundred rows in a fit. At that size
LAPACK spends most of its time in rearranging them, so they are kept as it would want them: in
panels of eight columns, as panel × row × column. Only the tiles of 8 × 8 on and above the diagonal
are used. Every vector is padded to a whole number of panels.
"""

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
from simest.estimation.kernel.simd import (
    WIDTH,
    broadcast,
    read,
    registers,
    sum_of_lanes,
    with_lane,
    write,
)

Panels = Floats


@compiled
def empty_panels(n_panels: int, n_rows: int) -> Panels:
    """Each row starts a line of the processor's cache."""
    size = n_panels * n_rows * WIDTH
    block = np.empty(size + WIDTH)
    start = -(np.int64(block.ctypes.data) // 8) % WIDTH
    return block[start : start + size].reshape(n_panels, n_rows, WIDTH)


@step
def symmetrise(square: Floats, scale: Floats, matrix: Panels) -> float:
    """Fills it with the mean of a square matrix and its transpose, scaled. Gives their sum."""
    size, total = len(square), broadcast(0.0)
    for at in range(len(matrix)):
        panel, first = matrix[at], at * WIDTH
        halves = 0.5 * read(scale, first)
        for row in range(first + WIDTH):
            twice = broadcast(0.0)
            for own in range(WIDTH):
                column = first + own
                if max(row, column) < size:
                    twice = with_lane(twice, own, square[row, column] + square[column, row])
            write(panel, row * WIDTH, twice * halves * scale[row])
            total += twice
    return sum_of_lanes(total)


@step
def dot(one: Floats, other: Floats) -> float:
    total = broadcast(0.0)
    for first in range(0, len(one), WIDTH):
        total += read(one, first) * read(other, first)
    return sum_of_lanes(total)


@step
def multiply(matrix: Panels, vector: Floats, product: Floats) -> None:
    for at in range(len(matrix)):
        panel, first, total = matrix[at], at * WIDTH, broadcast(0.0)
        for row in range(first + WIDTH):
            total += vector[row] * read(panel, row * WIDTH)
        write(product, first, total)
        for row in range(first):
            product[row] += sum_of_lanes(read(panel, row * WIDTH) * read(vector, first))


@step
def add_outer(matrix: Panels, weight: float, vector: Floats) -> None:
    for at in range(len(matrix)):
        panel, columns = matrix[at], weight * read(vector, at * WIDTH)
        for row in range((at + 1) * WIDTH):
            write(panel, row * WIDTH, read(panel, row * WIDTH) + vector[row] * columns)


@step
def subtract_products(
    target: Floats, first: int, left: Floats, right: Floats, start: int, stop: int
) -> None:
    """From a panel's tile at row `first`, takes leftᵀ × right over those rows of two panels."""
    tile = registers()
    for at in range(WIDTH):
        tile[at] = read(target, (first + at) * WIDTH)
    for row in range(max(start, 0), stop):
        columns = read(right, row * WIDTH)
        for at in range(WIDTH):
            tile[at] -= left[row, at] * columns
    for at in range(WIDTH):
        write(target, (first + at) * WIDTH, tile[at])


@step
def factorise(matrix: Panels, diagonal: Floats, factor: Panels) -> bool:
    """U, with UᵀU = the matrix plus that diagonal. False if that is not positive definite.

    The diagonal of `factor` holds the reciprocals of U's.
    """
    for at in range(len(matrix)):
        source, panel, first = matrix[at], factor[at], at * WIDTH
        for row in range(first + WIDTH):
            write(panel, row * WIDTH, read(source, row * WIDTH))
        forward_panel(factor, panel, 0, at)
        subtract_products(panel, first, panel, panel, 0, first)
        for own in range(WIDTH):
            row = first + own
            pivot = panel[row, own] + diagonal[row]
            if pivot <= 0:
                return False
            reciprocal = 1 / np.sqrt(pivot)
            _eliminate(panel, panel, first, own, reciprocal)
            panel[row, own] = reciprocal
    return True


@step
def forward_panel(factor: Panels, panel: Floats, start: int, stop: int) -> None:
    """Multiplies eight columns by U⁻ᵀ, from tile `start`, above which they are 0, to `stop`."""
    for at in range(start, stop):
        known, first = factor[at], at * WIDTH
        subtract_products(panel, first, known, panel, start * WIDTH, first)
        for own in range(WIDTH):
            _eliminate(panel, known, first, own, known[first + own, own])


@step
def _eliminate(panel: Floats, known: Floats, first: int, own: int, reciprocal: float) -> None:
    """Finishes one row of a tile, and takes it out of those below."""
    row = first + own
    solved = reciprocal * read(panel, row * WIDTH)
    write(panel, row * WIDTH, solved)
    for later in range(own + 1, WIDTH):
        cell = (first + later) * WIDTH
        write(panel, cell, read(panel, cell) - known[row, later] * solved)


@step
def forward(factor: Panels, vector: Floats) -> None:
    """Multiplies it by U⁻ᵀ."""
    for at in range(len(factor)):
        panel, first = factor[at], at * WIDTH
        left = read(vector, first)
        for row in range(first):
            left -= vector[row] * read(panel, row * WIDTH)
        write(vector, first, left)
        for own in range(WIDTH):
            solved = vector[first + own] = vector[first + own] * panel[first + own, own]
            for later in range(own + 1, WIDTH):
                vector[first + later] -= solved * panel[first + own, later]


@step
def backward(factor: Panels, vector: Floats) -> None:
    """Multiplies it by U⁻¹."""
    for at in range(len(factor) - 1, -1, -1):
        panel, first = factor[at], at * WIDTH
        for own in range(WIDTH - 1, -1, -1):
            solved = vector[first + own] = vector[first + own] * panel[first + own, own]
            for earlier in range(own):
                vector[first + earlier] -= solved * panel[first + earlier, own]
        columns = read(vector, first)
        for row in range(first):
            vector[row] -= sum_of_lanes(read(panel, row * WIDTH) * columns)


@compiled
def least_completion(factor: Panels, vector: Floats, held: Floats) -> None:
    """Keeps the entries of x that are `held`, and sets the rest to minimise xᵀ UᵀU x.

    With E the unit vectors of those held and W = U⁻ᵀ E, that is x = U⁻¹ W (WᵀW)⁻¹ Eᵀ x.
    """
    n_held = int(dot(held, held))
    n_panels, size = -(-n_held // WIDTH), len(vector)
    units, weights = empty_panels(n_panels, size), np.zeros((3, n_panels * WIDTH))
    wanted, padding, starts = weights[0], weights[1], weights[2]
    for cell in range(0, units.size, WIDTH):
        write(units, cell, 0.0)
    column = 0
    for row in range(size):
        if held[row]:
            units[column // WIDTH, row, column % WIDTH], wanted[column] = 1.0, vector[row]
            starts[column], column = row // WIDTH, column + 1
    for column in range(n_held, len(padding)):
        padding[column] = 1.0

    products = empty_panels(n_panels, len(wanted))
    for at in range(n_panels):
        start = int(starts[at * WIDTH])
        forward_panel(factor, units[at], start, len(factor))
        for row in range(len(wanted)):
            write(products[at], row * WIDTH, 0.0)
        for other in range(at + 1):
            subtract_products(
                products[at], other * WIDTH, units[other], units[at], start * WIDTH, size
            )
        for row in range(len(wanted)):
            write(products[at], row * WIDTH, 0.0 - read(products[at], row * WIDTH))
    factorise(products, padding, products)
    forward(products, wanted)
    backward(products, wanted)
    for row in range(size):
        total = broadcast(0.0)
        for at in range(n_panels):
            total += read(units[at], row * WIDTH) * read(wanted, at * WIDTH)
        vector[row] = sum_of_lanes(total)
    backward(factor, vector)
