"""An operating model laid out year by year, and checked as a whole."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import NOT_NEGATIVE, PROBABILITY, Limits, Trajectory, at_key, lay_out
from operating_models.draws import Draws, arrange_draws
from operating_models.life_cycle import (
    CALF,
    DensityDependence,
    expected_females,
    fit_density_dependence,
)
from operating_models.rates import build_rates
from operating_models.settings import OperatingModelSettings, SurveyDesign
from simest.core.array_types import Flags, Floats
from simest.core.years import Span, select_years

#: The most females, living and dead, in one replicate.
MAX_FEMALES = 2_000_000
EFFORT = Limits(0, 1000, "a multiple of the usual effort, from 0 to 1000")
SAMPLE_SIZE = Limits(0, MAX_FEMALES, f"a number of whales from 0 to {MAX_FEMALES:,}")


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
    span = Span(model.first_year, model.last_year)
    trajectories = _trajectories(model, span)
    _check_abortions(trajectories["gamma"].median, trajectories["delta"].median, span)
    draws = None
    if model.draws:
        with at_key("draws"):
            draws = arrange_draws(model.draws, trajectories, span)
            gamma, delta = (
                draws.medians(rate, trajectories[rate].median, slice(None))
                for rate in ("gamma", "delta")
            )
            _check_abortions(gamma, delta, span)
    with at_key("survey.count_only"):
        count_only = span.mask(() if model.survey.count_only is None else model.survey.count_only)
    schedule = _schedule(model.survey, span, count_only)
    rates = build_rates(model, trajectories)
    with at_key("departures.carrying_capacity"):
        density_dependence = fit_density_dependence(rates, model.departures)
    numbers = expected_females(rates, density_dependence)
    return ResolvedModel(
        span, trajectories, draws, schedule, count_only, density_dependence, _count_females(numbers)
    )


def _trajectories(model: OperatingModelSettings, span: Span) -> dict[str, Trajectory]:
    survey = model.survey
    settings = {
        "alpha": (model.alpha, None),
        "beta": (model.beta, None),
        "gamma": (model.gamma, None),
        "delta": (model.delta, 0.0),
        "survey.p_adult": (survey.p_adult, None),
        "survey.visibility": (survey.visibility, 1.0),
        "survey.presence": (survey.presence, 1.0),
        "survey.calf_share": (
            {} if survey.calf_share is None else survey.calf_share,
            model.grey_blazed,
        ),
    }
    trajectories = {"survival": _survival(model, span)}
    for key, (written, usual) in settings.items():
        with at_key(key):
            trajectories[key.removeprefix("survey.")] = Trajectory.read(written, span, usual)
    return trajectories


def _survival(model: OperatingModelSettings, span: Span) -> Trajectory:
    if model.mortality is None:
        with at_key("survival"):
            return Trajectory.read(model.survival, span)
    with at_key("mortality"):
        mortality = Trajectory.read(model.mortality, span, limits=NOT_NEGATIVE)
    return replace(mortality, median=np.exp(-mortality.median))


def _check_abortions(gamma: Floats, delta: Floats, span: Span) -> None:
    """Each rate is by year, or by draw and year."""
    gamma, delta = np.broadcast_arrays(gamma, delta)
    for at in map(tuple, np.argwhere(gamma + delta > 1 + 1e-12)[:1]):
        draw = f" of draw {at[0] + 1}" if len(at) > 1 else ""
        raise ValueError(
            f"delta: gamma + delta cannot exceed 1, "
            f"but is {gamma[at]:g} + {delta[at]:g} in {span.first + at[-1]}{draw}"
        )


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


def _count_females(numbers: Floats) -> int:
    n_females = numbers[0].sum() + numbers[1:, CALF].sum()
    if n_females == 0:
        raise ValueError("initial: there are no whales in the first year")
    if not n_females <= MAX_FEMALES:
        raise ValueError(
            f"the population would number about {n_females:.3g} females, and the limit is "
            f"{MAX_FEMALES:,}; lower `scale`, `initial` or `last_year`, "
            "or set `departures.carrying_capacity`"
        )
    return int(n_females)
