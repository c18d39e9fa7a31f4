"""The route to a typical fit: σs and spreads depend on the fit, and it on them."""

from dataclasses import replace

import numpy as np

from simest.analysis.expected.counts import Expectation
from simest.analysis.expected.typical import TypicalFit, estimated_sigmas
from simest.core.array_types import Floats
from simest.estimation.information import (
    Information,
    estimated_spreads,
    moving_indices,
    with_spreads,
)
from simest.estimation.model import Model
from simest.estimation.newton import Joint, Point, minimise
from simest.estimation.optimiser import FitError
from simest.estimation.problem import Problem

_ROUNDS, _SETTLED = 25, 0.015
#: Within a thirtieth of a standard error of the minimum.
_TOLERANCE = 1e-3
_FIRST_SPREAD, _WIDE_SPREAD = 0.1, 0.4
#: The deviance beyond which a model is plainly wrong for its expected counts.
_POOR_FIT = 15.0


def fit_typical(expectation: Expectation, model: Model, start: TypicalFit | None) -> TypicalFit:
    problem = Problem.of(model, expectation.counts)
    fit = _settle(expectation, *_starting_point(problem, start), 30.0 if start is None else 1.0)
    penalties = estimated_spreads(problem)
    if not penalties or fit.misfit < _POOR_FIT:
        return fit
    if start and start.problem.model == model and start.misfit >= _POOR_FIT:
        return fit  # the search below was made for the start
    # A wrong model can have two minima: one obeys the sighting penalty, the other the data.
    loose = with_spreads(problem, np.full(len(penalties), _WIDE_SPREAD))
    other = _settle(expectation, loose, fit.information.values, 1.0)
    return min(fit, other, key=lambda one: (not one.converged, one.objective))


def _settle(
    expectation: Expectation, problem: Problem, values: Floats, damping: float
) -> TypicalFit:
    """Fit, update the σs and spreads, and repeat until they stay put."""
    sigmas, penalties = estimated_sigmas(problem), estimated_spreads(problem)
    for _ in range(_ROUNDS):
        fit = TypicalFit(expectation, *_descend(problem, values, damping))
        values, damping = fit.information.values.copy(), 0.01
        now = np.append(values[list(sigmas.values())], _spreads(problem, penalties))
        then = np.array(
            [fit.sigma(rate)[0] for rate in sigmas] + [fit.spread(p)[0] for p in penalties]
        )
        if np.allclose(then, now, rtol=_SETTLED, atol=0):
            return fit
        for (rate, index), sigma in zip(sigmas.items(), then, strict=False):
            values[problem.rate(rate).effects] *= min(values[index] / sigma, 1.0)
            values[index] = sigma
        problem = with_spreads(problem, then[len(sigmas) :])
    return replace(fit, converged=False)


def _spreads(problem: Problem, penalties: list[str]) -> Floats:
    return np.sqrt([problem.penalty(name).variance for name in penalties])


class _Remembering(Joint):
    """Keeps its last Hessian. At the end of a descent, that is the one at the minimum."""

    hessian: Floats

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        gradient, self.hessian = super().derivatives(point)
        return gradient, self.hessian


def _descend(problem: Problem, values: Floats, damping: float) -> tuple[Information, bool]:
    joint = _Remembering(problem, moving_indices(problem))
    if not np.isfinite((point := joint.at(values)).objective):
        raise FitError("the model gives these counts no chance at its fixed values")
    point, converged, _ = minimise(joint, point, tolerance=_TOLERANCE, damping=damping)
    return Information.at(problem, point.values, joint.hessian).without_active_bounds(), converged


def _starting_point(problem: Problem, start: TypicalFit | None) -> tuple[Problem, Floats]:
    penalties = estimated_spreads(problem)
    cold = with_spreads(problem, np.full(len(penalties), _FIRST_SPREAD))
    if start is None:
        return cold, problem.start.copy()
    earlier = dict(zip(start.problem.names, start.information.values, strict=True))
    values = problem.start_from(earlier)
    margin = np.minimum(0.01 * problem.scale, (problem.high - problem.low) / 2)
    inside = np.clip(values, problem.low + margin, problem.high - margin)
    spreads = _spreads(start.problem, penalties)
    warm = with_spreads(problem, np.where(spreads > 0, spreads, _FIRST_SPREAD))
    possible = np.isfinite(warm.evaluate(inside[None])[0])
    return (warm, inside) if possible else (cold, problem.start.copy())
