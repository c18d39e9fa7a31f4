"""The likelihood of each kind of fieldwork, without constants."""

import math

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.abundance import (
    immature_females,
    immature_females_reverse,
    in_every_living_state,
)
from simest.estimation.kernel.generated import (
    DETECTION,
    GIVES_BIRTH,
    IS_PREGNANT,
    N_LIVING,
    P_ADULT,
    PRESENCE,
    SURVIVAL,
    VISIBILITY,
    add_transition_adjoints,
    set_states,
    states_at,
    step_back,
)
from simest.estimation.kernel.inputs import (
    COUNT_WEIGHT,
    FIELD_COUNT,
    POSITIVE,
    REPORTING_RATE,
    SEEN_ONCE,
    SEEN_TWICE,
    SENSITIVITY,
    SPECIFICITY,
    STRANDINGS,
    TESTED,
    Data,
)
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.rates import one_flight
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    broadcast,
    first_lane,
    log_first_lane,
    zeros,
)


@step
def _binomial(successes: float, failures: float, probability: Lanes) -> tuple[float, Lanes]:
    term, d_probability = 0.0, broadcast(0.0)
    if successes > 0:
        term -= successes * log_first_lane(probability)
        d_probability -= successes / probability
    if failures > 0:
        term -= failures * log_first_lane(1.0 - probability)
        d_probability += failures / (1.0 - probability)
    return term, d_probability


# (18) positive ~ Binomial(tested, sensitivity × π + (1 − specificity) × (1 − π))
#      π = the share of the mature females without a calf that are in a pregnant stage
@step
def pregnancy_tests(projection: Projection, d: Projection, fieldwork: Floats) -> float:
    total = 0.0
    for year in range(fieldwork.shape[1]):
        tested, positive = fieldwork[TESTED, year], fieldwork[POSITIVE, year]
        if tested == 0:
            continue
        false_positive = 1 - fieldwork[SPECIFICITY, year]
        contrast = fieldwork[SENSITIVITY, year] - false_positive
        pregnant = without_calf = broadcast(0.0)
        for state in range(N_LIVING):
            if not GIVES_BIRTH[state]:
                without_calf += projection.numbers[year, state]
                pregnant += projection.numbers[year, state] * IS_PREGNANT[state]
        pregnant /= without_calf
        term, d_probability = _binomial(
            positive, tested - positive, false_positive + contrast * pregnant
        )
        total += term
        d_excess = d_probability * contrast / without_calf
        for state in range(N_LIVING):
            if not GIVES_BIRTH[state]:
                d.numbers[year, state] += d_excess * (IS_PREGNANT[state] - pregnant)
    return total


# (20) seen twice ~ Binomial(seen once + seen twice, d / (2 − d))
@step
def second_flights(projection: Projection, d: Projection, fieldwork: Floats) -> float:
    total = 0.0
    for year in range(fieldwork.shape[1]):
        once, twice = fieldwork[SEEN_ONCE, year], fieldwork[SEEN_TWICE, year]
        if once + twice > 0:
            detection = projection.rates[DETECTION, year]
            term, d_probability = _binomial(twice, once, detection / (2.0 - detection))
            total += term
            d.rates[DETECTION, year] += (
                2.0 * d_probability / ((2.0 - detection) * (2.0 - detection))
            )
    return total


# (19) strandings(y) ~ Poisson(reporting_rate × the females, calves aside, that died since y−1)
@step
def strandings(projection: Projection, d: Projection, fieldwork: Floats) -> float:
    """A Poisson count, in proportion to the deaths since the season before.

    With no counts at all, the reporting rate is held at NaN, so every lane takes the same branch.
    """
    n_years = fieldwork.shape[1]
    if math.isnan(first_lane(projection.values[REPORTING_RATE])):
        return 0.0
    total, reporting = 0.0, projection.values[REPORTING_RATE]
    immature, d_immature = immature_females(projection), zeros(projection.scratch, n_years)
    alive = states_at(in_every_living_state(projection, broadcast(1.0)), 0)
    row = in_every_living_state(projection, broadcast(0.0))
    for year in range(n_years - 1):
        count = fieldwork[STRANDINGS, year + 1]
        if math.isnan(count):
            continue
        set_states(row, 0, step_back(projection.chances, year, alive))  # each state's survival
        dies = 1.0 - projection.rates[SURVIVAL, year]
        deaths, d_expected = immature[year] * dies, broadcast(1.0)
        for state in range(N_LIVING):
            deaths += projection.numbers[year, state] * (1.0 - row[state])
        total += first_lane(reporting * deaths)
        if count > 0:
            total -= count * log_first_lane(reporting * deaths)
            d_expected -= count / (reporting * deaths)
        d.values[REPORTING_RATE] += d_expected * deaths
        d_deaths = d_expected * reporting
        d.rates[SURVIVAL, year] -= d_deaths * immature[year]
        d_immature[year] += d_deaths * dies
        for state in range(N_LIVING):
            d.numbers[year, state] += d_deaths * (1.0 - row[state])
            row[state] = 0.0 - d_deaths * projection.numbers[year, state]
        add_transition_adjoints(d.chances, year, states_at(row, 0), alive)
    immature_females_reverse(projection, immature, d_immature, d)
    return total


# (28) field count ~ NegativeBinomial(ratio × d × mothers, size),  with d from the latest surveys
@step
def unmatched_counts(
    projection: Projection, d: Projection, modelled: LaneArray, data: Data
) -> tuple[float, Lanes]:
    """The term, and the adjoint of the usual detection, for `unmatched_counts_reverse`."""
    fieldwork, size = data.fieldwork, data.count_size
    total, usual, d_usual = 0.0, broadcast(0.0), broadcast(0.0)
    for year in range(fieldwork.shape[1]):
        weight = fieldwork[COUNT_WEIGHT, year]
        if weight > 0:
            on_coast = modelled[P_ADULT, year] * modelled[VISIBILITY, year]
            usual += weight * on_coast * modelled[PRESENCE, year]
    for year in range(fieldwork.shape[1]):
        count = fieldwork[FIELD_COUNT, year]
        if math.isnan(count):
            continue
        seen, slope = one_flight(usual, fieldwork, year)
        mothers = broadcast(0.0)
        for state in range(N_LIVING):
            mothers += projection.numbers[year, state] * GIVES_BIRTH[state]
        mean = data.count_ratio * seen * mothers
        # Measured from a perfect fit, so that a large count does not swamp the objective.
        total += (count + size) * log_first_lane((mean + size) / (count + size))
        d_mean = (count + size) / (mean + size)
        if count > 0:
            total -= count * log_first_lane(mean / count)
            d_mean -= count / mean
        for state in range(N_LIVING):
            d.numbers[year, state] += d_mean * data.count_ratio * seen * GIVES_BIRTH[state]
        d_usual += d_mean * data.count_ratio * mothers * slope
    return total, d_usual


@step
def unmatched_counts_reverse(
    modelled: LaneArray, fieldwork: Floats, d_usual: Lanes, d_modelled: LaneArray
) -> None:
    for year in range(fieldwork.shape[1]):
        weight = fieldwork[COUNT_WEIGHT, year]
        if weight > 0:
            p_adult, visibility = modelled[P_ADULT, year], modelled[VISIBILITY, year]
            d_on_coast = d_usual * weight * modelled[PRESENCE, year]
            d_modelled[P_ADULT, year] += d_on_coast * visibility
            d_modelled[VISIBILITY, year] += d_on_coast * p_adult
            d_modelled[PRESENCE, year] += d_usual * weight * p_adult * visibility
