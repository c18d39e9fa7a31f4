"""The route from starting values to the minimum."""

from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.errors import SimestError
from simest.estimation.laplace import Laplace, Mode
from simest.estimation.newton import Descent, Joint, Point, is_minimum, minimise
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
    du_dtheta: Floats
    effect_covariance: Floats


def minimise_joint(
    problem: Problem, start: Floats, tolerance: float = 1.0, held: Indices | None = None
) -> Descent:
    """Get near the minimum. With σ held, the joint minimum is cheap and close to Laplace's."""
    moving = np.concatenate([problem.free, problem.random])
    if held is not None:
        moving = np.setdiff1d(moving, held)
    joint = Joint(problem, np.setdiff1d(moving, problem.variance_parameters))
    return minimise(joint, _feasible(joint, start), tolerance=tolerance, damping=_FIRST_DAMPING)


def optimise(problem: Problem, start: Floats, *, precise: bool = True) -> Optimum:
    """Minimise from `start`. `precise` asks for a Hessian that is fit for standard errors."""
    if len(problem.random):
        return _integrate(problem, minimise_joint(problem, start), precise)
    joint = Joint(problem, problem.free)
    point, converged, iterations = minimise(joint, _feasible(joint, start), damping=_FIRST_DAMPING)
    gradient = problem.gradients(point.values[None])[0, problem.free]
    hessian = problem.hessian(point.values, problem.free)[:, problem.free]
    no_effects = np.zeros((0, len(gradient))), np.zeros((0, 0))
    return Optimum(
        point.values, point.objective, converged, iterations, gradient, hessian, *no_effects
    )


def _feasible(joint: Joint, start: Floats) -> Point:
    point = joint.at(start)
    if not np.isfinite(point.objective):
        raise FitError("the model gives these data no chance at its starting and fixed values")
    return point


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
    covariance = np.linalg.inv(point.factor @ point.factor.T).astype(float)
    return Optimum(
        point.values, point.objective, converged, iterations, gradient, hessian,
        laplace.du_dtheta(point), covariance,
    )  # fmt: skip
