"""Newton's compiled step against the same algebra in numpy, at sizes that fill panels or not."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simest.estimation.solving.quadratic import Quadratic

SIZES = [1, 7, 8, 9, 43]


def made(size, low=-np.inf, shift=1.0):
    """A quadratic about 0, with its gradient, Hessian and scale. The Hessian given is lopsided."""
    random = np.random.default_rng(size)
    root, twist = random.standard_normal((2, size, size))
    gradient, hessian = random.standard_normal(size), root @ root.T + shift * np.eye(size)
    scale = random.uniform(0.5, 2, size)
    problem = SimpleNamespace(scale=scale, low=np.full(size, low), high=np.full(size, np.inf))
    given = hessian + twist - twist.T
    quadratic = Quadratic(problem, np.arange(size), np.zeros(size), gradient, given)
    return quadratic, gradient, hessian, scale


@pytest.mark.parametrize("size", SIZES)
def test_with_no_bounds_the_step_is_the_damped_newton_step(size):
    quadratic, gradient, hessian, scale = made(size)
    expected = -np.linalg.solve(hessian + np.diag(0.5 / scale**2), gradient)
    slope = gradient @ expected
    assert_allclose(quadratic.propose(0.5), [-slope, 0.5, slope], rtol=1e-10)
    assert_allclose(quadratic.moved(np.zeros(size), 0.4), 0.4 * expected, rtol=1e-9)


@pytest.mark.parametrize("size", SIZES)
def test_the_damping_rises_until_the_hessian_is_positive_definite(size):
    quadratic, _, hessian, scale = made(size, shift=-50.0)
    needed = -np.linalg.eigvalsh(hessian * scale * scale[:, None])[0]
    assert needed < quadratic.propose(1e-4)[1] < 4 * needed


@pytest.mark.parametrize("size", SIZES)
def test_following_a_step_makes_the_bfgs_update(size):
    quadratic, gradient, hessian, _ = made(size)
    quadratic.propose(3.0)
    step = quadratic.moved(np.zeros(size), 1.0)
    assumed, found = hessian @ step, 1.5 * hessian @ step + 0.1 * step
    assert quadratic.follow(step, gradient + found)
    hessian += np.outer(found, found) / (found @ step) - np.outer(assumed, assumed) / (
        assumed @ step
    )
    quadratic.propose(1e-300)
    expected = -np.linalg.solve(hessian, gradient + found)
    assert_allclose(quadratic.moved(np.zeros(size), 1.0), expected, rtol=1e-8)


@pytest.mark.parametrize("size", [43, 100])
def test_the_other_parameters_make_the_best_of_steps_that_a_bound_cuts(size):
    room = 1e-3
    quadratic, gradient, hessian, scale = made(size, low=-room)
    decrement, damping, _ = quadratic.propose(1e-4)
    step = quadratic.moved(np.zeros(size), 1.0)
    least = -room * (1 - min(0.2, 0.1 * decrement))
    cut = np.isclose(step, least, rtol=1e-9, atol=0)
    assert 8 < cut.sum() < size
    assert (step[~cut] > least).all()
    diagonal = np.maximum(gradient, 0) / room + damping / scale**2
    assert_allclose((gradient + hessian @ step + diagonal * step)[~cut], 0, atol=1e-9)


def test_a_hessian_that_is_not_a_number_is_not_finite():
    assert made(9)[0].finite
    assert not made(9, shift=np.nan)[0].finite
