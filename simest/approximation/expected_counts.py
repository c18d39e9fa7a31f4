"""The counts that an operating model gives on average, and the truth behind them."""

from dataclasses import dataclass, replace

import numpy as np

from operating_models.model import (
    OperatingModel,
    OperatingModelLike,
    load_operating_model,
    median_rates,
)
from operating_models.truth import median_parameters, true_slopes
from simest.approximation.mean_rates import flight_moments, is_linear_in_noise, is_plain, mean_rates
from simest.approximation.pooled import Pool, given_covariates
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.catalogue.fieldwork import Fieldwork
from simest.catalogue.histories import CALF, COW
from simest.catalogue.validation import forbidden_histories
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import LifeCycleLike, load_life_cycle
from simest.estimation.likelihood import problem_at
from simest.estimation.prediction import predict
from simest.variables import SINGLE


@dataclass(frozen=True, eq=False)
class Expectation:
    """An operating model's average counts, and its average truth by the names of estimates."""

    operating_model: OperatingModel
    #: To be fitted. They differ from `mean_counts` only in how second flights split the pairs.
    counts: Counts
    single: dict[str, float]
    annual: dict[str, Floats]
    mean_counts: Counts
    #: The catalogues that were averaged; None for the closed form.
    pool: Pool | None = None


def expected_counts(
    operating_model: OperatingModelLike, life_cycle: LifeCycleLike = None
) -> Counts:
    """The counts of an average catalogue, which can be fitted like observed ones.

    Args:
        operating_model: A shipped name, the path of a TOML file, or an OperatingModel.
        life_cycle: That of the estimator, which decides what records count. By default the
            operating model's own.

    Returns:
        Counts. `pairs`, `new_cows` and `new_calves` have shape (year,). The m-arrays `cow_next` and
        `calf_next` have shape (year, year + 1), the last column being "never again".

    Example:
        >>> import simest
        >>> counts = simest.expected_counts("delta")
        >>> round(counts.pairs[counts.years == 2018].item()), counts.cow_next.shape
        (746, (42, 43))
    """
    cycle = None if life_cycle is None else load_life_cycle(life_cycle)
    return expect(operating_model, cycle).mean_counts


def expect(
    operating_model: OperatingModelLike | Expectation,
    cycle: LifeCycle | None = None,
    *rivals: LifeCycle,
) -> Expectation:
    """With the counts that an estimator of this life cycle is given; by default, the truth's own.

    Fits compare only on the same catalogues. So name the life cycles of any `rivals`, and then pass
    the result back here for each of them, which simulates nothing again.
    """
    if isinstance(operating_model, Expectation):
        if cycle is None:
            return operating_model
        known, model, pool = operating_model, operating_model.operating_model, operating_model.pool
    else:
        known, model, pool = None, load_operating_model(operating_model), None
    cycles = dict.fromkeys([cycle := cycle or model.cycle, *rivals])
    if pool is None and has_closed_form(model) and all(it.has_m_arrays for it in cycles):
        closed = known or _closed_form(model)
        if all(it is model.cycle or _allows(it, closed) for it in cycles):
            return closed
    pool = pool or Pool(model)
    counts = pool.counts(cycle)
    return Expectation(model, counts, pool.means.single, pool.means.annual, counts, pool)


def has_closed_form(model: OperatingModel) -> bool:
    """A count is linear in each year's rates and overall detection, so only their means matter."""
    cycle = model.cycle
    return (
        cycle.has_m_arrays
        and cycle.detection_of_mothers == {"p_adult"}
        and is_plain(model)
        and is_linear_in_noise(model)
    )


def _allows(cycle: LifeCycle, closed: Expectation) -> bool:
    """Whether it would drop no whale, for an interval or a first calf that it forbids."""
    if not cycle.births:  # it has no use for the calves
        return False
    counts, n_years = closed.counts, len(closed.counts.years)
    histories = [
        np.bincount([0, gap], [first, COW], n_years)
        for first, table in ((COW, counts.cow_next), (CALF, counts.calf_next))
        for gap in range(1, n_years)
        if table[:, :-1].diagonal(gap).any()
    ]
    catalogue = Catalogue(counts.years, np.reshape(histories, (-1, n_years)), [True] * n_years)
    youngest = closed.operating_model.maturity_ages[0] + cycle.years_to_first_calf
    return not forbidden_histories(catalogue, first_calving_age=youngest, life_cycle=cycle)


def _closed_form(model: OperatingModel) -> Expectation:
    rates, schedule, means = model.resolved.trajectories, model.resolved.schedule, mean_rates(model)
    planned = planned_surveys(model)
    # Effort and second flights are not linear in detection, so its noise is averaged after them.
    flight, square = flight_moments(model)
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
    counts = replace(counts, fieldwork=fieldwork, covariates=given_covariates(model))
    # On average more pairs are seen twice than one steady detection would give. A fit would take
    # that for fewer whales, though no single catalogue shows it, so it is kept from `counts`.
    twice = flown_twice * annual[model.cycle.mothers] * means["presence"] * square
    mean = replace(fieldwork, seen_once=flown_twice * counts.pairs - twice, seen_twice=twice)

    single = {name: value for name, value in prediction.single.items() if name in SINGLE}
    single |= true_slopes(median_rates(model))
    for name in model.cycle.life_cycle_rates:
        if name == "beta" or rates[name].noisy:
            single[f"sigma_{name}"] = rates[name].sigma
    if "beta" in model.cycle.life_cycle_rates:
        single["mean_beta"] = float(annual["beta"].mean())
    if "calf_survival" in rates and not np.ptp(annual["calf_survival"]):
        single["calf_survival"] = float(annual["calf_survival"][0])
    single["growth_rate"] = float(np.polyfit(planned.years, np.log(annual["parous"]), 1)[0])
    if len(reporting := set(schedule.reporting_rate.tolist()) - {0.0}) == 1:
        single["reporting_rate"] = reporting.pop()
    return Expectation(model, counts, single, annual, replace(counts, fieldwork=mean))


def planned_surveys(model: OperatingModel) -> Counts:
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
    if (removals := median_rates(model).removals) is not None:
        fieldwork = replace(fieldwork, removals=removals)
    none = np.zeros((n_years, n_years + 1))
    return Counts(years, flown, none[:, 0], none[:, 0], none, none, none, fieldwork)
