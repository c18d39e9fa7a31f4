"""The compiled loop that carries every living female from one year to the next.

Random numbers are used in order of time, so a longer span leaves the earlier years alone.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import Floats
from operating_models.compiling import compiled
from operating_models.life_cycle import ABSENT, CALF, CALVING, RECEPTIVE, RESTING, Crowding

Integers = NDArray[np.int32]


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

    @classmethod
    def empty(cls, beta: Floats, n_stages: int, room: int) -> Self:
        stages = np.zeros((len(beta), room), dtype=np.uint8)
        census = np.zeros((len(beta), n_stages), dtype=np.int64)
        return cls(stages, np.full(room, -1, dtype=np.int32), census, beta.copy())


class Biology(NamedTuple):
    #: The stage that each fate leads to, and the cumulative chances of the fates in each year.
    next_stage: NDArray[np.uint8]
    thresholds: Floats
    female_fraction: float
    calf_survival: float
    receptive_after_loss: float
    crowding: Crowding
    #: Each female's lasting multiple of the odds of resting on. Empty if all are alike.
    rest_odds: Floats


@compiled
def live(
    founders: NDArray[np.uint8], biology: Biology, lives: Lives, rng: np.random.Generator
) -> tuple[int, Integers, Integers]:
    """Fill in `lives`.

    Returns the number of females (-1 if there was no room for them) and, for every calving in
    order of time, the mother and her daughter (-1 for a son).
    """
    n_years, room = lives.stages.shape
    n_females = n_living = len(founders)
    lives.stages[0, :n_females] = founders
    living = np.arange(room).astype(np.uint32)
    # A female calves at most every second year. Pages that are never written cost nothing.
    mothers = np.empty(room * (n_years // 2 + 1), dtype=np.int32)
    daughters = np.empty_like(mothers)
    n_calvings = 0
    for year in range(n_years):
        stages = lives.stages[year]
        n_pairs = _take_census(living[:n_living], stages, lives.census[year], mothers[n_calvings:])
        if n_females + n_pairs >= room:
            return -1, mothers[:0], daughters[:0]
        pairs = slice(n_calvings, n_calvings + n_pairs)
        n_calvings += n_pairs
        for pair in range(pairs.start, pairs.stop):
            daughters[pair] = -1
            if rng.random() < biology.female_fraction:
                daughters[pair] = living[n_living] = n_females
                stages[n_females] = CALF
                lives.mother[n_females] = mothers[pair]
                lives.census[year, CALF] += 1
                n_females += 1
                n_living += 1
        beta = _crowded(lives.beta[year], n_living, biology.crowding)
        lives.beta[year] = _mean_beta(beta, living[:n_living], stages, biology.rest_odds)
        if year + 1 < n_years:
            following = lives.stages[year + 1]
            n_living = _move_on(living[:n_living], stages, following, biology, year, beta, rng)
            if biology.receptive_after_loss > 0:
                _hasten_bereaved(mothers[pairs], daughters[pairs], following, biology, rng)
    return n_females, mothers[:n_calvings].copy(), daughters[:n_calvings].copy()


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
    return beta * odds / (1 + beta * (odds - 1))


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
    mothers: Integers,
    daughters: Integers,
    following: NDArray[np.uint8],
    biology: Biology,
    rng: np.random.Generator,
) -> None:
    """Let mothers whose calf has died skip their rest. Sons die as often as daughters."""
    for pair, mother in enumerate(mothers):
        if daughters[pair] >= 0:
            lost = following[daughters[pair]] == ABSENT
        else:
            lost = rng.random() >= biology.calf_survival
        if lost and following[mother] == RESTING and rng.random() < biology.receptive_after_loss:
            following[mother] = RECEPTIVE
