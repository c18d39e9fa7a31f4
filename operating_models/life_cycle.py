"""The stages of a female's life, the probabilities of moving between them, and expected numbers."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from operating_models.rates import Rates
from operating_models.settings import Departures
from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE, STAGES

#: The stages as a population numbers them. ABSENT is unborn or dead. The table's stages follow,
#: and a RECRUIT, in her first year of maturity, comes straight after the stage that she belongs to.
#: An immature female of age a is in stage CALF + a.
#: The compile cache does not see the table, so compiled code is given all but ABSENT as arguments.
ABSENT = 0
MATURE = [1 + at + (at > LIFE_CYCLE.recruits) for at in range(len(STAGES))]
MOTHER, READY = MATURE[LIFE_CYCLE.mothers], MATURE[LIFE_CYCLE.recruits]
RECRUIT, CALF = READY + 1, len(STAGES) + 2
#: Those in which β acts.
AT_REST = [MATURE[at] for at in LIFE_CYCLE.stages_moved_by("beta")]

#: Where each fate leads. Their order fixes what becomes of a random number.
FATES = (ABSENT, READY, *(stage for stage in MATURE if stage != READY))


class DensityDependence(NamedTuple):
    """The probability of ending a rest falls by strength × (N/K)^exponent."""

    strength: float = 0.0
    #: K, in females.
    capacity: float = 1.0
    exponent: float = 1.0


def maturing(rates: Rates) -> Floats:
    """The probability, at each age, that a surviving immature female is mature next year."""
    youngest, oldest = rates.maturity_ages
    ages = np.arange(oldest + 1)
    probability = 0.5 + 0.5 * np.tanh((ages - rates.maturity_age) / (2 * rates.maturity_spread))
    probability[:youngest] = 0
    probability[oldest] = 1
    return probability


def first_year_females(rates: Rates) -> Floats:
    """Expected numbers by stage: each older cohort was born to a population smaller by r*."""
    numbers = np.zeros(CALF)
    numbers[MATURE] = rates.initial
    matures = maturing(rates)
    discount = np.exp(-rates.r_star)
    staying = discount * rates.survival[0] * (1 - matures)
    staying[0] = discount * rates.calf_survival
    immature = rates.female_fraction * numbers[MOTHER] * np.cumprod(np.append(1, staying[:-1]))
    numbers[RECRUIT] = min(discount * rates.survival[0] * (matures @ immature), numbers[READY])
    numbers[READY] -= numbers[RECRUIT]
    return np.concatenate([numbers, immature])


def by_name(census: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """From numbers as ... × stage, those in each of the table's stages, recruits included."""
    numbers = {name: census[..., stage] for name, stage in zip(STAGES, MATURE, strict=True)}
    return numbers | {LIFE_CYCLE.recruit_stage: census[..., READY] + census[..., RECRUIT]}


def fates(rates: Rates) -> tuple[NDArray[np.uint8], Floats]:
    """Where each stage's fates lead, and their probabilities by year, stage and fate.

    The first fate is to die. An immature female matures by the second, and waits by the last.
    """
    matures = maturing(rates)
    n_stages = CALF + len(matures)
    stages = np.empty((n_stages, len(FATES)), dtype=np.uint8)
    stages[:] = FATES
    stages[CALF:, 1] = RECRUIT
    stages[CALF:-1, -1] = np.arange(CALF + 1, n_stages)
    stages[-1, -1] = RECRUIT

    chances = np.zeros((*stages.shape, len(rates.years)))
    for origin, destination, probability in LIFE_CYCLE.moves:
        chances[MATURE[origin], FATES.index(MATURE[destination])] = probability.at(vars(rates))
    chances[RECRUIT] = chances[READY]
    chances[CALF:, 1], chances[CALF:, -1] = matures[:, None], 1 - matures[:, None]
    survives = np.repeat(rates.survival[None], n_stages, axis=0)
    survives[CALF] = rates.calf_survival
    chances = survives[:, None] * np.maximum(chances, 0)
    chances[:, 0] = 1 - survives
    return stages, np.ascontiguousarray(chances.transpose(2, 0, 1))


def slopes_in_beta(rates: Rates) -> Floats:
    """Of the fates' probabilities, which are linear in any one rate."""
    never, always = (replace(rates, beta=np.full_like(rates.beta, beta)) for beta in (0, 1))
    return fates(always)[1] - fates(never)[1]


def expected_females(rates: Rates, density_dependence: DensityDependence) -> Floats:
    """Expected numbers by year and stage, if all females are alike."""
    stages, probabilities = fates(rates)
    strength, capacity, exponent = density_dependence
    slopes = slopes_in_beta(rates) if strength else None
    numbers = np.zeros((len(rates.years), len(stages)))
    with np.errstate(over="ignore", invalid="ignore"):  # absurd sizes are for the caller to refuse
        numbers[0] = first_year_females(rates)
        for year in range(len(numbers) - 1):
            if slopes is not None:
                held_back = min(strength * (numbers[year].sum() / capacity) ** exponent, 1)
                probabilities[year] += held_back * (1 - rates.beta[year]) * slopes[year]
            flows = numbers[year, :, None] * probabilities[year]
            following = np.bincount(stages.ravel(), flows.ravel(), len(stages))
            following[ABSENT], following[CALF] = 0, rates.female_fraction * following[MOTHER]
            numbers[year + 1] = following
    return numbers


def overall_alpha(rates: Rates, departures: Departures) -> Floats:
    """α, counting the mothers who skip their rest because they lost a calf."""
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
    moves[:, CALF] = rates.female_fraction * moves[:, MOTHER]
    return float(np.abs(np.linalg.eigvals(moves[ABSENT + 1 :, ABSENT + 1 :])).max())
