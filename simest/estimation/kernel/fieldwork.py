"""The likelihood of pregnancy tests, strandings and second flights, without constants."""

import math

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.arrays import (
    DETECTION,
    POSITIVE,
    RECEPTIVE,
    REPORTING_RATE,
    RESTING,
    SEEN_ONCE,
    SEEN_TWICE,
    SENSITIVITY,
    SPECIFICITY,
    STRANDINGS,
    SURVIVAL,
    TESTED,
)
from simest.estimation.kernel.lanes import Lanes, first, log, spread
from simest.estimation.kernel.projection import Population, older_females, older_females_reverse
from simest.estimation.kernel.tables import zeros


@step
def _binomial(successes: float, failures: float, chance: Lanes) -> tuple[float, Lanes]:
    term, d_chance = 0.0, spread(0.0)
    if successes > 0:
        term -= successes * log(chance)
        d_chance -= successes / chance
    if failures > 0:
        term -= failures * log(1.0 - chance)
        d_chance += failures / (1.0 - chance)
    return term, d_chance


@step
def pregnancy_tests(population: Population, d: Population, fieldwork: Floats) -> float:
    """Of the mature females without a calf, the receptive ones are pregnant."""
    total = 0.0
    for year in range(fieldwork.shape[1]):
        tested, positive = fieldwork[TESTED, year], fieldwork[POSITIVE, year]
        if tested == 0:
            continue
        false_positive = 1 - fieldwork[SPECIFICITY, year]
        contrast = fieldwork[SENSITIVITY, year] - false_positive
        without_calf = population.numbers[year, RECEPTIVE] + population.numbers[year, RESTING]
        pregnant = population.numbers[year, RECEPTIVE] / without_calf
        term, d_chance = _binomial(
            positive, tested - positive, false_positive + contrast * pregnant
        )
        total += term
        d.numbers[year, RECEPTIVE] += d_chance * contrast * (1.0 - pregnant) / without_calf
        d.numbers[year, RESTING] -= d_chance * contrast * pregnant / without_calf
    return total


@step
def second_flights(population: Population, d: Population, fieldwork: Floats) -> float:
    """Of the pairs seen at all, a share p / (2 − p) is seen on both flights."""
    total = 0.0
    for year in range(fieldwork.shape[1]):
        once, twice = fieldwork[SEEN_ONCE, year], fieldwork[SEEN_TWICE, year]
        if once + twice > 0:
            detection = population.rates[DETECTION, year]
            term, d_chance = _binomial(twice, once, detection / (2.0 - detection))
            total += term
            d.rates[DETECTION, year] += 2.0 * d_chance / ((2.0 - detection) * (2.0 - detection))
    return total


@step
def strandings(population: Population, d: Population, fieldwork: Floats) -> float:
    """A Poisson count, in proportion to the deaths since the season before.

    The reporting rate is NaN when there are no counts at all.
    """
    n_years = fieldwork.shape[1]
    if math.isnan(first(population.values[REPORTING_RATE])):
        return 0.0
    total, reporting = 0.0, population.values[REPORTING_RATE]
    older, d_older = older_females(population), zeros(population.scratch, n_years)
    for year in range(1, n_years):
        if math.isnan(fieldwork[STRANDINGS, year]):
            continue
        dies = 1.0 - population.rates[SURVIVAL, year - 1]
        expected, d_expected = reporting * older[year - 1] * dies, spread(1.0)
        total += first(expected)
        count = fieldwork[STRANDINGS, year]
        if count > 0:
            total -= count * log(expected)
            d_expected -= count / expected
        d.values[REPORTING_RATE] += d_expected * older[year - 1] * dies
        d.rates[SURVIVAL, year - 1] -= d_expected * reporting * older[year - 1]
        d_older[year - 1] = d_expected * reporting * dies
    older_females_reverse(population, older, d_older, d)
    return total
