"""The likelihood at given parameters, with no model and no penalties.

`parameters` holds `alpha`, `beta`, `gamma`, `delta`, `survival`, `p_adult` and `p_calf`, each a
number or yearly; `calf_survival`, `rho`, `maturity_age`, `maturity_spread` and `r_star`; and
`initial`, the first year's number in each stage of the life cycle. It may also hold
`recruit_split`, `female_fraction`, `maturity_ages`, `presence`, `visibility` and `reporting_rate`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.estimation.model import BOUNDS, Model
from simest.estimation.parameters import saturated_layout
from simest.estimation.problem import Problem, kernel_data
from simest.variables import RATES, YEARLY

Parameters = Mapping[str, Any]

_DEFAULTS: dict[str, Any] = {
    "delta": 0.0,
    "presence": 1.0,
    "visibility": 1.0,
    "reporting_rate": np.nan,
}
_SETTINGS = ("recruit_split", "female_fraction", "maturity_ages")


def negative_log_likelihood(parameters: Parameters, histories: ArrayLike | Counts) -> float:
    """Of whales × years histories (0, 1 with a calf, 2 as a calf), or of their counts."""
    problem = problem_at(parameters, _counts(histories))
    return problem.evaluate(problem.start[None])[0]


def gradient(parameters: Parameters, histories: ArrayLike | Counts) -> dict[str, Any]:
    """The exact gradient, with the keys and shapes of the numeric parameters."""
    problem = problem_at(parameters, _counts(histories))
    flat = problem.gradients(problem.start[None])[0]
    found = dict(zip(BOUNDS, flat, strict=False)) | {"initial": flat[problem.initial]}
    for name in RATES:
        yearly = flat[problem.rate(name).indices]
        found[name] = yearly if np.ndim(parameters.get(name, 0)) else yearly.sum()
    return {name: value for name, value in found.items() if name in parameters}


def project(parameters: Parameters, counts: Counts) -> dict[str, Floats]:
    """Every yearly rate and expected number, over the years of `counts`."""
    problem = problem_at(parameters, counts)
    return dict(zip(YEARLY, problem.series(problem.start[None])[0], strict=True))


def project_many(parameters: Parameters, counts: Counts) -> dict[str, Floats]:
    """The same as set × year, for parameters with a first axis that runs over many sets.

    Every rate that is given has shape (set, year) or (set, 1).
    """
    given, shape = _DEFAULTS | dict(parameters), (len(parameters["initial"]), len(counts.years))
    points = np.column_stack(
        [
            *(np.broadcast_to(given[name], shape[0]) for name in BOUNDS),
            given["initial"],
            *(np.broadcast_to(given[name], shape) for name in RATES),
        ]
    )
    return _saturated(given, counts, points[0]).yearly(np.ascontiguousarray(points))


def problem_at(parameters: Parameters, counts: Counts) -> Problem:
    """A problem in which every rate has a parameter for every year, starting at `parameters`."""
    given, n_years = _DEFAULTS | dict(parameters), len(counts.years)
    yearly = [np.broadcast_to(given[name], n_years) for name in RATES]
    values = np.concatenate(
        [[given[name] for name in BOUNDS], given["initial"], *yearly], dtype=float
    )
    return _saturated(given, counts, values)


def _saturated(settings: Parameters, counts: Counts, values: Floats) -> Problem:
    model = Model.model_validate({key: settings[key] for key in _SETTINGS if key in settings})
    layout, data = saturated_layout(len(counts.years)), kernel_data(model, counts)
    return Problem(model, counts, layout, data, (), values, values, values, np.ones_like(values))


def _counts(histories: ArrayLike | Counts) -> Counts:
    if isinstance(histories, Counts):
        return histories
    codes = np.asarray(histories, dtype=np.int8)
    n_years = codes.shape[1]
    return Catalogue(np.arange(n_years), codes, np.ones(n_years, dtype=bool)).counts()
