"""The intervals of a life cycle with one code, which fixes the state.

A history is then a chain of independent intervals, each ending in her next sighting or in "never
again", and the m-arrays count them.
"""

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.calves import calf_cell, minus_log
from simest.estimation.kernel.generated import (
    KNOWN,
    N_STATES,
    VISIBLE,
    add_recruit_adjoints,
    add_transition_adjoints,
    advance,
    every_state,
    missed,
    of_recruit,
    set_states,
    states_at,
    step_back,
    with_recruits,
)
from simest.estimation.kernel.inputs import Data
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import LaneArray, broadcast, unfilled, with_item

#: The state that the code shows.
SEEN = VISIBLE[0]


@step
def _detections(projection: Projection, d: Projection, counts: Floats, with_value: bool) -> float:
    """−Σ counts × log(P), once for all who were seen in a year."""
    term = 0.0
    for year, count in enumerate(counts):
        part, slope = minus_log(count, projection.chances[year, KNOWN], with_value)
        term += part
        d.chances[year, KNOWN] += slope
    return term


@step
def first_and_last_sightings(
    projection: Projection,
    d: Projection,
    data: Data,
    unseen: LaneArray,
    d_unseen: LaneArray,
    chi: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    """The logarithms of the new cows' term, and the last column of the cows' m-array."""
    term, n_years = 0.0, len(chi)
    for year in range(n_years):
        females, seen = unseen[year, SEEN], projection.chances[year, KNOWN]
        new_cows = 0.0 if data.conditional else data.new_cows[year]
        first, d_first = minus_log(new_cows, females * seen, with_value)
        d_unseen[year, SEEN] += d_first * seen
        d.chances[year, KNOWN] += d_first * females
        last, d_last = minus_log(data.cow_next[year, n_years], chi[year, SEEN], with_value)
        d_chi[year, SEEN] += d_last
        term += first + last
    return term


# (16) cow intervals = −Σ_y ( Σ_k m(y, k) log q(y, k) + m(y, never) log χ(y, mother) )
# (17) calf intervals = −Σ_c ( Σ_k m(c, k) log q(c, k) + m(c, never) log χ₀(c) )
@step
def resightings(
    projection: Projection, d: Projection, data: Data, with_value: bool
) -> tuple[float, float]:
    """The other columns of both m-arrays.

    One pass back from a year serves every cow and calf that was next seen in it. It finds the
    chance, from each earlier year and state, of being a mother then without having been seen since.
    """
    chances, scratch = projection.chances, projection.scratch
    n_years, nothing = len(chances), broadcast(0.0)
    cows = _detections(projection, d, data.resighted, with_value)
    calves = 0.0
    arriving, leaving = unfilled(scratch, n_years, N_STATES), unfilled(scratch, n_years, 1)
    of_recruits, d_of_recruits = unfilled(scratch, n_years, 1), unfilled(scratch, n_years, 1)
    listed, at = data.calf_resightings, 0
    for again in range(1, n_years):
        first = max(data.earliest[again], 0)  # spares numba its checks for negative indices
        chance = with_item(every_state(nothing), SEEN, 1.0)
        for year in range(again, first, -1):
            set_states(arriving, year, chance)
            of_recruits[year], d_of_recruits[year] = of_recruit(chances, year - 1, chance), nothing
            chance = step_back(chances, year - 1, chance)
            leaving[year - 1] = chance[SEEN]
            chance = missed(chances, year - 1, chance, KNOWN)

        while at < len(listed) and listed[at, 0] <= again:
            born, at = listed[at, 1], at + 1
            years, count = (born, again), data.calf_next[born, again]
            calves += calf_cell(
                projection, d, data, years, count, 1.0, of_recruits, d_of_recruits, with_value
            )

        adjoint = every_state(nothing)
        for year in range(first, again):
            part, slope = minus_log(data.cow_next[year, again], leaving[year], with_value)
            cows += part
            d.chances[year, KNOWN] -= adjoint[SEEN] * leaving[year]
            adjoint = missed(chances, year, adjoint, KNOWN)
            adjoint = with_item(adjoint, SEEN, adjoint[SEEN] + slope)
            later, d_recruit = states_at(arriving, year + 1), d_of_recruits[year + 1]
            add_transition_adjoints(d.chances, year, adjoint, later)
            add_recruit_adjoints(d.chances, year, d_recruit, later)
            adjoint = with_recruits(chances, year, advance(chances, year, adjoint), d_recruit)
    return cows, calves
