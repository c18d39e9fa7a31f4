"""One year of a life cycle. Written by generate.py: edit that or the table, and not this."""
# fmt: off
# ruff: noqa: E501, F841

from simest.core.array_types import Flags
from simest.core.jit import step
from simest.estimation.kernel.inputs import INITIAL
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, first_lane, unfilled

#: Rows of `rates`. After the model's own come the detection probability on one flight, and, if any
#: sighting needs it, 1 in a year with a survey. Two rates have a row only if they are yearly.
SURVIVAL, P_ADULT, P_CALF, PRESENCE, VISIBILITY = range(4, 9)
CALF_SURVIVAL_ROW, MATURATION_ROW = -1, -1
HAS_YEARLY_CALF_SURVIVAL = False
HAS_MATURATION = False
N_RATES = DETECTION = 9
SURVEYED = N_RATES + 1
NEEDS_SURVEYED = False

#: The reported series are the rates, the stages and their totals, and then these.
PAROUS, TOTAL, CALVED = range(N_RATES + 3, N_RATES + 3 + 3)

HAS_BIRTHS = True
HAS_M_ARRAYS = True
HAS_UNSEXED = False
#: Whether some records count only for a female who is already known.
HAS_KNOWN_ONLY = False

#: The living states come first. `MAIN_STAGE` sets the scale of a stable start.
N_STATES, N_LIVING, MAIN_STAGE = 3, 3, 0
#: By state, 1 or 0.
IS_ALIVE = (1.0, 1.0, 1.0)
GIVES_BIRTH = (1.0, 0.0, 0.0)
IS_PREGNANT = (0.0, 1.0, 0.0)
IN_MAIN_STAGE = (1.0, 0.0, 0.0)

#: The states that a record can show; and for each, the pass that follows a female from it, or -1.
VISIBLE = (0,)
PASSES = (0,)
N_VISIBLE, N_PASSES = 1, 1

#: Columns of `chances`. The first are the transitions, with these origins and destinations.
N_CHANCES, N_TRANSITIONS = 9, 7
ORIGINS = (0, 0, 1, 1, 1, 2, 2)
DESTINATIONS = (1, 2, 0, 1, 2, 1, 2)
#: By column: 1 for the chance of dying with no report of it.
IS_LOSS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0)
#: Each starts a column for every visible state: the chances of being seen as an adult for the
#: first time, of being seen once known, and of being seen with each code in turn.
NEW, KNOWN, CODED = 8, 8, 9
UNSEXED = 0

#: Numbers, or probabilities, by state.
States = tuple[Lanes, Lanes, Lanes]


@step
def share_out(rates: LaneArray, is_share: Flags, year: int) -> None:
    """A rate such as δ may be given as a share of what its rivals leave."""
    if is_share[3, year]:
        rates[3, year] *= 1.0 - rates[2, year]


@step
def share_out_reverse(
    modelled: LaneArray, rates: LaneArray, is_share: Flags, d_rates: LaneArray, year: int
) -> None:
    if is_share[3, year]:
        d_rates[2, year] -= d_rates[3, year] * modelled[3, year]
        d_rates[3, year] *= 1.0 - rates[2, year]


@step
def yearly_chances(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × column: every probability that the table makes of the rates."""
    chances = unfilled(scratch, rates.shape[1], N_CHANCES)
    for year in range(len(chances)):
        set_chances(chances, rates, year)
    return chances


@step
def set_chances(chances: LaneArray, rates: LaneArray, year: int) -> None:
    rate_0 = rates[0, year]
    rate_1 = rates[1, year]
    rate_2 = rates[2, year]
    rate_3 = rates[3, year]
    rate_4 = rates[4, year]
    rate_5 = rates[5, year]
    factor_0 = rate_4
    factor_1 = rate_0
    factor_2 = 1.0 - rate_0
    factor_3 = 1.0 - rate_2 - rate_3
    factor_4 = rate_3
    factor_5 = rate_2
    factor_6 = 1.0 - rate_1
    factor_7 = rate_1
    factor_8 = 1.0 - rate_4
    factor_9 = rate_5
    chances[year, 0] = factor_0 * factor_1
    chances[year, 1] = factor_0 * factor_2
    chances[year, 2] = factor_0 * factor_3
    chances[year, 3] = factor_0 * factor_4
    chances[year, 4] = factor_0 * factor_5
    chances[year, 5] = factor_0 * factor_6
    chances[year, 6] = factor_0 * factor_7
    chances[year, 7] = factor_8
    chances[year, 8] = factor_9


@step
def yearly_chances_reverse(rates: LaneArray, d_chances: LaneArray, d_rates: LaneArray) -> None:
    for year in range(len(d_chances)):
        set_chances_reverse(rates, d_chances, d_rates, year)


@step
def set_chances_reverse(
    rates: LaneArray, d_chances: LaneArray, d_rates: LaneArray, year: int
) -> None:
    rate_0 = rates[0, year]
    rate_1 = rates[1, year]
    rate_2 = rates[2, year]
    rate_3 = rates[3, year]
    rate_4 = rates[4, year]
    rate_5 = rates[5, year]
    factor_0 = rate_4
    factor_1 = rate_0
    factor_2 = 1.0 - rate_0
    factor_3 = 1.0 - rate_2 - rate_3
    factor_4 = rate_3
    factor_5 = rate_2
    factor_6 = 1.0 - rate_1
    factor_7 = rate_1
    factor_8 = 1.0 - rate_4
    factor_9 = rate_5
    d_factor_0 = d_chances[year, 0] * factor_1 + d_chances[year, 1] * factor_2 + d_chances[year, 2] * factor_3 + d_chances[year, 3] * factor_4 + d_chances[year, 4] * factor_5 + d_chances[year, 5] * factor_6 + d_chances[year, 6] * factor_7
    d_factor_1 = d_chances[year, 0] * factor_0
    d_factor_2 = d_chances[year, 1] * factor_0
    d_factor_3 = d_chances[year, 2] * factor_0
    d_factor_4 = d_chances[year, 3] * factor_0
    d_factor_5 = d_chances[year, 4] * factor_0
    d_factor_6 = d_chances[year, 5] * factor_0
    d_factor_7 = d_chances[year, 6] * factor_0
    d_factor_8 = d_chances[year, 7]
    d_factor_9 = d_chances[year, 8]
    d_term_0 = d_factor_0 - d_factor_8
    d_term_1 = d_factor_1 - d_factor_2
    d_term_2 = d_factor_5 - d_factor_3
    d_term_3 = d_factor_4 - d_factor_3
    d_term_4 = d_factor_7 - d_factor_6
    d_term_5 = d_factor_9
    d_rates[0, year] += d_term_1
    d_rates[1, year] += d_term_4
    d_rates[2, year] += d_term_2
    d_rates[3, year] += d_term_3
    d_rates[4, year] += d_term_0
    d_rates[5, year] += d_term_5


@step
def chances_are_possible(rates: LaneArray) -> bool:
    """Rates that are each a probability can together leave a move less than nothing."""
    least = 0.0
    for year in range(rates.shape[1]):
        least = min(least, first_lane(1.0 - rates[2, year] - rates[3, year]))
    return least > -1e-12


# (1)  N(y+1, t) = Σ_s N(y, s) × T(y, s, t) + R(y+1) × r(y, t)
@step
def advance(chances: LaneArray, year: int, states: States) -> States:
    """Where this year's females are next year, without the recruits."""
    return (
        chances[year, 2] * states[1],
        chances[year, 3] * states[1] + chances[year, 5] * states[2] + chances[year, 0] * states[0],
        chances[year, 4] * states[1] + chances[year, 6] * states[2] + chances[year, 1] * states[0],
    )


@step
def step_back(chances: LaneArray, year: int, following: States) -> States:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    return (
        chances[year, 0] * following[1] + chances[year, 1] * following[2],
        chances[year, 3] * following[1] + chances[year, 4] * following[2] + chances[year, 2] * following[0],
        chances[year, 5] * following[1] + chances[year, 6] * following[2],
    )


@step
def add_transition_adjoints(
    d_chances: LaneArray, year: int, states: States, adjoint: States
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    d_chances[year, 0] += states[0] * adjoint[1]
    d_chances[year, 1] += states[0] * adjoint[2]
    d_chances[year, 2] += states[1] * adjoint[0]
    d_chances[year, 3] += states[1] * adjoint[1]
    d_chances[year, 4] += states[1] * adjoint[2]
    d_chances[year, 5] += states[2] * adjoint[1]
    d_chances[year, 6] += states[2] * adjoint[2]


@step
def with_recruits(chances: LaneArray, year: int, states: States, recruits: Lanes) -> States:
    """Those who were immature in `year`, and are mature in the next."""
    return (
        states[0],
        states[1] + recruits,
        states[2],
    )


@step
def of_recruit(chances: LaneArray, year: int, states: States) -> Lanes:
    """The transpose of `with_recruits`."""
    return states[1]


@step
def add_recruit_adjoints(d_chances: LaneArray, year: int, recruits: Lanes, adjoint: States) -> None:
    pass


@step
def missed(chances: LaneArray, year: int, states: States, seen: int) -> States:
    """Without those who are seen in that year. `seen` is `NEW` or `KNOWN`."""
    return (
        states[0] * (1.0 - chances[year, seen + 0]),
        states[1],
        states[2],
    )


@step
def add_sighting_adjoints(
    d_chances: LaneArray, year: int, states: States, adjoint: States, seen: int
) -> None:
    d_chances[year, seen + 0] -= states[0] * adjoint[0]


@step
def lost(chances: LaneArray, year: int) -> States:
    """The chances of dying before next year, with no report of it."""
    return (
        chances[year, 7],
        chances[year, 7],
        chances[year, 7],
    )


@step
def add_loss_adjoints(d_chances: LaneArray, year: int, adjoint: States) -> None:
    d_chances[year, 7] += adjoint[0] + adjoint[1] + adjoint[2]


@step
def first_states(values: LaneArray, chances: LaneArray) -> States:
    """The first year's number in each stage, shared among the classes."""
    return (
        values[INITIAL + 0],
        values[INITIAL + 1],
        values[INITIAL + 2],
    )


@step
def first_states_reverse(
    values: LaneArray,
    chances: LaneArray,
    adjoint: States,
    d_values: LaneArray,
    d_chances: LaneArray,
) -> None:
    d_values[INITIAL + 0] += adjoint[0]
    d_values[INITIAL + 1] += adjoint[1]
    d_values[INITIAL + 2] += adjoint[2]


@step
def with_calves(states: States) -> Lanes:
    """The females whose calf lives."""
    return states[0]


@step
def plus_calves(states: States, value: Lanes) -> States:
    """The transpose of `with_calves`, added to `states`."""
    return (
        states[0] + value,
        states[1],
        states[2],
    )


@step
def set_reported(series: LaneArray, year: int, states: States) -> None:
    series[N_RATES + 0, year] = states[0]
    series[N_RATES + 1, year] = states[1]
    series[N_RATES + 2, year] = states[2]


@step
def across(matrices: LaneArray, interval: int, states: States) -> States:
    """From one record to the next. A matrix has an entry for each pass and visible state."""
    return (
        matrices[interval, 0] * states[0],
        broadcast(0.0),
        broadcast(0.0),
    )


@step
def across_reverse(
    matrices: LaneArray, d_matrices: LaneArray, interval: int, states: States, adjoint: States
) -> States:
    d_matrices[interval, 0] += states[0] * adjoint[0]
    return (
        matrices[interval, 0] * adjoint[0],
        broadcast(0.0),
        broadcast(0.0),
    )


@step
def visible_at(numbers: LaneArray, row: int) -> States:
    return (
        numbers[row, 0],
        broadcast(0.0),
        broadcast(0.0),
    )


@step
def set_visible(numbers: LaneArray, row: int, states: States) -> None:
    numbers[row, 0] = states[0]


@step
def states_at(numbers: LaneArray, row: int) -> States:
    return (
        numbers[row, 0],
        numbers[row, 1],
        numbers[row, 2],
    )


@step
def set_states(numbers: LaneArray, row: int, states: States) -> None:
    numbers[row, 0] = states[0]
    numbers[row, 1] = states[1]
    numbers[row, 2] = states[2]


@step
def every_state(value: Lanes) -> States:
    return (
        value,
        value,
        value,
    )


@step
def plus(left: States, right: States) -> States:
    return (
        left[0] + right[0],
        left[1] + right[1],
        left[2] + right[2],
    )
