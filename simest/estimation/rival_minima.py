"""Looks for a lower minimum where this model is known to have more than one.

Three kinds turn up with few whales or a wrong model. Each is tried only when the first
minimum shows the weakness that allows it, so that well-informed fits pay nothing.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simest.estimation.kernel import arrays
from simest.estimation.kernel.arrays import Floats, Indices
from simest.estimation.optimiser import FitError, Optimum, approach, optimise
from simest.estimation.problem import Problem
from simest.estimation.uncertainty import Uncertainty

# The signs of weakness: standard errors of r* and of log ω, and the late penalty's size.
_VAGUE_R_STAR, _VAGUE_SPREAD, _STRAINED_PENALTY = 0.14, 0.45, 1.5
_VAGUE_P_ADULT = 0.12
_CLOSE, _WORTHWHILE_GAIN = 0.05, 1e-3


def lower_minimum(problem: Problem, found: Optimum, uncertainty: Uncertainty) -> Floats | None:
    """The best rival minimum, if any is below the one found."""
    errors = np.sqrt((uncertainty.root**2).sum(axis=0))
    errors[uncertainty.at_bound] = problem.scale[uncertainty.at_bound]
    best, to_beat = None, found.objective - _WORTHWHILE_GAIN
    for start, watched in _rival_starts(problem, problem.off_bounds(found.values), errors):
        try:
            values = approach(problem, start, _CLOSE).point.values
            close = np.minimum(0.5 * errors, 0.25 * problem.scale)
            if (np.abs(values - found.values) <= close)[watched].all():
                continue
            rival = optimise(problem, values, precise=False)
        except FitError:
            continue
        if rival.converged and rival.objective < to_beat:
            best, to_beat = rival.values, rival.objective
    return best


def _rival_starts(
    problem: Problem, values: Floats, errors: Floats
) -> Iterator[tuple[Floats, Indices]]:
    """Each start, with the parameters that tell its minimum from the one found."""

    def moved(places: Indices, new: Floats) -> tuple[Floats, Indices]:
        start = values.copy()
        start[places] = new
        return problem.off_bounds(start), places

    p_adult = problem.plan.source[arrays.P_ADULT]
    # Maturity may be sudden and early, or a low chance at every age.
    if errors[arrays.MATURITY_SPREAD] > _VAGUE_SPREAD * min(values[arrays.MATURITY_SPREAD], 4):
        curve = np.array([arrays.MATURITY_AGE, arrays.MATURITY_SPREAD])
        youngest, oldest = problem.model.maturity_ages
        yield moved(curve, np.array([youngest + 1.5, 0.6]))
        yield moved(curve, np.array([oldest + 6.0, 10.0]))

    # The first cows may be young and often seen, or many, old and seldom seen.
    if errors[arrays.R_STAR] > _VAGUE_R_STAR and values[arrays.R_STAR] < 1:
        stages, early = arrays.INITIAL + np.arange(3), np.unique(p_adult[:6])
        places = np.concatenate([[arrays.R_STAR], stages, early])
        yield moved(places, np.concatenate([[2.0], 2 * values[stages], 0.55 * values[early]]))

    # A low count may be explained, or put down to missed sightings despite the late penalty.
    if (target := p_adult[problem.plan.penalty_years[1, 0]]).size:
        strained = problem.components(values)["late_penalty"] > _STRAINED_PENALTY
        if strained or errors[target].max() > _VAGUE_P_ADULT:
            settings = problem.plan.penalty_settings * [[1, 1, 1], [0.2, 1, 1]]
            relaxed = replace(problem, plan=problem.plan._replace(penalty_settings=settings))
            yield problem.off_bounds(approach(relaxed, values, _CLOSE).point.values), target
