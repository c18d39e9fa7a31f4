"""The individual females of one replicate, and below them the compiled loop that makes them.

Random numbers are used in order of time, so a longer span leaves the earlier years alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from operating_models.layout import ABSENT, LEAST_FATES, Layout, layout_of
from operating_models.life_cycle import (
    calf_survival_by_year,
    crowded,
    fates,
    fates_with,
    first_year_females,
    number_in,
    slopes_in_beta,
)
from operating_models.model import OperatingModel
from operating_models.rates import Rates
from operating_models.resolved import MAX_FEMALES
from operating_models.seeds import Streams
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError
from simest.core.jit import compiled
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import Declared, life_cycle_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Population:
    """Every female who lived during the span, numbered from 0. `layout` numbers the stages."""

    years: NDArray[np.int64]
    #: By year and female.
    stages: NDArray[np.uint8]
    #: Females by year and stage.
    census: NDArray[np.int64]
    #: Each year's β as the whales met it, after density dependence and differences between them.
    #: 0 in a life cycle with no β.
    beta: Floats
    #: By female. -1 where she was born before the first year.
    mother: Integers
    #: By female: the share of calves that are easier to catalogue than she is.
    plainness: Floats
    grey_blazed: Flags
    #: By female: whether, if catalogued as a calf, she can be recognised as an adult.
    keeps_markings: Flags
    #: By calving, in order of time: the mother; and her daughter, or -1 for a son or a lost calf.
    mothers: Integers
    daughters: Integers
    life_cycle: Declared = None
    #: By year, the mature females that people killed after its survey, if the model has removals.
    removed: NDArray[np.int64] | None = None

    def __len__(self) -> int:
        return len(self.mother)

    @property
    def layout(self) -> Layout:
        return layout_of(life_cycle_of(self.life_cycle))

    @property
    def n_births(self) -> NDArray[np.int64]:
        """By year, how many of `mothers` are that year's."""
        return number_in(self.census, self.layout.births)

    @cached_property
    def last_alive(self) -> NDArray[np.int64]:
        """By female, the position in `years` of her last year alive."""
        return len(self.years) - 1 - (self.stages[::-1] != ABSENT).argmax(axis=0)

    @cached_property
    def has_calved(self) -> Flags:
        """By year and female: whether she is alive and has had a calf, this year's included.

        Of the first year's mature females, all but the recruits are taken to have had one.
        """
        layout = self.layout
        calved = (
            self.stages == layout.births[0] if layout.births else np.zeros_like(self.stages, bool)
        )
        for stage in layout.births[1:]:
            calved |= self.stages == stage
        calved[0] = _flags(layout.parous)[self.stages[0]]
        for year in range(1, len(calved)):  # several times as fast as accumulating down columns
            calved[year] |= calved[year - 1]
        return calved & (self.stages != ABSENT)

    def life_histories(self) -> pd.DataFrame:
        """A row for each female, with her stage in a column for each year.

        `born` is missing for those already mature in the first year; `died` is the first year in
        which she is no longer alive. With classes, a stage is written as "resting (shy)".
        """
        import pandas as pd

        layout, states = self.layout, life_cycle_of(self.life_cycle).states
        names = pd.Index([*(state.name for state in states), "calf", "immature"])
        name_of_stage = np.array([*layout.state_of, len(states), len(states) + 1])
        first_alive = (self.stages != ABSENT).argmax(axis=0)
        age = self.stages[first_alive, np.arange(len(self))].astype(np.int64) - layout.calf
        died = self.years[self.last_alive] + 1
        facts = {
            "born": pd.arrays.IntegerArray(self.years[first_alive] - age, age < 0),
            "mother": pd.arrays.IntegerArray(self.mother.astype(np.int64), self.mother < 0),
            "died": pd.arrays.IntegerArray(died, died > self.years[-1]),
            "grey_blazed": self.grey_blazed,
            "keeps_markings": self.keeps_markings,
        }
        stages = {
            year: pd.Categorical.from_codes(name_of_stage[np.minimum(row, layout.calf + 1)], names)
            for year, row in zip(self.years.tolist(), self.stages, strict=True)
        }
        return pd.DataFrame({**facts, **stages}).rename_axis("whale")


def simulate_population(model: OperatingModel, rates: Rates, streams: Streams) -> Population:
    expected = first_year_females(rates)
    # The first year's calves are born to its mothers, like any others.
    expected[layout_of(rates.cycle).calf] = 0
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
    n_calvings = number_in(lives.census, layout_of(rates.cycle).births).sum()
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
        life_cycle=rates.life_cycle,
        removed=None if rates.removals is None else lives.removed,
    )


def _flags(stages: list[int]) -> Flags:
    """For every possible stage, whether it is one of these."""
    flags = np.zeros(256, dtype=bool)
    flags[stages] = True
    return flags


@lru_cache(maxsize=256)
def _kinds_of_stage(cycle: LifeCycle) -> tuple[Flags, Flags, Flags]:
    layout = layout_of(cycle)
    at_rest = layout.of_states(cycle.states_moved_by("beta"))
    return _flags(layout.births), _flags(layout.with_calf), _flags(at_rest)


def _biology(
    model: OperatingModel, rates: Rates, streams: Streams, lives: LifeHistories
) -> Biology:
    departures = model.departures
    next_stage, probabilities = fates(rates)
    loss_uniforms, after_loss = np.empty((0, 2)), np.empty((0, 0, 0))
    if departures.receptive_after_loss:
        after_loss = fates_with(rates, "alpha", 1.0)[..., 1:].cumsum(axis=-1)
        loss_uniforms = streams.generator("calf loss").random((len(lives.mothers), 2))
    slopes = np.empty((len(probabilities), 0, 0))
    if departures.resting_sd:
        slopes = slopes_in_beta(rates).cumsum(axis=-1)
    thresholds = probabilities.cumsum(axis=-1)
    gives_birth, has_calf, at_rest = _kinds_of_stage(rates.cycle)
    return Biology(
        calf=layout_of(rates.cycle).calf,
        gives_birth=gives_birth,
        has_calf=has_calf,
        at_rest=at_rest,
        next_stage=next_stage,
        thresholds=thresholds,
        slopes=slopes,
        female_fraction=float(rates.female_fraction),
        calf_survival=calf_survival_by_year(rates),
        receptive_after_loss=float(departures.receptive_after_loss),
        loss_uniforms=loss_uniforms,
        after_loss=after_loss,
        crowding=_crowding(model, rates, thresholds, slopes),
        removals=np.zeros(len(rates.years)) if rates.removals is None else rates.removals,
        rest_odds=individual_odds(departures.resting_sd, len(lives.mother), streams, "resting"),
    )


def _crowding(model: OperatingModel, rates: Rates, thresholds: Floats, slopes: Floats) -> Crowding:
    strength, capacity, exponent, name = model.resolved.density_dependence
    if not strength:
        return Crowding(strength, capacity, exponent, np.empty(0), thresholds, slopes)
    worst = crowded(rates, name, 1)
    return Crowding(
        strength,
        capacity,
        exponent,
        beta=worst.yearly.get("beta", np.zeros(len(rates.years))),
        thresholds=fates(worst)[1].cumsum(axis=-1),
        slopes=slopes_in_beta(worst).cumsum(axis=-1) if slopes.size else slopes,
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
    removed: NDArray[np.int64]

    @classmethod
    def begin(cls, founders: NDArray[np.int64], rates: Rates, room: int) -> Self:
        """Room for so many females, holding only the first year's numbers in each stage."""
        n_years, n_stages = len(rates.years), len(founders)
        stages = np.zeros((n_years, room), dtype=np.uint8)
        stages[0, : founders.sum()] = np.arange(n_stages).repeat(founders)
        # Enough for the calvings that so many daughters need, sons included.
        n_calvings = int(room * min(1 + 1 / rates.female_fraction, n_years))
        if (layout := layout_of(rates.cycle)).births != layout.with_calf:
            n_calvings = room * n_years  # any number may end with no calf
        beta = rates.yearly.get("beta")
        return cls(
            stages=stages,
            mother=np.full(room, -1, dtype=np.int32),
            census=np.zeros((n_years, n_stages), dtype=np.int64),
            beta=np.zeros(n_years) if beta is None else beta.copy(),
            mothers=np.empty(n_calvings, dtype=np.int32),
            daughters=np.empty(n_calvings, dtype=np.int32),
            removed=np.zeros(n_years, dtype=np.int64),
        )


class Crowding(NamedTuple):
    """As `DensityDependence`, with what a female meets in each year if she is struck."""

    strength: float
    capacity: float
    exponent: float
    beta: Floats
    thresholds: Floats
    slopes: Floats


class Biology(NamedTuple):
    """Arrays, and not types, say what the life cycle is, so one compiled loop serves them all."""

    calf: int
    #: By stage. β acts on those at rest.
    gives_birth: Flags
    has_calf: Flags
    at_rest: Flags
    #: The stage that each fate leads to, and the fates' cumulative probabilities in each year.
    next_stage: NDArray[np.uint8]
    thresholds: Floats
    #: The thresholds' slopes in β. Empty if all females are alike.
    slopes: Floats
    female_fraction: float
    calf_survival: Floats
    receptive_after_loss: float
    #: By calving, random numbers for a son's death and for the mother's response to a loss.
    loss_uniforms: Floats
    #: The thresholds of the fates other than death, if α were 1.
    after_loss: Floats
    crowding: Crowding
    removals: Floats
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
        end += _take_census(living[:n_living], stages, biology.gives_birth, census, mothers)
        if n_females + end - start > room:
            return -1
        for calving in range(start, end):
            lives.daughters[calving] = -1
            has_calf = biology.has_calf[stages[lives.mothers[calving]]]
            if has_calf and rng.random() < biology.female_fraction:
                lives.daughters[calving] = living[n_living] = n_females
                stages[n_females] = biology.calf
                lives.mother[n_females] = lives.mothers[calving]
                census[biology.calf] += 1
                n_females += 1
                n_living += 1
        beta = lives.beta[year]
        if biology.crowding.strength:
            beta = _crowd(biology, year, n_living, beta)
        lives.beta[year] = _mean_beta(beta, living[:n_living], stages, biology)
        if biology.removals[year] > 0:
            wanted = int(biology.removals[year] + rng.random())
            lives.removed[year] = _remove(living[:n_living], stages, biology.calf, wanted, rng)
            n_living -= lives.removed[year]
        if year + 1 < n_years:
            following = lives.stages[year + 1]
            n_living = _advance_year(living[:n_living], stages, following, biology, year, beta, rng)
            if biology.receptive_after_loss > 0:
                _skip_rest_after_calf_loss(lives, start, end, year, biology)
    return n_females


@compiled
def _take_census(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    gives_birth: Flags,
    census: NDArray[np.int64],
    mothers: Integers,
) -> int:
    """Count the living by stage, list those that have given birth, and return how many."""
    n_pairs = 0
    for female in living:
        stage = stages[female]
        census[stage] += 1
        mothers[n_pairs] = female  # kept only if she calves: faster than a branch
        n_pairs += gives_birth[stage]
    return n_pairs


@compiled
def _crowd(biology: Biology, year: int, n_living: int, beta: float) -> float:
    """Move the year's fates towards their worst, as they are linear in any one rate. Return β."""
    crowding = biology.crowding
    struck = min(crowding.strength * (n_living / crowding.capacity) ** crowding.exponent, 1.0)
    _move_towards(biology.thresholds[year], crowding.thresholds[year], struck)
    _move_towards(biology.slopes[year], crowding.slopes[year], struck)
    return beta + (crowding.beta[year] - beta) * struck


@compiled
def _move_towards(table: Floats, other: Floats, share: float) -> None:
    for row in range(table.shape[0]):
        for column in range(table.shape[1]):
            table[row, column] += share * (other[row, column] - table[row, column])


@compiled
def _remove(
    living: NDArray[np.uint32],
    stages: NDArray[np.uint8],
    calf: int,
    wanted: int,
    rng: np.random.Generator,
) -> int:
    """Take mature females at random, move the rest to the front, and return how many are taken."""
    n_mature = 0
    for female in living:
        n_mature += stages[female] < calf
    n_taken = n_kept = 0
    for female in living:
        if stages[female] < calf and n_taken < wanted:
            is_taken = rng.random() * n_mature < wanted - n_taken
            n_mature -= 1
            if is_taken:
                n_taken += 1
                continue
        living[n_kept] = female
        n_kept += 1
    return n_taken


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
    beta: float,
    rng: np.random.Generator,
) -> int:
    """Give each female her fate, move the survivors to the front, and return their number."""
    thresholds, slopes = biology.thresholds[year], biology.slopes[year]
    next_stage, at_rest, rest_odds = biology.next_stage, biology.at_rest, biology.rest_odds
    n_survivors, n_thresholds = 0, next_stage.shape[1] - 1
    for female in living:
        stage, uniform, fate = stages[female], rng.random(), 0
        if len(rest_odds) and at_rest[stage]:
            excess = _own_beta(beta, rest_odds[female]) - beta
            for passed in range(n_thresholds):
                fate += uniform >= thresholds[stage, passed] + excess * slopes[stage, passed]
        else:
            for passed in range(LEAST_FATES - 1):  # a constant, so this is unrolled
                fate += uniform >= thresholds[stage, passed]
            if n_thresholds >= LEAST_FATES:
                for passed in range(LEAST_FATES - 1, n_thresholds):
                    fate += uniform >= thresholds[stage, passed]
        following[female] = next_stage[stage, fate]
        living[n_survivors] = female
        n_survivors += fate > 0
    return n_survivors


@compiled
def _skip_rest_after_calf_loss(
    lives: LifeHistories, start: int, end: int, year: int, biology: Biology
) -> None:
    """Let mothers whose calf has died move as if α were 1. Sons die as often as daughters."""
    following = lives.stages[year + 1]
    for calving in range(start, end):
        mother, daughter = lives.mothers[calving], lives.daughters[calving]
        if daughter >= 0:
            lost = following[daughter] == ABSENT
        else:
            lost = biology.loss_uniforms[calving, 0] >= biology.calf_survival[year]
        # Below 1 if she is hastened, and then uniform again.
        uniform = biology.loss_uniforms[calving, 1] / biology.receptive_after_loss
        stage = lives.stages[year, mother]
        if lost and uniform < 1 and biology.has_calf[stage] and following[mother] != ABSENT:
            thresholds, fate = biology.after_loss[year, stage], 1
            for threshold in thresholds[:-1]:
                fate += uniform * thresholds[-1] >= threshold
            following[mother] = biology.next_stage[stage, fate]
