"""Expected numbers of females, year by year: the life cycle joined to recruitment.

Cohorts begin `lead = oldest + 1` years before the first survey, so that the first year's immature
females need no rules of their own. They had the first year's rates.
"""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.cohorts import Cohorts, follow_cohorts, follow_cohorts_reverse
from simest.estimation.kernel.generated import (
    MAIN_STAGE,
    N_STATES,
    P_CALF,
    add_recruit_adjoints,
    add_transition_adjoints,
    advance,
    every_state,
    first_states,
    first_states_reverse,
    of_recruit,
    plus,
    plus_calves,
    set_states,
    states_at,
    step_back,
    with_calves,
    with_recruits,
    yearly_chances,
    yearly_chances_reverse,
)
from simest.estimation.kernel.inputs import INITIAL, R_STAR, RHO, Data
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    broadcast,
    exp,
    unfilled,
    zeros,
    zeros_like,
)
from simest.estimation.kernel.stable import steady_state, steady_state_reverse


class Projection(NamedTuple):
    """The projection, or the adjoint of each part of it. `project_reverse` carries all back."""

    values: LaneArray
    rates: LaneArray
    chances: LaneArray
    #: The tables of `Cohorts`. Only `curve` has no adjoint.
    curve: LaneArray
    immature: LaneArray
    recruited: LaneArray
    #: By cohort: female calves, and those of them that will enter the catalogue as new cows.
    births: LaneArray
    unknown_births: LaneArray
    #: By year: newly mature females, and those of them not in the catalogue.
    recruits: LaneArray
    unknown_recruits: LaneArray
    #: year × state.
    numbers: LaneArray
    #: One cell: exp(−r*).
    discount: LaneArray
    #: In how many of the first years the young have the same rates.
    steady: int
    scratch: Scratch


@step
def zero_adjoints(projection: Projection) -> Projection:
    scratch = projection.scratch
    return Projection(
        zeros_like(scratch, projection.values),
        zeros_like(scratch, projection.rates),
        zeros_like(scratch, projection.chances),
        zeros(scratch, 0),
        zeros_like(scratch, projection.immature),
        zeros_like(scratch, projection.recruited),
        zeros_like(scratch, projection.births),
        zeros_like(scratch, projection.unknown_births),
        zeros_like(scratch, projection.recruits),
        zeros_like(scratch, projection.unknown_recruits),
        zeros_like(scratch, projection.numbers),
        zeros_like(scratch, projection.discount),
        projection.steady,
        scratch,
    )


@step
def cell_of(projection: Projection, year: int, cohort: int) -> tuple[int, int]:
    """Where `recruited` has that cohort's share in that year."""
    return max(year - projection.steady, 0), cohort - year


@step
def known_share(values: LaneArray, data: Data) -> Lanes:
    """The share of catalogued calves that are taken out of the never-seen recruits."""
    return 1.0 - values[RHO] if data.as_printed else values[RHO]


# (5)  B(c) = f × mothers(c),  and before the first year B(c) = exp(−r*) × B(c+1)
# (6)  R(y) = Σ_a B(y−a) × g(y−a, a)
# (13) B′(c) = B(c) × (1 − Pᶜ(c) ρ)
@step
def project(
    scratch: Scratch, values: LaneArray, rates: LaneArray, steady: int, data: Data
) -> Projection:
    lead, n_years = data.oldest + 1, rates.shape[1]
    chances = yearly_chances(scratch, rates)
    curve, immature, recruited = follow_cohorts(scratch, values, rates, steady, data)
    births = unfilled(scratch, lead + n_years, 1)
    unknown_births = unfilled(scratch, lead + n_years, 1)
    recruits, unknown_recruits = unfilled(scratch, n_years, 1), unfilled(scratch, n_years, 1)
    numbers, discount = unfilled(scratch, n_years, N_STATES), unfilled(scratch, 1, 1)

    if data.stable:
        size = values[INITIAL + MAIN_STAGE]
        discount[0] = steady_state(scratch, chances, recruited, data, size, numbers)
    else:
        discount[0] = exp(0.0 - values[R_STAR])
        set_states(numbers, 0, first_states(values, chances))
    states = states_at(numbers, 0)
    earlier = data.female_fraction * with_calves(states)
    for cohort in range(lead - 1, -1, -1):
        earlier *= discount[0]
        births[cohort] = unknown_births[cohort] = earlier

    known = known_share(values, data)
    for year in range(n_years):
        everyone = unknown = broadcast(0.0)
        for column in range(recruited.shape[1]):
            share = recruited[max(year - steady, 0), column]
            everyone += births[year + column] * share
            unknown += unknown_births[year + column] * share
        recruits[year], unknown_recruits[year] = everyone, unknown
        if year > 0:
            states = with_recruits(chances, year - 1, advance(chances, year - 1, states), everyone)
        set_states(numbers, year, states)
        births[lead + year] = data.female_fraction * with_calves(states)
        unknown_births[lead + year] = births[lead + year] * (1.0 - rates[P_CALF, year] * known)
    return Projection(
        values, rates, chances, curve, immature, recruited, births, unknown_births, recruits,
        unknown_recruits, numbers, discount, steady, scratch,
    )  # fmt: skip


@step
def _births_reverse(projection: Projection, d: Projection, cohort: int) -> None:
    """Carries the adjoints of a cohort's recruits back to its births, and to its shares."""
    births, unknown_births = projection.births[cohort], projection.unknown_births[cohort]
    d_births, d_unknown = d.births[cohort], d.unknown_births[cohort]
    for year in range(max(cohort - d.recruited.shape[1] + 1, 0), min(cohort + 1, len(d.recruits))):
        cell = cell_of(projection, year, cohort)
        share, d_all, d_new = projection.recruited[cell], d.recruits[year], d.unknown_recruits[year]
        d_births += d_all * share
        d_unknown += d_new * share
        d.recruited[cell] = d.recruited[cell] + d_all * births + d_new * unknown_births
    d.births[cohort], d.unknown_births[cohort] = d_births, d_unknown


@step
def project_reverse(projection: Projection, d: Projection, data: Data) -> None:
    values, rates, chances, curve, immature, recruited, births = projection[:7]
    numbers, discount = projection.numbers, projection.discount[0]
    lead, known = data.oldest + 1, known_share(values, data)
    d_known = nothing = broadcast(0.0)
    adjoint = every_state(nothing)
    for year in range(len(numbers) - 1, -1, -1):
        _births_reverse(projection, d, lead + year)
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        adjoint = plus(adjoint, states_at(d.numbers, year))
        adjoint = plus_calves(adjoint, data.female_fraction * d_births)
        # The first year's recruits are already among its mature females, and add none.
        if year > 0:
            d.recruits[year] += of_recruit(chances, year - 1, adjoint)
            add_recruit_adjoints(d.chances, year - 1, projection.recruits[year], adjoint)
            add_transition_adjoints(d.chances, year - 1, states_at(numbers, year - 1), adjoint)
            adjoint = step_back(chances, year - 1, adjoint)

    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    d_earlier, d_discount = nothing, d.discount[0]
    for cohort in range(lead):
        _births_reverse(projection, d, cohort)
        d_earlier += d.births[cohort] + d.unknown_births[cohort]
        d_discount += d_earlier * births[cohort + 1]
        d_earlier *= discount
    adjoint = plus_calves(adjoint, data.female_fraction * d_earlier)
    if data.stable:
        d.values[INITIAL + MAIN_STAGE] += steady_state_reverse(
            projection.scratch, chances, recruited, data, values[INITIAL + MAIN_STAGE], discount,
            d_discount, adjoint, d.chances, d.recruited,
        )  # fmt: skip
    else:
        d.values[R_STAR] -= d_discount * discount
        first_states_reverse(values, chances, adjoint, d.values, d.chances)

    follow_cohorts_reverse(
        projection.scratch, values, rates, projection.steady, data,
        Cohorts(curve, immature, recruited), d.immature, d.recruited, d.values, d.rates,
    )  # fmt: skip
    yearly_chances_reverse(rates, d.chances, d.rates)
