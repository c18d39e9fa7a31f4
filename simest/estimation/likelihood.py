"""The likelihood at given parameters, with no model and no penalties.

`parameters` holds `alpha`, `beta`, `gamma`, `delta`, `survival`, `p_adult` and `p_calf`, each a
number or yearly; `calf_survival`, `rho`, `maturity_age`, `maturity_spread` and `r_star`; and
`initial`, the first year's number in each stage of the life cycle. It may also hold
`recruit_split`, `female_fraction`, `maturity_ages`, `presence`, `visibility` and `reporting_rate`.

With `life_cycle`, it holds that cycle's rates. It may also hold `likelihood`, `stable`, and
`surveyed` by year. Calf survival and `maturation` are yearly rates if they are given by year.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.life_cycles.files import load_life_cycle
from simest.estimation.kernel_data import kernel_data
from simest.estimation.model import BOUNDS, Model
from simest.estimation.parameters import saturated_layout
from simest.estimation.problem import Problem

Parameters = Mapping[str, Any]

_DEFAULTS: dict[str, Any] = {"presence": 1.0, "visibility": 1.0, "reporting_rate": np.nan}
_SETTINGS = ("recruit_split", "female_fraction", "maturity_ages", "life_cycle", "likelihood")


def negative_log_likelihood(parameters: Parameters, histories: ArrayLike | Counts) -> float:
    """Of whales × years histories (0, 1 with a calf, 2 as a calf), or of their counts."""
    problem = problem_at(parameters, _counts(parameters, histories))
    return problem.evaluate(problem.start[None])[0]


def gradient(parameters: Parameters, histories: ArrayLike | Counts) -> dict[str, Any]:
    """The exact gradient, with the keys and shapes of the numeric parameters."""
    problem = problem_at(parameters, _counts(parameters, histories))
    flat = problem.gradients(problem.start[None])[0]
    found = dict(zip(BOUNDS, flat, strict=False)) | {"initial": flat[problem.initial]}
    for name in problem.cycle.rates:
        yearly = flat[problem.rate(name).indices]
        found[name] = yearly if np.ndim(parameters.get(name, 0)) else yearly.sum()
    return {name: value for name, value in found.items() if name in parameters}


def project(parameters: Parameters, counts: Counts) -> dict[str, Floats]:
    """Every yearly rate and expected number, over the years of `counts`."""
    problem = problem_at(parameters, counts)
    return {name: values[0] for name, values in problem.yearly(problem.start[None]).items()}


def project_many(parameters: Parameters, counts: Counts) -> dict[str, Floats]:
    """The same as set × year, for parameters with a first axis that runs over many sets.

    Every rate that is given has shape (set, year) or (set, 1).
    """
    model = _model(parameters, yearly_from=2)
    given, shape = _given(parameters, model), (len(parameters["initial"]), len(counts.years))
    points = np.column_stack(
        [
            *(np.broadcast_to(_single(given, name, model), shape[0]) for name in BOUNDS),
            given["initial"],
            *(np.broadcast_to(given[name], shape) for name in model.cycle.rates),
        ]
    )
    return _saturated(model, counts, points[0]).yearly(np.ascontiguousarray(points))


def problem_at(parameters: Parameters, counts: Counts) -> Problem:
    """A problem in which every rate has a parameter for every year, starting at `parameters`."""
    model = _model(parameters, yearly_from=1)
    given, n_years = _given(parameters, model), len(counts.years)
    yearly = [np.broadcast_to(given[name], n_years) for name in model.cycle.rates]
    singles = [_single(given, name, model) for name in BOUNDS]
    return _saturated(
        model, counts, np.concatenate([singles, given["initial"], *yearly], dtype=float)
    )


def _model(parameters: Parameters, yearly_from: int) -> Model:
    """`yearly_from` is the number of axes that a calf survival has if it is by year."""
    keys = {key: parameters[key] for key in _SETTINGS if key in parameters}
    keys |= {"initial": "stable"} if parameters.get("stable") else {}
    keys |= {"maturation": "free"} if "maturation" in parameters else {}
    if np.ndim(parameters.get("calf_survival", 0)) >= yearly_from:
        keys["calf_survival"] = "free"
    return Model.model_validate(keys)


def _given(parameters: Parameters, model: Model) -> dict[str, Any]:
    """What has no effect in this model may be left out, and a conditional one has no Pᶜ."""
    rates = model.cycle.declared.items()
    usual = {name: rate.default for name, rate in rates if rate.default is not None}
    usual |= dict.fromkeys(model.absent, 1.0) | _DEFAULTS
    if not model.is_conditional:
        return usual | dict(parameters)
    return usual | dict(parameters) | {"p_calf": 0.0, "initial": np.ones(len(model.cycle.stages))}


def _single(given: Parameters, name: str, model: Model) -> Any:
    return np.nan if name in model.cycle.rates else given[name]


def _saturated(model: Model, counts: Counts, values: Floats) -> Problem:
    counts = counts.read_by(model.cycle)
    layout, data = saturated_layout(model.cycle, len(counts.years)), kernel_data(model, counts)
    return Problem(model, counts, layout, data, (), values, values, values, np.ones_like(values))


def _counts(parameters: Parameters, histories: ArrayLike | Counts) -> Counts:
    if isinstance(histories, Counts):
        return histories
    codes = np.asarray(histories, dtype=np.int8)
    surveyed = np.broadcast_to(parameters.get("surveyed", True), codes.shape[1])
    cycle = load_life_cycle(parameters.get("life_cycle"))
    return Catalogue(np.arange(len(surveyed)), codes, surveyed).counts(cycle)
