"""The kernel's two entry points. Each takes any number of parameter vectors, one to a row."""

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
from simest.estimation.kernel.abundance import (
    calved_states,
    immature_females,
    living,
    parous_states,
    total,
)
from simest.estimation.kernel.cohorts import steady_youth
from simest.estimation.kernel.feedback import (
    blank_feedback,
    feed_back,
    feed_back_reverse,
    has_feedback,
)
from simest.estimation.kernel.fieldwork import (
    pregnancy_tests,
    second_flights,
    strandings,
    unmatched_counts,
    unmatched_counts_reverse,
)
from simest.estimation.kernel.generated import (
    CALVED,
    HAS_M_ARRAYS,
    N_CHANCES,
    N_LIVING,
    N_PASSES,
    N_RATES,
    N_STATES,
    N_VISIBLE,
    PAROUS,
    TOTAL,
    chances_are_possible,
    set_reported,
    states_at,
)
from simest.estimation.kernel.histories import capture_histories
from simest.estimation.kernel.inputs import (
    CALVES,
    COUNTS,
    COWS,
    DEATHS,
    EARLY,
    FLIGHTS,
    LATE,
    N_TERMS,
    NORMAL,
    OBJECTIVE,
    PREGNANCY,
    RANDOM_EFFECTS,
    WEIGHT,
    Data,
    Inputs,
    ParameterLayout,
    PlainTuple,
)
from simest.estimation.kernel.penalties import normal_penalties, random_effects, sighting_penalty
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
    size = _scratch_size(points, layout, data)
    if not HAS_M_ARRAYS:
        size += WIDTH * 2 * len(inputs[2][0]) * N_PASSES * N_VISIBLE
    block, scratch = np.empty(size), np.empty(2, dtype=np.int64)
    # Backwards, so that the terms left at the end are those of the first point.
    for start in range((len(points) - 1) // WIDTH * WIDTH, -1, -WIDTH):
        reset(scratch, block)
        values = _load(scratch, points, start)
        found = _gradient(
            scratch, values, layout, data, inputs[2], terms, with_value and start == 0
        )
        _store(found, gradients, start)
    reset(scratch, block)  # numba frees the block after its last use
    terms[OBJECTIVE] = _weighted_sum(terms, layout)
    return terms, gradients


@compiled
def yearly_series(points: Floats, inputs: Inputs, in_full: bool) -> Floats:
    """For every point, its series one after another, in the order of its glossary.

    `in_full` adds each state's numbers, the recruits, and exp(−r*).
    """
    layout, data = ParameterLayout(*inputs[0]), Data(*inputs[1])
    n_series = CALVED + 1 + in_full * (N_LIVING + 2)
    series = np.empty((len(points), n_series * layout.rate_indices.shape[1]))
    block, scratch = np.empty(_scratch_size(points, layout, data)), np.empty(2, dtype=np.int64)
    for start in range(0, len(points), WIDTH):
        reset(scratch, block)
        _store(
            _series(scratch, _load(scratch, points, start), layout, data, in_full), series, start
        )
    reset(scratch, block)
    return series


@step
def _scratch_size(points: Floats, layout: ParameterLayout, data: Data) -> int:
    """More floats than one pass needs."""
    cohorts = data.oldest + 1 + layout.rate_indices.shape[1]
    columns = 4 * data.oldest + 6 * N_RATES + 2 * N_CHANCES + 20 * N_STATES + 40
    columns += N_CHANCES + 6
    if has_feedback(layout, data):
        columns += 4 * data.oldest + N_RATES + 2 * N_CHANCES + 2 * N_STATES + 20
    return WIDTH * (2 * points.shape[1] + cohorts * columns + 4 * (N_STATES + 4) * N_STATES)


# (10) −log L = new cows + new calves + cow intervals + calf intervals + fieldwork
@step
def _gradient(
    scratch: Scratch,
    values: LaneArray,
    layout: ParameterLayout,
    data: Data,
    segments: PlainTuple,
    terms: Floats,
    with_value: bool,
) -> LaneArray:
    modelled = model_rates(scratch, values, layout)
    rates = realised_rates(scratch, modelled.rates, layout, data.fieldwork)
    projection = plain = project(scratch, values, rates, steady_youth(layout), data)
    feedback = blank_feedback(scratch, rates.shape[1])
    if has_feedback(layout, data):
        projection = feed_back(plain, layout, data, feedback)
    d = zero_adjoints(projection)

    terms[COWS], terms[CALVES] = capture_histories(projection, d, data, segments, with_value)
    terms[PREGNANCY] = pregnancy_tests(projection, d, data.fieldwork)
    terms[DEATHS] = strandings(projection, d, data.fieldwork)
    terms[FLIGHTS] = second_flights(projection, d, data.fieldwork)
    terms[COUNTS], d_usual = unmatched_counts(projection, d, modelled.rates, data)
    terms[RANDOM_EFFECTS] = random_effects(values, d.values, layout)
    terms[NORMAL] = normal_penalties(projection, d, layout, data)

    if has_feedback(layout, data):
        d = feed_back_reverse(plain, projection, d, layout, data, feedback)
    project_reverse(plain, d, data)
    realised_rates_reverse(modelled.rates, rates, layout, data.fieldwork, d.rates)
    unmatched_counts_reverse(modelled.rates, data.fieldwork, d_usual, d.rates)
    for term in (EARLY, LATE):
        terms[term] = sighting_penalty(modelled.rates, d.rates, layout, term - EARLY)
    model_rates_reverse(values, layout, modelled, d.rates, d.values)
    if with_value and not chances_are_possible(projection.rates):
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
def _series(
    scratch: Scratch, values: LaneArray, layout: ParameterLayout, data: Data, in_full: bool
) -> LaneArray:
    modelled = model_rates(scratch, values, layout)
    rates = realised_rates(scratch, modelled.rates, layout, data.fieldwork)
    projection = project(scratch, values, rates, steady_youth(layout), data)
    if has_feedback(layout, data):
        projection = feed_back(projection, layout, data, blank_feedback(scratch, rates.shape[1]))
    numbers, immature = projection.numbers, immature_females(projection)
    parous = parous_states(projection)
    calved = calved_states(projection, parous)
    series = unfilled(scratch, CALVED + N_LIVING + 3, len(numbers))
    for year in range(len(numbers)):
        for rate in range(N_RATES):
            series[rate, year] = projection.rates[rate, year]
        set_reported(series, year, states_at(numbers, year))
        series[PAROUS, year], series[CALVED, year] = living(parous, year), living(calved, year)
        series[TOTAL, year] = total(projection, immature, year, data)
        if in_full:
            for state in range(N_LIVING):
                series[CALVED + 1 + state, year] = numbers[year, state]
            series[CALVED + N_LIVING + 1, year] = projection.recruits[year]
            series[CALVED + N_LIVING + 2, year] = projection.discount[0]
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
