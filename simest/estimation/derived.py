"""The reported quantities, derived from the parameters."""

from collections.abc import Sequence

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.life_cycle import LIFE_CYCLE, STAGES
from simest.estimation.differences import neighbours
from simest.estimation.dynamics import mature_females, transitions
from simest.estimation.problem import Problem
from simest.variables import RATES, YEARLY

_ROW = {name: row for row, name in enumerate(YEARLY)}


def quantities(problem: Problem, points: Floats) -> Floats:
    """For each point, the model's single quantities, then its yearly ones series by series."""
    series, names = problem.series(points), problem.model.parameter_names()
    centred = problem.counts.years - problem.counts.years.mean()
    single = np.full((len(points), len(names)), np.nan)
    for column, name in enumerate(names):
        if name == "mean_beta":
            single[:, column] = series[:, _ROW["beta"]].mean(axis=1)
        elif name == "growth_rate":
            single[:, column] = np.log(series[:, _ROW["parous"]]) @ centred / (centred @ centred)
        elif name == "r_star" and problem.model.initial == "stable":
            single[:, column] = _steady_growth(series)
        elif name in problem.names:
            values = points[:, problem.index(name)]
            single[:, column] = np.abs(values) if name.startswith("sigma") else values
    series[:, [[_ROW["presence"]], [_ROW["visibility"]]], ~problem.counts.surveyed] = np.nan
    return np.hstack([single, series.reshape(len(points), -1)])


def _steady_growth(series: Floats) -> Floats:
    """The first year's stages are in steady proportions, so its mothers grow at that rate."""
    first = dict(zip(YEARLY, series[:, :, 0].T, strict=True))
    births = (mature_females(first)[0] * transitions(first)[..., LIFE_CYCLE.mothers]).sum(axis=1)
    return np.log(births / first[LIFE_CYCLE.birth_stage])


def jacobian(problem: Problem, values: Floats, indices: Indices) -> tuple[Floats, Floats]:
    """Every reported quantity, and its slopes as index × quantity. A missing one has NaN."""
    steps = problem.steps(values, indices, 1e-6)
    # A σ is reported without its sign, so its step must not cross 0.
    crossing = np.isin(indices, list(problem.sigmas.values())) & (abs(values[indices]) < abs(steps))
    steps[crossing] = np.where(values[indices] < 0, -abs(steps), abs(steps))[crossing]
    table = quantities(problem, neighbours(values, indices, steps))
    return table[0].copy(), (table[1:] - table[0]) / steps[:, None]


def quantity_names(problem: Problem) -> list[str]:
    """Flat names, such as `rho` and `delta[2015]`, in the order of `quantities`."""
    years = problem.counts.years.tolist()
    return [*problem.model.parameter_names(), *(f"{s}[{year}]" for s in YEARLY for year in years)]


def yearly_positions(problem: Problem, names: Sequence[str]) -> Indices:
    """name × year: where those series are among the quantities."""
    n_years, first = len(problem.counts.years), len(problem.model.parameter_names())
    return first + np.add.outer([_ROW[name] * n_years for name in names], np.arange(n_years))


def parameter_indices(problem: Problem) -> Indices:
    """The index of the parameter that each quantity stands for, or -1 if it is derived."""
    names = problem.model.parameter_names()
    yearly = np.full((len(YEARLY), len(problem.counts.years)), -1)
    for name in RATES:
        yearly[_ROW[name]] = problem.rate(name).indices
    yearly[[_ROW[stage] for stage in STAGES], 0] = problem.initial
    single = [problem.index(name) if name in problem.names else -1 for name in names]
    return np.append(single, yearly)
