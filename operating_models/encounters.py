"""The occasions on which females might be seen, and which of them a survey does see.

The random number that decides a sighting is drawn before any flight is planned. Designs therefore
differ only where their effort does, and what is flown later cannot change what was seen earlier.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from operating_models.detection import per_flight, per_season
from operating_models.model import OperatingModel
from operating_models.population import Population
from operating_models.possible import at_risk_in_survey, check_survey
from operating_models.rates import Rates
from operating_models.seeds import Streams
from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import SYMBOLS, LifeCycle
from simest.core.life_cycles.expressions import named

Chosen = NDArray[np.intp]


@lru_cache(maxsize=256)
def seen_without_birth(cycle: LifeCycle) -> tuple[int, ...]:
    return tuple(at for at, it in enumerate(cycle.states) if it.sightings and not it.gives_birth)


@lru_cache(maxsize=256)
def _only_code(cycle: LifeCycle, states: tuple[int, ...]) -> str:
    """The code of all these states, if each has that alone, with the probability Pᴬ."""
    for code in cycle.codes:
        if all(cycle.states[at].sightings == {code: named("p_adult")} for at in states):
            return code
    return ""


class Encounters:
    """Every year that a female spends in one of some states, in order of time."""

    def __init__(
        self,
        model: OperatingModel,
        rates: Rates,
        population: Population,
        streams: Streams,
        odds: Floats,
        *,
        mothers: bool,
    ) -> None:
        """Of those who have just given birth, or of the rest. `odds` are each female's own."""
        cycle, layout = rates.cycle, population.layout
        states = cycle.births if mothers else seen_without_birth(cycle)
        if mothers:
            self.females, self.per_year = population.mothers, population.n_births
        else:
            exposed = np.isin(population.stages, layout.of_states(states), kind="table")
            self.females, self.per_year = exposed.nonzero()[1].astype(np.int32), exposed.sum(axis=1)
        self.ends = self.per_year.cumsum()
        self._rates, self._link = rates, model.survey.effort_link
        self._odds = odds[self.females] if len(odds) else odds
        self._streams, self._prefix = streams, "" if mothers else "other "
        self._uniforms = self.uniforms("survey")
        self._code = _only_code(cycle, states)
        if not self._code:
            self._year = np.arange(len(self.per_year)).repeat(self.per_year)
            state = np.array(layout.state_of)[population.stages[self._year, self.females]]
            # A probability is linear in Pᴬ, which may differ between females.
            never, always = (_chances(rates, p_adult) for p_adult in (0.0, 1.0))
            self._base, self._slope = never[state, self._year], (always - never)[state, self._year]
            self._code_uniforms = self.uniforms("codes")

    def uniforms(self, purpose: str, *shape: int) -> Floats:
        generator = self._streams.generator(self._prefix + purpose)
        return generator.random((len(self.females), *shape))

    def sight(
        self, effort: Floats, second_flight: Flags
    ) -> tuple[Chosen, NDArray[np.int8], Chosen]:
        """Which are seen at all, the codes of those, and which are seen on both of two flights.

        One random number settles presence and both flights, so that more flying only adds to them.
        """
        yearly, flown, any_second = self._rates.yearly, effort > 0, second_flight.any()
        usual, presence = yearly["visibility"] * yearly["p_adult"], yearly["presence"]
        repeats: NDArray[np.int64] | int = self.per_year
        if len(self._odds):  # probabilities by encounter, rather than by year
            usual, effort = usual.repeat(repeats), effort.repeat(repeats)
            flight = per_flight(usual, effort, self._link, self._odds)
            presence, second_flight = presence.repeat(repeats), second_flight.repeat(repeats)
            repeats = 1
        else:
            flight = per_flight(usual, effort, self._link)
        p_adult = (presence * per_season(flight, second_flight)).repeat(repeats)
        twice = (presence * second_flight * flight**2).repeat(repeats) if any_second else None
        if self._code:
            seen = (self._uniforms < p_adult).nonzero()[0]
            codes = np.full(len(seen), SYMBOLS.index(self._code), dtype=np.int8)
        else:
            self._check(p_adult, flown)
            chances = (self._base + self._slope * p_adult[:, None]).cumsum(axis=1)
            chance = chances[:, -1] * flown[self._year]
            seen = (self._uniforms < chance).nonzero()[0]
            passed = chances[seen, :-1] <= (self._code_uniforms * chance)[seen, None]
            symbols = np.array([SYMBOLS.index(it) for it in self._rates.cycle.codes], np.int8)
            codes = symbols[passed.sum(axis=1)]
            if twice is not None:
                twice *= chance / np.maximum(p_adult, 1e-300)
        return seen, codes, seen[:0] if twice is None else (self._uniforms < twice).nonzero()[0]

    def _check(self, p_adult: Floats, flown: Flags) -> None:
        """Noise, a rule's effort or a female's own odds may go beyond what the model states."""
        rates = self._rates
        if at_risk_in_survey(rates.cycle):
            for extreme in (np.fmin, np.fmax):
                by_year = np.full(len(flown), np.nan)
                extreme.at(by_year, self._year, p_adult)
                yearly = {**rates.yearly, "p_adult": by_year}
                check_survey(rates.cycle, yearly, flown, rates.years[0])


def _chances(rates: Rates, p_adult: float) -> Floats:
    """By state, year and code."""
    cycle, yearly = rates.cycle, {**rates.yearly, "p_adult": p_adult}
    chances = np.zeros((len(cycle.states), len(rates.years), len(cycle.codes)))
    for at, state in enumerate(cycle.states):
        for code, probability in state.sightings.items():
            chances[at, :, cycle.codes.index(code)] = probability.at(yearly)
    return chances
