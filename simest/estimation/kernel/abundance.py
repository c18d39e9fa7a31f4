"""The sums of the projection that are reported: parous and calved females, and all whales."""

from simest.core.jit import step
from simest.estimation.kernel.cohorts import calf_survival, calf_survival_reverse
from simest.estimation.kernel.generated import (
    GIVES_BIRTH,
    N_LIVING,
    N_STATES,
    SURVIVAL,
    add_recruit_adjoints,
    add_transition_adjoints,
    advance,
    of_recruit,
    plus_calves,
    set_states,
    states_at,
    step_back,
    with_calves,
    with_recruits,
)
from simest.estimation.kernel.inputs import Data
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    at_least,
    is_positive,
    table,
    unfilled,
    zeros,
)


@step
def living(numbers: LaneArray, year: int) -> Lanes:
    females = numbers[year, 0]
    for state in range(1, N_LIVING):
        females += numbers[year, state]
    return females


# (7)  immature(y+1) = S × immature(y) + Sⱼ × B(y) − R(y+1)
@step
def immature_females(projection: Projection) -> LaneArray:
    """By year, without the calves."""
    values, rates, _, _, shares, _, births = projection[:7]
    lead, immature = shares.shape[1], zeros(projection.scratch, len(projection.numbers))
    for column in range(1, lead):
        immature[0] += births[column] * shares[0, column]
    for year in range(len(immature) - 1):
        gain = (
            births[lead + year] * calf_survival(values, rates, year) - projection.recruits[year + 1]
        )
        immature[year + 1] = immature[year] * rates[SURVIVAL, year] + gain
    return immature


@step
def immature_females_reverse(
    projection: Projection, immature: LaneArray, d_immature: LaneArray, d: Projection
) -> None:
    values, rates, _, _, shares, _, births = projection[:7]
    lead = shares.shape[1]
    for year in range(len(immature) - 2, -1, -1):
        later = d_immature[year + 1]
        d_immature[year] += later * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += later * immature[year]
        d.births[lead + year] += later * calf_survival(values, rates, year)
        calf_survival_reverse(d.values, d.rates, year, later * births[lead + year])
        d.recruits[year + 1] -= later
    for column in range(1, lead):
        d.births[column] += d_immature[0] * shares[0, column]
        d.immature[0, column] += d_immature[0] * births[column]


# (8)  parous = Σ_s N(s) − min(R × r(s), N(s)),  with no recruits taken from a stage of birth
#      total = (immature + Σ_s N(s)) / f + mothers
#      calved = Σ_s N″(s),  where N″ has all the mothers, and otherwise follows (1) with R = 0
@step
def parous_states(projection: Projection) -> LaneArray:
    """year × state. Only in the first year can r* imply more recruits than their state holds."""
    numbers = projection.numbers
    parous = unfilled(projection.scratch, len(numbers), N_STATES)
    for year in range(len(numbers)):
        states, less = states_at(numbers, year), 0.0 - projection.recruits[year]
        set_states(parous, year, with_recruits(projection.chances, max(year - 1, 0), states, less))
        for state in range(N_LIVING):
            kept = numbers[year, state] if GIVES_BIRTH[state] else parous[year, state]
            parous[year, state] = at_least(kept, 0.0)
    return parous


@step
def parous_reverse(
    projection: Projection, parous: LaneArray, year: int, d_parous: LaneArray, d: Projection
) -> None:
    """`d_parous` is one row of states, and is spoilt."""
    for state in range(N_LIVING):
        if not GIVES_BIRTH[state]:
            d_parous[state] *= is_positive(parous[year, state])
        d.numbers[year, state] += d_parous[state]
        d_parous[state] *= GIVES_BIRTH[state] - 1.0
    adjoint, before = states_at(d_parous, 0), max(year - 1, 0)
    d.recruits[year] += of_recruit(projection.chances, before, adjoint)
    add_recruit_adjoints(d.chances, before, projection.recruits[year], adjoint)


@step
def total(projection: Projection, immature: LaneArray, year: int, data: Data) -> Lanes:
    older = immature[year] + living(projection.numbers, year)
    return older / data.female_fraction + with_calves(states_at(projection.numbers, year))


@step
def total_reverse(
    projection: Projection,
    immature: LaneArray,
    year: int,
    data: Data,
    d_total: Lanes,
    d: Projection,
) -> None:
    d_immature = zeros(projection.scratch, len(immature))
    d_immature[year] = d_older = d_total / data.female_fraction
    for state in range(N_LIVING):
        d.numbers[year, state] += d_older
    set_states(d.numbers, year, plus_calves(states_at(d.numbers, year), d_total))
    immature_females_reverse(projection, immature, d_immature, d)


@step
def calved_states(projection: Projection, parous: LaneArray) -> LaneArray:
    """year × state, of females that have calved. In the first year, all parous females have."""
    numbers = projection.numbers
    calved = unfilled(projection.scratch, len(numbers), N_STATES)
    set_states(calved, 0, states_at(parous, 0))
    for year in range(1, len(numbers)):
        set_states(calved, year, advance(projection.chances, year - 1, states_at(calved, year - 1)))
        for state in range(N_LIVING):
            if GIVES_BIRTH[state]:
                calved[year, state] = numbers[year, state]
    return calved


@step
def calved_reverse(
    projection: Projection, calved: LaneArray, year: int, d_calved: LaneArray, d: Projection
) -> None:
    """`d_calved` is one row of states. It becomes the adjoint of the first year's parous ones."""
    for later in range(year, 0, -1):
        for state in range(N_LIVING):
            if GIVES_BIRTH[state]:
                d.numbers[later, state] += d_calved[state]
                d_calved[state] = 0.0
        adjoint = states_at(d_calved, 0)
        add_transition_adjoints(d.chances, later - 1, states_at(calved, later - 1), adjoint)
        set_states(d_calved, 0, step_back(projection.chances, later - 1, adjoint))


@step
def in_every_living_state(projection: Projection, value: Lanes) -> LaneArray:
    row = table(projection.scratch, 1, N_STATES)
    for state in range(N_LIVING):
        row[state] = value
    return row
