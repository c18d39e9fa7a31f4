"""The counts that a model predicts: their expected values, or a random set."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Fieldwork
from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE, STAGES
from simest.estimation.dynamics import mature_females, maturity_curve, transitions
from simest.estimation.field_counts import FieldCounts, split_effort
from simest.estimation.model import BOUNDS
from simest.estimation.problem import Problem
from simest.variables import YEARLY

#: How many events there are, given their mean; and how a number falls among probabilities.
Occur = Callable[[Floats], Floats]
Divide = Callable[[float, Floats], np.ndarray]


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the model expects of the surveys in `problem.counts`, at one parameter vector."""

    problem: Problem
    values: Floats
    single: dict[str, float]
    yearly: dict[str, Floats]
    new_cows: Floats
    new_calves: Floats
    #: year seen × year next seen, or never: probabilities that add to 1 along each row.
    cow_next: Floats
    calf_next: Floats

    def expected_counts(self) -> Counts:
        return self._counts(self.new_cows, self.new_calves, np.asarray, np.multiply)

    def random_counts(self, generator: np.random.Generator, *, keep_calves: bool = False) -> Counts:
        """Counts drawn from the likelihood's own distribution, or that given the new calves."""

        def occur(mean: Floats) -> Floats:
            return generator.poisson(mean).astype(float)

        def divide(number: float, probabilities: Floats) -> np.ndarray:
            return generator.multinomial(round(number), probabilities / probabilities.sum())

        new_cows = occur(self.new_cows)
        new_calves = self.problem.counts.new_calves if keep_calves else occur(self.new_calves)
        counts = self._counts(new_cows, new_calves, occur, divide)
        size = FieldCounts.of(self.problem.model, self.problem.counts).size
        counted, unmatched = counts.fieldwork.field_count, counts.unmatched
        counted[unmatched] = generator.negative_binomial(size, size / (size + counted[unmatched]))
        return counts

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

        planned, yearly = self.problem.counts.fieldwork, self.yearly
        with np.errstate(all="ignore"):
            detection = 1 - np.sqrt(1 - np.minimum(yearly["p_adult"] / yearly["presence"], 1))
            pregnant = sum(yearly[stage] for stage in LIFE_CYCLE.pregnant_stages) / sum(
                yearly[stage] for stage in STAGES if stage != LIFE_CYCLE.birth_stage
            )
        flown_twice = pairs * planned.second_flight
        seen_twice = successes(flown_twice, detection / (2 - detection))
        positive = pregnant * planned.sensitivity + (1 - pregnant) * (1 - planned.specificity)

        older = (yearly["total"] - yearly["calving"]) * self.problem.model.female_fraction
        deaths = (older * (1 - yearly["survival"]))[:-1]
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
        seen = coverage * usual * effort / (1 - usual + usual * effort) * self.yearly["calving"]
        means = known.ratio * np.where(counts.surveyed, pairs, seen)
        return np.where(np.isnan(counted), np.nan, means)


def predict(problem: Problem, values: Floats) -> Prediction:
    model, single = problem.model, dict(zip(BOUNDS, values.tolist(), strict=False))
    yearly = dict(zip(YEARLY, problem.series(values[None])[0], strict=True))
    n_years = len(problem.counts.years)
    new_calves = model.female_fraction * yearly["calving"] * yearly["p_calf"]
    maturing = _maturing(single, yearly["survival"], *model.maturity_ages)

    mature, recruits = mature_females(yearly)
    known = 1 - single["rho"] if model.recruit_split == "as_printed" else single["rho"]
    unknown_recruits = recruits - known * new_calves @ maturing

    # year × group × stage. The groups: each year's cows, each year's calves, and the never seen.
    arrivals = np.zeros((n_years, 2 * n_years + 1, len(STAGES)))
    arrivals[:, n_years:-1, LIFE_CYCLE.recruits] = single["rho"] * maturing.T
    arrivals[1:, -1, LIFE_CYCLE.recruits] = np.maximum(unknown_recruits[1:], 0)
    arrivals[0, -1] = mature[0]
    seen = _follow(arrivals, yearly)
    probabilities = np.column_stack([seen[:-1], np.maximum(1 - seen[:-1].sum(axis=1), 0)])
    return Prediction(
        problem,
        values,
        single,
        yearly,
        seen[-1],
        new_calves,
        probabilities[:n_years],
        probabilities[n_years:],
    )


def _maturing(single: dict[str, float], survival: Floats, youngest: int, oldest: int) -> Floats:
    """year born × year: the probability that a newborn is newly mature then."""
    curve = maturity_curve(single["maturity_age"], single["maturity_spread"], youngest, oldest)
    n_years = len(survival)
    probabilities, immature = (
        np.zeros((n_years, n_years)),
        np.full(n_years, single["calf_survival"]),
    )
    for age in range(1, min(oldest + 1, n_years - 1)):
        born = np.arange(n_years - age - 1)
        immature = immature[born] * survival[born + age]
        probabilities[born, born + age + 1] = immature * curve[age]
        immature *= 1 - curve[age]
    return probabilities


def _follow(arrivals: Floats, yearly: dict[str, Floats]) -> Floats:
    """group × year: those seen for the first time since they joined the group."""
    seen, stages = np.zeros(arrivals.shape[1::-1]), np.zeros(arrivals.shape[1:])
    mothers = LIFE_CYCLE.mothers
    for year, step in enumerate(np.ascontiguousarray(transitions(yearly))):
        stages += arrivals[year]
        seen[:, year] = stages[:, mothers] * yearly["p_adult"][year]
        stages[:, mothers] -= seen[:, year]
        stages[year, mothers] = 1.0
        stages = stages @ step
    return seen
