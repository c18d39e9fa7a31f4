"""Linear algebra in the integers modulo a prime, where nothing is rounded."""

from fractions import Fraction

import numpy as np

from simest.core.array_types import Indices

#: Two residues multiply within 64 bits. Half of one less is prime too, so powers seldom repeat.
PRIME = 2_147_483_579
_HALF_WORD = 1 << 16


def inverse(number: int) -> int:
    """By Fermat's theorem, which gives 0 for 0."""
    return pow(number, PRIME - 2, PRIME)


def residue(number: Fraction) -> int:
    return number.numerator * inverse(number.denominator) % PRIME


def product(left: Indices, right: Indices) -> Indices:
    """Of two matrices. It is taken in halves, so that the sums cannot overflow."""
    high, low = np.divmod(right, _HALF_WORD)
    return (left @ high % PRIME * _HALF_WORD + left @ low) % PRIME


def echelon(matrix: Indices) -> tuple[Indices, list[int]]:
    """The reduced row echelon form, without its rows of zeros; and the column of each pivot."""
    rows, pivots = matrix % PRIME, list[int]()
    for column in range(rows.shape[1]):
        at = len(pivots)
        if len(below := np.flatnonzero(rows[at:, column])):
            rows[[at, at + below[0]]] = rows[[at + below[0], at]]
            leader = rows[at, column:] * inverse(int(rows[at, column])) % PRIME
            rows[:, column:] = (rows[:, column:] - np.outer(rows[:, column], leader)) % PRIME
            rows[at, column:] = leader
            pivots.append(column)
    return rows[: len(pivots)], pivots


def rank(matrix: Indices) -> int:
    return len(echelon(matrix)[1])


def null_space(matrix: Indices) -> Indices:
    """A basis, one vector to a row."""
    rows, pivots = echelon(matrix)
    basis = np.eye(matrix.shape[1], dtype=np.int64)
    basis[:, pivots] = -rows.T % PRIME
    return np.delete(basis, pivots, axis=0)
