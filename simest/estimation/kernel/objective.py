"""The kernel's two entry points. Each takes any number of parameter vectors, one to a row."""

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
from simest.estimation.kernel import fieldwork, penalties, sightings
from simest.estimation.kernel.abundance import (
    all_stages,
    calved_stages,
    older_females,
    parous,
    total,
)
from simest.estimation.kernel.generated import N_STAGES, N_TRANSITIONS, moves_are_possible
from simest.estimation.kernel.inputs import (
    CALVED,
    CALVES,
    COUNTS,
    COWS,
    DEATHS,
    EARLY,
    FLIGHTS,
    LATE,
    N_RATES,
    N_SERIES,
    N_TERMS,
    NORMAL,
    PAROUS,
    PREGNANCY,
    RANDOM_EFFECTS,
    TOTAL,
    Data,
    ParameterLayout,
)
from simest.estimation.kernel.projection import (
    project,
    project_reverse,
    zero_adjoints,
)
from simest.estimation.kernel.rates import (
    model_rates,
    model_rates_reverse,
    realised_rates,
    realised_rates_reverse,
)
from simest.estimation.kernel.simd import (
    WIDTH,
    LaneArray,
    Scratch,
    broadcast,
    lane,
    reset,
    table,
    unfilled,
    with_lane,
)


@compiled
def evaluate(
    points: Floats, layout: ParameterLayout, data: Data, with_value: bool
) -> tuple[Floats, Floats]:
    """The gradient at every point and, if `with_value`, the objective's terms at the first."""
    terms, gradients = np.empty(N_TERMS), np.empty_like(points)
    block, scratch = np.empty(_scratch_size(points, layout, data)), np.empty(2, dtype=np.int64)
    # Backwards, so that the terms left at the end are those of the first point.
    for start in range((len(points) - 1) // WIDTH * WIDTH, -1, -WIDTH):
        reset(scratch, block)
        values = _load(scratch, points, start)
        found = _gradient(scratch, values, layout, data, terms, with_value and start == 0)
        _store(found, gradients, start)
    reset(scratch, block)  # numba frees the block after its last use
    return terms, gradients


@compiled
def yearly_series(points: Floats, layout: ParameterLayout, data: Data) -> Floats:
    """For every point, its series one after another, in the order of `variables.YEARLY`."""
    series = np.empty((len(points), N_SERIES * layout.rate_indices.shape[1]))
    block, scratch = np.empty(_scratch_size(points, layout, data)), np.empty(2, dtype=np.int64)
    for start in range(0, len(points), WIDTH):
        reset(scratch, block)
        _store(_series(scratch, _load(scratch, points, start), layout, data), series, start)
    reset(scratch, block)
    return series


@step
def _scratch_size(points: Floats, layout: ParameterLayout, data: Data) -> int:
    """More floats than one pass needs."""
    cohorts = data.oldest + 1 + layout.rate_indices.shape[1]
    columns = 2 * data.oldest + 6 * N_RATES + 4 * N_TRANSITIONS + 10 * N_STAGES + 68
    return WIDTH * (2 * points.shape[1] + cohorts * columns + 2 * (N_STAGES + 4) * N_STAGES)


# (10) −log L = new cows + new calves + cow intervals + calf intervals + fieldwork
@step
def _gradient(
    scratch: Scratch,
    values: LaneArray,
    layout: ParameterLayout,
    data: Data,
    terms: Floats,
    with_value: bool,
) -> LaneArray:
    modelled = model_rates(scratch, values, layout)
    rates = realised_rates(scratch, modelled.rates, layout, data.fieldwork)
    projection, d = (
        project(scratch, values, rates, data),
        zero_adjoints(scratch, values, rates, data),
    )
    chi, d_chi = sightings.never_again(projection), table(scratch, rates.shape[1], N_STAGES)

    terms[COWS] = sightings.new_cows(projection, d, data, with_value)
    terms[COWS] += sightings.cow_intervals(projection, d, data, chi, d_chi, with_value)
    terms[CALVES] = sightings.new_calves(projection, d, data, with_value)
    terms[CALVES] += sightings.calf_intervals(projection, d, data, chi, d_chi, with_value)
    terms[PREGNANCY] = fieldwork.pregnancy_tests(projection, d, data.fieldwork)
    terms[DEATHS] = fieldwork.strandings(projection, d, data.fieldwork)
    terms[FLIGHTS] = fieldwork.second_flights(projection, d, data.fieldwork)
    terms[COUNTS], d_usual = fieldwork.field_counts(projection, d, modelled.rates, data)
    terms[RANDOM_EFFECTS] = penalties.random_effects(values, d.values, layout)
    terms[NORMAL] = penalties.normal_penalties(projection, d, layout, data)

    sightings.never_again_reverse(projection, chi, d_chi, d)
    project_reverse(projection, d, data)
    realised_rates_reverse(modelled.rates, layout, data.fieldwork, d.rates)
    fieldwork.field_counts_reverse(modelled.rates, data.fieldwork, d_usual, d.rates)
    for term in (EARLY, LATE):
        terms[term] = penalties.sighting_penalty(modelled.rates, d.rates, layout, term - EARLY)
    model_rates_reverse(values, layout, modelled, d.rates, d.values)
    if with_value and not moves_are_possible(rates):
        terms[COWS] = np.inf
    return d.values


@step
def _series(scratch: Scratch, values: LaneArray, layout: ParameterLayout, data: Data) -> LaneArray:
    modelled = model_rates(scratch, values, layout)
    rates = realised_rates(scratch, modelled.rates, layout, data.fieldwork)
    projection = project(scratch, values, rates, data)
    older, mothers, numbers = (
        older_females(projection),
        calved_stages(projection),
        projection.numbers,
    )
    series = unfilled(scratch, N_SERIES, len(older))
    for year in range(len(older)):
        for rate in range(N_RATES):
            series[rate, year] = rates[rate, year]
        for stage in range(N_STAGES):
            series[N_RATES + stage, year] = numbers[year, stage]
        series[PAROUS, year] = parous(projection, year)
        series[TOTAL, year] = total(projection, older, year, data)
        series[CALVED, year] = all_stages(mothers, year)
    return series


@step
def _load(scratch: Scratch, points: Floats, start: int) -> LaneArray:
    values = unfilled(scratch, points.shape[1], 1)
    for item in range(len(values)):
        value = broadcast(0.0)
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
