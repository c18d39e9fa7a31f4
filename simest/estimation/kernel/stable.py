"""Steady growth at the first year's rates: the start of Cooke et al. (2003).

Everything is for each calving female. λ = exp(r*) is the root of the Euler-Lotka equation.
"""

from simest.core.jit import step
from simest.estimation.kernel.cycle import (
    ABORT_EARLY,
    ABORT_LATE,
    CALVE,
    CONCEIVE,
    CONCEIVE_AT_ONCE,
    REST_AGAIN,
    WEAN,
)
from simest.estimation.kernel.inputs import SURVIVAL, Data
from simest.estimation.kernel.simd import LaneArray, Lanes, at_least, broadcast

#: Enough for full precision at any survival above 0.2. Lanes cannot stop each in its own time.
_NEWTON_STEPS = 20


# (26) λ calving = S (1 − γ − δ) receptive
#      λ resting = S ((1 − α) calving + γ receptive + β resting)
@step
def _stages(transitions: LaneArray, growth: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Receptive and resting females, and the slopes of both in λ."""
    receptive_slope, leaves = 1.0 / transitions[0, CALVE], growth - transitions[0, REST_AGAIN]
    receptive = growth * receptive_slope
    resting = (transitions[0, WEAN] + transitions[0, ABORT_LATE] * receptive) / leaves
    resting_slope = (transitions[0, ABORT_LATE] * receptive_slope - resting) / leaves
    return receptive, resting, receptive_slope, resting_slope


# (27) receptive = S (α calving + δ receptive + (1 − β) resting) / λ + Σ_a f calving l(a) g(a) / λᵃ
@step
def _balance(
    transitions: LaneArray, ages: LaneArray, alive: LaneArray, data: Data, growth: Lanes
) -> tuple[Lanes, Lanes]:
    """The left side less the right, and its slope in λ."""
    receptive, resting, receptive_slope, resting_slope = _stages(transitions, growth)
    again, conceive, discount = transitions[0, ABORT_EARLY], transitions[0, CONCEIVE], 1.0 / growth
    mature = discount * (transitions[0, CONCEIVE_AT_ONCE] + again * receptive + conceive * resting)
    balance = receptive - mature
    slope = receptive_slope + discount * (
        mature - again * receptive_slope - conceive * resting_slope
    )
    lead, births = data.oldest + 1, broadcast(data.female_fraction)
    for age in range(1, lead + 1):
        births *= discount
        recruits = births * alive[lead - age, age] * ages[age]
        balance -= recruits
        slope += age * discount * recruits
    return balance, slope


@step
def steady_state(
    rates: LaneArray, transitions: LaneArray, ages: LaneArray, alive: LaneArray, data: Data
) -> tuple[Lanes, Lanes, Lanes]:
    """1 / λ, and the receptive and resting females."""
    # With no recruits λ would be S. The balance is concave, so Newton's steps rise from there.
    growth = least = rates[SURVIVAL, 0] + 1e-9
    for _ in range(_NEWTON_STEPS):
        balance, slope = _balance(transitions, ages, alive, data, growth)
        growth = at_least(growth - balance / slope, least)
    receptive, resting, _, _ = _stages(transitions, growth)
    return 1.0 / growth, receptive, resting


@step
def steady_state_reverse(
    transitions: LaneArray,
    ages: LaneArray,
    alive: LaneArray,
    data: Data,
    discount: Lanes,
    adjoint: tuple[Lanes, Lanes, Lanes],
    d_transitions: LaneArray,
    d_ages: LaneArray,
    d_alive: LaneArray,
) -> tuple[Lanes, Lanes]:
    """By the implicit function theorem. Gives the receptive and resting females again."""
    growth, (d_discount, d_receptive, d_resting) = 1.0 / discount, adjoint
    receptive, resting, receptive_slope, resting_slope = _stages(transitions, growth)
    d_growth = d_receptive * receptive_slope + d_resting * resting_slope
    d_growth -= d_discount * discount * discount
    d_balance = 0.0 - d_growth / _balance(transitions, ages, alive, data, growth)[1]

    d_mature = 0.0 - d_balance * discount
    d_transitions[0, CONCEIVE_AT_ONCE] += d_mature
    d_transitions[0, ABORT_EARLY] += d_mature * receptive
    d_transitions[0, CONCEIVE] += d_mature * resting
    d_resting += d_mature * transitions[0, CONCEIVE]
    d_entering = d_resting / (growth - transitions[0, REST_AGAIN])
    d_transitions[0, WEAN] += d_entering
    d_transitions[0, ABORT_LATE] += d_entering * receptive
    d_transitions[0, REST_AGAIN] += d_entering * resting
    d_receptive += d_balance + d_mature * transitions[0, ABORT_EARLY]
    d_receptive += d_entering * transitions[0, ABORT_LATE]
    d_transitions[0, CALVE] -= d_receptive * receptive * receptive_slope

    lead, d_recruits = data.oldest + 1, 0.0 - d_balance * data.female_fraction
    for age in range(1, lead + 1):
        d_recruits *= discount
        d_alive[lead - age, age] += d_recruits * ages[age]
        d_ages[age] += d_recruits * alive[lead - age, age]
    return receptive, resting
