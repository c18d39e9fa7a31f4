"""A monitoring procedure, fixed in advance: refit after each season, and test for a decline.

Each assessment gives every cause one value over the latest years. The alarm is raised if those
rates imply slower growth than the usual ones, and differ from them significantly. It asks nothing
of the estimate's size, since a noisy survey would then raise it sooner than a good one.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats
from simest.core.errors import SimestError
from simest.estimation.baseline import Baseline, usual_years
from simest.estimation.causes import Minimum, lowest
from simest.estimation.dynamics import maturity_curve, steady_growth
from simest.estimation.model import Model
from simest.estimation.parameters import SINGLE_STARTS
from simest.estimation.problem import Problem
from simest.estimation.procedure import FEWEST_YEARS, Procedure
from simest.estimation.suitability import declining_causes, possible_causes
from simest.estimation.truncation import counts_until, model_within
from simest.variables import CAUSES


class Outcome(NamedTuple):
    #: By year, and NaN where there was no assessment: the growth that the latest rates imply, and
    #: the p-value of their being the usual ones, which is 1 if they are no worse.
    growth: Floats
    p_values: Floats
    #: From the last assessment: each cause's likelihood-ratio statistic, with the others free.
    statistics: dict[str, float]
    #: Assessments that could not be fitted.
    failures: int


def monitor(counts: Counts, model: Model, procedure: Procedure, first_year: int) -> Outcome:
    """What the procedure would have said, year by year, of the seasons from `first_year` on."""
    if not model.cycle.births:
        raise SimestError("a life cycle with no births has no growth to monitor")
    has_data = counts.surveyed | np.isfinite(counts.fieldwork.strandings)
    assessed = np.flatnonzero(has_data & (counts.years >= first_year + FEWEST_YEARS)).tolist()
    growth, p_values = np.full((2, len(counts.years)), np.nan)
    causes, statistics, failures = declining_causes(model), {}, 0
    earlier: Minimum | None = None
    for at in assessed:
        year = int(counts.years[at])
        since = max(first_year, year - procedure.window)
        try:
            assessment = _Assessment(counts_until(counts, year), model, since, earlier)
            earlier, (usual, growth[at]) = assessment.full, assessment.growths()
            if math.isnan(usual):
                continue
            is_worse = growth[at] < usual
            p_values[at] = chdtrc(len(causes), assessment.statistic(causes)) if is_worse else 1
            if at == assessed[-1]:
                statistics = {cause: assessment.statistic([cause]) for cause in causes}
        except (SimestError, np.linalg.LinAlgError):
            failures += 1
    if failures == len(assessed):
        raise SimestError("no assessment could be fitted")
    if np.isnan(p_values).all():
        raise SimestError(
            "no assessment had any usual years to compare with, since the model lets a cause act "
            "from the first survey; give it a later change_year"
        )
    return Outcome(growth, p_values, statistics, failures)


@dataclass(frozen=True, eq=False)
class _Assessment:
    counts: Counts
    model: Model
    #: The first year whose rates are pooled. Earlier years stay as the model has them.
    since: int
    earlier: Minimum | None

    @cached_property
    def full(self) -> Minimum:
        problem = self._problem(usual=())
        return lowest(problem, [self._start(problem, self.earlier)])

    def statistic(self, causes: Collection[str]) -> float:
        """Twice the rise in the objective with these causes' latest rates at their usual values."""
        problem = self._problem(usual=causes)
        null = lowest(problem, [self._start(problem, self.full)])
        return max(2 * (null.objective - self.full.objective), 0.0)

    def growths(self) -> tuple[float, float]:
        """At the usual rates, of the years before any cause may act, or NaN; and at the latest."""
        years, usual = (
            self.counts.years,
            usual_years(self.full.problem, self.model.cycle.life_cycle_rates),
        )
        latest = self._growth((years >= self.since) & (years < years[-1]))
        return self._growth(usual) if usual.any() else math.nan, latest

    def _growth(self, years: Flags) -> float:
        """The yearly growth of a population that kept the mean rates of these years."""
        problem, values, _ = self.full
        yearly = problem.yearly(values[None])
        rates = {name: yearly[name][0, years].mean() for name in self.model.cycle.life_cycle_rates}
        calf_survival, age, spread = (
            values[problem.index(it)] for it in ("calf_survival", "maturity_age", "maturity_spread")
        )
        maturing = maturity_curve(age, spread, *self.model.maturity_ages)
        yearlings = self.model.female_fraction * rates.get("calf_survival", calf_survival)
        growth = steady_growth(rates, maturing, yearlings, problem.cycle)
        return math.log(max(growth, 1e-9))

    def _problem(self, usual: Collection[str]) -> Problem:
        model, last = model_within(self.model, self.counts), int(self.counts.years[-1])
        rates = {}
        for name in (*declining_causes(self.model), "detection"):
            rate = model.rate(CAUSES[name].rate)
            first = self.since + (name == "detection")  # a year's rates show in the next survey
            years = {
                key: tuple(year for year in getattr(rate, key) if year < first)
                for key in ("free", "steps")
            }
            shared = () if name in usual else tuple(range(first, last + 1))
            rates[CAUSES[name].rate] = rate.model_copy(update=years | {"shared": shared})
        # With each σ held, a refit needs no Laplace approximation, and takes milliseconds.
        sigmas = [name for name in model.modifiers() if name.startswith("sigma")]
        fixed = dict.fromkeys(sigmas, SINGLE_STARTS["sigma"]) | model.fixed
        return Problem.of(model.model_copy(update=rates | {"fixed": fixed}), self.counts)

    def _start(self, problem: Problem, near: Minimum | None) -> np.ndarray:
        """By year, since a pooled rate changes its name as the years move on."""
        if near is None:
            return problem.start
        start = near.start_for(problem)
        for cause in possible_causes(self.model.cycle).values():
            known = near.values[near.problem.rate(cause.rate).indices]
            indices = problem.rate(cause.rate).indices
            by_year = np.pad(known, (0, len(indices) - len(known)), mode="edge")
            new = Baseline.of(problem, cause.rate).changing
            start[indices[new]] = by_year[new]
        return problem.off_bounds(start)
