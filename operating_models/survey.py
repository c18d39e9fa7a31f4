"""Helicopter surveys of a population, and the pregnancy tests and strandings beside them.

The random number that decides whether a pair is detected is drawn before any flight is planned.
Designs therefore differ only where their effort does, and what is flown later cannot change what
was seen earlier.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import scale_odds
from operating_models.life_cycle import CALF, MOTHER, by_name
from operating_models.matching import Photographs, file_photographs
from operating_models.model import OperatingModel
from operating_models.population import Population, individual_odds
from operating_models.rates import Rates
from operating_models.resolved import EFFORT
from operating_models.seeds import Streams
from operating_models.settings import EffortLink
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError
from simest.core.jit import compiled
from simest.core.life_cycle import LIFE_CYCLE

# Equal steps integrate a logistic-normal far better than Gauss-Hermite nodes when it is wide.
_DEVIATES = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Observations:
    """All that the field team knows. No array shares its memory with the true values."""

    years: NDArray[np.int64]
    #: Records by year: 0 not seen, 1 seen with a calf, 2 catalogued as a calf.
    histories: NDArray[np.int8]
    surveyed: Flags
    #: Yearly effort, second flights, pregnancy tests, strandings and field counts.
    fieldwork: dict[str, Floats]


class Survey:
    """A population with its random numbers drawn, ready to be flown at any effort."""

    def __init__(
        self, model: OperatingModel, rates: Rates, population: Population, streams: Streams
    ) -> None:
        self._model, self._rates, self._population = model, rates, population
        departures, n_pairs = model.departures, len(population.mothers)
        self._n_pairs = population.census[:, MOTHER]
        self._uniforms = streams.generator("survey").random(n_pairs)
        self._odds = individual_odds(departures.detection_sd, len(population), streams, "detection")
        self._matching_uniforms = None
        if departures.missed_match or departures.false_match:
            self._matching_uniforms = streams.generator("matching").random((n_pairs, 3))
        self._tested, self._positive = _sample_pregnancies(model, population, streams)
        self._strandings = _count_strandings(model, population, streams)

    def fly(self, effort: Floats, n_years: int | None = None) -> tuple[Observations, Integers]:
        """What the first `n_years` seasons show, and the female who began each record."""
        n_years = len(effort) if n_years is None else n_years
        flown = effort > 0
        second_flight = self._model.resolved.schedule.second_flight & flown
        ends = np.cumsum(self._n_pairs[:n_years])
        seen, twice = self._sight(effort, second_flight)
        seen = seen[: np.searchsorted(seen, ends[-1])]
        starts = np.append(0, np.searchsorted(seen, ends))
        histories, begun_by = file_photographs(
            self._photograph(seen, starts), self._population.keeps_markings
        )
        seen_twice = np.diff(np.searchsorted(twice, ends), prepend=0) if len(twice) else 0
        tests = self._model.survey.pregnancy_tests
        count_only = self._model.resolved.count_only & ~flown
        fieldwork = {
            "effort": np.where(count_only, 1, effort),
            "second_flight": second_flight,
            "seen_once": (np.diff(starts) - seen_twice) * second_flight[:n_years],
            "seen_twice": seen_twice * second_flight[:n_years],
            "tested": self._tested * flown,
            "positive": self._positive * flown,
            "sensitivity": np.where(self._tested * flown > 0, tests.sensitivity, 1),
            "specificity": np.where(self._tested * flown > 0, tests.specificity, 1),
            "strandings": self._strandings,
            "field_count": self._count(count_only),
        }
        copies = {name: np.array(values[:n_years], float) for name, values in fieldwork.items()}
        years, surveyed = self._rates.years[:n_years].copy(), flown[:n_years].copy()
        return Observations(years, histories, surveyed, copies), begun_by

    def _count(self, counted: Flags) -> Floats:
        """The pairs that one usual flight sees in these years, and NaN in the others."""
        if not counted.any():
            return np.full(len(counted), np.nan)
        seen, _ = self._sight(counted.astype(float), np.zeros_like(counted))
        by_year = np.diff(np.searchsorted(seen, np.cumsum(self._n_pairs)), prepend=0)
        return np.where(counted, by_year, np.nan)

    def _sight(
        self, effort: Floats, second_flight: Flags
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Which calvings are seen at all, and which on both of two flights.

        One random number settles presence and both flights, so that more flying only adds pairs.
        """
        link, presence = self._model.survey.effort_link, self._rates.presence
        usual = self._rates.visibility * self._rates.p_adult
        repeats: NDArray[np.int64] | int = self._n_pairs
        if len(self._odds):  # probabilities by pair, rather than by year
            odds = self._odds[self._population.mothers]
            flight = per_flight(usual.repeat(repeats), effort.repeat(repeats), link, odds)
            presence, second_flight = presence.repeat(repeats), second_flight.repeat(repeats)
            repeats = 1
        else:
            flight = per_flight(usual, effort, link)
        seen = self._uniforms < (presence * _per_season(flight, second_flight)).repeat(repeats)
        if not second_flight.any():
            return np.flatnonzero(seen), np.empty(0, dtype=np.intp)
        twice = self._uniforms < (presence * second_flight * flight**2).repeat(repeats)
        return np.flatnonzero(seen), np.flatnonzero(twice)

    def _photograph(self, seen: NDArray[np.intp], starts: NDArray[np.int64]) -> Photographs:
        population, departures = self._population, self._model.departures
        calf = population.daughters[seen]
        share = self._rates.calf_share[: len(starts) - 1].repeat(np.diff(starts))
        calf = np.where(population.plainness[calf] < share, calf, np.int32(-1))
        missed, mistaken = np.zeros(len(seen), dtype=bool), np.full(len(seen), -1.0)
        if self._matching_uniforms is not None:
            overlook, confuse, pick = self._matching_uniforms[seen].T
            missed = overlook < departures.missed_match
            mistaken = np.where(confuse < departures.false_match, pick, -1.0)
        return Photographs(starts, population.mothers[seen], calf, missed, mistaken)

    def follow(self, rule: Callable[[Observations], float], rule_from: int) -> Floats:
        """The yearly effort when, from that year on, the rule sets it from the seasons before."""
        span = self._model.resolved.span
        if rule_from not in range(span.first + 1, span.last + 1):
            raise InputError(
                f"rule_from: expected a year from {span.first + 1} to {span.last}, "
                f"found {rule_from!r}"
            )
        effort = self._model.resolved.schedule.effort.copy()
        for year in range(int(rule_from) - span.first, len(effort)):
            chosen = rule(self.fly(effort, n_years=year)[0])
            try:
                effort[year] = EFFORT.check(
                    float(chosen) if isinstance(chosen, bool | np.bool_) else chosen
                )
            except ValueError as error:
                raise InputError(f"the rule's effort for {span.first + year}: {error}") from None
        return effort


def per_flight(
    usual: Floats, effort: Floats, link: EffortLink | None, odds: Floats | None = None
) -> Floats:
    """The probability that one flight sees a pair on the coast, whose own odds may be unusual."""
    if link == "coverage":  # hours beyond the usual find no more coast to cover
        covered, seen = np.minimum(effort, 1), scale_odds(usual, np.maximum(effort, 1))
    else:
        covered, seen = np.sign(effort), scale_odds(usual, np.where(effort > 0, effort, 1))
    return covered * (seen if odds is None else scale_odds(seen, odds))


def _per_season(flight: Floats, second_flight: Flags) -> Floats:
    return flight + second_flight * flight * (1 - flight)


def overall_detection(
    model: OperatingModel, rates: Rates, effort: Floats, second_flight: Flags
) -> Floats:
    """The probability that a pair is seen in each year, averaged over females."""
    sd = model.departures.detection_sd
    usual, link = rates.visibility * rates.p_adult, model.survey.effort_link
    if sd == 0:
        return rates.presence * _per_season(per_flight(usual, effort, link), second_flight)
    flights = per_flight(usual, effort, link, np.exp(sd * _DEVIATES)[:, None])
    return rates.presence * (_WEIGHTS[:, None] * _per_season(flights, second_flight)).sum(axis=0)


def _sample_pregnancies(
    model: OperatingModel, population: Population, streams: Streams
) -> tuple[Floats, Floats]:
    """The numbers that would be tested, and test positive, in each year if it were flown."""
    tests, sample_size = model.survey.pregnancy_tests, model.resolved.schedule.sample_size
    numbers, nobody = by_name(population.census), np.zeros(len(sample_size), dtype=np.int64)
    pregnant = sum((numbers[stage] for stage in LIFE_CYCLE.pregnant_stages), nobody)
    candidates = sum(numbers.values(), nobody) - numbers[LIFE_CYCLE.birth_stage]
    tested = np.minimum(sample_size, candidates)
    positive = np.zeros(len(tested))
    for year in np.flatnonzero(tested).tolist():
        # A stream for each year: a larger sample holds the smaller, whatever other years do.
        uniforms = streams.generator("pregnancy tests", year).random((tested[year], 2))
        positive[year] = _count_positive(
            uniforms, pregnant[year], candidates[year], tests.sensitivity, tests.specificity
        )
    return tested.astype(float), positive


@compiled
def _count_positive(
    uniforms: Floats, pregnant: int, candidates: int, sensitivity: float, specificity: float
) -> int:
    """Test females one after another, none of them twice."""
    positive = 0
    for sample in range(len(uniforms)):
        if uniforms[sample, 0] * (candidates - sample) < pregnant:
            pregnant -= 1
            positive += int(uniforms[sample, 1] < sensitivity)
        else:
            positive += int(uniforms[sample, 1] >= specificity)
    return positive


def _count_strandings(model: OperatingModel, population: Population, streams: Streams) -> Floats:
    """Females aged 1 or more found dead since the season before; NaN where nobody looked."""
    rate = model.resolved.schedule.reporting_rate
    if not rate.any():
        return np.full(len(rate), np.nan)
    dead = np.flatnonzero(population.last_alive < len(rate) - 1)
    dead = dead[population.stages[population.last_alive[dead], dead] != CALF]
    year = population.last_alive[dead] + 1
    found = streams.generator("strandings").random(len(population))[dead] < rate[year]
    return np.where(rate > 0, np.bincount(year[found], minlength=len(rate)), np.nan)
