"""The counts that an operating model gives on average, and the truth behind them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from operating_models.by_year import Trajectory, scale_odds
from operating_models.detection import per_flight
from operating_models.model import OperatingModel, OperatingModelLike, load_operating_model
from operating_models.settings import Departures
from operating_models.truth import median_parameters
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Fieldwork
from simest.catalogue.validation import YEARS_TO_FIRST_CALF, screen_histories
from simest.core.array_types import Floats
from simest.estimation.likelihood import problem_at
from simest.estimation.prediction import predict
from simest.study.simulation import simulate
from simest.variables import SINGLE, YEARLY

#: Catalogues averaged where there is no closed form. Their noise is a fourteenth of one's.
AVERAGED = 200

_TABLES = ("new_cows", "new_calves", "cow_next", "calf_next", "known_age_next")
# Equal steps integrate a logistic-normal far better than Gauss-Hermite nodes when it is wide.
_DEVIATES = np.linspace(-7, 7, 41)
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()


@dataclass(frozen=True, eq=False)
class Expectation:
    """An operating model's average counts, and its average truth by the names of estimates."""

    operating_model: OperatingModel
    #: To be fitted. They differ from `mean_counts` only in how second flights split the pairs.
    counts: Counts
    single: dict[str, float]
    annual: dict[str, Floats]
    mean_counts: Counts


def expected_counts(operating_model: OperatingModelLike) -> Counts:
    """The counts of an average catalogue, which can be fitted like observed ones.

    Args:
        operating_model: A shipped name, the path of a TOML file, or an OperatingModel.

    Returns:
        Counts. `pairs`, `new_cows` and `new_calves` have shape (year,). The m-arrays `cow_next` and
        `calf_next` have shape (year, year + 1), the last column being "never again".

    Example:
        >>> import simest
        >>> counts = simest.expected_counts("delta")
        >>> round(counts.pairs[counts.years == 2018].item()), counts.cow_next.shape
        (746, (42, 43))
    """
    return expect(operating_model).mean_counts


def expect(operating_model: OperatingModelLike | Expectation) -> Expectation:
    if isinstance(operating_model, Expectation):
        return operating_model
    model = load_operating_model(operating_model)
    return _closed_form(model) if has_closed_form(model) else _averaged(model)


def has_closed_form(model: OperatingModel) -> bool:
    """A count is linear in each year's rates and overall detection, so only their means matter."""
    return (
        model.departures == Departures(density_exponent=model.departures.density_exponent)
        and not model.draws
        and not model.resolved.count_only.any()
        and not any(
            rate.autocorrelation and rate.noisy for rate in model.resolved.trajectories.values()
        )
    )


def yearly_moments(rate: Trajectory, room: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """The mean and variance in each year of a rate whose noise acts on its share of `room`."""
    if not rate.noisy:
        return rate.median, np.zeros(len(rate.median))
    share = np.minimum(rate.median / np.maximum(room, 1e-300), 1)
    values = room * scale_odds(share, np.exp(rate.sd * _DEVIATES[:, None]))
    mean = _WEIGHTS @ values
    return mean, _WEIGHTS @ (values - mean) ** 2


def _flight_moments(model: OperatingModel) -> tuple[Floats, Floats]:
    """By year, the mean and the mean square of the probability that one flight sees a pair."""

    def nodes(name: str) -> tuple[Floats, Floats]:
        rate = model.resolved.trajectories[name]
        if not rate.noisy:
            return rate.median[None], np.ones(1)
        return scale_odds(rate.median, np.exp(rate.sd * _DEVIATES[:, None])), _WEIGHTS

    (p_adult, down), (visibility, across) = nodes("p_adult"), nodes("visibility")
    effort, link = model.resolved.schedule.effort, model.survey.effort_link
    flight = per_flight(p_adult[:, None] * visibility, effort, link)
    return down @ (across @ flight), down @ (across @ flight**2)


def _closed_form(model: OperatingModel) -> Expectation:
    rates, schedule = model.resolved.trajectories, model.resolved.schedule
    means = {name: yearly_moments(rate)[0] for name, rate in rates.items()}
    means["delta"] = yearly_moments(rates["delta"], 1 - rates["gamma"].median)[0]
    means["gamma"] = yearly_moments(rates["gamma"], 1 - means["delta"])[0]
    planned = _planned_surveys(model)
    # Effort and second flights are not linear in detection, so its noise is averaged after them.
    flight, square = _flight_moments(model)
    flown_twice = planned.fieldwork.second_flight
    season = flight + flown_twice * (flight - square)
    steady_flight = np.where(flown_twice, 1 - np.sqrt(np.maximum(1 - season, 0)), season)
    detection = {
        "p_adult": steady_flight,
        "visibility": 1.0,
        # A calf is catalogued only if her mother is seen.
        "p_calf": means["presence"] * season * means["calf_share"],
    }
    parameters = median_parameters(model) | means | detection | {"reporting_rate": 1.0}
    usual_effort = replace(planned.fieldwork, effort=np.ones(len(season)))
    problem = problem_at(parameters, replace(planned, fieldwork=usual_effort))

    prediction = predict(problem, problem.start)
    counts = prediction.expected_counts()
    annual = prediction.yearly | {"visibility": means["visibility"]}
    strandings = counts.fieldwork.strandings * schedule.reporting_rate
    fieldwork = replace(counts.fieldwork, effort=planned.fieldwork.effort, strandings=strandings)
    counts = replace(counts, fieldwork=fieldwork)
    # On average more pairs are seen twice than one steady detection would give. A fit would take
    # that for fewer whales, though no single catalogue shows it, so it is kept from `counts`.
    twice = flown_twice * annual["calving"] * means["presence"] * square
    mean = replace(fieldwork, seen_once=flown_twice * counts.pairs - twice, seen_twice=twice)

    single = {name: value for name, value in prediction.single.items() if name in SINGLE}
    single["sigma_beta"] = rates["beta"].sigma
    single["mean_beta"] = float(annual["beta"].mean())
    single["growth_rate"] = float(np.polyfit(planned.years, np.log(annual["parous"]), 1)[0])
    if len(reporting := set(schedule.reporting_rate.tolist()) - {0.0}) == 1:
        single["reporting_rate"] = reporting.pop()
    return Expectation(model, counts, single, annual, replace(counts, fieldwork=mean))


def _planned_surveys(model: OperatingModel) -> Counts:
    """Counts that hold the planned fieldwork and no whales."""
    schedule, tests, years = (
        model.resolved.schedule,
        model.survey.pregnancy_tests,
        model.resolved.span.years,
    )
    flown, n_years = schedule.effort > 0, len(years)
    tested = (schedule.sample_size * flown).astype(float)
    fieldwork = replace(
        Fieldwork.usual(n_years),
        effort=schedule.effort.copy(),
        second_flight=(schedule.second_flight & flown).astype(float),
        tested=tested,
        sensitivity=np.where(tested > 0, tests.sensitivity, 1.0),
        specificity=np.where(tested > 0, tests.specificity, 1.0),
        strandings=np.where(schedule.reporting_rate > 0, 0.0, np.nan),
    )
    none = np.zeros((n_years, n_years + 1))
    return Counts(years, flown, none[:, 0], none[:, 0], none, none, none, fieldwork)


def _averaged(model: OperatingModel) -> Expectation:
    counts, truths, earliest = [], [], model.maturity_ages[0] + YEARS_TO_FIRST_CALF
    for replicate in range(AVERAGED):
        made = simulate(model, seed=0, replicate=replicate)
        allowed, _ = screen_histories(made.catalogue, drop=True, first_calving_age=earliest)
        counts.append(allowed.counts())
        truths.append(made.truth)
    tables = {name: np.mean([getattr(one, name) for one in counts], axis=0) for name in _TABLES}
    fieldwork = Fieldwork(
        *(
            np.mean([getattr(one.fieldwork, field.name) for one in counts], axis=0)
            for field in fields(Fieldwork)
        )
    )
    mean = replace(counts[0], **tables, fieldwork=fieldwork)
    return Expectation(
        model,
        mean,
        {name: float(np.mean([one.single[name] for one in truths])) for name in truths[0].single},
        {name: np.mean([one.annual[name] for one in truths], axis=0) for name in YEARLY},
        mean,
    )
