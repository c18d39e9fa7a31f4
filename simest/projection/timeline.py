"""Which years of the past are usual, which are changed, and whose rates are not known."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from operating_models.model import OperatingModel
from operating_models.rates import Rates
from simest.core.array_types import Flags
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.baseline import Baseline, StatedBaseline, informed_years, watched_years
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.result import Fit, series_of
from simest.projection.rates import sightings_of_mothers


class Timeline(NamedTuple):
    """By year. A survey's rates count with the year before, whose life-cycle rates led into it."""

    #: From the first survey on, less the last year and any others that lead beyond the data.
    observed: Flags
    #: Some rate is not at its usual value.
    changed: Flags
    #: For each life-cycle rate: its estimate is not the usual one, and is not estimable.
    unknown: dict[str, Flags]
    #: The surveys whose detection probability is known.
    surveys: Flags
    #: The rates that have no usual value, and only vary.
    unsettled: tuple[str, ...]

    @property
    def known(self) -> Flags:
        return self.observed & ~np.any([np.zeros_like(self.observed), *self.unknown.values()], 0)


def fitted_timeline(problem: Problem, fit: Fit | None) -> Timeline:
    """A posterior has no `fit`. It allows for rates that stand in for each other."""
    surveyed = problem.counts.surveyed

    def estimable(name: str) -> Flags:
        informed = informed_years(problem, name)
        if fit is None:
            return informed
        series = series_of(fit, name)
        return informed & (series.at_bound | ~np.isnan(series.se))

    baselines = {name: Baseline.of(problem, name) for name in _watched(problem.cycle)}
    cycle = {name: baselines[name] for name in problem.cycle.life_cycle_rates}
    changing = np.any([it.changing for it in cycle.values()], axis=0)
    measured = np.any([it.measured for it in cycle.values()], axis=0)
    changed = {
        name: informed_years(problem, name) & ~baseline.usual
        for name, baseline in baselines.items()
        if baseline.is_known
    }
    surveys, persists = estimable("p_adult"), fit is None and causes_persist(problem.model)
    return Timeline(
        observed=_observed(surveyed) & (measured | ~changing),
        changed=_any_changed(changed, len(surveyed), problem.cycle),
        unknown={name: it.changing & ~(estimable(name) | persists) for name, it in cycle.items()},
        surveys=surveys if surveys.any() else surveyed,
        unsettled=tuple(name for name in baselines if name not in changed),
    )


def causes_persist(model: Model) -> bool:
    """If so, its prior says what they did in a year that no survey has shown."""
    return model.priors is not None and model.priors.causes.persistence > 0


def stated_timeline(model: OperatingModel, every_rates: list[Rates]) -> Timeline:
    """The whales are known in every year, but detection means nothing in one with no flight."""
    cycle = model.cycle
    flown = (model.resolved.schedule.effort > 0) | model.resolved.count_only
    medians = {
        name: np.array([rates.trajectories[name].median for rates in every_rates])
        for name in _watched(cycle)
    }
    # A reference set draws each year's p_adult as ordinary variation, so the stated one is used.
    medians["p_adult"] = model.resolved.trajectories["p_adult"].median[None]
    changed, every_year = {}, np.ones_like(flown)
    for name, values in medians.items():
        watched = every_year if name in cycle.life_cycle_rates else flown
        at, settles = StatedBaseline.of(name, values, watched, cycle)
        if settles:
            changed[name] = watched & (values != values[:, [at]]).any(axis=0)
    # Any other rate that never settles is a fitted one, whose yearly values are ordinary variation.
    defaulted = [
        it for it in medians if it in cycle.declared and cycle.declared[it].default is not None
    ]
    unsettled = tuple(name for name in defaulted if name not in changed)
    any_changed = _any_changed(changed, len(flown), cycle)
    return Timeline(_observed(every_year), any_changed, {}, flown, unsettled)


def _watched(cycle: LifeCycle) -> tuple[str, ...]:
    """The rates in which a change would show in the pairs seen, but for Pᴬ."""
    of_pairs = {name for it in sightings_of_mothers(cycle) for name in it.rates}
    sighting = (name for name in cycle.sighting_rates if name in of_pairs)
    return (*cycle.life_cycle_rates, "presence", "visibility", *sighting)


def _observed(surveyed: Flags) -> Flags:
    return np.append(watched_years("survival", surveyed)[:-1], False)


def _any_changed(by_rate: Mapping[str, Flags], n_years: int, cycle: LifeCycle) -> Flags:
    changed = np.zeros(n_years, dtype=bool)
    for name, years in by_rate.items():
        changed[:-1] |= years[:-1] if name in cycle.life_cycle_rates else years[1:]
    return changed
