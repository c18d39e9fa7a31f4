"""The reported quantities, derived from the parameters, with their delta-method intervals."""

from functools import lru_cache
from typing import get_args

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.intervals import Z_95, widened
from simest.estimation.limits import Profiled
from simest.estimation.model import STAGES
from simest.estimation.optimiser import Optimum
from simest.estimation.problem import Problem
from simest.estimation.result import Estimates
from simest.estimation.uncertainty import Uncertainty
from simest.variables import RATES, VARIABLES, YEARLY, Link

_ROW = {name: row for row, name in enumerate(YEARLY)}
_RANGES = {"logit": (0.0, 1.0), "log": (0.0, np.inf), "identity": (-np.inf, np.inf)}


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
    """The first year's stages are in steady proportions, so any of them grows at that rate."""
    survival, gamma, delta, receptive, calving = (
        series[:, _ROW[name], 0] for name in ("survival", "gamma", "delta", "receptive", "calving")
    )
    return np.log(survival * (1 - gamma - delta) * receptive / calving)


def jacobian(problem: Problem, values: Floats, indices: Indices) -> tuple[Floats, Floats]:
    """Every reported quantity, and its slopes as index × quantity. A missing one has NaN."""
    steps = problem.steps(values, indices, 1e-6)
    table = quantities(problem, neighbours(values, indices, steps))
    return table[0].copy(), (table[1:] - table[0]) / steps[:, None]


def quantity_names(problem: Problem) -> list[str]:
    """Flat names, such as `rho` and `delta[2015]`, in the order of `quantities`."""
    years = problem.counts.years.tolist()
    return [*problem.model.parameter_names(), *(f"{s}[{year}]" for s in YEARLY for year in years)]


def estimate_quantities(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty | None
) -> tuple[Estimates, Estimates]:
    """The single quantities, and the yearly ones as series × year."""
    names, n_years = problem.model.parameter_names(), len(problem.counts.years)
    if uncertainty is None:
        estimate = quantities(problem, optimum.values[None])[0]
        unknown = np.full_like(estimate, np.nan)
        flat = Estimates(estimate, unknown, unknown, unknown, np.zeros(len(estimate), dtype=bool))
    else:
        flat = _with_intervals(problem, optimum, uncertainty)
    return (
        Estimates(*(array[: len(names)] for array in flat)),  # type: ignore[arg-type]
        Estimates(*(array[len(names) :].reshape(-1, n_years) for array in flat)),  # type: ignore[arg-type]
    )


def _with_intervals(problem: Problem, optimum: Optimum, uncertainty: Uncertainty) -> Estimates:
    indices, release = np.concatenate([problem.free, problem.random]), uncertainty.release
    estimate, slopes = jacobian(problem, optimum.values, indices)
    se = uncertainty.standard_errors(slopes, indices)
    owner = _parameter_indices(problem)
    at_bound = (owner >= 0) & uncertainty.at_bound[owner]

    known = np.nan_to_num(se)
    spread = np.sqrt(known**2 + _variance_at_a_larger_sigma(problem, optimum, uncertainty, slopes))
    reach = release.reach(release.moves[:, indices] @ slopes, spread)
    lower, upper = ends = np.empty((2, len(estimate)))
    least, most = np.full((2, len(estimate)), [[-np.inf], [np.inf]])
    for link, on in _by_link(problem.model.parameter_names(), len(problem.counts.years)).items():
        ends[:, on] = widened(estimate[on], se[on], reach[:, on], link)
        least[on], most[on] = _RANGES[link]
    # Such as the number calving after a year in which every pregnancy failed.
    at_bound |= (se < 1e-3 * reach.max(axis=0)) & (
        np.minimum(estimate - least, most - estimate) < 1e-4
    )

    # The optimiser stops a hair short of a bound.
    estimate[at_bound], se[at_bound] = estimate[at_bound].round(4), np.nan
    ends[:, at_bound] = (estimate + [[-1], [1]] * np.where(reach < 1e-4, 0, reach))[:, at_bound]
    own = np.flatnonzero(np.isin(owner, problem.free))
    own = own[own < len(problem.model.parameter_names())]
    least[own], most[own] = problem.least[owner[own]], problem.high[owner[own]]
    np.clip(ends, least, most, out=ends)

    if optimum.converged:
        # On the log scale, these would run to many thousand times the estimate.
        for at in np.flatnonzero((least >= 0) & (most > 1) & (se > estimate) & (owner >= 0)):
            if (index := int(owner[at])) in problem.free:
                profiled = Profiled.parameter(problem, optimum, index, estimate[at])
                for side, bound in ((lower, problem.least[index]), (upper, problem.high[index])):
                    side[at] = profiled.end(float(bound), Z_95 * se[at], Z_95)
    return Estimates(estimate, se, lower, upper, at_bound)


def _variance_at_a_larger_sigma(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty, slopes: Floats
) -> Floats | float:
    """What the random effects add to each quantity's variance, where their σ is estimated as 0.

    Within the 95% limit, the product σ × u reaches as far as it would with σ known to be half of
    its upper end.
    """
    values, effects = optimum.values.copy(), []
    for name, index in problem.sigmas.items():
        if uncertainty.at_bound[index] and abs(values[index]) < 0.1:
            values[index] = abs(uncertainty.bound_distance[index]) / 2
            effects += problem.rate(name).effects.tolist()
    if not effects:
        return 0.0
    moved, values[effects] = np.array(effects), 0.0
    indices, root = np.concatenate([problem.free, problem.random]), uncertainty.covariance_root
    rows = problem.hessian(values, moved)
    curvature, rows[:, moved] = rows[:, moved], 0.0
    shared = rows @ root.T
    # The other parameters follow each effect, and so take up some of what the data say of it.
    total = jacobian(problem, values, moved)[1] - shared @ root[:, indices] @ slopes
    sizes, directions = np.linalg.eigh(0.5 * (curvature + curvature.T) - shared @ shared.T)
    return np.nan_to_num((directions.T @ total) ** 2).T @ (1 / np.maximum(sizes, 1.0))


@lru_cache
def _by_link(names: tuple[str, ...], n_years: int) -> dict[Link, Indices]:
    """The quantities whose intervals are on each scale."""
    links = [VARIABLES[name].link for name in (*names, *np.repeat(list(YEARLY), n_years))]
    return {link: np.flatnonzero(np.array(links) == link) for link in get_args(Link)}


def _parameter_indices(problem: Problem) -> np.ndarray:
    """The index of the parameter that each quantity stands for, or -1 if it is derived."""
    names = problem.model.parameter_names()
    yearly = np.full((len(YEARLY), len(problem.counts.years)), -1)
    for name in RATES:
        yearly[_ROW[name]] = problem.rate(name).indices
    yearly[[_ROW[stage] for stage in STAGES], 0] = problem.initial
    single = [problem.index(name) if name in problem.names else -1 for name in names]
    return np.append(single, yearly)
