"""The sums of the projection that are reported: parous and calved females, and all whales."""

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    MOTHERS,
    N_STAGES,
    RECRUITS,
    SURVIVAL,
    add_transition_adjoints,
    advance,
    every_stage,
    plus,
    set_stages,
    stages_at,
    step_back,
)
from simest.estimation.kernel.inputs import CALF_SURVIVAL, Data
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    at_least,
    broadcast,
    is_positive,
    unfilled,
    with_item,
    zeros,
)


@step
def all_stages(numbers: LaneArray, year: int) -> Lanes:
    females = broadcast(0.0)
    for stage in range(N_STAGES):
        females += numbers[year, stage]
    return females


# (7)  older(y+1) = S × older(y) + Sⱼ × B(y)
@step
def older_females(projection: Projection) -> LaneArray:
    """All females but calves, by year."""
    values, rates, _, ages, _, _, births = projection[:7]
    lead, older = len(ages) - 1, zeros(projection.scratch, len(projection.numbers))
    immature = young = broadcast(0.0)
    for age in range(lead - 1, 0, -1):
        immature += ages[age + 1]
        young = young * rates[SURVIVAL, 0] + births[lead - age] * immature
    older[0] = all_stages(projection.numbers, 0) + values[CALF_SURVIVAL] * young
    for year in range(len(older) - 1):
        yearlings = births[lead + year] * values[CALF_SURVIVAL]
        older[year + 1] = older[year] * rates[SURVIVAL, year] + yearlings
    return older


@step
def older_females_reverse(
    projection: Projection, older: LaneArray, d_older: LaneArray, d: Projection
) -> None:
    values, rates, _, ages, _, _, births = projection[:7]
    lead = len(ages) - 1
    for year in range(len(older) - 2, -1, -1):
        d_older[year] += d_older[year + 1] * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += d_older[year + 1] * older[year]
        d.births[lead + year] += d_older[year + 1] * values[CALF_SURVIVAL]
        d.values[CALF_SURVIVAL] += d_older[year + 1] * births[lead + year]
    for stage in range(N_STAGES):
        d.numbers[0, stage] += d_older[0]
    # The adjoint, times S to the power of the age less 1; and the slope of that in S.
    weight, slope, calf_survival = d_older[0], broadcast(0.0), values[CALF_SURVIVAL]
    for age in range(1, lead):
        for recruited_at in range(age + 1, lead + 1):
            born, immature = births[lead - age], ages[recruited_at]
            d.births[lead - age] += weight * calf_survival * immature
            d.ages[recruited_at] += weight * calf_survival * born
            d.values[CALF_SURVIVAL] += weight * born * immature
            d.rates[SURVIVAL, 0] += slope * calf_survival * born * immature
        weight, slope = weight * rates[SURVIVAL, 0], slope * rates[SURVIVAL, 0] + weight


# (8)  parous = Σ_s N(s) − min(R, N(the recruits' stage))
#      total = older / f + mothers
#      calved = Σ_s N″(s),  where N″ has all the mothers, and otherwise follows (1) with R = 0
@step
def parous(projection: Projection, year: int) -> Lanes:
    """Only in the first year can r* imply more recruits than their stage holds."""
    numbers = projection.numbers
    females = at_least(numbers[year, RECRUITS] - projection.recruits[year], 0.0)
    for stage in range(N_STAGES):
        if stage != RECRUITS:
            females += numbers[year, stage]
    return females


@step
def parous_reverse(projection: Projection, year: int, d_parous: Lanes, d: Projection) -> None:
    experienced = projection.numbers[year, RECRUITS] - projection.recruits[year]
    d_experienced = d_parous * is_positive(experienced)
    for stage in range(N_STAGES):
        d.numbers[year, stage] += d_experienced if stage == RECRUITS else d_parous
    d.recruits[year] -= d_experienced


@step
def total(projection: Projection, older: LaneArray, year: int, data: Data) -> Lanes:
    return older[year] / data.female_fraction + projection.numbers[year, MOTHERS]


@step
def total_reverse(
    projection: Projection, older: LaneArray, year: int, data: Data, d_total: Lanes, d: Projection
) -> None:
    d_older = zeros(projection.scratch, len(older))
    d_older[year] = d_total / data.female_fraction
    d.numbers[year, MOTHERS] += d_total
    older_females_reverse(projection, older, d_older, d)


@step
def calved_stages(projection: Projection) -> LaneArray:
    """year × stage, of females that have calved. In the first year, all parous females have."""
    numbers = projection.numbers
    stages = unfilled(projection.scratch, len(numbers), N_STAGES)
    set_stages(stages, 0, stages_at(numbers, 0))
    stages[0, RECRUITS] = at_least(numbers[0, RECRUITS] - projection.recruits[0], 0.0)
    for year in range(1, len(numbers)):
        earlier = stages_at(stages, year - 1)
        set_stages(stages, year, advance(projection.transitions, year - 1, earlier))
        stages[year, MOTHERS] = numbers[year, MOTHERS]
    return stages


@step
def calved_reverse(
    projection: Projection, stages: LaneArray, year: int, d_calved: Lanes, d: Projection
) -> None:
    adjoint = every_stage(d_calved)
    for later in range(year, 0, -1):
        d.numbers[later, MOTHERS] += adjoint[MOTHERS]
        adjoint = with_item(adjoint, MOTHERS, 0.0)
        add_transition_adjoints(d.transitions, later - 1, stages_at(stages, later - 1), adjoint)
        adjoint = step_back(projection.transitions, later - 1, adjoint)
    adjoint = with_item(adjoint, RECRUITS, adjoint[RECRUITS] * is_positive(stages[0, RECRUITS]))
    set_stages(d.numbers, 0, plus(stages_at(d.numbers, 0), adjoint))
    d.recruits[0] -= adjoint[RECRUITS]
