"""The route from starting values to the minimum."""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.errors import SimestError
from simest.estimation.solving.laplace import Laplace, Mode
from simest.estimation.solving.newton import (
    TOLERANCE,
    Descent,
    Joint,
    Objective,
    Point,
    is_minimum,
    minimise,
)
from simest.estimation.solving.solvable import Solvable

_FIRST_DAMPING = 30.0
#: Newton decrements at which to end: the first rough stage, the joint one, and a profile's refit.
_ROUGH_TOLERANCE, _HANDOVER, _PROFILE_TOLERANCE = 30.0, 0.05, 0.03
_ROUNDS, _STEPS_PER_ROUND = 8, 30
#: If a Hessian leads to the minimum in so few steps, it still holds there.
_FEW_STEPS = 4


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
    problem: Solvable,
    start: Floats,
    tolerance: float = 1.0,
    held: Indices | None = None,
    damping: float = _FIRST_DAMPING,
    tilt: Floats | None = None,
) -> Descent:
    """Get near the minimum. With σ held, the joint minimum is cheap and close to Laplace's."""
    moving = problem.low < problem.high
    moving[problem.variance_parameters] = False
    if held is not None:
        moving[held] = False
    moving[problem.is_idle & (start == 0)] = False  # they would stay there
    joint = Joint(problem, moving.nonzero()[0], tilt)
    point, hessian = joint.with_hessian_at(start)
    if not math.isfinite(point.objective):
        raise FitError(
            "the model gives these data zero probability at its starting and fixed values"
        )
    return minimise(
        joint, point, tolerance=tolerance, damping=damping, hessian=hessian, confirm=False
    )


def best_of_starts(
    problem: Solvable, starts: Iterable[Floats], tolerance: float, damping: float = _FIRST_DAMPING
) -> Point | None:
    """The lowest joint minimum, or None if every start fails."""
    found = []
    for start in starts:
        with suppress(FitError, np.linalg.LinAlgError):
            found.append(minimise_joint(problem, start, tolerance, damping=damping).point)
    return min(found, key=lambda point: point.objective, default=None)


def lowest_near(problem: Solvable, start: Floats, tilt: Floats | None = None) -> tuple[Point, bool]:
    """The minimum to within about 0.01, from a start that is close; and whether it converged.

    `tilt` is that of a `Joint`, from a fit like this one.
    """
    found = minimise_joint(problem, start, _PROFILE_TOLERANCE, damping=1.0, tilt=tilt)
    if len(problem.random):
        found = minimise(
            *_laplace_at(problem, found.point.values), tolerance=_PROFILE_TOLERANCE,
            most_iterations=_STEPS_PER_ROUND, confirm=False,
        )  # fmt: skip
    return _with_what_is_left(found)


def roughly_lowest_near(
    problem: Solvable, start: Floats, fitted: Floats, held: Indices
) -> tuple[Point, bool]:
    """The same for the joint objective, with each σ and those `held` at their `fitted` values."""
    start, kept = start.copy(), np.concatenate([held, problem.variance_parameters])
    start[kept] = fitted[kept]
    found = minimise_joint(problem, start, _PROFILE_TOLERANCE, held, damping=1.0)
    return _with_what_is_left(found)


def _with_what_is_left(found: Descent) -> tuple[Point, bool]:
    point = found.point
    return Point(point.values, point.objective - found.left, point.joint_gradient), found.converged


def log_det_slopes(problem: Solvable, optimum: Optimum) -> Floats | None:
    """The gradient of the Laplace objective, less that of the joint one."""
    if not len(problem.random):
        return None
    tilt, free = np.zeros(len(optimum.values)), problem.free
    tilt[free] = optimum.gradient - problem.gradients(optimum.values[None])[0, free]
    return tilt


def _laplace_at(problem: Solvable, values: Floats) -> tuple[Laplace, Mode]:
    laplace = Laplace(problem)
    if not isinstance(mode := laplace.at(values), Mode):
        raise FitError("the random effects have no minimum at the starting values")
    return laplace, mode


def optimise(problem: Solvable, start: Floats, *, precise: bool = True) -> Optimum:
    """Minimise from `start`. `precise` asks for a Hessian that is fit for standard errors."""
    objective: Objective
    if start is problem.start:
        # The usual start may have the growth far out, and few parameters are needed to mend that.
        held = np.append(np.flatnonzero(problem.is_yearly_detection), problem.random)
        start = minimise_joint(problem, start, _ROUGH_TOLERANCE, held).point.values
    if len(problem.random):
        point, _, iterations, _ = minimise_joint(problem, start, _HANDOVER)
        objective, point = _laplace_at(problem, point.values)
    else:
        point, _, iterations, _ = minimise_joint(problem, start, TOLERANCE)
        objective, precise = Joint(problem, problem.free), True

    hessian, converged = None, False
    for attempt in range(_ROUNDS):
        if attempt or isinstance(point, Mode):
            # On a curved ridge, what is left of the gradient looks like negative curvature.
            tolerance = TOLERANCE / 100 if attempt > 1 else TOLERANCE
            point, converged, taken, _ = minimise(
                objective, point, tolerance=tolerance, most_iterations=_STEPS_PER_ROUND,
                hessian=hessian, confirm=False,
            )  # fmt: skip
            iterations += taken
        # The precise Hessian may show this point to be a saddle, or short of the minimum along a
        # ridge. The next round then starts with it.
        if converged and not (precise or attempt):
            gradient, hessian = objective.derivatives(point)
        else:
            gradient, hessian = objective.precise_derivatives(point, whole=attempt > 0)
        if converged := is_minimum(objective, point, hessian):
            break
    assert hessian is not None
    return _optimum(point, converged, iterations, gradient, hessian)


def optimise_near(
    problem: Solvable, start: Floats, hessian: Floats | None, *, precise: bool
) -> Optimum:
    """The same from the minimum of a problem much like this one, whose Hessian may be given."""
    objective: Objective = Laplace(problem) if len(problem.random) else Joint(problem, problem.free)
    if math.isfinite((point := objective.at(start)).objective):
        point, converged, iterations, _ = minimise(
            objective, point, most_iterations=_STEPS_PER_ROUND, hessian=hessian, confirm=False
        )
        if converged and precise:
            gradient, hessian = objective.precise_derivatives(point)
            converged = is_minimum(objective, point, hessian)
        elif converged and (hessian is None or iterations > _FEW_STEPS):
            gradient, hessian = objective.derivatives(point)
        elif converged:
            gradient = objective.gradient(point)
        if converged and hessian is not None:
            return _optimum(point, converged, iterations, gradient, hessian)
    return optimise(problem, point.values, precise=precise)


def _optimum(
    point: Point, converged: bool, iterations: int, gradient: Floats, hessian: Floats
) -> Optimum:
    du_dtheta, covariance = np.zeros((0, len(gradient))), np.zeros((0, 0))
    if isinstance(point, Mode):
        du_dtheta, covariance = point.du_dtheta, point.covariance
    return Optimum(
        point.values,
        point.objective,
        converged,
        iterations,
        gradient,
        hessian,
        du_dtheta,
        covariance,
    )
