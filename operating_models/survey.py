"""Helicopter surveys of a population, and the deaths and pregnancy tests recorded beside them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from operating_models.detection import overall_detection
from operating_models.encounters import Chosen, Encounters, seen_without_birth
from operating_models.life_cycle import number_in
from operating_models.matching import Photographs, file_photographs
from operating_models.model import OperatingModel
from operating_models.needs import NEEDS_P_ADULT
from operating_models.population import Population, individual_odds
from operating_models.possible import check_survey
from operating_models.rates import Rates
from operating_models.resolved import EFFORT
from operating_models.seeds import Streams
from simest.core.array_types import Flags, Floats, Integers
from simest.core.errors import InputError
from simest.core.jit import compiled
from simest.core.life_cycles.cycle import CALF, DEAD, SYMBOLS, UNSEXED_CALF, LifeCycle

_CALF, _UNSEXED_CALF, _DEAD = (np.int8(SYMBOLS.index(it)) for it in (CALF, UNSEXED_CALF, DEAD))


@dataclass(frozen=True, eq=False)
class Observations:
    """All that the field team knows. No array shares its memory with the true values."""

    years: NDArray[np.int64]
    #: Records by year: each code's position in `SYMBOLS`.
    histories: NDArray[np.int8]
    surveyed: Flags
    #: Yearly effort, second flights, pregnancy tests, strandings, field counts and any removals.
    fieldwork: dict[str, Floats]


class Survey:
    """A population with its random numbers drawn, ready to be flown at any effort."""

    def __init__(
        self, model: OperatingModel, rates: Rates, population: Population, streams: Streams
    ) -> None:
        self._model, self._rates, self._population = model, rates, population
        departures, cycle = model.departures, rates.cycle
        odds = individual_odds(departures.detection_sd, len(population), streams, "detection")
        self._mothers = Encounters(model, rates, population, streams, odds, mothers=True)
        self._others = None
        if seen_without_birth(cycle):
            self._others = Encounters(model, rates, population, streams, odds, mothers=False)
        self._matching_uniforms = {
            group: group.uniforms("matching", 3)
            for group in (self._mothers, self._others)
            if group and (departures.missed_match or departures.false_match)
        }
        self._sexing_uniforms = self._mothers.uniforms("sexing", 2) if cycle.unsexed.terms else None
        self._deaths = _report_deaths(rates, population, streams)
        self._tested, self._positive = _sample_pregnancies(model, rates, population, streams)
        self._strandings = _count_strandings(model, population, streams)

    def fly(self, effort: Floats, n_years: int | None = None) -> tuple[Observations, Integers]:
        """What the first `n_years` seasons show, and the female who began each record."""
        n_years = len(effort) if n_years is None else n_years
        flown = effort > 0
        second_flight = self._model.resolved.schedule.second_flight & flown
        pairs, seen, twice = self._photograph(self._mothers, effort, second_flight, n_years)
        starts, ends = pairs.starts, self._mothers.ends[:n_years]
        parts = [self._with_calves(pairs, seen, effort, second_flight)]
        if self._others:
            parts.append(self._photograph(self._others, effort, second_flight, n_years)[0])
        if self._deaths:
            parts.append(self._deaths)
        histories, begun_by = file_photographs(
            _joined(parts) if len(parts) > 1 else parts[0],
            self._population.keeps_markings,
            _known_only(self._rates.cycle),
            int(_DEAD),
        )
        seen_twice = np.diff(np.searchsorted(twice, ends), prepend=0) if len(twice) else 0
        n_pairs = starts[1:] - starts[:-1]
        tests = self._model.survey.pregnancy_tests
        count_only = self._model.resolved.count_only & ~flown
        fieldwork = {
            "effort": np.where(count_only, 1, effort),
            "second_flight": second_flight,
            "seen_once": (n_pairs - seen_twice) * second_flight[:n_years],
            "seen_twice": seen_twice * second_flight[:n_years],
            "tested": self._tested * flown,
            "positive": self._positive * flown,
            "sensitivity": np.where(self._tested * flown > 0, tests.sensitivity, 1),
            "specificity": np.where(self._tested * flown > 0, tests.specificity, 1),
            "strandings": self._strandings,
            "field_count": self._count(count_only),
        }
        if self._population.removed is not None:
            fieldwork["removals"] = self._population.removed
        copies = {name: np.array(values[:n_years], float) for name, values in fieldwork.items()}
        years, surveyed = self._rates.years[:n_years].copy(), flown[:n_years].copy()
        return Observations(years, histories, surveyed, copies), begun_by

    def _count(self, counted: Flags) -> Floats:
        """The pairs that one usual flight sees in these years, and NaN in the others."""
        if not counted.any():
            return np.full(len(counted), np.nan)
        seen = self._mothers.sight(counted.astype(float), np.zeros_like(counted))[0]
        by_year = np.diff(np.searchsorted(seen, self._mothers.ends), prepend=0)
        return np.where(counted, by_year, np.nan)

    def _photograph(
        self, group: Encounters, effort: Floats, second_flight: Flags, n_years: int
    ) -> tuple[Photographs, Chosen, Chosen]:
        """With no calves yet. Also which encounters those are, and which were seen twice."""
        seen, codes, twice = group.sight(effort, second_flight)
        starts = np.zeros(n_years + 1, dtype=np.int64)
        starts[1:] = seen.searchsorted(group.ends[:n_years])
        seen = seen[: starts[-1]]
        photographs = _plain_photographs(starts, group.females[seen], codes[: len(seen)])
        if group in self._matching_uniforms:
            overlook, confuse, pick = self._matching_uniforms[group][seen].T
            departures = self._model.departures
            photographs = photographs._replace(
                missed=overlook < departures.missed_match,
                mistaken=np.where(confuse < departures.false_match, pick, -1.0),
            )
        return photographs, seen, twice

    def _with_calves(
        self, pairs: Photographs, seen: Chosen, effort: Floats, second_flight: Flags
    ) -> Photographs:
        population, rates = self._population, self._rates
        calf, per_year = population.daughters[seen], pairs.starts[1:] - pairs.starts[:-1]
        share = rates.yearly["calf_share"][: len(per_year)].repeat(per_year)
        code = ((population.plainness[calf] < share) & (calf >= 0)) * _CALF
        if self._sexing_uniforms is not None:
            year = np.arange(len(per_year)).repeat(per_year)
            p_adult = overall_detection(self._model, rates, effort, second_flight)
            yearly = {**rates.yearly, "p_adult": p_adult}
            check_survey(rates.cycle, yearly, effort > 0, rates.years[0])
            unsexed = np.broadcast_to(rates.cycle.unsexed.at(yearly), len(effort))[year]
            plainness, sexing = self._sexing_uniforms[seen].T
            has_calf = np.isin(population.stages[year, pairs.female], population.layout.with_calf)
            is_fit = np.where(calf >= 0, code > 0, has_calf & (plainness < share))
            code[is_fit & (sexing < unsexed)] = _UNSEXED_CALF
        return pairs._replace(calf=calf, calf_code=code)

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
                if effort[year] not in (0, 1) and "p_adult" in self._rates.cycle.unused_rates:
                    raise ValueError(f"expected 0 or 1, found {chosen}; {NEEDS_P_ADULT}")
            except ValueError as error:
                raise InputError(f"the rule's effort for {span.first + year}: {error}") from None
        return effort


@lru_cache(maxsize=256)
def _known_only(cycle: LifeCycle) -> Flags:
    return np.array([symbol in (*cycle.known_only, DEAD) for symbol in SYMBOLS])


def _plain_photographs(
    starts: NDArray[np.int64], females: Integers, codes: NDArray[np.int8]
) -> Photographs:
    """With no calves, and no errors of matching."""
    n = len(females)
    no_calf = np.full(n, -1, dtype=np.int32), np.zeros(n, dtype=np.int8)
    return Photographs(starts, females, codes, *no_calf, np.zeros(n, dtype=bool), np.full(n, -1.0))


def _joined(parts: list[Photographs]) -> Photographs:
    """Season by season, for as many seasons as the first part has."""
    years = np.concatenate(
        [np.arange(len(it.starts) - 1).repeat(np.diff(it.starts)) for it in parts]
    )
    order = np.argsort(years, kind="stable")
    starts = np.searchsorted(years[order], np.arange(len(parts[0].starts)))
    columns = zip(*(part[1:] for part in parts), strict=True)
    return Photographs(starts, *(np.concatenate(it)[order[: starts[-1]]] for it in columns))


def _report_deaths(rates: Rates, population: Population, streams: Streams) -> Photographs | None:
    """The females found dead, whether the catalogue knows them or not."""
    reported, n_years = rates.cycle.reported_dead, len(rates.years)
    if not reported.terms:
        return None
    chance = np.broadcast_to(reported.at(rates.yearly), n_years)[population.last_alive]
    found = streams.generator("reported deaths").random(len(population)) < chance
    dead = np.flatnonzero(found & (population.last_alive < n_years - 1)).astype(np.int32)
    dead = dead[np.argsort(population.last_alive[dead], kind="stable")]
    starts = np.searchsorted(population.last_alive[dead] + 1, np.arange(n_years + 1))
    return _plain_photographs(starts, dead, np.full(len(dead), _DEAD))


def _sample_pregnancies(
    model: OperatingModel, rates: Rates, population: Population, streams: Streams
) -> tuple[Floats, Floats]:
    """The numbers that would be tested, and test positive, in each year if it were flown."""
    tests, sample_size = model.survey.pregnancy_tests, model.resolved.schedule.sample_size
    if not sample_size.any():
        return np.zeros(len(sample_size)), np.zeros(len(sample_size))
    census, layout = population.census, population.layout
    states = [at for at, state in enumerate(rates.cycle.states) if state.is_pregnant]
    pregnant = number_in(census, layout.of_states(states))
    candidates = census[:, : layout.calf].sum(axis=1) - population.n_births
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
    dead = dead[population.stages[population.last_alive[dead], dead] != population.layout.calf]
    year = population.last_alive[dead] + 1
    found = streams.generator("strandings").random(len(population))[dead] < rate[year]
    return np.where(rate > 0, np.bincount(year[found], minlength=len(rate)), np.nan)
