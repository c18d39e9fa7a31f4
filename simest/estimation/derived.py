"""The reported quantities, derived from the parameters."""

from collections.abc import Sequence

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.capacity import capacity, fullness, usual_rates
from simest.estimation.differences import neighbours
from simest.estimation.kernel.inputs import R_STAR
from simest.estimation.problem import Problem


def quantities(problem: Problem, points: Floats) -> Floats:
    """For each point, the model's single quantities, then its yearly ones series by series."""
    model, names, rows = problem.model, problem.single_names, problem.glossary.rows
    absent, single = model.absent, np.full((len(points), len(names)), np.nan)
    if model.starts_stable:
        series, _, _, r_star = problem.females(points)
    else:
        series, r_star = problem.series(points), points[:, R_STAR]
    centred = problem.counts.years - problem.counts.years.mean()
    if model.density_dependence:
        most = capacity(problem, fullness(problem, points, usual_rates(problem, points)))
        single[:, names.index("carrying_capacity")] = most
        single[:, names.index("depletion")] = series[:, rows["total"], -1] / most
    for column, name in enumerate(names):
        if name in absent:
            continue
        if name == "mean_beta" and "beta" in rows:
            single[:, column] = series[:, rows["beta"]].mean(axis=1)
        elif name == "growth_rate":
            single[:, column] = np.log(series[:, rows["parous"]]) @ centred / (centred @ centred)
        elif name == "r_star":
            single[:, column] = r_star
        elif name in problem.names and name not in rows:
            values = points[:, problem.index(name)]
            single[:, column] = np.abs(values) if name.startswith("sigma") else values
    unknown = [rows[name] for name in ("presence", "visibility", *problem.cycle.sighting_rates)]
    series[:, np.array(unknown)[:, None], ~problem.counts.surveyed] = np.nan
    if absent:
        series[:, [row for name, row in rows.items() if name in absent]] = np.nan
    return np.hstack([single, series.reshape(len(points), -1)])


def jacobian(problem: Problem, values: Floats, indices: Indices) -> tuple[Floats, Floats]:
    """Every reported quantity, and its slopes as index × quantity. A missing one has NaN."""
    steps = problem.steps(values, indices, 1e-6)
    # A σ is reported without its sign, so its step must not cross 0.
    crossing = np.isin(indices, list(problem.sigmas.values())) & (abs(values[indices]) < abs(steps))
    steps[crossing] = np.where(values[indices] < 0, -abs(steps), abs(steps))[crossing]
    table = quantities(problem, neighbours(values, indices, steps))
    estimate = table[0].copy()
    table[np.isinf(table)] = np.nan  # a carrying capacity with no limit has no slopes
    return estimate, (table[1:] - table[0]) / steps[:, None]


def quantity_names(problem: Problem) -> list[str]:
    """Flat names, such as `rho` and `delta[2015]`, in the order of `quantities`."""
    years = problem.counts.years.tolist()
    return [
        *problem.single_names,
        *(f"{s}[{year}]" for s in problem.glossary.rows for year in years),
    ]


def yearly_positions(problem: Problem, names: Sequence[str]) -> Indices:
    """name × year: where those series are among the quantities."""
    n_years, first = len(problem.counts.years), len(problem.single_names)
    rows = problem.glossary.rows
    return first + np.add.outer(
        np.array([rows[name] * n_years for name in names], np.int64), np.arange(n_years)
    )


def parameter_indices(problem: Problem) -> Indices:
    """The index of the parameter that each quantity stands for, or -1 if it is derived."""
    names, rows = problem.single_names, problem.glossary.rows
    yearly = np.full((len(rows), len(problem.counts.years)), -1)
    for name in problem.cycle.rates:
        if name != problem.model.crowded_rate:
            yearly[rows[name]] = problem.rate(name).indices
    yearly[[rows[stage] for stage in problem.cycle.stages], 0] = problem.initial
    single = [problem.index(it) if it in problem.names and it not in rows else -1 for it in names]
    return np.append(single, yearly)
