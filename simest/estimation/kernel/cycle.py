"""One year of the calving cycle: calving, receptive, resting."""

from simest.core.jit import step
from simest.estimation.kernel.arrays import ALPHA, BETA, DELTA, GAMMA, SURVIVAL
from simest.estimation.kernel.lanes import Lanes
from simest.estimation.kernel.tables import LaneArray, Scratch, table

#: Calving, receptive and resting, as numbers or as chances.
Stages = tuple[Lanes, Lanes, Lanes]

# The seven moves that a surviving female can make.
CONCEIVE_AT_ONCE, WEAN, CALVE, ABORT_EARLY, ABORT_LATE, CONCEIVE, REST_AGAIN = range(7)


@step
def yearly_moves(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × move: the chance of surviving and making that move."""
    moves = table(scratch, rates.shape[1], 7)
    for year in range(len(moves)):
        survival = rates[SURVIVAL, year]
        moves[year, CONCEIVE_AT_ONCE] = survival * rates[ALPHA, year]
        moves[year, WEAN] = survival * (1.0 - rates[ALPHA, year])
        moves[year, CALVE] = survival * (1.0 - rates[GAMMA, year] - rates[DELTA, year])
        moves[year, ABORT_EARLY] = survival * rates[DELTA, year]
        moves[year, ABORT_LATE] = survival * rates[GAMMA, year]
        moves[year, CONCEIVE] = survival * (1.0 - rates[BETA, year])
        moves[year, REST_AGAIN] = survival * rates[BETA, year]
    return moves


@step
def yearly_moves_reverse(rates: LaneArray, d_moves: LaneArray, d_rates: LaneArray) -> None:
    for year in range(len(d_moves)):
        d_alpha = d_moves[year, CONCEIVE_AT_ONCE] - d_moves[year, WEAN]
        d_beta = d_moves[year, REST_AGAIN] - d_moves[year, CONCEIVE]
        d_gamma = d_moves[year, ABORT_LATE] - d_moves[year, CALVE]
        d_delta = d_moves[year, ABORT_EARLY] - d_moves[year, CALVE]
        d_survival = d_moves[year, WEAN] + d_moves[year, CONCEIVE] + d_moves[year, CALVE]
        for rate, d_rate in ((ALPHA, d_alpha), (BETA, d_beta), (GAMMA, d_gamma), (DELTA, d_delta)):
            d_rates[rate, year] += d_rate * rates[SURVIVAL, year]
            d_survival += d_rate * rates[rate, year]
        d_rates[SURVIVAL, year] += d_survival


@step
def advance(moves: LaneArray, year: int, stages: Stages) -> Stages:
    """Where this year's females are next year."""
    calving, receptive, resting = stages
    return (
        moves[year, CALVE] * receptive,
        moves[year, ABORT_EARLY] * receptive
        + moves[year, CONCEIVE] * resting
        + moves[year, CONCEIVE_AT_ONCE] * calving,
        moves[year, ABORT_LATE] * receptive
        + moves[year, REST_AGAIN] * resting
        + moves[year, WEAN] * calving,
    )


@step
def look_ahead(moves: LaneArray, year: int, worth: Stages) -> Stages:
    """What each stage is worth this year, given what each is worth next year."""
    calving, receptive, resting = worth
    return (
        moves[year, CONCEIVE_AT_ONCE] * receptive + moves[year, WEAN] * resting,
        moves[year, ABORT_EARLY] * receptive
        + moves[year, ABORT_LATE] * resting
        + moves[year, CALVE] * calving,
        moves[year, CONCEIVE] * receptive + moves[year, REST_AGAIN] * resting,
    )


@step
def credit_moves(d_moves: LaneArray, year: int, stages: Stages, worth: Stages) -> None:
    """A move's derivative is the females who could make it times the worth of where it leads."""
    d_moves[year, CONCEIVE_AT_ONCE] += stages[0] * worth[1]
    d_moves[year, WEAN] += stages[0] * worth[2]
    d_moves[year, CALVE] += stages[1] * worth[0]
    d_moves[year, ABORT_EARLY] += stages[1] * worth[1]
    d_moves[year, ABORT_LATE] += stages[1] * worth[2]
    d_moves[year, CONCEIVE] += stages[2] * worth[1]
    d_moves[year, REST_AGAIN] += stages[2] * worth[2]


@step
def stages_at(numbers: LaneArray, year: int) -> Stages:
    return numbers[year, 0], numbers[year, 1], numbers[year, 2]


@step
def record(numbers: LaneArray, year: int, stages: Stages) -> None:
    numbers[year, 0], numbers[year, 1], numbers[year, 2] = stages
