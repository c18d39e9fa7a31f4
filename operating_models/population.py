"""The individual females of one replicate, and below them the compiled loop that makes them.

Random numbers are used in order of time, so a longer span leaves the earlier years alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from operating_models.life_cycle import (
    ABSENT,
    AT_REST,
    CALF,
    FATES,
    MATURE,
    MOTHER,
    READY,
    RECRUIT,
    DensityDependence,
    fates,
    first_year_females,
    slopes_in_beta,
)
from operating_models.model import OperatingModel
from operating_models.rates import Rates
from operating_models.resolved import MAX_FEMALES
from operating_models.seeds import Streams
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError
from simest.core.jit import compiled
from simest.core.life_cycle import LIFE_CYCLE, STAGES

if TYPE_CHECKING:
    import pandas as pd


_STAGE_NAMES = (*STAGES, "calf", "immature")
#: For each stage up to the first after CALF, the position of its name.
_NAME_OF_STAGE = np.insert(np.arange(-1, len(_STAGE_NAMES)), RECRUIT, LIFE_CYCLE.recruits)


@dataclass(frozen=True, eq=False)
class Population:
    """Every female who lived during the span, numbered from 0. Stages are those of life_cycle."""

    years: NDArray[np.int64]
    #: By year and female.
    stages: NDArray[np.uint8]
    #: Females by year and stage.
    census: NDArray[np.int64]
    #: Each year's β as the whales met it, after density dependence and differences between them.
    beta: Floats
    #: By female. -1 where she was born before the first year.
    mother: Integers
    #: By female: the share of calves that are easier to catalogue than she is.
    plainness: Floats
    grey_blazed: Flags
    #: By female: whether, if catalogued as a calf, she can be recognised as an adult.
    keeps_markings: Flags
    #: By calving, in order of time: the mother, and her daughter or -1 for a son.
    mothers: Integers
    daughters: Integers

    def __len__(self) -> int:
        return len(self.mother)

    @cached_property
    def last_alive(self) -> NDArray[np.int64]:
        """By female, the position in `years` of her last year alive."""
        return len(self.years) - 1 - (self.stages[::-1] != ABSENT).argmax(axis=0)

    @cached_property
    def has_calved(self) -> Flags:
        """By year and female: whether she is alive and has had a calf, this year's included.

        Of the first year's mature females, all but the recruits are taken to have had one.
        """
        calved = self.stages == MOTHER
        calved[0] |= np.isin(self.stages[0], MATURE)
        for year in range(1, len(calved)):  # several times as fast as accumulating down columns
            calved[year] |= calved[year - 1]
        return calved & (self.stages != ABSENT)

    def life_histories(self) -> pd.DataFrame:
        """A row for each female, with her stage in a column for each year.

        `born` is missing for those already mature in the first year; `died` is the first year in
        which she is no longer alive.
        """
        import pandas as pd

        first_alive = (self.stages != ABSENT).argmax(axis=0)
        age = self.stages[first_alive, np.arange(len(self))].astype(np.int64) - CALF
        died = self.years[self.last_alive] + 1
        facts = {
            "born": pd.arrays.IntegerArray(self.years[first_alive] - age, age < 0),
            "mother": pd.arrays.IntegerArray(self.mother.astype(np.int64), self.mother < 0),
            "died": pd.arrays.IntegerArray(died, died > self.years[-1]),
            "grey_blazed": self.grey_blazed,
            "keeps_markings": self.keeps_markings,
        }
        stages = {
            year: pd.Categorical.from_codes(
                _NAME_OF_STAGE[np.minimum(row, CALF + 1)], pd.Index(_STAGE_NAMES)
            )
            for year, row in zip(self.years.tolist(), self.stages, strict=True)
        }
        return pd.DataFrame({**facts, **stages}).rename_axis("whale")


def simulate_population(model: OperatingModel, rates: Rates, streams: Streams) -> Population:
    expected = first_year_females(rates)
    expected[CALF] = 0  # the first year's calves are born to its mothers, like any others
    room = int(1.5 * max(model.resolved.n_females, min(expected.sum(), MAX_FEMALES))) + 200
    while (population := _try_population(model, rates, streams, expected, room)) is None:
        if room > MAX_FEMALES:
            raise InputError(
                f"replicate {streams.replicate} grew past the limit of {MAX_FEMALES:,} females; "
                "lower `scale`, `initial` or `last_year`"
            )
        room = min(2 * room, int(1.5 * MAX_FEMALES))
    return population


def _try_population(
    model: OperatingModel, rates: Rates, streams: Streams, expected: Floats, room: int
) -> Population | None:
    """The population, which does not depend on the room given; or None if it does not fit."""
    rng = streams.generator("population")
    if expected.sum() >= room or (numbers := rng.poisson(expected)).sum() >= room:
        return None
    lives = LifeHistories.begin(numbers, rates, room)
    n_females = _project_individuals(
        numbers.sum(), _biology(model, rates, streams, lives), lives, rng
    )
    if n_females < 0:
        return None
    n_calvings = lives.census[:, MOTHER].sum()
    plainness, fading = streams.generator("markings").random((n_females, 2)).T
    return Population(
        years=rates.years,
        stages=lives.stages[:, :n_females],
        census=lives.census,
        beta=lives.beta,
        mother=lives.mother[:n_females],
        plainness=np.ascontiguousarray(plainness),
        grey_blazed=plainness < model.grey_blazed,
        keeps_markings=fading < rates.rho,
        mothers=lives.mothers[:n_calvings],
        daughters=lives.daughters[:n_calvings],
    )


def _biology(
    model: OperatingModel, rates: Rates, streams: Streams, lives: LifeHistories
) -> Biology:
    departures = model.departures
    next_stage, probabilities = fates(rates)
    loss_uniforms = np.empty((0, 2))
    if departures.receptive_after_loss:
        loss_uniforms = streams.generator("calf loss").random((len(lives.mothers), 2))
    slopes = np.empty((len(probabilities), 0, 0))
    if departures.resting_sd or model.resolved.density_dependence.strength:
        slopes = slopes_in_beta(rates).cumsum(axis=-1)
    at_rest = np.zeros(len(next_stage), dtype=bool)
    at_rest[AT_REST] = True
    return Biology(
        mother=MOTHER,
        ready=READY,
        calf=CALF,
        at_rest=at_rest,
        fates=FATES,
        next_stage=next_stage,
        thresholds=probabilities.cumsum(axis=-1),
        slopes=slopes,
        female_fraction=float(rates.female_fraction),
        calf_survival=float(rates.calf_survival),
        receptive_after_loss=float(departures.receptive_after_loss),
        loss_uniforms=loss_uniforms,
        density_dependence=model.resolved.density_dependence,
        rest_odds=individual_odds(departures.resting_sd, len(lives.mother), streams, "resting"),
    )


def individual_odds(sd: float, n_females: int, streams: Streams, trait: str) -> Floats:
    """Each female's lifelong multiple of some odds; or nothing, if all females are alike."""
    if sd == 0:
        return np.empty(0)
    return np.exp(sd * streams.generator(trait).standard_normal(n_females))


class LifeHistories(NamedTuple):
    """What the loop writes. Females are numbered in order of birth, after the founders."""

    #: By year and female.
    stages: NDArray[np.uint8]
    #: -1 for a female whose mother is unknown.
    mother: Integers
    #: Females by year and stage.
    census: NDArray[np.int64]
    #: β, averaged over each year's females at rest.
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
    #: The stages of those names in life_cycle; and by stage, whether it is one of `AT_REST`.
    mother: int
    ready: int
    calf: int
    at_rest: Flags
    #: A tuple's length is part of its type, so the loop over these is unrolled.
    fates: tuple[int, ...]
    #: The stage that each fate leads to, and the fates' cumulative probabilities in each year.
    next_stage: NDArray[np.uint8]
    thresholds: Floats
    #: The thresholds' slopes in β. Empty if every female meets the stated β.
    slopes: Floats
    female_fraction: float
    calf_survival: float
    receptive_after_loss: float
    #: By calving, random numbers for a son's death and for the mother's response to a loss.
    loss_uniforms: Floats
    density_dependence: DensityDependence
    #: Each female's lasting multiple of the odds of β. Empty if all are alike.
    rest_odds: Floats


@compiled
def _project_individuals(
    n_founders: int, biology: Biology, lives: LifeHistories, rng: np.random.Generator
) -> int:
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
        census, mothers = lives.census[year], lives.mothers[start:]
        end += _take_census(living[:n_living], stages, biology.mother, census, mothers)
        if n_females + end - start > room:
            return -1
        for calving in range(start, end):
            lives.daughters[calving] = -1
            if rng.random() < biology.female_fraction:
                lives.daughters[calving] = living[n_living] = n_females
                stages[n_females] = biology.calf
                lives.mother[n_females] = lives.mothers[calving]
                census[biology.calf] += 1
                n_females += 1
                n_living += 1
        stated = lives.beta[year]
        beta = _density_dependent_beta(stated, n_living, biology.density_dependence)
        lives.beta[year] = _mean_beta(beta, living[:n_living], stages, biology)
        if year + 1 < n_years:
            following = lives.stages[year + 1]
            n_living = _advance_year(
                living[:n_living], stages, following, biology, year, stated, beta, rng
            )
            if biology.receptive_after_loss > 0:
                _skip_rest_after_calf_loss(lives, start, end, following, biology)
    return n_females


@compiled
def _take_census(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    mother: int,
    census: NDArray[np.int64],
    mothers: Integers,
) -> int:
    """Count the living by stage, list those with a calf, and return how many those are."""
    n_pairs = 0
    for female in living:
        stage = stages[female]
        census[stage] += 1
        mothers[n_pairs] = female  # kept only if she calves: faster than a branch
        n_pairs += stage == mother
    return n_pairs


@compiled
def _density_dependent_beta(
    beta: float, n_living: int, density_dependence: DensityDependence
) -> float:
    held_back = (
        density_dependence.strength
        * (n_living / density_dependence.capacity) ** density_dependence.exponent
    )
    return beta + (1 - beta) * min(held_back, 1.0)


@compiled
def _own_beta(beta: float, odds: float) -> float:
    return beta * odds / (1 - beta + beta * odds)


@compiled
def _mean_beta(
    beta: float, living: NDArray[np.uint32], stages: NDArray[np.uint8], biology: Biology
) -> float:
    total, n_at_rest, rest_odds = 0.0, 0, biology.rest_odds
    if len(rest_odds):
        for female in living:
            if biology.at_rest[stages[female]]:
                total += _own_beta(beta, rest_odds[female])
                n_at_rest += 1
    return total / n_at_rest if n_at_rest else beta


@compiled
def _advance_year(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    following: NDArray[np.uint8],
    biology: Biology,
    year: int,
    stated: float,
    beta: float,
    rng: np.random.Generator,
) -> int:
    """Give each female her fate, move the survivors to the front, and return their number."""
    thresholds, slopes = biology.thresholds[year], biology.slopes[year]
    next_stage, at_rest, rest_odds = biology.next_stage, biology.at_rest, biology.rest_odds
    if len(slopes):
        thresholds += (beta - stated) * slopes
    n_survivors, n_thresholds = 0, len(biology.fates) - 1
    for female in living:
        stage, uniform, fate = stages[female], rng.random(), 0
        if len(rest_odds) and at_rest[stage]:
            excess = _own_beta(beta, rest_odds[female]) - beta
            for passed in range(n_thresholds):
                fate += uniform >= thresholds[stage, passed] + excess * slopes[stage, passed]
        else:
            for passed in range(n_thresholds):
                fate += uniform >= thresholds[stage, passed]
        following[female] = next_stage[stage, fate]
        living[n_survivors] = female
        n_survivors += fate > 0
    return n_survivors


@compiled
def _skip_rest_after_calf_loss(
    lives: LifeHistories, start: int, end: int, following: NDArray[np.uint8], biology: Biology
) -> None:
    """Let mothers whose calf has died skip their rest. Sons die as often as daughters."""
    for calving in range(start, end):
        mother, daughter = lives.mothers[calving], lives.daughters[calving]
        if daughter >= 0:
            lost = following[daughter] == ABSENT
        else:
            lost = biology.loss_uniforms[calving, 0] >= biology.calf_survival
        hastened = biology.loss_uniforms[calving, 1] < biology.receptive_after_loss
        if lost and hastened and biology.at_rest[following[mother]]:
            following[mother] = biology.ready
