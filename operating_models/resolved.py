"""An operating model laid out year by year, and checked as a whole."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import NOT_NEGATIVE, PROBABILITY, Limits, Trajectory, at_key, lay_out
from operating_models.covariates import check_names, with_effects
from operating_models.detection import overall_detection
from operating_models.draws import Draws, arrange_draws
from operating_models.first_year import check_stated, with_first_year
from operating_models.keys import OF_BIRTHS, OF_SURVEY, key_of
from operating_models.layout import layout_of
from operating_models.life_cycle import DensityDependence, expected_females, fit_density_dependence
from operating_models.needs import (
    NEEDS_BIRTHS,
    NEEDS_P_ADULT,
    departures_refused,
    sightings_refused,
)
from operating_models.noise import driven, yearly_rates
from operating_models.possible import check_life, check_noise, check_survey
from operating_models.rates import Rates
from operating_models.settings import OperatingModelSettings, SurveyDesign
from simest.core.array_types import Flags, Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import life_cycle_of
from simest.core.years import Span, select_years

#: The most females, living and dead, in one replicate.
MAX_FEMALES = 2_000_000
EFFORT = Limits(0, 1000, "a multiple of the usual effort, from 0 to 1000")
SAMPLE_SIZE = REMOVALS = Limits(0, MAX_FEMALES, f"a number of whales from 0 to {MAX_FEMALES:,}")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The fieldwork planned for each year."""

    #: 0 in a year with no flight.
    effort: Floats
    second_flight: Flags
    sample_size: NDArray[np.int64]
    #: 0 in a year when strandings are not monitored.
    reporting_rate: Floats


@dataclass(frozen=True, eq=False)
class ResolvedModel:
    span: Span
    trajectories: dict[str, Trajectory]
    draws: Draws | None
    schedule: Schedule
    #: The years with a field count in place of histories.
    count_only: Flags
    density_dependence: DensityDependence
    #: Females expected to live at some time in the span.
    n_females: int


@np.errstate(over="ignore")  # a population that overflows is refused, with a message of its own
def resolve_years(model: OperatingModelSettings) -> ResolvedModel:
    span, cycle = Span(model.first_year, model.last_year), model.cycle
    check_names(model.covariates)
    trajectories = _trajectories(model, span)
    check_life(cycle, {name: it.median for name, it in trajectories.items()}, span.first)
    trajectories = driven(cycle, trajectories)
    draws = None
    if model.draws:
        with at_key("draws"):
            draws = arrange_draws(model.draws, trajectories, span, cycle)
            drawn = {
                name: draws.medians(name, it.level, slice(None))
                for name, it in trajectories.items()
            }
            check_life(cycle, drawn, span.first)
    _check_first_year(model, draws)
    with at_key("survey.count_only"):
        count_only = span.mask(() if model.survey.count_only is None else model.survey.count_only)
    schedule = _schedule(model.survey, span, count_only)
    for key, why in (
        *sightings_refused(trajectories, cycle),
        *_fieldwork_refused(schedule, count_only, cycle),
    ):
        raise ValueError(f"survey.{key}: {why}")
    for key, why in departures_refused(model.departures, cycle):
        raise ValueError(f"departures.{key}: {why}")
    rates = build_rates(model, trajectories)
    seen = overall_detection(model, rates, schedule.effort, schedule.second_flight)
    check_survey(cycle, {**rates.yearly, "p_adult": seen}, schedule.effort > 0, span.first)
    with at_key("departures.carrying_capacity"):
        density_dependence = fit_density_dependence(rates, model.departures)
    numbers = expected_females(rates, density_dependence)
    return ResolvedModel(
        span,
        trajectories,
        draws,
        schedule,
        count_only,
        density_dependence,
        _count_females(numbers, cycle),
    )


def build_rates(
    model: OperatingModelSettings,
    trajectories: Mapping[str, Trajectory],
    noise: Mapping[str, Floats] | None = None,
    drawn: Mapping[str, float] | None = None,
) -> Rates:
    """`noise` is by year on the logit scale, and `drawn` replaces single values."""
    cycle, drawn = life_cycle_of(model.life_cycle, trajectories), drawn or {}
    yearly = yearly_rates(cycle, trajectories, noise or {})
    if noise:
        check_noise(cycle, yearly, noise, model.first_year)
    single = {name: drawn.get(name, getattr(model, name)) for name in OF_BIRTHS}
    if (calves := yearly.get("calf_survival")) is not None:
        single["calf_survival"] = float(calves[0]) if (calves == calves[0]).all() else None
    numbers = model.initial.numbers
    numbers |= {it: drawn[key] for it in cycle.groups if (key := f"initial.{it}") in drawn}
    stated = {name: model.scale * number for name, number in numbers.items()}
    rates = Rates(
        years=np.arange(model.first_year, model.last_year + 1, dtype=np.int64),
        yearly=yearly,
        maturity_ages=model.maturity_ages,
        initial=np.array([stated.get(stage, math.nan) for stage in cycle.stages]),
        female_fraction=model.female_fraction,
        trajectories=trajectories,
        life_cycle=model.life_cycle,
        stable_shares=None,
        removals=_removals(model),
        **{key: it if it is not None and cycle.births else math.nan for key, it in single.items()},
    )
    if model.initial.stable or stated.keys() != cycle.stages.keys():
        return with_first_year(rates, stated, model.initial.stable)
    return rates


def _removals(model: OperatingModelSettings) -> Floats | None:
    if model.removals == 0:
        return None
    with at_key("removals"):
        removals = lay_out(model.removals, Span(model.first_year, model.last_year), REMOVALS, 0)[0]
    return removals if removals.any() else None


def _trajectories(model: OperatingModelSettings, span: Span) -> dict[str, Trajectory]:
    cycle = model.cycle
    usual = {name: rate.default for name, rate in cycle.declared.items()}
    usual |= dict.fromkeys(OF_SURVEY, 1.0) | {"calf_share": model.grey_blazed}
    if "p_adult" not in cycle.unused_rates:
        usual["p_adult"] = None
    trajectories = {"survival": _survival(model, span)}
    for name, value in usual.items():
        written = model.written(key := key_of(name, cycle))
        if written is None and name in ("p_adult", "calf_share"):
            written = {}
        with at_key(key):
            stated = Trajectory.read(written, span, value)
            trajectories[name] = with_effects(stated, written, model.covariates, span)
    return trajectories


def _survival(model: OperatingModelSettings, span: Span) -> Trajectory:
    if model.mortality is None:
        with at_key("survival"):
            survival = Trajectory.read(1 if model.survival is None else model.survival, span)
            return with_effects(survival, model.survival, model.covariates, span)
    with at_key("mortality"):
        mortality = Trajectory.read(model.mortality, span, limits=NOT_NEGATIVE)
        mortality = with_effects(mortality, model.mortality, model.covariates, span)
    return replace(mortality, median=np.exp(-mortality.median))


def _check_first_year(model: OperatingModelSettings, draws: Draws | None) -> None:
    drawn = [name.removeprefix("initial.") for name in draws.initial] if draws else []
    check_stated(model.cycle, dict.fromkeys([*model.initial.numbers, *drawn]), model.initial.stable)
    if model.initial.stable and (model.r_star is not None or "r_star" in model.draws):
        raise ValueError(
            "r_star: with a stable start, this follows from the first year's rates; "
            "leave it out, or set initial.stable = false"
        )


def _fieldwork_refused(
    schedule: Schedule, count_only: Flags, cycle: LifeCycle
) -> Iterator[tuple[str, str]]:
    """Each key that is set and cannot work with this life cycle, and why."""
    if "p_adult" in cycle.unused_rates and not np.isin(schedule.effort, (0, 1)).all():
        yield "effort", NEEDS_P_ADULT
    for key, years in (("second_flight", schedule.second_flight), ("count_only", count_only)):
        if years.any() and not cycle.births:
            yield key, NEEDS_BIRTHS
    if schedule.second_flight.any() and not any(
        "p_adult" in cycle.states[at].seen.rates for at in cycle.births
    ):
        yield "second_flight", "this acts on `p_adult`, which the sightings of mothers do not use"
    if schedule.sample_size.any() and not any(state.is_pregnant for state in cycle.states):
        yield "pregnancy_tests", "these need a life cycle that lists its `pregnant` stages"


def _schedule(survey: SurveyDesign, span: Span, count_only: Flags) -> Schedule:
    with at_key("survey.effort"):
        effort = lay_out(survey.effort, span, EFFORT, 1)[0]
    effort *= _flown(survey, span) & ~count_only
    if not effort.any():
        raise ValueError("survey: no year is flown")
    with at_key("survey.second_flight"):
        second_flight = span.mask(survey.second_flight)
    with at_key("survey.pregnancy_tests.sample_size"):
        sample_size = lay_out(survey.pregnancy_tests.sample_size, span, SAMPLE_SIZE, 0)[0]
    with at_key("survey.pregnancy_tests.years"):
        sample_size *= span.mask(survey.pregnancy_tests.years)
    with at_key("survey.strandings.reporting_rate"):
        reporting_rate = lay_out(survey.strandings.reporting_rate, span, PROBABILITY, 0)[0]
    with at_key("survey.strandings.years"):
        reporting_rate *= span.mask(survey.strandings.years)
    reporting_rate[0] = 0  # nobody has died yet
    return Schedule(effort, second_flight, sample_size.round().astype(np.int64), reporting_rate)


def _flown(survey: SurveyDesign, span: Span) -> Flags:
    with at_key("survey.flown"):
        flown = span.mask(survey.flown)
    with at_key("survey.skip"):
        flown &= ~span.mask(survey.skip)
    if pattern := survey.pattern:
        with at_key("survey.pattern.start"):
            select_years(pattern.start, *span)
        since = span.years - pattern.start
        flown &= (since < 0) | (since % pattern.every < pattern.fly)
    return flown


def _count_females(numbers: Floats, cycle: LifeCycle) -> int:
    n_females = numbers[0].sum() + numbers[1:, layout_of(cycle).calf].sum()
    if n_females == 0:
        raise ValueError("initial: there are no whales in the first year")
    if not n_females <= MAX_FEMALES:
        raise ValueError(
            f"the population would number about {n_females:.3g} females, and the limit is "
            f"{MAX_FEMALES:,}; lower `scale`, `initial` or `last_year`, "
            "or set `departures.carrying_capacity`"
        )
    return int(n_females)
