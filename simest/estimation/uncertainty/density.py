"""The intervals of `crowding`, of the carrying capacity K, and of depletion.

The data see crowding, which goes as 1 / K^z. So the intervals are symmetric in that, and where one
reaches 0, K has no upper limit.
"""

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.capacity import capacity, fullness, usual_rates
from simest.estimation.differences import neighbours
from simest.estimation.model.density import REFERENCE_WHALES
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import Optimum
from simest.estimation.uncertainty.allowances import variance_at_a_larger_sigma
from simest.estimation.uncertainty.covariance import Uncertainty
from simest.estimation.uncertainty.intervals import Estimates

NAMES = "crowding", "carrying_capacity", "depletion"


def set_density_intervals(
    problem: Problem, optimum: Optimum, uncertainty: Uncertainty, found: Estimates
) -> None:
    """Changes `found`."""
    model, release = problem.model, uncertainty.release
    assert model.density_dependence is not None
    exponent = model.density_dependence.exponent
    indices = np.concatenate([problem.free, problem.random])
    estimates, slopes = _linear(problem, optimum.values, indices)
    females = model.female_fraction * problem.yearly(optimum.values[None])["total"][0, -1]
    # A flat direction counts too, at the least variance that it can have.
    variance = ((uncertainty.covariance_root[:, indices] @ slopes) ** 2).sum(axis=0)
    variance += variance_at_a_larger_sigma(problem, optimum, uncertainty, slopes, _linear)
    # The population itself strays from its expected size, by about a Poisson count's error.
    variance[2] += np.nan_to_num(exponent * estimates[2]) ** 2 / max(females, 1.0)
    reach = release.reach(release.moves[:, indices] @ slopes, np.sqrt(variance))
    crowding, full, depleted = np.maximum(estimates + reach * [[-1], [1]], 0.0).T

    at = [problem.single_names.index(name) for name in NAMES]
    ends = crowding, capacity(problem, full[::-1]), depleted ** (1 / exponent)
    found.lower[at], found.upper[at] = np.transpose(ends)
    index = problem.index("crowding")
    if uncertainty.at_bound[index] and optimum.values[index] < problem.scale[index]:
        found.estimate[at] = np.where(np.isnan(estimates), np.nan, [0.0, np.inf, 0.0])
        found.lower[at[0]], found.upper[at[1]], found.lower[at[2]] = found.estimate[at]
        found.se[at], found.at_bound[at] = np.nan, True


def _linear(problem: Problem, values: Floats, indices: Indices) -> tuple[Floats, Floats]:
    """crowding, (10,000 / K)^z and depletion^z; and their slopes, as index × quantity."""
    assert problem.model.density_dependence is not None
    exponent, steps = (
        problem.model.density_dependence.exponent,
        problem.steps(values, indices, 1e-6),
    )
    points = neighbours(values, indices, steps)
    full = fullness(problem, points, usual_rates(problem, points))
    latest = problem.yearly(points)["total"][:, -1] / REFERENCE_WHALES
    table = np.column_stack([points[:, problem.index("crowding")], full, full * latest**exponent])
    return table[0], np.nan_to_num((table[1:] - table[0]) / steps[:, None])
