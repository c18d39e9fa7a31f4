"""One year of the life cycle. Written by generate.py: edit the life cycle's table, and not this.

Stages and transitions are numbered in the order of that table.
"""
# fmt: off
# ruff: noqa: E501, F401

from simest.core.jit import step
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, first_lane, unfilled

#: The first rows of `rates`.
MOVE_RATES = ('alpha', 'beta', 'gamma', 'delta')
SURVIVAL, P_ADULT = 4, 5

N_STAGES = 3
#: The stage of a female with a calf, and the one that she enters on maturing.
MOTHERS, RECRUITS = 0, 1
#: By stage, the share that is pregnant.
PREGNANT = (0.0, 1.0, 0.0)

N_TRANSITIONS = 7
#: By transition.
ORIGINS = (0, 0, 1, 1, 1, 2, 2)
DESTINATIONS = (1, 2, 0, 1, 2, 1, 2)

#: Numbers, or probabilities, by stage.
Stages = tuple[Lanes, Lanes, Lanes]


@step
def transition_probabilities(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × transition: the coefficients of (1), each a probability of surviving and moving."""
    transitions = unfilled(scratch, rates.shape[1], N_TRANSITIONS)
    for year in range(len(transitions)):
        survival = rates[SURVIVAL, year]
        transitions[year, 0] = survival * (rates[0, year])
        transitions[year, 1] = survival * (1.0 - rates[0, year])
        transitions[year, 2] = survival * (1.0 - rates[2, year] - rates[3, year])
        transitions[year, 3] = survival * (rates[3, year])
        transitions[year, 4] = survival * (rates[2, year])
        transitions[year, 5] = survival * (1.0 - rates[1, year])
        transitions[year, 6] = survival * (rates[1, year])
    return transitions


@step
def transition_probabilities_reverse(
    rates: LaneArray, d_transitions: LaneArray, d_rates: LaneArray
) -> None:
    for year in range(len(d_transitions)):
        survival = rates[SURVIVAL, year]
        d_term_0 = d_transitions[year, 0] - d_transitions[year, 1]
        d_term_1 = d_transitions[year, 1] + d_transitions[year, 2] + d_transitions[year, 5]
        d_term_2 = d_transitions[year, 4] - d_transitions[year, 2]
        d_term_3 = d_transitions[year, 3] - d_transitions[year, 2]
        d_term_4 = d_transitions[year, 6] - d_transitions[year, 5]
        d_rates[SURVIVAL, year] += d_term_0 * rates[0, year] + d_term_1 + d_term_2 * rates[2, year] + d_term_3 * rates[3, year] + d_term_4 * rates[1, year]
        d_rates[0, year] += survival * (d_term_0)
        d_rates[1, year] += survival * (d_term_4)
        d_rates[2, year] += survival * (d_term_2)
        d_rates[3, year] += survival * (d_term_3)


@step
def moves_are_possible(rates: LaneArray) -> bool:
    """Rates that are each a probability can together leave a move less than nothing."""
    least = 0.0
    for year in range(rates.shape[1]):
        least = min(least, first_lane(1.0 - rates[2, year] - rates[3, year]))
    return least > -1e-12


# (1)  N(y+1, t) = Σ_s N(y, s) × T(y, s, t),  and R(y+1) more in the recruits' stage
@step
def advance(transitions: LaneArray, year: int, stages: Stages) -> Stages:
    """Where this year's females are next year. The caller adds the recruits, R."""
    return (
        transitions[year, 2] * stages[1],
        transitions[year, 3] * stages[1] + transitions[year, 5] * stages[2] + transitions[year, 0] * stages[0],
        transitions[year, 4] * stages[1] + transitions[year, 6] * stages[2] + transitions[year, 1] * stages[0],
    )


@step
def step_back(transitions: LaneArray, year: int, following: Stages) -> Stages:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    return (
        transitions[year, 0] * following[1] + transitions[year, 1] * following[2],
        transitions[year, 3] * following[1] + transitions[year, 4] * following[2] + transitions[year, 2] * following[0],
        transitions[year, 5] * following[1] + transitions[year, 6] * following[2],
    )


@step
def add_transition_adjoints(
    d_transitions: LaneArray, year: int, stages: Stages, adjoint: Stages
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    d_transitions[year, 0] += stages[0] * adjoint[1]
    d_transitions[year, 1] += stages[0] * adjoint[2]
    d_transitions[year, 2] += stages[1] * adjoint[0]
    d_transitions[year, 3] += stages[1] * adjoint[1]
    d_transitions[year, 4] += stages[1] * adjoint[2]
    d_transitions[year, 5] += stages[2] * adjoint[1]
    d_transitions[year, 6] += stages[2] * adjoint[2]


@step
def stages_at(numbers: LaneArray, year: int) -> Stages:
    return numbers[year, 0], numbers[year, 1], numbers[year, 2]


@step
def set_stages(numbers: LaneArray, year: int, stages: Stages) -> None:
    numbers[year, 0], numbers[year, 1], numbers[year, 2] = stages


@step
def every_stage(value: Lanes) -> Stages:
    return value, value, value


@step
def plus(left: Stages, right: Stages) -> Stages:
    return left[0] + right[0], left[1] + right[1], left[2] + right[2]
