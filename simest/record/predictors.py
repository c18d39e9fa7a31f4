"""What a truth's catalogue is like on average, as the predictors of its published figures.

None of them names a cause. So two truths that give the same catalogues get the same synthetic
likelihood, whatever their causes.
"""

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled
from simest.record.prior import Prior

#: The longest calving interval that is a predictor, and how long before the window one may start.
_LONGEST_INTERVAL, _LEAD = 8, 4


def predictors(prior: Prior, deviates: Floats) -> Floats:
    """truth × predictor: its usual rates, and its expected counts and calving intervals."""
    expected, start = prior.truths(deviates).expected(), int(prior.window.argmax())
    names = ("alpha", "beta", "gamma", "delta", "survival", "p_adult")
    stages = np.stack([expected[name] for name in ("calving", "receptive", "resting")], axis=-1)
    recruits = stages.sum(axis=-1) - expected["parous"]
    rates, first = np.stack([expected[name] for name in names], axis=-1), max(start - _LEAD, 0)
    pairs = expected["calving"] * expected["p_adult"]
    new_cows, intervals = _sightings(rates, stages[:, 0].copy(), recruits, first)
    totals = [np.cumsum(counts, axis=1)[:, ::-3] for counts in (pairs, new_cows)]
    counts = np.hstack([pairs[:, first:], new_cows[:, start:], *totals])
    usual = np.tanh(deviates[:, prior.blocks["usual"]] / 1.25)  # near to the rank in its range
    return np.hstack([usual, np.log(counts + 0.5), np.sqrt(intervals + 0.002)])


@compiled
def _sightings(
    rates: Floats, initial: Floats, recruits: Floats, first: int
) -> tuple[Floats, Floats]:
    """truth × year: cows new to the catalogue. And the m-array's probabilities, from `first` on."""
    n_truths, n_years = recruits.shape
    new_cows = np.zeros((n_truths, n_years))
    intervals = np.zeros((n_truths, n_years - first, _LONGEST_INTERVAL - 2))
    for truth in range(n_truths):
        own = rates[truth]
        calving, receptive, resting = initial[truth]
        for year in range(n_years):
            new_cows[truth, year] = calving * own[year, 5]
            receptive += recruits[truth, year] * (year > 0)
            calving, receptive, resting = _moved(
                own, year, calving * (1 - own[year, 5]), receptive, resting
            )
        for seen in range(first, n_years):
            calving, receptive, resting = 1.0, 0.0, 0.0
            for year in range(seen, min(seen + _LONGEST_INTERVAL, n_years - 1)):
                calving, receptive, resting = _moved(own, year, calving, receptive, resting)
                if year - seen >= 2:
                    intervals[truth, seen - first, year - seen - 2] = calving * own[year + 1, 5]
                calving *= 1 - own[year + 1, 5]
    return new_cows, intervals.reshape(n_truths, -1)


@compiled
def _moved(
    rates: Floats, year: int, calving: float, receptive: float, resting: float
) -> tuple[float, float, float]:
    alpha, beta, gamma = rates[year, 0], rates[year, 1], rates[year, 2]
    delta, survival = rates[year, 3], rates[year, 4]
    return (
        survival * max(1 - gamma - delta, 0.0) * receptive,
        survival * (alpha * calving + delta * receptive + (1 - beta) * resting),
        survival * ((1 - alpha) * calving + gamma * receptive + beta * resting),
    )
