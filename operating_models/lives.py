"""The compiled loop that carries every living female from one year to the next.

Random numbers are used in order of time, so a longer span leaves the earlier years alone.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from operating_models.life_cycle import ABSENT, CALF, CALVING, RECEPTIVE, RESTING, Crowding
from operating_models.rates import Rates
from simest.core.array_types import Floats, Integers
from simest.core.jit import compiled


class Lives(NamedTuple):
    """What the loop writes. Females are numbered in order of birth, after the founders."""

    #: By year and female.
    stages: NDArray[np.uint8]
    #: -1 for a female whose mother is unknown.
    mother: Integers
    #: Females by year and stage.
    census: NDArray[np.int64]
    #: The chance of resting on, averaged over each year's resting females.
    beta: Floats
    #: By calving, in order of time: the mother, and her daughter or -1 for a son.
    mothers: Integers
    daughters: Integers

    @classmethod
    def begin(cls, founders: NDArray[np.int64], rates: Rates, room: int) -> Self:
        """Room for so many females, holding only the first year's numbers in each stage."""
        n_years, n_stages = len(rates.years), len(founders)
        stages = np.zeros((n_years, room), dtype=np.uint8)
        stages[0, : founders.sum()] = np.arange(n_stages).repeat(founders)
        # Enough for the calvings that so many daughters need, sons included.
        n_calvings = int(room * min(1 + 1 / rates.female_fraction, n_years))
        return cls(
            stages=stages,
            mother=np.full(room, -1, dtype=np.int32),
            census=np.zeros((n_years, n_stages), dtype=np.int64),
            beta=rates.beta.copy(),
            mothers=np.empty(n_calvings, dtype=np.int32),
            daughters=np.empty(n_calvings, dtype=np.int32),
        )


class Biology(NamedTuple):
    #: The stage that each fate leads to, and the cumulative chances of the fates in each year.
    next_stage: NDArray[np.uint8]
    thresholds: Floats
    female_fraction: float
    calf_survival: float
    receptive_after_loss: float
    #: By calving, random numbers for a son's death and for the mother's response to a loss.
    loss_luck: Floats
    crowding: Crowding
    #: Each female's lasting multiple of the odds of resting on. Empty if all are alike.
    rest_odds: Floats


@compiled
def live(n_founders: int, biology: Biology, lives: Lives, rng: np.random.Generator) -> int:
    """Fill in `lives`, and return the number of females, or -1 if there is no room for them."""
    n_years, room = lives.stages.shape
    n_females = n_living = n_founders
    living = np.empty(room, dtype=np.uint32)
    for female in range(n_founders):
        living[female] = female
    end = 0
    for year in range(n_years):
        stages, start = lives.stages[year], end
        if start + n_living > len(lives.mothers):
            return -1
        end += _take_census(living[:n_living], stages, lives.census[year], lives.mothers[start:])
        if n_females + end - start > room:
            return -1
        for calving in range(start, end):
            lives.daughters[calving] = -1
            if rng.random() < biology.female_fraction:
                lives.daughters[calving] = living[n_living] = n_females
                stages[n_females] = CALF
                lives.mother[n_females] = lives.mothers[calving]
                lives.census[year, CALF] += 1
                n_females += 1
                n_living += 1
        beta = _crowded(lives.beta[year], n_living, biology.crowding)
        lives.beta[year] = _mean_beta(beta, living[:n_living], stages, biology.rest_odds)
        if year + 1 < n_years:
            following = lives.stages[year + 1]
            n_living = _move_on(living[:n_living], stages, following, biology, year, beta, rng)
            if biology.receptive_after_loss > 0:
                _hasten_bereaved(lives, start, end, following, biology)
    return n_females


@compiled
def _take_census(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    census: NDArray[np.int64],
    mothers: Integers,
) -> int:
    """Count the living by stage, list those with a calf, and return how many those are."""
    n_pairs = 0
    for female in living:
        stage = stages[female]
        census[stage] += 1
        mothers[n_pairs] = female  # kept only if she calves: faster than a branch
        n_pairs += stage == CALVING
    return n_pairs


@compiled
def _crowded(beta: float, n_living: int, crowding: Crowding) -> float:
    held_back = crowding.strength * (n_living / crowding.capacity) ** crowding.exponent
    return beta + (1 - beta) * min(held_back, 1.0)


@compiled
def _own_beta(beta: float, odds: float) -> float:
    return beta * odds / (1 - beta + beta * odds)


@compiled
def _mean_beta(
    beta: float, living: NDArray[np.uint32], stages: NDArray[np.uint8], rest_odds: Floats
) -> float:
    total, n_resting = 0.0, 0
    if len(rest_odds):
        for female in living:
            if stages[female] == RESTING:
                total += _own_beta(beta, rest_odds[female])
                n_resting += 1
    return total / n_resting if n_resting else beta


@compiled
def _move_on(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    following: NDArray[np.uint8],
    biology: Biology,
    year: int,
    beta: float,
    rng: np.random.Generator,
) -> int:
    """Give each female her fate, move the survivors to the front, and return their number."""
    thresholds, next_stage, rest_odds = (
        biology.thresholds[year],
        biology.next_stage,
        biology.rest_odds,
    )
    survival = 1 - thresholds[RESTING, 0]
    thresholds[RESTING, 1:3] = 1 - survival * beta
    n_survivors = 0
    for female in living:
        stage = stages[female]
        if len(rest_odds) and stage == RESTING:
            thresholds[RESTING, 1:3] = 1 - survival * _own_beta(beta, rest_odds[female])
        luck = rng.random()
        fate = 0
        for passed in range(3):
            fate += luck >= thresholds[stage, passed]
        following[female] = next_stage[stage, fate]
        living[n_survivors] = female
        n_survivors += fate > 0
    return n_survivors


@compiled
def _hasten_bereaved(
    lives: Lives, start: int, end: int, following: NDArray[np.uint8], biology: Biology
) -> None:
    """Let mothers whose calf has died skip their rest. Sons die as often as daughters."""
    for calving in range(start, end):
        mother, daughter = lives.mothers[calving], lives.daughters[calving]
        if daughter >= 0:
            lost = following[daughter] == ABSENT
        else:
            lost = biology.loss_luck[calving, 0] >= biology.calf_survival
        hastened = biology.loss_luck[calving, 1] < biology.receptive_after_loss
        if lost and hastened and following[mother] == RESTING:
            following[mother] = RECEPTIVE
