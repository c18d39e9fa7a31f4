"""What a truth's catalogue is like on average, as the predictors of its published figures.

None of them names a cause. So two truths that give the same catalogues get the same synthetic
likelihood, whatever their causes.
"""

from functools import partial

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.dynamics import transitions
from simest.record.prior import Prior

#: The calving intervals that are predictors, and how long before the window one may start.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL, _LEAD = 3, 8, 4
#: A record's prior is over the right whale's rates.
_STAGES = tuple(RIGHT_WHALE.stages)
_SERIES = (*RIGHT_WHALE.life_cycle_rates, "p_adult", *_STAGES, "parous")


def predictors(prior: Prior, deviates: Floats) -> Floats:
    """truth × predictor: its usual rates, and its expected counts and calving intervals."""
    expected, start = prior.truths(deviates).expected(), int(prior.window.argmax())
    first, pairs = max(start - _LEAD, 0), expected["calving"] * expected["p_adult"]
    new_cows, intervals = _sightings(expected, first)
    totals = [np.cumsum(counts, axis=1)[:, ::-3] for counts in (pairs, new_cows)]
    counts = np.hstack([pairs[:, first:], new_cows[:, start:], *totals])
    usual = np.tanh(deviates[:, prior.blocks["usual"]] / 1.25)  # near to the rank in its range
    return np.hstack([usual, np.log(counts + 0.5), np.sqrt(intervals + 0.002)])


def _sightings(expected: dict[str, Floats], first: int) -> tuple[Floats, Floats]:
    """truth × year: cows new to the catalogue. And the m-array's probabilities, from `first` on."""
    # The truths run along the last axis, so that the compiled loop takes several at once.
    yearly = {name: expected[name].T.copy() for name in _SERIES}
    mature = np.stack([yearly[stage] for stage in _STAGES], axis=-1)
    recruits = sum(yearly[stage] for stage in _STAGES) - yearly["parous"]
    steps, p_adult = (
        np.moveaxis(transitions(yearly, RIGHT_WHALE), (-2, -1), (0, 1)),
        yearly["p_adult"],
    )
    mothers, n_years = _STAGES.index("calving"), len(p_adult)
    follow = partial(_first_sightings, steps, p_adult, mothers, _STAGES.index("receptive"))

    recruits[0] = 0  # they are already among the first year's females
    new_cows = follow(mature[0].T.copy(), recruits, 0, n_years)
    intervals = np.zeros((n_years - first, _LONGEST_INTERVAL, p_adult.shape[1]))
    for seen, row in enumerate(intervals, first):
        start, stop = seen + 1, min(seen + 1 + _LONGEST_INTERVAL, n_years)
        row[: stop - start] = follow(steps[mothers, :, seen].copy(), recruits[:0], start, stop)
    return new_cows.T, intervals[:, _SHORTEST_INTERVAL - 1 :].reshape(-1, p_adult.shape[1]).T


@compiled
def _first_sightings(
    steps: Floats,
    p_adult: Floats,
    mothers: int,
    recruit_stage: int,
    unseen: Floats,
    recruits: Floats,
    start: int,
    stop: int,
) -> Floats:
    """year × truth, from `start`, of the `unseen` females and of the `recruits`, unless empty."""
    n_stages, n_truths = unseen.shape
    seen = np.empty((stop - start, n_truths))
    for year in range(start, stop):
        for truth in range(n_truths):
            seen[year - start, truth] = unseen[mothers, truth] * p_adult[year, truth]
            unseen[mothers, truth] -= seen[year - start, truth]
            if len(recruits):
                unseen[recruit_stage, truth] += recruits[year, truth]
        following = np.zeros_like(unseen)
        for origin in range(n_stages):
            for stage in range(n_stages):
                for truth in range(n_truths):
                    chance = steps[origin, stage, year, truth]
                    following[stage, truth] += unseen[origin, truth] * chance
        unseen = following
    return seen
