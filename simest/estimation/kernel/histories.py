"""The likelihood of the capture histories: first sightings, intervals, and the time after the last.

Each function returns its term of the negative log-likelihood, if `with_value`, and adds that term's
adjoints to `d`. The intervals are in `m_arrays` where one code fixes the state, or in `multievent`.
"""

import math

from simest.core.jit import step
from simest.estimation.kernel.calves import calf_cell, new_calves, unsexed_calves
from simest.estimation.kernel.generated import (
    HAS_BIRTHS,
    HAS_KNOWN_ONLY,
    HAS_M_ARRAYS,
    HAS_UNSEXED,
    KNOWN,
    N_STATES,
    N_VISIBLE,
    NEW,
    VISIBLE,
    add_recruit_adjoints,
    add_sighting_adjoints,
    every_state,
    missed,
    of_recruit,
    plus,
    set_states,
    states_at,
    with_recruits,
)
from simest.estimation.kernel.inputs import Data, PlainTuple, Segments
from simest.estimation.kernel.m_arrays import first_and_last_sightings, resightings
from simest.estimation.kernel.multievent import segment_products
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import (
    LaneArray,
    broadcast,
    first_lane,
    unfilled,
    zeros,
    zeros_like,
)
from simest.estimation.kernel.unseen import follow, follow_reverse, never_again, never_again_reverse


@step
def capture_histories(
    projection: Projection, d: Projection, data: Data, segments: PlainTuple, with_value: bool
) -> tuple[float, float]:
    """The terms of the cows and of the calves."""
    scratch, chances = projection.scratch, projection.chances
    unseen, chi = _never_seen(projection), never_again(scratch, chances, KNOWN)
    d_unseen, d_chi = zeros_like(scratch, unseen), zeros_like(scratch, chi)
    if HAS_M_ARRAYS:
        cows, calves = resightings(projection, d, data, with_value)
        cows += first_and_last_sightings(
            projection, d, data, unseen, d_unseen, chi, d_chi, with_value
        )
    else:
        cows = segment_products(
            projection, d, data, Segments(*segments), unseen, d_unseen, chi, d_chi, with_value
        )
        calves = 0.0
    if HAS_KNOWN_ONLY:
        as_calf = never_again(scratch, chances, NEW)
        d_as_calf = zeros_like(scratch, as_calf)
        calves += _calves_never_seen(projection, d, data, segments, as_calf, d_as_calf, with_value)
        never_again_reverse(chances, as_calf, NEW, d.chances, d_as_calf)
    else:
        calves += _calves_never_seen(projection, d, data, segments, chi, d_chi, with_value)
    if not data.conditional:
        cows += _expected_new_cows(projection, d, unseen, d_unseen)
        calves += new_calves(projection, d, data, with_value)
        if HAS_UNSEXED:
            calves += unsexed_calves(
                projection, d, data, Segments(*segments).unsexed[0], with_value
            )
    never_again_reverse(chances, chi, KNOWN, d.chances, d_chi)
    _never_seen_reverse(projection, d, unseen, d_unseen)
    return cows, calves


@step
def _never_seen(projection: Projection) -> LaneArray:
    """year × state: the mature females not yet in the catalogue. With no births, their shares."""
    chances = projection.chances
    unseen, nobody = (
        unfilled(projection.scratch, len(chances), N_STATES),
        every_state(broadcast(0.0)),
    )
    if HAS_BIRTHS:
        first = states_at(projection.numbers, 0)
        follow(chances, unseen, (0, len(unseen) - 1), first, projection.unknown_recruits, NEW)
    else:
        for year in range(len(unseen)):
            set_states(
                unseen, year, with_recruits(chances, max(year - 1, 0), nobody, broadcast(1.0))
            )
    return unseen


@step
def _never_seen_reverse(
    projection: Projection, d: Projection, unseen: LaneArray, d_unseen: LaneArray
) -> None:
    if HAS_BIRTHS:
        adjoint = follow_reverse(
            projection.chances, unseen, (0, len(unseen) - 1), projection.unknown_recruits, NEW,
            d.chances, d_unseen, d.unknown_recruits,
        )  # fmt: skip
        set_states(d.numbers, 0, plus(states_at(d.numbers, 0), adjoint))
    else:
        for year in range(len(unseen)):
            add_recruit_adjoints(
                d.chances, max(year - 1, 0), broadcast(1.0), states_at(d_unseen, year)
            )


# (12) new cows = Σ_y A(y) − n(y) log A(y),  with A = seen among the females never seen before
@step
def _expected_new_cows(
    projection: Projection, d: Projection, unseen: LaneArray, d_unseen: LaneArray
) -> float:
    """Σ A. The logarithms come with the intervals."""
    expected = broadcast(0.0)
    for year in range(len(unseen)):
        for at in range(N_VISIBLE):
            females, seen = unseen[year, VISIBLE[at]], projection.chances[year, NEW + at]
            expected += females * seen
            d_unseen[year, VISIBLE[at]] += seen
            d.chances[year, NEW + at] += females
    return first_lane(expected)


@step
def _calves_never_seen(
    projection: Projection,
    d: Projection,
    data: Data,
    segments: PlainTuple,
    chi: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    """The last column of the calves' m-array, whose probabilities are the χ₀ of (15)."""
    chances, n_years, term = projection.chances, len(chi), 0.0
    less_one, d_less_one = (
        unfilled(projection.scratch, n_years, 1),
        zeros(projection.scratch, n_years),
    )
    for year in range(1, n_years):
        escapes = missed(chances, year, states_at(chi, year), NEW)
        less_one[year] = of_recruit(chances, year - 1, escapes) - 1.0
    for born in range(n_years):
        years, count = (born, n_years), data.calf_next[born, n_years]
        if HAS_UNSEXED:
            unsexed, female = Segments(*segments).unsexed, data.female_fraction
            never = unsexed[1, born]
            count -= never
            term += calf_cell(
                projection, d, data, years, never, female, less_one, d_less_one, with_value
            )
            term -= (unsexed[0, born] - never) * math.log(female)
        if count > 0:
            term += calf_cell(
                projection, d, data, years, count, 1.0, less_one, d_less_one, with_value
            )
    for year in range(1, n_years):
        later = states_at(chi, year)
        add_recruit_adjoints(
            d.chances, year - 1, d_less_one[year], missed(chances, year, later, NEW)
        )
        adjoint = with_recruits(chances, year - 1, every_state(broadcast(0.0)), d_less_one[year])
        add_sighting_adjoints(d.chances, year, later, adjoint, NEW)
        set_states(d_chi, year, plus(states_at(d_chi, year), missed(chances, year, adjoint, NEW)))
    return term
