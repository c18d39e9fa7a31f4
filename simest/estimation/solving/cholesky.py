"""Cholesky factors of ordinary arrays, without the checks that scipy's own functions make."""

from scipy.linalg import lapack

from simest.core.array_types import Floats


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else factor


def solve(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=True)[0]


def inverse_factor(factor: Floats) -> Floats:
    """Z, with ZᵀZ the inverse of the matrix. LAPACK is slow to solve for many small columns."""
    return lapack.dtrtri(factor, lower=True)[0]


def is_above(matrix: Floats, least: float) -> bool:
    """Whether every eigenvalue of a symmetric matrix is."""
    shifted = matrix.copy()
    shifted.reshape(-1)[:: len(matrix) + 1] -= least
    return not lapack.dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)[1]
