"""The sums of the projection that are reported: parous and calved females, and all whales."""

from simest.core.jit import step
from simest.estimation.kernel.cycle import (
    add_transition_adjoints,
    advance,
    set_stages,
    stages_at,
    step_back,
)
from simest.estimation.kernel.inputs import (
    CALF_SURVIVAL,
    CALVING,
    N_STAGES,
    RECEPTIVE,
    RESTING,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    at_least,
    broadcast,
    is_positive,
    unfilled,
    zeros,
)


# (7)  older(y+1) = S × older(y) + Sⱼ × B(y)
@step
def older_females(projection: Projection) -> LaneArray:
    """All females but calves, by year."""
    values, rates, _, ages, alive, births, _, _, _, numbers, _, _, scratch = projection
    lead, older = len(ages) - 1, zeros(scratch, len(numbers))
    older[0] = numbers[0, CALVING] + numbers[0, RECEPTIVE] + numbers[0, RESTING]
    immature = broadcast(0.0)
    for age in range(lead - 1, 0, -1):
        immature += ages[age + 1]
        older[0] += births[lead - age] * alive[lead - age, age] * immature
    for year in range(len(older) - 1):
        yearlings = births[lead + year] * values[CALF_SURVIVAL]
        older[year + 1] = older[year] * rates[SURVIVAL, year] + yearlings
    return older


@step
def older_females_reverse(
    projection: Projection, older: LaneArray, d_older: LaneArray, d: Projection
) -> None:
    values, rates, _, ages, alive, births = projection[:6]
    lead = len(ages) - 1
    for year in range(len(older) - 2, -1, -1):
        d_older[year] += d_older[year + 1] * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += d_older[year + 1] * older[year]
        d.births[lead + year] += d_older[year + 1] * values[CALF_SURVIVAL]
        d.values[CALF_SURVIVAL] += d_older[year + 1] * births[lead + year]
    for stage in range(N_STAGES):
        d.numbers[0, stage] += d_older[0]
    for age in range(1, lead):
        cohort = lead - age
        for recruited_at in range(age + 1, lead + 1):
            d.births[cohort] += d_older[0] * alive[cohort, age] * ages[recruited_at]
            d.alive[cohort, age] += d_older[0] * births[cohort] * ages[recruited_at]
            d.ages[recruited_at] += d_older[0] * births[cohort] * alive[cohort, age]


# (8)  parous = calving + resting + max(receptive − R, 0)
#      total = older / f + calving
#      calved = calving + receptive″ + resting″,  where those two follow (1) with R = 0
@step
def parous(projection: Projection, year: int) -> Lanes:
    """Only in the first year can r* imply more recruits than there are receptive females."""
    numbers = projection.numbers
    experienced = at_least(numbers[year, RECEPTIVE] - projection.recruits[year], 0.0)
    return numbers[year, CALVING] + numbers[year, RESTING] + experienced


@step
def parous_reverse(projection: Projection, year: int, d_parous: Lanes, d: Projection) -> None:
    experienced = projection.numbers[year, RECEPTIVE] - projection.recruits[year]
    d.numbers[year, CALVING] += d_parous
    d.numbers[year, RESTING] += d_parous
    d.numbers[year, RECEPTIVE] += d_parous * is_positive(experienced)
    d.recruits[year] -= d_parous * is_positive(experienced)


@step
def total(projection: Projection, older: LaneArray, year: int, data: Data) -> Lanes:
    return older[year] / data.female_fraction + projection.numbers[year, CALVING]


@step
def total_reverse(
    projection: Projection, older: LaneArray, year: int, data: Data, d_total: Lanes, d: Projection
) -> None:
    d_older = zeros(projection.scratch, len(older))
    d_older[year] = d_total / data.female_fraction
    d.numbers[year, CALVING] += d_total
    older_females_reverse(projection, older, d_older, d)


@step
def calved_stages(projection: Projection) -> LaneArray:
    """year × stage, of females that have calved. In the first year, all parous females have."""
    numbers = projection.numbers
    stages = unfilled(projection.scratch, len(numbers), N_STAGES)
    receptive = at_least(numbers[0, RECEPTIVE] - projection.recruits[0], 0.0)
    set_stages(stages, 0, (numbers[0, CALVING], receptive, numbers[0, RESTING]))
    for year in range(1, len(numbers)):
        _, receptive, resting = advance(
            projection.transitions, year - 1, stages_at(stages, year - 1)
        )
        set_stages(stages, year, (numbers[year, CALVING], receptive, resting))
    return stages


@step
def calved(stages: LaneArray, year: int) -> Lanes:
    return stages[year, CALVING] + stages[year, RECEPTIVE] + stages[year, RESTING]


@step
def calved_reverse(
    projection: Projection, stages: LaneArray, year: int, d_calved: Lanes, d: Projection
) -> None:
    d_calving = d_receptive = d_resting = d_calved
    for later in range(year, 0, -1):
        d.numbers[later, CALVING] += d_calving
        adjoint = broadcast(0.0), d_receptive, d_resting
        add_transition_adjoints(d.transitions, later - 1, stages_at(stages, later - 1), adjoint)
        d_calving, d_receptive, d_resting = step_back(projection.transitions, later - 1, adjoint)
    d_receptive *= is_positive(stages[0, RECEPTIVE])
    d.numbers[0, CALVING] += d_calving
    d.numbers[0, RECEPTIVE] += d_receptive
    d.numbers[0, RESTING] += d_resting
    d.recruits[0] -= d_receptive
