"""Steady growth at the first year's rates: the start of Cooke et al. (2003).

Everything is in the discount z = 1 / λ = exp(−r*). One recruit is followed all her life, and R is
the recruits that one calf leaves.
"""

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    DESTINATIONS,
    IN_MAIN_STAGE,
    IS_ALIVE,
    N_STATES,
    N_TRANSITIONS,
    ORIGINS,
    States,
    add_recruit_adjoints,
    add_transition_adjoints,
    every_state,
    plus_calves,
    set_states,
    states_at,
    step_back,
    with_calves,
    with_recruits,
)
from simest.estimation.kernel.inputs import Data
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    at_least,
    broadcast,
    exp,
    is_positive,
    sqrt,
    unfilled,
)

#: Lanes cannot stop each in its own time. Six usually give full precision.
_NEWTON_STEPS, _CLIMBING_STEPS = 10, 4
#: With no recruits at all, I − z T would have no inverse at the steady z.
_FEWEST_RECRUITS = 1e-10

# The first N_STATES rows of `work` are the triangular factors of I − z T. Then come x, the
# discounted years that a recruit spends in each state; v, the discounted calves still to come from
# each; and a spare row.
_YEARS, _VALUE, _SPARE = range(N_STATES, N_STATES + 3)


@step
def _factorise(chances: LaneArray, discount: Lanes, work: LaneArray) -> Lanes:
    """1 if λ is above the rate at which mature females dwindle, or else 0.

    Every pivot is then positive, so no rows need exchanging. The diagonal holds their reciprocals.
    """
    for origin in range(N_STATES):
        for state in range(N_STATES):
            work[origin, state] = 1.0 if state == origin else 0.0
    for move in range(N_TRANSITIONS):
        work[ORIGINS[move], DESTINATIONS[move]] -= discount * chances[0, move]
    is_above = is_positive(discount)
    for pivot in range(N_STATES):
        is_above *= is_positive(work[pivot, pivot])
        work[pivot, pivot] = 1.0 / work[pivot, pivot]
        for origin in range(pivot + 1, N_STATES):
            work[origin, pivot] *= work[pivot, pivot]
            for state in range(pivot + 1, N_STATES):
                work[origin, state] -= work[origin, pivot] * work[pivot, state]
    return is_above


@step
def _solve_column(work: LaneArray, row: int) -> None:
    """Replaces that row, c, by (I − z T)⁻¹ c."""
    for state in range(N_STATES):
        for earlier in range(state):
            work[row, state] -= work[state, earlier] * work[row, earlier]
    for state in range(N_STATES - 1, -1, -1):
        for later in range(state + 1, N_STATES):
            work[row, state] -= work[state, later] * work[row, later]
        work[row, state] *= work[state, state]


@step
def _solve_row(work: LaneArray, row: int) -> None:
    """Replaces that row, r, by r (I − z T)⁻¹."""
    for state in range(N_STATES):
        for earlier in range(state):
            work[row, state] -= work[earlier, state] * work[row, earlier]
        work[row, state] *= work[state, state]
    for state in range(N_STATES - 1, -1, -1):
        for later in range(state + 1, N_STATES):
            work[row, state] -= work[later, state] * work[row, later]


# (26) x = r (I − z T)⁻¹,  and R = Σ_a f g(a) zᵃ
# (27) R × mothers(x) = 1
@step
def _renewal(
    chances: LaneArray, recruited: LaneArray, data: Data, discount: Lanes, work: LaneArray
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """A recruit's calves, and R, each followed by its slope in log z; and `_factorise`'s flag."""
    lead, daughters = data.oldest + 1, broadcast(data.female_fraction)
    recruits, recruits_slope = broadcast(_FEWEST_RECRUITS), broadcast(0.0)
    for age in range(1, lead + 1):
        daughters *= discount
        if age > data.youngest:
            recruits += daughters * recruited[0, lead - age]
            recruits_slope += age * daughters * recruited[0, lead - age]
    is_above, nobody, one = (
        _factorise(chances, discount, work),
        every_state(broadcast(0.0)),
        broadcast(1.0),
    )
    set_states(work, _YEARS, with_recruits(chances, 0, nobody, one))
    set_states(work, _VALUE, plus_calves(nobody, one))
    _solve_row(work, _YEARS)
    _solve_column(work, _VALUE)
    calves = with_calves(states_at(work, _YEARS))
    slope = 0.0 - calves
    for state in range(N_STATES):
        slope += work[_YEARS, state] * work[_VALUE, state]
    return calves, slope, recruits, recruits_slope, is_above


@step
def _nearly_log(x: Lanes) -> Lanes:
    """A little under log x, and 0 for x below 1."""
    root = at_least(x, broadcast(1.0))
    for _ in range(6):
        root = sqrt(root)
    return 64.0 * (1.0 - 1.0 / root)


@step
def _in_main_stage(work: LaneArray) -> Lanes:
    years = broadcast(0.0)
    for state in range(N_STATES):
        years += work[_YEARS, state] * IN_MAIN_STAGE[state]
    return years


@step
def steady_state(
    scratch: Scratch,
    chances: LaneArray,
    recruited: LaneArray,
    data: Data,
    size: Lanes,
    numbers: LaneArray,
) -> Lanes:
    """z. The first year's `numbers` are filled in, with so many in the main stage."""
    work, growth = unfilled(scratch, _SPARE + 1, N_STATES), broadcast(1e-3)
    for state in range(N_STATES):
        work[_SPARE, state] = IS_ALIVE[state]
    for survival in step_back(chances, 0, states_at(work, _SPARE)):
        growth = at_least(growth, 1.01 * survival)
    # 1 / calves − R is nearly a line in λ. A step that goes too low is taken halfway back.
    sound = growth
    for n_taken in range(_NEWTON_STEPS):
        discount = 1.0 / growth
        calves, slope, recruits, recruits_slope, is_above = _renewal(
            chances, recruited, data, discount, work
        )
        fall = growth * (1.0 / calves - recruits) / (slope / (calves * calves) + recruits_slope)
        # Far below the root, R is a high power of z and that step creeps. One in logs does not.
        if n_taken < _CLIMBING_STEPS:
            daughters, steepness = calves * recruits, slope / calves + recruits_slope / recruits
            climb = growth * (exp(_nearly_log(daughters) / steepness) - 1.0)
            fall -= is_positive(daughters - 1.0) * at_least(climb + fall, broadcast(0.0))
        sound += is_above * (growth - sound)
        growth = sound - is_above * fall + (1.0 - is_above) * 0.5 * (growth - sound)
    scale = size / _in_main_stage(work)
    for state in range(N_STATES):
        numbers[0, state] = scale * work[_YEARS, state]
    return discount


@step
def steady_state_reverse(
    scratch: Scratch,
    chances: LaneArray,
    recruited: LaneArray,
    data: Data,
    size: Lanes,
    discount: Lanes,
    d_discount: Lanes,
    adjoint: States,
    d_chances: LaneArray,
    d_recruited: LaneArray,
) -> Lanes:
    """By the implicit function theorem. Returns the adjoint of `size`."""
    work = unfilled(scratch, _SPARE + 1, N_STATES)
    calves, slope, recruits, recruits_slope, _ = _renewal(chances, recruited, data, discount, work)
    per_year, d_size = 1.0 / _in_main_stage(work), broadcast(0.0)
    set_states(work, _SPARE, adjoint)
    for state in range(N_STATES):
        d_size += work[_SPARE, state] * work[_YEARS, state] * per_year
    # The spare row becomes the adjoint of those who arrive in each state.
    for state in range(N_STATES):
        work[_SPARE, state] = (
            (work[_SPARE, state] - d_size * IN_MAIN_STAGE[state]) * size * per_year
        )
    _solve_column(work, _SPARE)
    d_log_discount = d_discount * discount
    for state in range(N_STATES):
        d_log_discount += work[_YEARS, state] * work[_SPARE, state]

    d_recruits = (0.0 - d_log_discount) / (recruits_slope + slope * recruits / calves)
    for state in range(N_STATES):
        work[_SPARE, state] += d_recruits * recruits / calves * work[_VALUE, state]
        work[_YEARS, state] *= discount
    add_recruit_adjoints(d_chances, 0, broadcast(1.0), states_at(work, _SPARE))
    add_transition_adjoints(d_chances, 0, states_at(work, _YEARS), states_at(work, _SPARE))
    lead, d_share = data.oldest + 1, d_recruits * data.female_fraction
    for age in range(1, lead + 1):
        d_share *= discount
        if age > data.youngest:
            d_recruited[0, lead - age] += d_share
    return d_size
