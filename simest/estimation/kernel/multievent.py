"""The intervals of a life cycle with several codes, or with one that leaves the state open.

Each interval between two records is a small matrix, from the states that the first can show to
those that the second can. It is computed once, for all whales. A history is cut wherever a record
fixes the state, and the probability of each segment is the product of its intervals.
"""

from simest.core.jit import step
from simest.estimation.kernel.calves import minus_log, recruiting_years
from simest.estimation.kernel.generated import (
    CODED,
    KNOWN,
    N_PASSES,
    N_STATES,
    N_VISIBLE,
    NEW,
    PASSES,
    VISIBLE,
    across,
    across_reverse,
    add_transition_adjoints,
    advance,
    every_state,
    set_states,
    set_visible,
    states_at,
    visible_at,
)
from simest.estimation.kernel.inputs import ADULTS, CALVES_BORN, NEVER_SEEN, RHO, Data, Segments
from simest.estimation.kernel.projection import Projection, cell_of
from simest.estimation.kernel.simd import (
    LaneArray,
    Scratch,
    broadcast,
    table,
    unfilled,
    with_item,
    zeros,
    zeros_like,
)
from simest.estimation.kernel.unseen import follow, follow_reverse


@step
def segment_products(
    projection: Projection,
    d: Projection,
    data: Data,
    segments: Segments,
    unseen: LaneArray,
    d_unseen: LaneArray,
    chi: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    scratch, chances, groups = projection.scratch, projection.chances, segments.groups
    starts, path = _starts(scratch), unfilled(scratch, len(chi), N_STATES)
    recruits, d_recruits = zeros(scratch, len(chi)), zeros(scratch, len(chi))
    matrices = table(scratch, len(segments.intervals), N_PASSES * N_VISIBLE)
    for group in range(len(groups)):
        kind = groups[group, 0]
        for own in range(N_PASSES if kind == ADULTS else 1):
            if kind != NEVER_SEEN:
                _follow_group(projection, data, segments, group, own, starts, path, recruits)
            _fill(chances, segments, group, own, unseen if kind == NEVER_SEEN else path, matrices)

    d_matrices, d_path = zeros_like(scratch, matrices), zeros_like(scratch, path)
    term = _products(scratch, segments, starts, matrices, chi, d_matrices, d_chi, with_value)

    # Following each group again costs less than keeping every path in memory.
    for group in range(len(groups)):
        kind, origin = groups[group, 0], groups[group, 1]
        if kind == NEVER_SEEN:
            _fill_reverse(chances, segments, group, 0, unseen, d_matrices, d.chances, d_unseen)
            continue
        for own in range(N_PASSES if kind == ADULTS else 1):
            years = _follow_group(projection, data, segments, group, own, starts, path, recruits)
            for year in range(years[0], years[1] + 1):
                set_states(d_path, year, every_state(d_recruits[0]))
                d_recruits[year] = d_recruits[0]  # the first year has no recruits, so this is 0
            _fill_reverse(chances, segments, group, own, path, d_matrices, d.chances, d_path)
            adjoint = follow_reverse(
                chances, path, years, recruits, KNOWN if kind == ADULTS else NEW,
                d.chances, d_path, d_recruits,
            )  # fmt: skip
            if kind == ADULTS:
                add_transition_adjoints(d.chances, origin, states_at(starts, own), adjoint)
                continue
            for year in recruiting_years(data, origin, years[1]):
                cell = cell_of(projection, year, data.oldest + 1 + origin)
                d.recruited[cell] += d_recruits[year] * projection.values[RHO]
                d.values[RHO] += d_recruits[year] * projection.recruited[cell]
    return term


@step
def _starts(scratch: Scratch) -> LaneArray:
    """A row for each pass, with 1 in the states that it follows; then one for each visible one."""
    starts = table(scratch, N_PASSES + N_VISIBLE, N_STATES)
    for at in range(N_VISIBLE):
        starts[N_PASSES + at, VISIBLE[at]] = 1.0
        if PASSES[at] >= 0:
            starts[PASSES[at], VISIBLE[at]] = 1.0
    return starts


@step
def _follow_group(
    projection: Projection,
    data: Data,
    segments: Segments,
    group: int,
    own: int,
    starts: LaneArray,
    path: LaneArray,
    recruits: LaneArray,
) -> tuple[int, int]:
    """The adults seen in one year, in one pass; or that year's calves. Returns the years filled."""
    chances, groups = projection.chances, segments.groups
    is_calves, origin = groups[group, 0] == CALVES_BORN, groups[group, 1]
    years = origin + 1, segments.intervals[groups[group, 3] - 1, 0]
    for year in range(years[0], years[1] + 1):
        recruits[year] = recruits[0]
    if is_calves:
        for year in recruiting_years(data, origin, years[1]):
            share = projection.recruited[cell_of(projection, year, data.oldest + 1 + origin)]
            recruits[year] = projection.values[RHO] * share
    adults = advance(chances, origin, states_at(starts, own))
    states = every_state(broadcast(0.0)) if is_calves else adults
    follow(chances, path, years, states, recruits, NEW if is_calves else KNOWN)
    return years


@step
def _fill(
    chances: LaneArray,
    segments: Segments,
    group: int,
    own: int,
    path: LaneArray,
    matrices: LaneArray,
) -> None:
    """One pass's entries, in the matrix of every interval that begins with this group."""
    for interval in range(max(segments.groups[group, 2], 0), segments.groups[group, 3]):
        year, code = segments.intervals[interval, 0], segments.intervals[interval, 1]
        for at in range(N_VISIBLE):
            seen = chances[year, CODED + code * N_VISIBLE + at]
            matrices[interval, own * N_VISIBLE + at] = path[year, VISIBLE[at]] * seen


@step
def _fill_reverse(
    chances: LaneArray,
    segments: Segments,
    group: int,
    own: int,
    path: LaneArray,
    d_matrices: LaneArray,
    d_chances: LaneArray,
    d_path: LaneArray,
) -> None:
    for interval in range(max(segments.groups[group, 2], 0), segments.groups[group, 3]):
        year, code = segments.intervals[interval, 0], segments.intervals[interval, 1]
        for at in range(N_VISIBLE):
            d_entry, column = (
                d_matrices[interval, own * N_VISIBLE + at],
                CODED + code * N_VISIBLE + at,
            )
            d_path[year, VISIBLE[at]] += d_entry * chances[year, column]
            d_chances[year, column] += d_entry * path[year, VISIBLE[at]]


# (29) segment = start × Q₁ × Q₂ × … × χ,  with Q(s, t) = q(s, t) × P(code, t)
@step
def _products(
    scratch: Scratch,
    segments: Segments,
    starts: LaneArray,
    matrices: LaneArray,
    chi: LaneArray,
    d_matrices: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    trail, links = unfilled(scratch, len(chi), N_STATES), segments.links
    term, end = 0.0, 0
    for segment in range(len(segments.counts)):
        n_links, start, last = (
            segments.ends[segment, 0],
            segments.ends[segment, 1],
            segments.ends[segment, 2],
        )
        states, first = visible_at(starts, start), end
        for link in range(n_links):
            set_visible(trail, link, states)
            states = across(matrices, links[first + link], states)
        end += n_links
        probability = states[VISIBLE[0]] * chi[last, VISIBLE[0]]
        for at in range(1, N_VISIBLE):
            probability += states[VISIBLE[at]] * chi[last, VISIBLE[at]]
        part, slope = minus_log(segments.counts[segment], probability, with_value)
        term += part
        adjoint = every_state(broadcast(0.0))
        for at in range(N_VISIBLE):
            d_chi[last, VISIBLE[at]] += slope * states[VISIBLE[at]]
            adjoint = with_item(adjoint, VISIBLE[at], slope * chi[last, VISIBLE[at]])
        for link in range(n_links - 1, -1, -1):
            interval = links[first + link]
            adjoint = across_reverse(
                matrices, d_matrices, interval, visible_at(trail, link), adjoint
            )
    return term
