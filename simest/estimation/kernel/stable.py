"""Steady growth at the first year's rates: the start of Cooke et al. (2003).

Everything is for each mother, and in the discount z = 1 / λ = exp(−r*). Each female is followed
from one birth, or from maturity, until her next birth. W is the transitions that do not lead to
one, and c those that do.
"""

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    DESTINATIONS,
    MOTHERS,
    N_STAGES,
    N_TRANSITIONS,
    ORIGINS,
    RECRUITS,
    SURVIVAL,
    Stages,
    add_transition_adjoints,
    stages_at,
)
from simest.estimation.kernel.inputs import Data
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    at_least,
    broadcast,
    table,
    unfilled,
)

#: Enough for full precision at any survival above 0.2. Lanes cannot stop each in its own time.
_NEWTON_STEPS = 13

# The first N_STAGES rows of `work` are (I − z W)⁻¹: the discounted years spent in each stage, from
# each. Then come z c; the steady stages, x; and the discounted chance of a next birth, v.
_BIRTH, _STEADY, _VALUE = range(N_STAGES, N_STAGES + 3)


@step
def _years_in_stages(transitions: LaneArray, discount: Lanes, work: LaneArray) -> None:
    for origin in range(N_STAGES + 1):
        for stage in range(N_STAGES):
            work[origin, stage] = 1.0 if stage == origin else 0.0
    for move in range(N_TRANSITIONS):
        if DESTINATIONS[move] == MOTHERS:
            work[_BIRTH, ORIGINS[move]] = discount * transitions[0, move]
        else:
            work[ORIGINS[move], DESTINATIONS[move]] -= discount * transitions[0, move]
    # Gauss-Jordan, in place. The diagonal dominates while λ > S, so no rows need exchanging.
    for pivot in range(N_STAGES):
        scale, work[pivot, pivot] = 1.0 / work[pivot, pivot], 1.0
        for stage in range(N_STAGES):
            work[pivot, stage] *= scale
        for origin in range(N_STAGES):
            if origin != pivot:
                multiple, work[origin, pivot] = work[origin, pivot], 0.0
                for stage in range(N_STAGES):
                    work[origin, stage] -= multiple * work[pivot, stage]


# (26) x = (one mother + R recruits) (I − z W)⁻¹,  with R = Σ_a f l(a) g(a) zᵃ
# (27) births = x · z c = 1
@step
def _renewal(
    transitions: LaneArray,
    recruited: LaneArray,
    data: Data,
    discount: Lanes,
    work: LaneArray,
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The births and R, each followed by its slope in log z. Fills in `work`."""
    lead, daughters = data.oldest + 1, broadcast(data.female_fraction)
    recruits = recruits_slope = broadcast(0.0)
    for age in range(1, lead + 1):
        daughters *= discount
        if age > data.youngest:
            recruits += daughters * recruited[0, lead - age]
            recruits_slope += age * daughters * recruited[0, lead - age]
    _years_in_stages(transitions, discount, work)
    slope = broadcast(0.0)
    for stage in range(N_STAGES):
        value = broadcast(0.0)
        for later in range(N_STAGES):
            value += work[stage, later] * work[_BIRTH, later]
        work[_VALUE, stage] = value
        work[_STEADY, stage] = work[MOTHERS, stage] + recruits * work[RECRUITS, stage]
        slope += value * work[_STEADY, stage]
    births = work[_VALUE, MOTHERS] + recruits * work[_VALUE, RECRUITS]
    return births, slope + recruits_slope * work[_VALUE, RECRUITS], recruits, recruits_slope


@step
def steady_state(
    scratch: Scratch,
    rates: LaneArray,
    transitions: LaneArray,
    recruited: LaneArray,
    data: Data,
    mothers: Lanes,
    numbers: LaneArray,
) -> Lanes:
    """z. The first year's `numbers` are filled in, for so many mothers."""
    work = unfilled(scratch, _VALUE + 1, N_STAGES)
    # With no recruits λ would be S. The births are convex in λ, so Newton's steps rise from there.
    growth = least = rates[SURVIVAL, 0] + 1e-9
    for _ in range(_NEWTON_STEPS):
        discount = 1.0 / growth
        births, slope, _, _ = _renewal(transitions, recruited, data, discount, work)
        growth = at_least(growth + growth * (births - 1.0) / slope, least)
    for stage in range(N_STAGES):
        numbers[0, stage] = mothers * work[_STEADY, stage]
    return discount


@step
def steady_state_reverse(
    scratch: Scratch,
    transitions: LaneArray,
    recruited: LaneArray,
    data: Data,
    mothers: Lanes,
    discount: Lanes,
    d_discount: Lanes,
    adjoint: Stages,
    d_transitions: LaneArray,
    d_recruited: LaneArray,
) -> Lanes:
    """By the implicit function theorem. Returns the adjoint of `mothers`."""
    work, d_arrivals = unfilled(scratch, _VALUE + 1, N_STAGES), table(scratch, 1, N_STAGES)
    _, slope, recruits, recruits_slope = _renewal(transitions, recruited, data, discount, work)
    d_mothers, d_log_discount = broadcast(0.0), d_discount * discount
    for stage in range(N_STAGES):
        d_mothers += adjoint[stage] * work[_STEADY, stage]
        if stage != MOTHERS:
            for later in range(N_STAGES):
                d_arrivals[stage] += work[stage, later] * mothers * adjoint[later]
            d_log_discount += d_arrivals[stage] * work[_STEADY, stage]
    d_log_discount += d_arrivals[RECRUITS] * (recruits_slope - recruits)

    d_births = 0.0 - d_log_discount / slope
    for stage in range(N_STAGES):
        d_arrivals[stage] += d_births if stage == MOTHERS else d_births * work[_VALUE, stage]
    lead, d_share = data.oldest + 1, d_arrivals[RECRUITS] * data.female_fraction
    for age in range(1, lead + 1):
        d_share *= discount
        if age > data.youngest:
            d_recruited[0, lead - age] += d_share
    for stage in range(N_STAGES):
        d_arrivals[stage] *= discount
    add_transition_adjoints(d_transitions, 0, stages_at(work, _STEADY), stages_at(d_arrivals, 0))
    return d_mothers
