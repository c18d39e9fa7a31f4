"""The stages of a female's life, the probabilities of moving between them, and expected numbers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.rates import Rates
from operating_models.settings import Departures
from simest.core.array_types import Floats

#: ABSENT is unborn or dead, and a RECRUIT is receptive for the first time. An immature female of
#: age a is in stage CALF + a. population.py compiles these numbers in.
ABSENT, CALVING, RECEPTIVE, RECRUIT, RESTING, CALF = range(6)


class DensityDependence(NamedTuple):
    """The probability of ending a rest falls by strength × (N/K)^exponent."""

    strength: float = 0.0
    #: K, in females.
    capacity: float = 1.0
    exponent: float = 1.0


def maturing(rates: Rates) -> Floats:
    """The probability, at each age, that a surviving immature female is receptive next year."""
    youngest, oldest = rates.maturity_ages
    ages = np.arange(oldest + 1)
    probability = 0.5 + 0.5 * np.tanh((ages - rates.maturity_age) / (2 * rates.maturity_spread))
    probability[:youngest] = 0
    probability[oldest] = 1
    return probability


def first_year_females(rates: Rates) -> Floats:
    """Expected numbers by stage: each older cohort was born to a population smaller by r*."""
    calving, receptive, resting = rates.initial
    matures = maturing(rates)
    discount = np.exp(-rates.r_star)
    staying = discount * rates.survival[0] * (1 - matures)
    staying[0] = discount * rates.calf_survival
    immature = rates.female_fraction * calving * np.cumprod(np.append(1, staying[:-1]))
    recruits = min(discount * rates.survival[0] * (matures @ immature), receptive)
    return np.concatenate([[0, calving, receptive - recruits, recruits, resting], immature])


def fates(rates: Rates) -> tuple[NDArray[np.uint8], Floats]:
    """The four fates open to each stage, and their probabilities by year, stage and fate.

    The fates are to die, to be receptive, to calve, and to wait (resting, or still immature).
    """
    matures = maturing(rates)
    n_stages = CALF + len(matures)
    stages = np.empty((n_stages, 4), dtype=np.uint8)
    stages[:] = ABSENT, RECEPTIVE, CALVING, RESTING
    stages[CALF:, 1] = RECRUIT
    stages[CALF:-1, 3] = np.arange(CALF + 1, n_stages)
    stages[-1, 3] = RECRUIT

    survives = np.repeat(rates.survival[:, None], n_stages, axis=1)
    survives[:, CALF] = rates.calf_survival
    receptive, calves = np.zeros((2, *survives.shape))
    receptive[:, CALVING] = rates.alpha
    receptive[:, RECEPTIVE] = receptive[:, RECRUIT] = rates.delta
    receptive[:, RESTING] = 1 - rates.beta
    receptive[:, CALF:] = matures
    calves[:, RECEPTIVE] = calves[:, RECRUIT] = np.maximum(1 - rates.gamma - rates.delta, 0)
    waits = 1 - receptive - calves
    probabilities = (1 - survives, survives * receptive, survives * calves, survives * waits)
    return stages, np.stack(probabilities, axis=-1)


def expected_females(rates: Rates, density_dependence: DensityDependence) -> Floats:
    """Expected numbers by year and stage, if all females are alike."""
    stages, probabilities = fates(rates)
    numbers = np.zeros((len(rates.years), len(stages)))
    with np.errstate(over="ignore", invalid="ignore"):  # absurd sizes are for the caller to refuse
        numbers[0] = first_year_females(rates)
        for year in range(len(numbers) - 1):
            flows = numbers[year, :, None] * probabilities[year]
            if density_dependence.strength:
                density = (
                    numbers[year].sum() / density_dependence.capacity
                ) ** density_dependence.exponent
                held_back = flows[RESTING, 1] * min(density_dependence.strength * density, 1)
                flows[RESTING] += 0, -held_back, 0, held_back
            following = np.bincount(stages.ravel(), flows.ravel(), len(stages))
            following[ABSENT], following[CALF] = 0, rates.female_fraction * following[CALVING]
            numbers[year + 1] = following
    return numbers


def overall_alpha(rates: Rates, departures: Departures) -> Floats:
    """α, counting the mothers who are receptive early because they lost a calf."""
    hastened = (1 - rates.calf_survival) * departures.receptive_after_loss
    return rates.alpha + (1 - rates.alpha) * hastened


def fit_density_dependence(rates: Rates, departures: Departures) -> DensityDependence:
    """The strength at which, on the first year's rates, growth stops at the carrying capacity."""
    if departures.carrying_capacity is None:
        return DensityDependence()
    rates = replace(rates, alpha=overall_alpha(rates, departures))
    if _growth(rates, 0) <= 1 or _growth(rates, 1) >= 1:
        raise ValueError(
            "the first year's rates must give a population that grows, "
            "and that would decline if females never ended a rest"
        )
    weak, strong = 0.0, 1.0
    for _ in range(40):
        middle = (weak + strong) / 2
        weak, strong = (middle, strong) if _growth(rates, middle) > 1 else (weak, middle)
    females = departures.carrying_capacity * rates.female_fraction
    return DensityDependence(strong, females, departures.density_exponent)


def _growth(rates: Rates, strength: float) -> float:
    """With that share of females held back from ending a rest."""
    return steady_growth(replace(rates, beta=1 - (1 - rates.beta) * (1 - strength)), 0)


def steady_growth(rates: Rates, year: int) -> float:
    """The long-run yearly multiplier of a population that kept the rates at this position."""
    stages, probabilities = fates(rates)
    moves = np.zeros((len(stages), len(stages)))
    np.add.at(moves, (np.arange(len(stages))[:, None], stages), probabilities[year])
    moves[:, CALF] = rates.female_fraction * moves[:, CALVING]
    return float(np.abs(np.linalg.eigvals(moves[CALVING:, CALVING:])).max())
