"""The route from starting values to the minimum."""

from typing import NamedTuple

import numpy as np

from operating_models.errors import SimestError
from simest.estimation.kernel.arrays import Floats
from simest.estimation.laplace import Laplace, Mode
from simest.estimation.newton import Descent, Joint, is_minimum, minimise
from simest.estimation.problem import Problem

_FIRST_DAMPING = 30.0
_ROUNDS, _ITERATIONS_PER_ROUND = 8, 15


class FitError(SimestError):
    """The objective could not be computed."""


class Optimum(NamedTuple):
    values: Floats
    objective: float
    converged: bool
    iterations: int
    #: For the problem's free parameters. The Hessian is rough unless it was asked for.
    gradient: Floats
    hessian: Floats
    #: The random effects' change per unit of each parameter, and their covariance given those.
    drift: Floats
    effect_covariance: Floats


def optimise(problem: Problem, start: Floats, *, precise: bool = True) -> Optimum:
    """Minimise from `start`. `precise` asks for a Hessian that is fit for standard errors."""
    places = np.setdiff1d(
        np.concatenate([problem.free, problem.random]), problem.variance_parameters
    )
    joint = Joint(problem, places)
    point = joint.at(start)
    if not np.isfinite(point.objective):
        raise FitError("the model gives these data no chance at its starting and fixed values")
    if len(problem.random):
        # With σ held, the joint minimum is cheap and close to the Laplace one.
        descent = minimise(joint, point, tolerance=1.0, damping=_FIRST_DAMPING)
        return _integrate(problem, descent, precise)

    joint = Joint(problem, problem.free)
    point, converged, iterations = minimise(
        joint, point, damping=_FIRST_DAMPING, most_iterations=200
    )
    gradient = problem.gradients(point.values[None])[0, problem.free]
    hessian = problem.precise_hessian(point.values, problem.free)[:, problem.free]
    no_effects = np.zeros((0, len(gradient))), np.zeros((0, 0))
    return Optimum(
        point.values, point.objective, converged, iterations, gradient, hessian, *no_effects
    )


def _integrate(problem: Problem, descent: Descent, precise: bool) -> Optimum:
    laplace = Laplace(problem)
    point, iterations = laplace.at(descent.point.values), descent.iterations
    if not isinstance(point, Mode):
        raise FitError("the random effects have no minimum at the starting values")
    for _ in range(_ROUNDS):
        point, converged, taken = minimise(laplace, point, most_iterations=_ITERATIONS_PER_ROUND)
        iterations += taken
        if converged and not precise:
            gradient, hessian = laplace.derivatives(point)
            break
        # The whole Hessian also speeds the next round, and may show this point to be a saddle.
        gradient, hessian = laplace.precise_derivatives(point)
        if converged := is_minimum(laplace, point, gradient, hessian):
            break
    assert isinstance(point, Mode)
    covariance = np.linalg.inv(point.factor @ point.factor.T)
    return Optimum(
        point.values, point.objective, converged, iterations, gradient, hessian,
        laplace.drift(point), covariance,
    )  # fmt: skip
