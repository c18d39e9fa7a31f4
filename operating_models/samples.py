"""Data gathered beside the photographs: pregnancy tests and strandings."""

import numpy as np

from operating_models.life_cycle import CALF, RECEPTIVE, RECRUIT, RESTING
from operating_models.model import OperatingModel
from operating_models.population import Population
from operating_models.seeds import Streams
from simest.core.array_types import Floats
from simest.core.jit import compiled


def sample_pregnancies(
    model: OperatingModel, population: Population, streams: Streams
) -> tuple[Floats, Floats]:
    """The numbers that would be tested, and test positive, in each year if it were flown."""
    tests, sample_size = model.survey.pregnancy_tests, model.plan.schedule.sample_size
    pregnant = population.census[:, RECEPTIVE] + population.census[:, RECRUIT]
    candidates = pregnant + population.census[:, RESTING]
    tested = np.minimum(sample_size, candidates)
    positive = np.zeros(len(tested))
    for year in np.flatnonzero(tested).tolist():
        # A stream for each year: a larger sample holds the smaller, whatever other years do.
        luck = streams.generator("pregnancy tests", year).random((tested[year], 2))
        positive[year] = _count_positive(
            luck, pregnant[year], candidates[year], tests.sensitivity, tests.specificity
        )
    return tested.astype(float), positive


@compiled
def _count_positive(
    luck: Floats, pregnant: int, candidates: int, sensitivity: float, specificity: float
) -> int:
    """Test females one after another, none of them twice."""
    positive = 0
    for sample in range(len(luck)):
        if luck[sample, 0] * (candidates - sample) < pregnant:
            pregnant -= 1
            positive += int(luck[sample, 1] < sensitivity)
        else:
            positive += int(luck[sample, 1] >= specificity)
    return positive


def count_strandings(model: OperatingModel, population: Population, streams: Streams) -> Floats:
    """Females aged 1 or more found dead since the season before; NaN where nobody looked."""
    rate = model.plan.schedule.reporting_rate
    if not rate.any():
        return np.full(len(rate), np.nan)
    dead = np.flatnonzero(population.last_alive < len(rate) - 1)
    dead = dead[population.stages[population.last_alive[dead], dead] != CALF]
    year = population.last_alive[dead] + 1
    found = streams.generator("strandings").random(len(population))[dead] < rate[year]
    return np.where(rate > 0, np.bincount(year[found], minlength=len(rate)), np.nan)
