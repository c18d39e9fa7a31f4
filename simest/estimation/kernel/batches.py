"""The kernel's two entry points. Each takes any number of parameter vectors, one to a row."""

import numpy as np

from operating_models.compiling import compiled, step
from simest.estimation.kernel import fieldwork, penalties, sightings
from simest.estimation.kernel.arrays import (
    CALVES,
    COWS,
    DEATHS,
    DELTA,
    EARLY,
    FLIGHTS,
    GAMMA,
    LATE,
    N_RATES,
    N_TERMS,
    NORMAL,
    PREGNANCY,
    RANDOM_EFFECTS,
    Data,
    Floats,
    Plan,
)
from simest.estimation.kernel.lanes import WIDTH, LaneArray, first, floats, table, zeros
from simest.estimation.kernel.projection import blank, older_females, project, project_reverse
from simest.estimation.kernel.rates import (
    model_rates,
    model_rates_reverse,
    realised_rates,
    realised_rates_reverse,
)

N_SERIES = N_RATES + 5


@compiled
def evaluate(points: Floats, plan: Plan, data: Data, valued: bool) -> tuple[Floats, Floats]:
    """The gradient at every point and, if `valued`, the objective's terms at the first."""
    terms, gradients = np.zeros(N_TERMS), np.empty_like(points)
    for start in range(0, len(points), WIDTH):
        values = _load(points, start)
        _store(_gradient(values, plan, data, terms, valued and start == 0), gradients, start)
    return terms, gradients


@compiled
def yearly_series(points: Floats, plan: Plan, data: Data) -> Floats:
    """point × series × year, in the order of `variables.YEARLY`."""
    n_years = plan.source.shape[1]
    series = np.empty((len(points), N_SERIES * n_years))
    for start in range(0, len(points), WIDTH):
        _store(_series(_load(points, start), plan, data), series, start)
    return series.reshape(len(points), N_SERIES, n_years)


@step
def _gradient(values: LaneArray, plan: Plan, data: Data, terms: Floats, valued: bool) -> LaneArray:
    modelled = model_rates(values, plan)
    rates = realised_rates(modelled, plan, data.fieldwork)
    population, d = project(values, rates, data), blank(values, rates, data)
    never, d_never = sightings.never_again(population), table(rates.shape[1], 3)

    found = np.empty(N_TERMS)
    found[COWS] = sightings.new_cows(population, d, data, valued)
    found[COWS] += sightings.cow_intervals(population, d, data, never, d_never, valued)
    found[CALVES] = sightings.new_calves(population, d, data, valued)
    found[CALVES] += sightings.calf_intervals(population, d, data, never, d_never, valued)
    found[PREGNANCY] = fieldwork.pregnancy_tests(population, d, data.fieldwork)
    found[DEATHS] = fieldwork.strandings(population, d, data.fieldwork)
    found[FLIGHTS] = fieldwork.second_flights(population, d, data.fieldwork)
    found[RANDOM_EFFECTS] = penalties.random_effects(values, d.values, plan)
    found[NORMAL] = penalties.normal_penalties(values, rates, d.values, d.rates, plan)

    sightings.never_again_reverse(population, never, d_never, d)
    project_reverse(population, d, data)
    realised_rates_reverse(modelled, plan, data.fieldwork, d.rates)
    for term in (EARLY, LATE):
        found[term] = penalties.sighting_penalty(modelled, d.rates, plan, term - EARLY)
    model_rates_reverse(values, plan, d.rates, d.values)
    if valued:
        for term in range(N_TERMS):
            terms[term] = found[term] if _leaves_room_to_calve(rates) else np.inf
    return d.values


@step
def _leaves_room_to_calve(rates: LaneArray) -> bool:
    """Beside a fixed δ, an estimated γ can be too large."""
    most = 0.0
    for year in range(rates.shape[1]):
        most = max(most, first(rates[GAMMA, year] + rates[DELTA, year]))
    return most < 1 + 1e-12


@step
def _series(values: LaneArray, plan: Plan, data: Data) -> LaneArray:
    rates = realised_rates(model_rates(values, plan), plan, data.fieldwork)
    population = project(values, rates, data)
    older, numbers = older_females(population), population.numbers
    series = table(N_SERIES, len(older))
    for year in range(len(older)):
        for rate in range(N_RATES):
            series[rate, year] = rates[rate, year]
        for stage in range(3):
            series[N_RATES + stage, year] = numbers[year, stage]
        mature = numbers[year, 0] + numbers[year, 1] + numbers[year, 2]
        series[N_RATES + 3, year] = mature - population.recruits[year]
        series[N_RATES + 4, year] = older[year] / data.female_fraction + numbers[year, 0]
    return series


@step
def _load(points: Floats, start: int) -> LaneArray:
    values = zeros(points.shape[1])
    by_lane = floats(values)
    for lane in range(WIDTH):
        row = min(start + lane, len(points) - 1)
        for item in range(len(values)):
            by_lane[item, lane] = points[row, item]
    return values


@step
def _store(results: LaneArray, rows: Floats, start: int) -> None:
    by_lane = floats(results)
    for lane in range(min(WIDTH, len(rows) - start)):
        for item in range(rows.shape[1]):
            rows[start + lane, item] = by_lane[item, lane]
