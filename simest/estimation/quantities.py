"""The reported quantities, with their standard errors and intervals."""

from functools import lru_cache
from typing import get_args

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.intervals import interval
from simest.estimation.kernel.inputs import BETA, INITIAL, N_RATES, PRESENCE, VISIBILITY
from simest.estimation.problem import Problem
from simest.estimation.result import Estimates
from simest.estimation.uncertainty import Uncertainty
from simest.variables import VARIABLES, YEARLY, Link

_PAROUS = list(YEARLY).index("parous")


def quantities(problem: Problem, points: Floats) -> Floats:
    """For each point, the model's single quantities, then its yearly ones series by series."""
    series, names = problem.series(points), problem.model.parameter_names()
    centred = problem.counts.years - problem.counts.years.mean()
    single = np.full((len(points), len(names)), np.nan)
    for column, name in enumerate(names):
        if name == "mean_beta":
            single[:, column] = series[:, BETA].mean(axis=1)
        elif name == "growth_rate":
            single[:, column] = np.log(series[:, _PAROUS]) @ centred / (centred @ centred)
        elif name in problem.names:
            values = points[:, problem.names.index(name)]
            single[:, column] = np.abs(values) if name.startswith("sigma") else values
    series[:, [[PRESENCE], [VISIBILITY]], ~problem.counts.surveyed] = np.nan
    return np.hstack([single, series.reshape(len(points), -1)])


def estimate_quantities(
    problem: Problem, values: Floats, uncertainty: Uncertainty | None
) -> tuple[Estimates, Estimates]:
    """The single quantities, and the yearly ones as series × year."""
    names, n_years = problem.model.parameter_names(), len(problem.counts.years)
    if uncertainty is None:
        estimate = quantities(problem, values[None])[0]
        unknown = np.full_like(estimate, np.nan)
        flat = Estimates(estimate, unknown, unknown, unknown, np.zeros(len(estimate), dtype=bool))
    else:
        flat = _with_intervals(problem, values, uncertainty)
    return (
        Estimates(*(array[: len(names)] for array in flat)),  # type: ignore[arg-type]
        Estimates(*(array[len(names) :].reshape(-1, n_years) for array in flat)),  # type: ignore[arg-type]
    )


def _with_intervals(problem: Problem, values: Floats, uncertainty: Uncertainty) -> Estimates:
    places = np.concatenate([problem.free, problem.random])
    steps = problem.steps(values, places, 1e-6)
    table = quantities(problem, neighbours(values, places, steps))
    estimate = table[0].copy()
    se = uncertainty.standard_errors((table[1:] - estimate) / steps[:, None], places)

    lower, upper = ends = np.empty((2, len(estimate)))
    for link, on in _by_link(problem.model.parameter_names(), len(problem.counts.years)).items():
        ends[:, on] = interval(estimate[on], se[on], link)

    owner = _owners(problem)
    at_bound = (owner >= 0) & uncertainty.at_bound[owner]
    if at_bound.any():
        bound = np.flatnonzero(uncertainty.at_bound)
        far_ends = quantities(problem, neighbours(values, bound, uncertainty.reach[bound]))[1:]
        far = far_ends[np.searchsorted(bound, owner[at_bound]), at_bound]
        # The optimiser stops a hair short of a bound.
        near = estimate[at_bound] = estimate[at_bound].round(4)
        se[at_bound] = np.nan
        lower[at_bound], upper[at_bound] = np.minimum(near, far), np.maximum(near, far)
    return Estimates(estimate, se, lower, upper, at_bound)


@lru_cache
def _by_link(names: tuple[str, ...], n_years: int) -> dict[Link, Indices]:
    """The quantities whose intervals are on each scale."""
    links = [VARIABLES[name].link for name in (*names, *np.repeat(list(YEARLY), n_years))]
    return {link: np.flatnonzero(np.array(links) == link) for link in get_args(Link)}


def _owners(problem: Problem) -> np.ndarray:
    """The place of the parameter that each quantity stands for, or -1 if it is derived."""
    names = problem.model.parameter_names()
    yearly = np.full((len(YEARLY), len(problem.counts.years)), -1)
    yearly[:N_RATES] = problem.plan.rate_indices
    yearly[N_RATES : N_RATES + 3, 0] = range(INITIAL, INITIAL + 3)
    single = [problem.names.index(name) if name in problem.names else -1 for name in names]
    return np.append(single, yearly)
