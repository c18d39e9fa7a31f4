"""The counts that a model predicts: their expected values, or a random set."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Fieldwork
from simest.catalogue.histories import Histories, is_any, reading_of
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import CALF, UNSEXED_CALF, LifeCycle
from simest.estimation.dynamics import (
    by_state,
    chances_of_sighting,
    escapes,
    has_calf,
    maturity_curve,
    recruit_shares,
    survival_by_state,
    transitions,
    with_maturation,
)
from simest.estimation.field_counts import FieldCounts, split_effort
from simest.estimation.model import BOUNDS
from simest.estimation.problem import Problem
from simest.estimation.random_histories import Lives

#: How many events there are, given their mean; and how a number falls among probabilities.
Occur = Callable[[Floats], Floats]
Divide = Callable[[float, Floats], np.ndarray]
#: Histories are too many to list, so their expected numbers are the mean of this many catalogues.
AVERAGED = 100


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the model expects of the surveys in `problem.counts`, at one parameter vector."""

    problem: Problem
    values: Floats
    single: dict[str, float]
    yearly: dict[str, Floats]
    #: year × state: the mature females.
    states: Floats
    new_cows: Floats
    new_calves: Floats
    #: year seen × year next seen, or never: probabilities that add to 1 along each row. Where
    #: a sighting leaves the state open, they are averaged over the states of those seen.
    cow_next: Floats
    calf_next: Floats
    lives: Lives
    #: year × state × code: the first records of females not known as calves.
    first_records: Floats

    def expected_counts(self) -> Counts:
        if not self.problem.cycle.has_m_arrays:
            counts = self._drawn(np.random.default_rng(0), AVERAGED, keep_calves=False)
            return replace(counts, fieldwork=self._fieldwork(counts.pairs, np.asarray, np.multiply))
        return self._counts(self.new_cows, self.new_calves, np.asarray, np.multiply)

    def random_counts(self, generator: np.random.Generator, *, keep_calves: bool = False) -> Counts:
        """Counts drawn from the likelihood's own distribution, or that given the new calves."""

        def occur(mean: Floats) -> Floats:
            return generator.poisson(mean).astype(float)

        def divide(number: float, probabilities: Floats) -> np.ndarray:
            return generator.multinomial(round(number), probabilities / probabilities.sum())

        is_given = self.problem.model.is_conditional
        if self.problem.cycle.has_m_arrays:
            new_cows = self.new_cows if is_given else occur(self.new_cows)
            keep_calves |= is_given
            new_calves = self.problem.counts.new_calves if keep_calves else occur(self.new_calves)
            counts = self._counts(new_cows, new_calves, occur, divide)
        else:
            counts = self._drawn(generator, 1, keep_calves)
            counts = replace(counts, fieldwork=self._fieldwork(counts.pairs, occur, divide))
        size = FieldCounts.of(self.problem.model, self.problem.counts).size
        counted, unmatched = counts.fieldwork.field_count, counts.unmatched
        counted[unmatched] = generator.negative_binomial(size, size / (size + counted[unmatched]))
        return counts

    def _drawn(self, generator: np.random.Generator, times: int, keep_calves: bool) -> Counts:
        """The mean of so many catalogues of whole histories."""
        counts, cycle = self.problem.counts, self.problem.cycle
        assert counts.histories is not None
        cells, weights = counts.histories.cells, counts.histories.weights
        weights = np.full(len(cells), times) if weights is None else times * weights
        if self.problem.model.is_conditional:
            year = (cells != 0).argmax(axis=1)
            first = cells[np.arange(len(cells)), year]
            caught = [
                np.bincount(year, weights * is_any(first, it), len(counts.years))
                for it in cycle.codes
            ]
            mix = self.first_records.swapaxes(1, 2) + 1e-300
            mix /= mix.sum(axis=2, keepdims=True)
            adults = generator.multinomial(np.transpose(caught).round().astype(np.int64), mix)
            adults = adults.swapaxes(1, 2)
        else:
            adults = generator.poisson(times * self.first_records)
        if keep_calves or self.problem.model.is_conditional:
            calves = np.round([weights @ is_any(cells, it) for it in (CALF, UNSEXED_CALF)])
        else:
            unsexed = _unsexed(self.problem, self.yearly)
            calves = generator.poisson(times * self.new_calves * [1 - unsexed, unsexed])
        drawn = self.lives.histories(adults, calves.astype(np.int64), generator)
        shares = None if times == 1 else np.full(len(drawn), 1 / times)
        histories = Histories(drawn, shares, cycle.birth_codes, reading_of(cycle))
        made = Counts.of(counts.years, counts.surveyed, histories, counts.fieldwork, cycle)
        return replace(made, covariates=counts.covariates)

    def _counts(self, new_cows: Floats, new_calves: Floats, occur: Occur, divide: Divide) -> Counts:
        unknown_age, known_age, calf_next = np.zeros((3, *self.cow_next.shape))
        for year, probabilities in enumerate(self.cow_next):
            calf_next[year] = divide(new_calves[year], self.calf_next[year])
            unknown_age[year] = divide(new_cows[year] + unknown_age[:, year].sum(), probabilities)
            known_age[year] = divide((calf_next + known_age)[:, year].sum(), probabilities)
        cow_next = unknown_age + known_age
        return replace(
            self.problem.counts,
            new_cows=new_cows,
            new_calves=new_calves,
            cow_next=cow_next,
            calf_next=calf_next,
            known_age_next=known_age,
            histories=None,
            fieldwork=self._fieldwork(cow_next.sum(axis=1), occur, divide),
        )

    def _fieldwork(self, pairs: Floats, occur: Occur, divide: Divide) -> Fieldwork:
        def successes(trials: Floats, probabilities: Floats) -> Floats:
            found = np.zeros(len(trials))
            for year in np.flatnonzero(trials):
                found[year] = divide(
                    trials[year], np.array([probabilities[year], 1 - probabilities[year]])
                )[0]
            return found

        planned, yearly, cycle = self.problem.counts.fieldwork, self.yearly, self.problem.cycle
        with np.errstate(all="ignore"):
            detection = 1 - np.sqrt(1 - np.minimum(yearly["p_adult"] / yearly["presence"], 1))
            without_calf = np.delete(self.states, cycle.births, axis=1).sum(axis=1)
            pregnant = self.states @ [state.is_pregnant for state in cycle.states] / without_calf
        flown_twice = pairs * planned.second_flight
        seen_twice = successes(flown_twice, detection / (2 - detection))
        positive = pregnant * planned.sensitivity + (1 - pregnant) * (1 - planned.specificity)

        older = (
            yearly["total"] - self.states @ has_calf(cycle)
        ) * self.problem.model.female_fraction
        escape = escapes(planned.removals, self.states.sum(axis=1))[:, None]
        surviving = escape * survival_by_state(yearly, cycle)
        spared = self.states * (surviving - yearly["survival"][:, None])
        deaths = (older * (1 - yearly["survival"]) - spared.sum(axis=1))[:-1]
        strandings, monitored = np.full(len(pairs), np.nan), np.isfinite(planned.strandings[1:])
        strandings[1:][monitored] = occur(self.single["reporting_rate"] * deaths[monitored])
        return replace(
            planned,
            seen_once=flown_twice - seen_twice,
            seen_twice=seen_twice,
            positive=successes(planned.tested, positive),
            strandings=strandings,
            field_count=self._field_counts(pairs),
        )

    def _field_counts(self, pairs: Floats) -> Floats:
        """Their means. Those of matched years keep the ratio that the real ones have."""
        model, counts = self.problem.model, self.problem.counts
        known, counted = FieldCounts.of(model, counts), counts.fieldwork.field_count
        if np.isnan(counted).all():
            return counted.copy()
        by_year = self.problem.usual_p_adult(self.values[None])[0] * self.yearly["visibility"]
        usual = known.weights @ (by_year * self.yearly["presence"])
        coverage, effort = split_effort(counts.fieldwork.effort, model.effort_link)
        mothers = self.states[:, list(self.problem.cycle.births)].sum(axis=1)
        seen = coverage * usual * effort / (1 - usual + usual * effort) * mothers
        means = known.ratio * np.where(counts.surveyed, pairs, seen)
        return np.where(np.isnan(counted), np.nan, means)


def predict(problem: Problem, values: Floats) -> Prediction:
    model, cycle, counts = problem.model, problem.cycle, problem.counts
    series, states, recruits, _ = (part[0] for part in problem.females(values[None]))
    single = dict(zip(BOUNDS, values.tolist(), strict=False))
    yearly = dict(zip(problem.glossary.yearly, series, strict=True))
    n_years, surveyed = len(counts.years), counts.surveyed[:, None]
    females = model.female_fraction * (states @ has_calf(cycle)) * yearly["p_calf"]
    maturing = _maturing(single, yearly, *model.maturity_ages) * bool(cycle.births)
    escape = escapes(counts.fieldwork.removals, states.sum(axis=1))
    steps = np.ascontiguousarray(transitions(yearly, cycle) * escape[:, None, None])
    shares = recruit_shares(yearly, cycle)[np.maximum(np.arange(n_years) - 1, 0)]
    by_code = [chances_of_sighting(yearly, cycle, [code]) * surveyed for code in cycle.codes]
    sightings = np.stack(by_code, axis=-1)

    # year × state: the females that join those never seen.
    known = 1 - single["rho"] if model.recruit_split == "as_printed" else single["rho"]
    joining = np.maximum(recruits - known * females @ maturing, 0)[:, None] * shares
    joining[0] = states[0]
    entering = sightings * ~np.isin(cycle.codes, cycle.known_only)
    unseen = (
        _unseen(joining[:, None], steps, entering.sum(axis=2))[:, 0] if cycle.births else shares
    )

    # year × group × state. The groups: each year's cows, each year's calves, and the never seen.
    codes = cycle.birth_codes or cycle.codes
    counted = sightings[..., np.isin(cycle.codes, codes)].sum(axis=2)
    if cycle.births:
        mix = mix_of_seen(states * counted, cycle, codes)
    else:
        mix = mix_of_codes(problem, yearly, shares)
    unsexed = _unsexed(problem, yearly)
    is_female = 1 - unsexed * (1 - model.female_fraction)
    arrivals, years = (
        np.zeros((n_years, 2 * n_years + 1, len(cycle.states))),
        np.arange(n_years - 1),
    )
    arrivals[years + 1, years] = np.einsum("ys,yst->yt", mix, steps)[:-1]
    arrivals[:, n_years:-1] = single["rho"] * (is_female * maturing.T)[..., None] * shares[:, None]
    arrivals[:, -1] = joining
    seen = np.einsum("ygs,ys->gy", _unseen(arrivals, steps, counted), counted)
    probabilities = np.column_stack([seen[:-1], np.maximum(1 - seen[:-1].sum(axis=1), 0)])
    reported = by_state([cycle.reported_dead], yearly)[:, 0]
    return Prediction(
        problem,
        values,
        single,
        yearly,
        states,
        counts.new_cows if model.is_conditional else seen[-1],
        counts.new_calves if model.is_conditional else females / is_female,
        probabilities[:n_years],
        probabilities[n_years:],
        Lives(
            cycle,
            steps,
            sightings,
            reported,
            shares,
            single["rho"] * maturing,
            model.female_fraction,
        ),
        unseen[..., None] * entering,
    )


def mix_of_seen(seen: Floats, cycle: LifeCycle, codes: Iterable[str]) -> Floats:
    """... × state, as shares. Where none should be seen, the states with these codes are equal."""
    mix = seen + 1e-300 * np.array([bool({*codes} & {*it.sightings}) for it in cycle.states])
    return mix / mix.sum(axis=-1, keepdims=True)


def mix_of_codes(
    problem: Problem, yearly: dict[str, Floats], shares: Floats, *, first_only: bool = False
) -> Floats:
    """... × year × state. With no births, the codes recorded say which states were seen."""
    cycle, histories, mix = problem.cycle, problem.counts.histories, np.zeros(shares.shape)
    for code in cycle.codes:
        recorded = np.full(shares.shape[-2], 1e-9)
        if histories is not None:
            has_it = is_any(histories.cells, code)
            if first_only:
                has_it &= (histories.cells != 0).cumsum(axis=1) == 1
            weights = histories.weights
            recorded += has_it.sum(axis=0) if weights is None else weights @ has_it
        seen = shares * chances_of_sighting(yearly, cycle, code)
        mix += recorded[:, None] * mix_of_seen(seen, cycle, code)
    return mix / mix.sum(axis=-1, keepdims=True)


def _unsexed(problem: Problem, yearly: dict[str, Floats]) -> Floats:
    """By year, the share of unknown sex among the calves in the catalogue, males included."""
    unsexed = by_state([problem.cycle.unsexed], yearly)[:, 0]
    return unsexed / (unsexed + problem.model.female_fraction * (1 - unsexed))


def _maturing(
    single: dict[str, float], yearly: dict[str, Floats], youngest: int, oldest: int
) -> Floats:
    """year born × year: the probability that a newborn is newly mature then."""
    curve = maturity_curve(single["maturity_age"], single["maturity_spread"], youngest, oldest)
    survival, n_years = yearly["survival"], len(yearly["survival"])
    curves = with_maturation(curve, yearly.get("maturation", np.ones(n_years)))
    probabilities = np.zeros((n_years, n_years))
    immature = yearly.get("calf_survival", np.full(n_years, single["calf_survival"]))
    for age in range(1, min(oldest + 1, n_years - 1)):
        born = np.arange(n_years - age - 1)
        immature = immature[born] * survival[born + age]
        probabilities[born, born + age + 1] = immature * curves[born + age, age]
        immature *= 1 - curves[born + age, age]
    return probabilities


def _unseen(arrivals: Floats, steps: Floats, seen: Floats) -> Floats:
    """year × group × state, before each survey: those not seen since they joined the group."""
    unseen = arrivals.copy()
    for year in range(len(unseen) - 1):
        unseen[year + 1] += (unseen[year] * (1 - seen[year])) @ steps[year]
    return unseen
