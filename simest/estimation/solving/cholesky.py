"""Cholesky factors of ordinary arrays, without the checks that scipy's own functions make."""

from scipy.linalg import lapack

from simest.core.array_types import Floats


def cholesky(matrix: Floats) -> Floats | None:
    """The lower factor, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    return None if failed else factor


def solve(factor: Floats, right: Floats) -> Floats:
    return lapack.dpotrs(factor, right, lower=True)[0]
