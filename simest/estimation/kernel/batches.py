"""The kernel's two entry points. Each takes any number of parameter vectors, one to a row."""

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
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
    Plan,
)
from simest.estimation.kernel.lanes import WIDTH, first, lane, with_lane
from simest.estimation.kernel.projection import blank, older_females, project, project_reverse
from simest.estimation.kernel.rates import (
    model_rates,
    model_rates_reverse,
    realised_rates,
    realised_rates_reverse,
)
from simest.estimation.kernel.tables import LaneArray, Scratch, reset, table, zeros

N_SERIES = N_RATES + 5


@compiled
def evaluate(points: Floats, plan: Plan, data: Data, valued: bool) -> tuple[Floats, Floats]:
    """The gradient at every point and, if `valued`, the objective's terms at the first."""
    terms, gradients = np.empty(N_TERMS), np.empty_like(points)
    block, scratch = np.empty(_room(points, plan, data)), np.empty(2, dtype=np.int64)
    # Backwards, so that the terms left at the end are those of the first point.
    for start in range((len(points) - 1) // WIDTH * WIDTH, -1, -WIDTH):
        reset(scratch, block)
        values = _load(scratch, points, start)
        found = _gradient(scratch, values, plan, data, terms, valued and start == 0)
        _store(found, gradients, start)
    reset(scratch, block)  # numba frees the block after its last use
    return terms, gradients


@compiled
def yearly_series(points: Floats, plan: Plan, data: Data) -> Floats:
    """For every point, its series one after another, in the order of `variables.YEARLY`."""
    series = np.empty((len(points), N_SERIES * plan.source.shape[1]))
    block, scratch = np.empty(_room(points, plan, data)), np.empty(2, dtype=np.int64)
    for start in range(0, len(points), WIDTH):
        reset(scratch, block)
        _store(_series(scratch, _load(scratch, points, start), plan, data), series, start)
    reset(scratch, block)
    return series


@step
def _room(points: Floats, plan: Plan, data: Data) -> int:
    """More floats than one pass needs."""
    cohorts = data.oldest + 1 + plan.source.shape[1]
    return WIDTH * (2 * points.shape[1] + cohorts * (2 * data.oldest + 150))


@step
def _gradient(
    scratch: Scratch, values: LaneArray, plan: Plan, data: Data, terms: Floats, valued: bool
) -> LaneArray:
    modelled = model_rates(scratch, values, plan)
    rates = realised_rates(scratch, modelled, plan, data.fieldwork)
    population, d = project(scratch, values, rates, data), blank(scratch, values, rates, data)
    never, d_never = sightings.never_again(population), table(scratch, rates.shape[1], 3)

    terms[COWS] = sightings.new_cows(population, d, data, valued)
    terms[COWS] += sightings.cow_intervals(population, d, data, never, d_never, valued)
    terms[CALVES] = sightings.new_calves(population, d, data, valued)
    terms[CALVES] += sightings.calf_intervals(population, d, data, never, d_never, valued)
    terms[PREGNANCY] = fieldwork.pregnancy_tests(population, d, data.fieldwork)
    terms[DEATHS] = fieldwork.strandings(population, d, data.fieldwork)
    terms[FLIGHTS] = fieldwork.second_flights(population, d, data.fieldwork)
    terms[RANDOM_EFFECTS] = penalties.random_effects(values, d.values, plan)
    terms[NORMAL] = penalties.normal_penalties(values, rates, d.values, d.rates, plan)

    sightings.never_again_reverse(population, never, d_never, d)
    project_reverse(population, d, data)
    realised_rates_reverse(modelled, plan, data.fieldwork, d.rates)
    for term in (EARLY, LATE):
        terms[term] = penalties.sighting_penalty(modelled, d.rates, plan, term - EARLY)
    model_rates_reverse(scratch, values, plan, d.rates, d.values)
    if valued and not _leaves_room_to_calve(rates):
        terms[COWS] = np.inf
    return d.values


@step
def _leaves_room_to_calve(rates: LaneArray) -> bool:
    """Beside a fixed δ, an estimated γ can be too large."""
    most = 0.0
    for year in range(rates.shape[1]):
        most = max(most, first(rates[GAMMA, year] + rates[DELTA, year]))
    return most < 1 + 1e-12


@step
def _series(scratch: Scratch, values: LaneArray, plan: Plan, data: Data) -> LaneArray:
    rates = realised_rates(scratch, model_rates(scratch, values, plan), plan, data.fieldwork)
    population = project(scratch, values, rates, data)
    older, numbers = older_females(population), population.numbers
    series = table(scratch, N_SERIES, len(older))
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
def _load(scratch: Scratch, points: Floats, start: int) -> LaneArray:
    values = zeros(scratch, points.shape[1])
    for item in range(len(values)):
        value = values[item]
        for index in range(WIDTH):
            value = with_lane(value, index, points[min(start + index, len(points) - 1), item])
        values[item] = value
    return values


@step
def _store(results: LaneArray, rows: Floats, start: int) -> None:
    for item in range(rows.shape[1]):
        result = results[item]
        for index in range(WIDTH):
            if start + index < len(rows):
                rows[start + index, item] = lane(result, index)
