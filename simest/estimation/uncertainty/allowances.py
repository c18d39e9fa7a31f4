"""Variance that an interval allows for, beyond that of the standard error."""

from collections.abc import Callable

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.derived import jacobian, quantities, yearly_positions
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import Optimum
from simest.estimation.uncertainty.covariance import Uncertainty
from simest.estimation.uncertainty.intervals import Z_95, Estimates

#: σ is estimated low by about this many standard errors, since yearly detection absorbs some of it.
SIGMA_BIAS = 0.5

#: As `jacobian`, for any quantities.
Jacobian = Callable[[Problem, Floats, Indices], tuple[Floats, Floats]]


def demographic_variance(problem: Problem, estimate: Floats) -> Floats:
    """Chance shares the mature females among the stages, so their numbers are not the expected.

    The first year's numbers follow that chance, where each is a parameter.
    """
    first = 0 if problem.model.initial == "stable" else 1
    cycle, variance = problem.cycle, np.zeros(len(estimate))
    at = yearly_positions(problem, list(cycle.groups))[:, first:]
    numbers = np.maximum(estimate[at], 0.0)
    everyone = numbers[: len(cycle.stages)].sum(axis=0)
    variance[at] = np.nan_to_num(
        numbers * np.maximum(1 - numbers / np.maximum(everyone, 1e-300), 0)
    )
    return variance


def allow_for_held_effects(
    problem: Problem, optimum: Optimum, found: Estimates, owner: Indices
) -> None:
    """Changes `found`. A year whose random effect is held at 0 has one of its own all the same.

    `owner` is the parameter that each quantity stands for.
    """
    squares = np.zeros((2, len(found.estimate)))
    for name, index in problem.sigmas.items():
        effects, sigma = problem.rate(name).effects, abs(optimum.values[index])
        if not (n_held := len(problem.counts.years) - len(effects)):
            continue
        for se, end in zip(found.se[owner == index], found.upper[owner == index], strict=True):
            sigma = np.fmax(sigma, np.fmin(sigma + (1 + SIGMA_BIAS) * se, (sigma + end) / 2))
        held = Z_95 * sigma * np.vstack([np.zeros(n_held), np.eye(n_held), -np.eye(n_held)])
        # With σ as 1, each effect is a shift on the logit scale.
        point = np.append(optimum.values, optimum.values[index] * optimum.values[effects])
        point[index] = 1.0
        points = np.hstack([np.tile(point, (len(held), 1)), held])
        table = quantities(problem.with_appended_effects(name), points)
        moves = np.nan_to_num(table[1:] - table[0])
        squares += [(side(moves, 0.0) ** 2).sum(axis=0) for side in (np.minimum, np.maximum)]
    down, up = np.hypot([found.lower, found.upper] - found.estimate, np.sqrt(squares))
    found.take_in(found.estimate - down, found.estimate + up)


def variance_at_a_larger_sigma(
    problem: Problem,
    optimum: Optimum,
    uncertainty: Uncertainty,
    slopes: Floats,
    of: Jacobian = jacobian,
) -> Floats:
    """A σ that is estimated too low shrinks its random effects too far, and makes them look sure.

    `slopes` is the Jacobian that `of` gives, in the free parameters and then the random effects.
    """
    indices, root = np.concatenate([problem.free, problem.random]), uncertainty.covariance_root
    variance, at_zero = np.zeros(slopes.shape[1]), []
    for name, index in problem.sigmas.items():
        sigma, se = abs(optimum.values[index]), np.linalg.norm(root[:, index])
        if uncertainty.at_bound[index] and sigma < 0.1:
            at_zero.append(name)
        elif se > 0:
            # An estimate misses each true effect by its covariance with that effect, σ given.
            given = root - np.outer(root[:, index], root[:, index] @ root) / se**2
            missed = given[:, problem.rate(name).effects].T @ given[:, indices] @ slopes
            larger = 1 + (1 + SIGMA_BIAS) * se / sigma
            variance += (larger**2 - 1) * np.nan_to_num(np.einsum("eq,eq->q", missed, missed))
    if at_zero:
        variance += _variance_off_zero(problem, optimum, uncertainty, slopes, at_zero, of)
    return variance


def _variance_off_zero(
    problem: Problem,
    optimum: Optimum,
    uncertainty: Uncertainty,
    slopes: Floats,
    rates: list[str],
    of: Jacobian,
) -> Floats:
    """What the random effects of these rates add, whose σ is estimated as 0.

    Within the 95% limit, the product σ × u reaches as far as it would with σ known to be half of
    its upper end.
    """
    values, sigmas = optimum.values.copy(), [problem.sigmas[name] for name in rates]
    moved = np.concatenate([problem.rate(name).effects for name in rates])
    values[sigmas], values[moved] = np.abs(uncertainty.bound_distance[sigmas]) / 2, 0.0
    indices, root = np.concatenate([problem.free, problem.random]), uncertainty.covariance_root
    rows = problem.hessian(values, moved)
    curvature, rows[:, moved] = rows[:, moved], 0.0
    shared = rows @ root.T
    # The other parameters follow each effect, and so take up some of what the data say of it.
    total = of(problem, values, moved)[1] - shared @ root[:, indices] @ slopes
    sizes, directions = np.linalg.eigh(0.5 * (curvature + curvature.T) - shared @ shared.T)
    return np.nan_to_num((directions.T @ total) ** 2).T @ (1 / np.maximum(sizes, 1.0))
