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
from simest.estimation.kernel.generated import N_STAGES, N_TRANSITIONS, SURVIVAL, moves_are_possible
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
    OBJECTIVE,
    PAROUS,
    PREGNANCY,
    RANDOM_EFFECTS,
    TOTAL,
    WEIGHT,
    Data,
    Inputs,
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
    steady_years,
)
from simest.estimation.kernel.simd import (
    WIDTH,
    LaneArray,
    Scratch,
    read,
    registers,
    reset,
    transpose,
    unfilled,
    write,
)


@compiled
def evaluate(points: Floats, inputs: Inputs, with_value: bool) -> tuple[Floats, Floats]:
    """If `with_value`, the objective and its terms at the first point; and every gradient."""
    layout, data = ParameterLayout(*inputs[0]), Data(*inputs[1])
    terms, gradients = np.empty(N_TERMS + 1), np.empty(points.shape)
    block, scratch = np.empty(_scratch_size(points, layout, data)), np.empty(2, dtype=np.int64)
    # Backwards, so that the terms left at the end are those of the first point.
    for start in range((len(points) - 1) // WIDTH * WIDTH, -1, -WIDTH):
        reset(scratch, block)
        values = _load(scratch, points, start)
        found = _gradient(scratch, values, layout, data, terms, with_value and start == 0)
        _store(found, gradients, start)
    reset(scratch, block)  # numba frees the block after its last use
    terms[OBJECTIVE] = _weighted_sum(terms, layout)
    return terms, gradients


@compiled
def yearly_series(points: Floats, inputs: Inputs) -> Floats:
    """For every point, its series one after another, in the order of `variables.YEARLY`."""
    layout, data = ParameterLayout(*inputs[0]), Data(*inputs[1])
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
    projection = project(scratch, values, rates, steady_years(layout, SURVIVAL), data)
    d = zero_adjoints(projection)

    cows, calves = sightings.resightings(projection, d, data, with_value)
    last_cows, last_calves = sightings.never_again(projection, d, data, with_value)
    terms[COWS] = sightings.new_cows(projection, d, data, with_value) + cows + last_cows
    terms[CALVES] = sightings.new_calves(projection, d, data, with_value) + calves + last_calves
    terms[PREGNANCY] = fieldwork.pregnancy_tests(projection, d, data.fieldwork)
    terms[DEATHS] = fieldwork.strandings(projection, d, data.fieldwork)
    terms[FLIGHTS] = fieldwork.second_flights(projection, d, data.fieldwork)
    terms[COUNTS], d_usual = fieldwork.field_counts(projection, d, modelled.rates, data)
    terms[RANDOM_EFFECTS] = penalties.random_effects(values, d.values, layout)
    terms[NORMAL] = penalties.normal_penalties(projection, d, layout, data)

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
def _weighted_sum(terms: Floats, layout: ParameterLayout) -> float:
    """Infinite if any term is impossible, or not a number."""
    total = 0.0
    for term in range(N_TERMS):
        weight = layout.penalty_settings[term - EARLY, WEIGHT] if EARLY <= term <= LATE else 1.0
        total += weight * terms[term] if terms[term] < np.inf else np.inf
    return total


@step
def _series(scratch: Scratch, values: LaneArray, layout: ParameterLayout, data: Data) -> LaneArray:
    modelled = model_rates(scratch, values, layout)
    rates = realised_rates(scratch, modelled.rates, layout, data.fieldwork)
    projection = project(scratch, values, rates, steady_years(layout, SURVIVAL), data)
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


# Both go by tiles of 8 × 8. The last overlaps the one before it, since no row is shorter than 8.
@step
def _load(scratch: Scratch, points: Floats, start: int) -> LaneArray:
    n_points, length = points.shape
    values, tile = unfilled(scratch, length, 1), registers()
    for item in range(0, length, WIDTH):
        first = min(item, length - WIDTH)
        for at in range(WIDTH):
            tile[at] = read(points, min(start + at, n_points - 1) * length + first)
        transpose(tile)
        for at in range(WIDTH):
            values[first + at] = tile[at]
    return values


@step
def _store(results: LaneArray, rows: Floats, start: int) -> None:
    (n_rows, length), tile = rows.shape, registers()
    for item in range(0, length, WIDTH):
        first = min(item, length - WIDTH)
        for at in range(WIDTH):
            tile[at] = results[first + at]
        transpose(tile)
        for at in range(WIDTH):
            if start + at < n_rows:
                write(rows, (start + at) * length + first, tile[at])
