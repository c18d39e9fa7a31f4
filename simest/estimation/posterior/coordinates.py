"""The coordinates in which the sampler moves, and the prior's deviates that they stand for.

The logit of the share that a cause strikes is awkward to sample. While the cause is absent, the
data allow any value; once it acts, they pin it down; and two causes trade off along a curve. The
data speak of the sum of the causes' hazards, −log(1 − share). So each year of a cause has a
coordinate that is nearly its hazard, with all the negligible shares folded into a short tail:

    logit share = q − stretch × (√(q² + corner²) − q) / 2

The ridges are then straight, and one step size suits a cause's presence and its absence.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.posterior.transform import PARENT, Transform, forward


class Coordinates(NamedTuple):
    """deviates = offsets + a sparse matrix × the warped coordinates."""

    #: By coordinate. One with no stretch is not warped.
    stretches: Floats
    corners: Floats
    offsets: Floats
    #: The matrix: a row and a column for each of its weights.
    cells: Indices
    weights: Floats

    @classmethod
    def of(cls, transform: Transform, causes: Iterable[tuple[list[int], float]]) -> Self:
        """Each cause has the rows of its years, and the least hazard that the data could show."""
        size = len(transform.indices)
        matrix, (stretches, offsets) = np.eye(size), np.zeros((2, size))
        centre = forward(np.zeros(size), transform)[1][:, 0]
        for rows, least in causes:
            block = [int(transform.indices[rows[0], PARENT]), *rows]
            moved = [forward(one, transform)[1][rows, 0] for one in np.eye(size)[block]]
            slopes = (np.array(moved) - centre[rows]).T
            # The cause's overall size keeps a coordinate, which moves none of its years.
            inverse, idle = np.linalg.pinv(slopes), np.linalg.svd(slopes)[2][-1]
            matrix[np.ix_(block, block)] = np.column_stack([idle * np.sign(idle[0]), inverse])
            offsets[block], stretches[rows] = -inverse @ centre[rows], 1 / least
        corners = 2 * np.log1p(stretches) / np.maximum(stretches, 1)
        cells = np.argwhere(matrix)
        return cls(stretches, corners, offsets, np.ascontiguousarray(cells), matrix[*cells.T])

    def _matrix(self) -> Floats:
        matrix = np.zeros((len(self.offsets),) * 2)
        matrix[*self.cells.T] = self.weights
        return matrix

    def deviates(self, positions: Floats) -> Floats:
        """Both are draw × row."""
        warped = positions - self.stretches * (np.hypot(positions, self.corners) - positions) / 2
        return self.offsets + warped @ self._matrix().T

    def positions(self, deviates: Floats) -> Floats:
        """The inverse of `deviates`."""
        warped = np.linalg.solve(self._matrix(), (deviates - self.offsets).T).T
        half, total = self.stretches / 2, 1 + self.stretches
        root = np.sqrt(warped**2 + total * self.corners**2)
        return ((1 + half) * warped + half * root) / total
