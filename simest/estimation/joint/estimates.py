"""The estimates that belong to all the populations of a joint fit, with their intervals."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import expit

from simest.core.array_types import Flags
from simest.estimation.derived import parameter_indices
from simest.estimation.joint.between import Between, Hyperparameter, Site
from simest.estimation.joint.shares import Share
from simest.estimation.joint.ties import Tie
from simest.estimation.result import Estimate, Fit, Solution
from simest.estimation.uncertainty.allowances import variance_at_a_larger_sigma
from simest.estimation.uncertainty.intervals import Z_95, Estimates, interval

_INVERSES = {"identity": np.asarray, "log": np.exp, "logit": expit}


def with_shared_intervals(
    ties: Sequence[Tie], fits: dict[str, Fit], sites: Mapping[str, Site]
) -> dict[str, Fit]:
    """Changes the fits, so that a parameter that is shared exactly has one interval.

    It is that of the population which knows most, with the others' allowance for a low σ added.
    """
    for tie in (tie for tie in ties if tie.share.how == "exact"):
        knows = {}
        for name in tie.indices:
            at = [it for it in ties if name in it.indices].index(tie)
            knows[name] = sites[name].gaussian.curvature[at, at]
        leader = max(knows, key=knows.__getitem__)
        if (found := _reported(fits[leader], tie.indices[leader])) is None:
            continue
        added = sum(_allowance(fits[it], at) for it, at in tie.indices.items() if it != leader)
        reach = np.hypot(np.subtract([found.lower, found.upper], found.estimate), Z_95 * added**0.5)
        problem, index = _solution(fits[leader]).problem, tie.indices[leader]
        ends = np.clip(found.estimate + reach * [-1, 1], problem.least[index], problem.high[index])
        for name, index in tie.indices.items():
            fit = fits[name]
            for table, cells in zip((fit.single, fit.annual), _cells(fit, index), strict=True):
                for array, value in zip(table[1:], (found.se, *ends, found.at_bound), strict=True):
                    array[cells] = value
    return fits


def shared_estimates(
    between: Between,
    fits: Mapping[str, Fit],
    sites: Mapping[str, Site],
    hyperparameters: Mapping[Share, Hyperparameter],
) -> dict[str, Estimate]:
    found = {}
    for tie, value, se in zip(
        between.ties, *between.common_values(sites, hyperparameters), strict=True
    ):
        if tie.share.how == "exact":
            rows = (_reported(fits[name], index) for name, index in tie.indices.items())
            # A rate with a random effect or a slope has a level that no year reports.
            lower, upper = interval(value, se, "logit" if 0 < value < 1 else "identity")
            level = Estimate(value, se, lower, upper, False)
            found[tie.name] = next(filter(None, rows), level)
            continue
        found[tie.share.hyperparameter] = Estimate(*hyperparameters[tie.share], False)
        steps = se * np.array([0, 1e-4, -Z_95, Z_95])
        centre, ahead, lower, upper = _INVERSES[tie.link](value + steps)
        found[tie.label] = Estimate(centre, (ahead - centre) / 1e-4, lower, upper, False)
    return {name: Estimate._make([*map(float, it[:4]), it.at_bound]) for name, it in found.items()}


def _solution(fit: Fit) -> Solution:
    assert fit.solution is not None
    return fit.solution


def _cells(fit: Fit, index: int) -> tuple[Flags, Flags]:
    """The single and the yearly quantities that are simply that parameter."""
    problem, optimum, _ = _solution(fit)
    estimates = np.append(fit.single.estimate, fit.annual.estimate)
    is_same = np.isclose(estimates, optimum.values[index], 1e-12, 1e-4 * _flat(fit).at_bound)
    cells = (parameter_indices(problem) == index) & is_same
    single, annual = np.split(cells, [len(fit.parameters)])
    for name in set(problem.cycle.rates) & set(fit.series):
        annual.reshape(fit.annual.se.shape)[fit.series.index(name)] &= ~problem.rate(name).shifted
    return single, annual.reshape(fit.annual.se.shape)


def _flat(fit: Fit) -> Estimates:
    return Estimates._make(map(np.append, fit.single, fit.annual))


def _reported(fit: Fit, index: int) -> Estimate | None:
    if not (cells := np.append(*_cells(fit, index))).any():
        return None
    return Estimate(*(part[cells.argmax()].item() for part in _flat(fit)))


def _allowance(fit: Fit, index: int) -> float:
    problem, optimum, uncertainty = _solution(fit)
    cells = np.append(*_cells(fit, index))
    is_first = cells & (cells.cumsum() == 1)
    slopes = np.outer(np.append(problem.free, problem.random) == index, is_first * 1.0)
    return float(variance_at_a_larger_sigma(problem, optimum, uncertainty, slopes) @ is_first)
