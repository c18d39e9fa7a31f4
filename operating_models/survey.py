"""Helicopter surveys of a population.

Every pair's luck is drawn before any flight is planned. Designs therefore differ only where
their effort does, and what is flown later cannot change what was seen earlier.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from operating_models.detection import per_flight, per_season
from operating_models.life_cycle import CALVING
from operating_models.matching import Photographs, file_photographs
from operating_models.model import OperatingModel
from operating_models.plan import EFFORT
from operating_models.population import Population, lasting_odds
from operating_models.rates import Rates
from operating_models.samples import count_strandings, sample_pregnancies
from operating_models.seeds import Streams
from operating_models.trajectories import scale_odds
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError


@dataclass(frozen=True, eq=False)
class Observations:
    """All that the field team knows. No array shares its memory with the truth."""

    years: NDArray[np.int64]
    #: Records by year: 0 not seen, 1 seen with a calf, 2 catalogued as a calf.
    histories: NDArray[np.int8]
    surveyed: Flags
    #: Yearly effort, second flights, pregnancy tests and strandings.
    fieldwork: dict[str, Floats]


class Survey:
    """A population with its luck drawn, ready to be flown at any effort."""

    def __init__(
        self, model: OperatingModel, rates: Rates, population: Population, streams: Streams
    ) -> None:
        self._model, self._rates, self._population = model, rates, population
        departures, n_pairs = model.departures, len(population.mothers)
        self._n_pairs = population.census[:, CALVING]
        self._luck = streams.generator("survey").random(n_pairs)
        self._odds = lasting_odds(departures.detection_sd, len(population), streams, "detection")
        self._matching_luck = None
        if departures.missed_match or departures.false_match:
            self._matching_luck = streams.generator("matching").random((n_pairs, 3))
        self._tested, self._positive = sample_pregnancies(model, population, streams)
        self._strandings = count_strandings(model, population, streams)

    def fly(self, effort: Floats, n_years: int | None = None) -> tuple[Observations, Integers]:
        """What the first `n_years` seasons show, and the female who began each record."""
        n_years = len(effort) if n_years is None else n_years
        flown = effort > 0
        second_flight = self._model.plan.schedule.second_flight & flown
        ends = np.cumsum(self._n_pairs[:n_years])
        seen, twice = self._sight(effort, second_flight)
        seen = seen[: np.searchsorted(seen, ends[-1])]
        starts = np.append(0, np.searchsorted(seen, ends))
        histories, begun_by = file_photographs(
            self._photograph(seen, starts), self._population.keeps_markings
        )
        seen_twice = np.diff(np.searchsorted(twice, ends), prepend=0) if len(twice) else 0
        tests = self._model.survey.pregnancy_tests
        fieldwork = {
            "effort": effort,
            "second_flight": second_flight,
            "seen_once": (np.diff(starts) - seen_twice) * second_flight[:n_years],
            "seen_twice": seen_twice * second_flight[:n_years],
            "tested": self._tested * flown,
            "positive": self._positive * flown,
            "sensitivity": np.where(self._tested * flown > 0, tests.sensitivity, 1),
            "specificity": np.where(self._tested * flown > 0, tests.specificity, 1),
            "strandings": self._strandings,
        }
        copies = {name: np.array(values[:n_years], float) for name, values in fieldwork.items()}
        years, surveyed = self._rates.years[:n_years].copy(), flown[:n_years].copy()
        return Observations(years, histories, surveyed, copies), begun_by

    def _sight(
        self, effort: Floats, second_flight: Flags
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Which calvings are seen at all, and which on both of two flights.

        One random number settles presence and both flights, so that more flying only adds pairs.
        """
        flight, presence = per_flight(self._rates, effort), self._rates.presence
        repeats: NDArray[np.int64] | int = self._n_pairs
        if len(self._odds):  # chances by pair, rather than by year
            flight = scale_odds(flight.repeat(repeats), self._odds[self._population.mothers])
            presence, second_flight = presence.repeat(repeats), second_flight.repeat(repeats)
            repeats = 1
        seen = self._luck < (presence * per_season(flight, second_flight)).repeat(repeats)
        if not second_flight.any():
            return np.flatnonzero(seen), np.empty(0, dtype=np.intp)
        twice = self._luck < (presence * second_flight * flight**2).repeat(repeats)
        return np.flatnonzero(seen), np.flatnonzero(twice)

    def _photograph(self, seen: NDArray[np.intp], starts: NDArray[np.int64]) -> Photographs:
        population, departures = self._population, self._model.departures
        calf = population.daughters[seen]
        share = self._rates.calf_share[: len(starts) - 1].repeat(np.diff(starts))
        calf = np.where(population.plainness[calf] < share, calf, np.int32(-1))
        missed, mistaken = np.zeros(len(seen), dtype=bool), np.full(len(seen), -1.0)
        if self._matching_luck is not None:
            overlook, confuse, pick = self._matching_luck[seen].T
            missed = overlook < departures.missed_match
            mistaken = np.where(confuse < departures.false_match, pick, -1.0)
        return Photographs(starts, population.mothers[seen], calf, missed, mistaken)

    def follow(self, rule: Callable[[Observations], float], rule_from: int) -> Floats:
        """The yearly effort when, from that year on, the rule sets it from the seasons before."""
        span = self._model.plan.span
        if rule_from not in range(span.first + 1, span.last + 1):
            raise InputError(
                f"rule_from: expected a year from {span.first + 1} to {span.last}, "
                f"found {rule_from!r}"
            )
        effort = self._model.plan.schedule.effort.copy()
        for year in range(int(rule_from) - span.first, len(effort)):
            chosen = rule(self.fly(effort, n_years=year)[0])
            try:
                effort[year] = EFFORT.check(
                    float(chosen) if isinstance(chosen, bool | np.bool_) else chosen
                )
            except ValueError as error:
                raise InputError(f"the rule's effort for {span.first + year}: {error}") from None
        return effort
