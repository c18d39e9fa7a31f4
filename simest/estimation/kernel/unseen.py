"""Females while they go unseen: forward from where they were, and back from the last year."""

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    N_STATES,
    States,
    add_loss_adjoints,
    add_recruit_adjoints,
    add_sighting_adjoints,
    add_transition_adjoints,
    advance,
    every_state,
    lost,
    missed,
    of_recruit,
    plus,
    set_states,
    states_at,
    step_back,
    with_recruits,
)
from simest.estimation.kernel.simd import LaneArray, Scratch, broadcast, unfilled


# (11) seen(y, s) = P(y, s) × N(y, s)
#      and (1) carries the rest on, with (1 − P(y, s)) × N(y, s) in place of N(y, s)
@step
def follow(
    chances: LaneArray,
    path: LaneArray,
    years: tuple[int, int],
    states: States,
    recruits: LaneArray,
    seen: int,
) -> None:
    """Fills in `path`, from the first of these years to the last: a group before each survey."""
    first, last = years
    set_states(path, first, states)
    for year in range(first, last):
        states = advance(chances, year, missed(chances, year, states, seen))
        states = with_recruits(chances, year, states, recruits[year + 1])
        set_states(path, year + 1, states)


@step
def follow_reverse(
    chances: LaneArray,
    path: LaneArray,
    years: tuple[int, int],
    recruits: LaneArray,
    seen: int,
    d_chances: LaneArray,
    d_path: LaneArray,
    d_recruits: LaneArray,
) -> States:
    """Returns the adjoint of the first year's states."""
    first, last = years
    adjoint = states_at(d_path, last)
    for year in range(last - 1, first - 1, -1):
        states = states_at(path, year)
        d_recruits[year + 1] += of_recruit(chances, year, adjoint)
        add_recruit_adjoints(d_chances, year, recruits[year + 1], adjoint)
        add_transition_adjoints(d_chances, year, missed(chances, year, states, seen), adjoint)
        adjoint = step_back(chances, year, adjoint)
        add_sighting_adjoints(d_chances, year, states, adjoint, seen)
        adjoint = plus(missed(chances, year, adjoint, seen), states_at(d_path, year))
    return adjoint


# (15) χ(y, s) = 1 − S(y, s) + Σ_t T(y, s, t) × (1 − P(y+1, t)) × χ(y+1, t)
#      χ₀(c) = 1 − Σ_a ρ × g(c, a) × (1 − Σ_s r(s) × (1 − P(c+a, s)) × χ(c+a, s))
@step
def never_again(scratch: Scratch, chances: LaneArray, seen: int) -> LaneArray:
    """year × state: χ, as in Cormack-Jolly-Seber, the probability of no later record."""
    chi, later = unfilled(scratch, len(chances), N_STATES), every_state(broadcast(1.0))
    set_states(chi, len(chi) - 1, later)
    for year in range(len(chi) - 2, -1, -1):
        later = step_back(chances, year, missed(chances, year + 1, later, seen))
        later = plus(lost(chances, year), later)
        set_states(chi, year, later)
    return chi


@step
def never_again_reverse(
    chances: LaneArray, chi: LaneArray, seen: int, d_chances: LaneArray, d_chi: LaneArray
) -> None:
    adjoint = every_state(broadcast(0.0))
    for year in range(len(chi) - 1):
        adjoint, later = plus(adjoint, states_at(d_chi, year)), states_at(chi, year + 1)
        add_loss_adjoints(d_chances, year, adjoint)
        add_transition_adjoints(d_chances, year, adjoint, missed(chances, year + 1, later, seen))
        adjoint = advance(chances, year, adjoint)
        add_sighting_adjoints(d_chances, year + 1, later, adjoint, seen)
        adjoint = missed(chances, year + 1, adjoint, seen)
