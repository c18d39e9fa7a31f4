"""The calving cycle: how mature females move between its stages from one year to the next."""

from simest.core.jit import step
from simest.estimation.kernel.inputs import ALPHA, BETA, DELTA, GAMMA, P_ADULT, SURVIVAL
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, unfilled

#: Calving, receptive and resting, as numbers or as probabilities.
Stages = tuple[Lanes, Lanes, Lanes]

# The transitions that a surviving female can make.
CONCEIVE_AT_ONCE, WEAN, CALVE, ABORT_EARLY, ABORT_LATE, CONCEIVE, REST_AGAIN = range(7)
N_TRANSITIONS = 7


@step
def transition_probabilities(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × transition: the coefficients of (1), each a probability of surviving and moving."""
    transitions = unfilled(scratch, rates.shape[1], N_TRANSITIONS)
    for year in range(len(transitions)):
        survival = rates[SURVIVAL, year]
        transitions[year, CONCEIVE_AT_ONCE] = survival * rates[ALPHA, year]
        transitions[year, WEAN] = survival * (1.0 - rates[ALPHA, year])
        transitions[year, CALVE] = survival * (1.0 - rates[GAMMA, year] - rates[DELTA, year])
        transitions[year, ABORT_EARLY] = survival * rates[DELTA, year]
        transitions[year, ABORT_LATE] = survival * rates[GAMMA, year]
        transitions[year, CONCEIVE] = survival * (1.0 - rates[BETA, year])
        transitions[year, REST_AGAIN] = survival * rates[BETA, year]
    return transitions


@step
def transition_probabilities_reverse(
    rates: LaneArray, d_transitions: LaneArray, d_rates: LaneArray
) -> None:
    for year in range(len(d_transitions)):
        d_alpha = d_transitions[year, CONCEIVE_AT_ONCE] - d_transitions[year, WEAN]
        d_beta = d_transitions[year, REST_AGAIN] - d_transitions[year, CONCEIVE]
        d_gamma = d_transitions[year, ABORT_LATE] - d_transitions[year, CALVE]
        d_delta = d_transitions[year, ABORT_EARLY] - d_transitions[year, CALVE]
        d_survival = (
            d_transitions[year, WEAN] + d_transitions[year, CONCEIVE] + d_transitions[year, CALVE]
        )
        for rate, d_rate in ((ALPHA, d_alpha), (BETA, d_beta), (GAMMA, d_gamma), (DELTA, d_delta)):
            d_rates[rate, year] += d_rate * rates[SURVIVAL, year]
            d_survival += d_rate * rates[rate, year]
        d_rates[SURVIVAL, year] += d_survival


@step
def unseen_transitions(scratch: Scratch, rates: LaneArray, transitions: LaneArray) -> LaneArray:
    """The same for a female who is not seen, as (11) needs them."""
    unseen = unfilled(scratch, len(transitions), N_TRANSITIONS)
    for year in range(len(unseen)):
        for move in range(N_TRANSITIONS):
            unseen[year, move] = transitions[year, move]
        for move in (CONCEIVE_AT_ONCE, WEAN):
            unseen[year, move] *= 1.0 - rates[P_ADULT, year]
    return unseen


@step
def unseen_transitions_reverse(
    rates: LaneArray,
    transitions: LaneArray,
    d_unseen: LaneArray,
    d_rates: LaneArray,
    d_transitions: LaneArray,
) -> None:
    for year in range(len(transitions)):
        for move in (CONCEIVE_AT_ONCE, WEAN):
            d_rates[P_ADULT, year] -= d_unseen[year, move] * transitions[year, move]
            d_unseen[year, move] *= 1.0 - rates[P_ADULT, year]
        for move in range(N_TRANSITIONS):
            d_transitions[year, move] += d_unseen[year, move]


# (1)  calving(y+1) = S (1 − γ − δ) receptive
#      receptive(y+1) = S (α calving + δ receptive + (1 − β) resting) + R(y+1)
#      resting(y+1) = S ((1 − α) calving + γ receptive + β resting)
@step
def advance(transitions: LaneArray, year: int, stages: Stages) -> Stages:
    """Where this year's females are next year. The caller adds the recruits, R."""
    calving, receptive, resting = stages
    return (
        transitions[year, CALVE] * receptive,
        transitions[year, ABORT_EARLY] * receptive
        + transitions[year, CONCEIVE] * resting
        + transitions[year, CONCEIVE_AT_ONCE] * calving,
        transitions[year, ABORT_LATE] * receptive
        + transitions[year, REST_AGAIN] * resting
        + transitions[year, WEAN] * calving,
    )


@step
def step_back(transitions: LaneArray, year: int, following: Stages) -> Stages:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    calving, receptive, resting = following
    return (
        transitions[year, CONCEIVE_AT_ONCE] * receptive + transitions[year, WEAN] * resting,
        transitions[year, ABORT_EARLY] * receptive
        + transitions[year, ABORT_LATE] * resting
        + transitions[year, CALVE] * calving,
        transitions[year, CONCEIVE] * receptive + transitions[year, REST_AGAIN] * resting,
    )


@step
def add_transition_adjoints(
    d_transitions: LaneArray, year: int, stages: Stages, adjoint: Stages
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    d_transitions[year, CONCEIVE_AT_ONCE] += stages[0] * adjoint[1]
    d_transitions[year, WEAN] += stages[0] * adjoint[2]
    d_transitions[year, CALVE] += stages[1] * adjoint[0]
    d_transitions[year, ABORT_EARLY] += stages[1] * adjoint[1]
    d_transitions[year, ABORT_LATE] += stages[1] * adjoint[2]
    d_transitions[year, CONCEIVE] += stages[2] * adjoint[1]
    d_transitions[year, REST_AGAIN] += stages[2] * adjoint[2]


@step
def stages_at(numbers: LaneArray, year: int) -> Stages:
    return numbers[year, 0], numbers[year, 1], numbers[year, 2]


@step
def set_stages(numbers: LaneArray, year: int, stages: Stages) -> None:
    numbers[year, 0], numbers[year, 1], numbers[year, 2] = stages
