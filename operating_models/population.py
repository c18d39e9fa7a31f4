"""The individual females of one replicate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from operating_models.life_cycle import ABSENT, CALF, CALVING, fates, first_year_females
from operating_models.lives import Biology, Lives, live
from operating_models.model import OperatingModel
from operating_models.plan import MAX_FEMALES
from operating_models.rates import Rates
from operating_models.seeds import Streams
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_STAGE_NAMES = ("calving", "receptive", "resting", "calf", "immature")
#: For each stage up to the first after CALF, the position of its name.
_NAME_OF_STAGE = np.array([-1, 0, 1, 1, 2, 3, 4], dtype=np.int8)


@dataclass(frozen=True, eq=False)
class Population:
    """Every female who lived during the span, numbered from 0. Stages are those of life_cycle."""

    years: NDArray[np.int64]
    #: By year and female.
    stages: NDArray[np.uint8]
    #: Females by year and stage.
    census: NDArray[np.int64]
    #: Each year's β as the whales met it, after crowding and differences between them.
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
    room = int(1.5 * max(model.plan.n_females, min(expected.sum(), MAX_FEMALES))) + 200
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
    lives = Lives.begin(numbers, rates, room)
    n_females = live(numbers.sum(), _biology(model, rates, streams, lives), lives, rng)
    if n_females < 0:
        return None
    n_calvings = lives.census[:, CALVING].sum()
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


def _biology(model: OperatingModel, rates: Rates, streams: Streams, lives: Lives) -> Biology:
    departures = model.departures
    next_stage, chances = fates(rates)
    loss_luck = np.empty((0, 2))
    if departures.receptive_after_loss:
        loss_luck = streams.generator("calf loss").random((len(lives.mothers), 2))
    return Biology(
        next_stage=next_stage,
        thresholds=chances.cumsum(axis=-1),
        female_fraction=float(rates.female_fraction),
        calf_survival=float(rates.calf_survival),
        receptive_after_loss=float(departures.receptive_after_loss),
        loss_luck=loss_luck,
        crowding=model.plan.crowding,
        rest_odds=lasting_odds(departures.resting_sd, len(lives.mother), streams, "resting"),
    )


def lasting_odds(sd: float, n_females: int, streams: Streams, trait: str) -> Floats:
    """Each female's lifelong multiple of some odds; or nothing, if all females are alike."""
    if sd == 0:
        return np.empty(0)
    return np.exp(sd * streams.generator(trait).standard_normal(n_females))
