"""The likelihood of the capture histories, reduced to first sightings and m-arrays.

Each function returns its term of the negative log-likelihood, if `with_value`, and adds that term's
adjoints to `d`. A sighting fixes a female's stage, so a history is a chain of independent
intervals, each ending in her next sighting or in "never again".
"""

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.generated import (
    MOTHERS,
    N_STAGES,
    P_ADULT,
    RECRUITS,
    SURVIVAL,
    Stages,
    add_transition_adjoints,
    advance,
    every_stage,
    plus,
    set_stages,
    stages_at,
    step_back,
)
from simest.estimation.kernel.inputs import P_CALF, RHO, Data
from simest.estimation.kernel.projection import Projection, cell_of
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    broadcast,
    first_lane,
    log_first_lane,
    unfilled,
    with_item,
    zeros,
)


@step
def _missed(rates: LaneArray, year: int, stages: Stages) -> Stages:
    """Without the mothers who are seen in that year."""
    return with_item(stages, MOTHERS, stages[MOTHERS] * (1.0 - rates[P_ADULT, year]))


@step
def _minus_log(count: float, x: Lanes, with_value: bool) -> tuple[float, Lanes]:
    """−count × log x, and its slope in x."""
    if not count > 0:
        return 0.0, broadcast(0.0)
    return -count * log_first_lane(x) if with_value else 0.0, -count / x


@step
def _detections(projection: Projection, d: Projection, counts: Floats, with_value: bool) -> float:
    """−Σ counts × log(Pᴬ), once for all who were seen in a year."""
    term = 0.0
    for year, count in enumerate(counts):
        part, slope = _minus_log(count, projection.rates[P_ADULT, year], with_value)
        term += part
        d.rates[P_ADULT, year] += slope
    return term


# (11) seen(y) = Pᴬ(y) × mothers(y)
#      and (1) carries the rest on, with (1 − Pᴬ(y)) × mothers(y) in place of mothers(y)
# (12) new cows = Σ_y A(y) − n(y) log A(y),  with A = seen among the females never seen before
@step
def new_cows(projection: Projection, d: Projection, data: Data, with_value: bool) -> float:
    """Mothers that had never been seen before."""
    rates, transitions, n_years = projection.rates, projection.transitions, len(data.new_cows)
    unseen, stages = (
        unfilled(projection.scratch, n_years, N_STAGES),
        stages_at(projection.numbers, 0),
    )
    for year in range(n_years):
        if year > 0:
            stages = advance(transitions, year - 1, _missed(rates, year - 1, stages))
            recruits = stages[RECRUITS] + projection.unknown_recruits[year]
            stages = with_item(stages, RECRUITS, recruits)
        set_stages(unseen, year, stages)

    term, adjoint = 0.0, every_stage(broadcast(0.0))
    for year in range(n_years - 1, -1, -1):
        stages, p_adult = stages_at(unseen, year), rates[P_ADULT, year]
        add_transition_adjoints(d.transitions, year, _missed(rates, year, stages), adjoint)
        adjoint = step_back(transitions, year, adjoint)
        part, slope = _minus_log(data.new_cows[year], stages[MOTHERS], with_value)
        term += first_lane(stages[MOTHERS] * p_adult) + part
        d.rates[P_ADULT, year] += stages[MOTHERS] * (1.0 - adjoint[MOTHERS])
        adjoint = with_item(
            adjoint, MOTHERS, adjoint[MOTHERS] * (1.0 - p_adult) + (p_adult + slope)
        )
        if year > 0:
            d.unknown_recruits[year] += adjoint[RECRUITS]
    set_stages(d.numbers, 0, plus(stages_at(d.numbers, 0), adjoint))
    return term + _detections(projection, d, data.new_cows, with_value)


# (14) new calves = Σ_y C(y) − n(y) log C(y),  with C = B × Pᶜ
@step
def new_calves(projection: Projection, d: Projection, data: Data, with_value: bool) -> float:
    term, lead = 0.0, data.oldest + 1
    for year, count in enumerate(data.new_calves):
        births, p_calf = projection.births[lead + year], projection.rates[P_CALF, year]
        part, slope = _minus_log(count, births * p_calf, with_value)
        term += first_lane(births * p_calf) + part
        d.births[lead + year] += (1.0 + slope) * p_calf
        d.rates[P_CALF, year] += (1.0 + slope) * births
    return term


# (15) χ(y, s) = 1 − S + Σ_t T(y, s, t) × χ(y+1, t) × (1 − Pᴬ(y+1) if t has a calf, else 1)
#      χ₀(c) = 1 − Σ_a ρ × l(c, a) × g(a) × (1 − χ(c+a, recruit))
@step
def never_again(
    projection: Projection, d: Projection, data: Data, with_value: bool
) -> tuple[float, float]:
    """The last columns of the cows' and the calves' m-arrays.

    χ, as in Cormack-Jolly-Seber, is the probability of no later sighting.
    """
    rates, transitions, scratch = projection.rates, projection.transitions, projection.scratch
    n_years, later = rates.shape[1], every_stage(broadcast(1.0))
    chi = unfilled(scratch, n_years, N_STAGES)
    less_one, d_recruit = zeros(scratch, n_years), zeros(scratch, n_years)
    set_stages(chi, n_years - 1, later)
    for year in range(n_years - 2, -1, -1):
        dies = every_stage(1.0 - rates[SURVIVAL, year])
        later = plus(dies, step_back(transitions, year, _missed(rates, year + 1, later)))
        set_stages(chi, year, later)
        less_one[year] = later[RECRUITS] - 1.0

    cows = calves = 0.0
    for born in range(n_years - 1):
        if data.calf_next[born, n_years] > 0:
            calves += _calf_cell(
                projection, d, data, born, n_years, less_one, d_recruit, with_value
            )

    adjoint = every_stage(broadcast(0.0))
    for year in range(n_years - 1):
        part, slope = _minus_log(data.cow_next[year, n_years], chi[year, MOTHERS], with_value)
        cows += part
        adjoint = with_item(adjoint, MOTHERS, adjoint[MOTHERS] + slope)
        adjoint = with_item(adjoint, RECRUITS, adjoint[RECRUITS] + d_recruit[year])
        for weight in adjoint:
            d.rates[SURVIVAL, year] -= weight
        later = stages_at(chi, year + 1)
        add_transition_adjoints(d.transitions, year, adjoint, _missed(rates, year + 1, later))
        adjoint = advance(transitions, year, adjoint)
        d.rates[P_ADULT, year + 1] -= adjoint[MOTHERS] * later[MOTHERS]
        adjoint = _missed(rates, year + 1, adjoint)
    return cows, calves


# (16) cow intervals = −Σ_y ( Σ_k m(y, k) log q(y, k) + m(y, never) log χ(y, mother) )
# (17) calf intervals = −Σ_c ( Σ_k m(c, k) log q(c, k) + m(c, never) log χ₀(c) )
@step
def resightings(
    projection: Projection, d: Projection, data: Data, with_value: bool
) -> tuple[float, float]:
    """The other columns of both m-arrays.

    One pass back from a year serves every cow and calf that was next seen in it. It finds the
    chance, from each earlier year and stage, of being a mother then without having been seen since.
    """
    rates, transitions, scratch = projection.rates, projection.transitions, projection.scratch
    n_years, nothing = rates.shape[1], broadcast(0.0)
    cows = _detections(projection, d, data.cows_resighted, with_value)
    calves = _detections(projection, d, data.calves_resighted, with_value)
    chances = unfilled(scratch, n_years, N_STAGES)
    of_mother, of_recruit = unfilled(scratch, n_years, 1), unfilled(scratch, n_years, 1)
    d_recruit = unfilled(scratch, n_years, 1)
    listed, at = data.calf_resightings, 0
    for again in range(1, n_years):
        first = max(data.earliest[again], 0)  # spares numba its checks for negative indices
        chance = with_item(every_stage(nothing), MOTHERS, 1.0)
        for year in range(again, first - 1, -1):
            if year < again:
                chance = step_back(transitions, year, chance)
                of_mother[year] = chance[MOTHERS]
                chance = _missed(rates, year, chance)
            set_stages(chances, year, chance)
            of_recruit[year], d_recruit[year] = chance[RECRUITS], nothing

        while at < len(listed) and listed[at, 0] <= again:
            born, at = listed[at, 1], at + 1
            calves += _calf_cell(
                projection, d, data, born, again, of_recruit, d_recruit, with_value
            )

        adjoint = every_stage(nothing)
        for year in range(first, again):
            part, slope = _minus_log(data.cow_next[year, again], of_mother[year], with_value)
            cows += part
            adjoint = with_item(adjoint, RECRUITS, adjoint[RECRUITS] + d_recruit[year])
            d.rates[P_ADULT, year] -= adjoint[MOTHERS] * of_mother[year]
            adjoint = _missed(rates, year, adjoint)
            adjoint = with_item(adjoint, MOTHERS, adjoint[MOTHERS] + slope)
            add_transition_adjoints(d.transitions, year, adjoint, stages_at(chances, year + 1))
            adjoint = advance(transitions, year, adjoint)
    return cows, calves


@step
def _calf_cell(
    projection: Projection,
    d: Projection,
    data: Data,
    born: int,
    again: int,
    chances: LaneArray,
    d_chances: LaneArray,
    with_value: bool,
) -> float:
    """The term of one cell of the calves' m-array, from the `chances` of a recruit in each year.

    A calf keeps her markings, or not, once and for all. For the last column, "never again", the
    chances are χ − 1.
    """
    cohort, rho, never = data.oldest + 1 + born, projection.values[RHO], again == len(chances)
    recruiting = range(born + data.youngest + 1, min(cohort, again, len(chances) - 1) + 1)
    total = broadcast(0.0)
    for year in recruiting:
        total += projection.recruited[cell_of(projection, year, cohort)] * chances[year]
    probability = rho * total + (1.0 if never else 0.0)
    term, slope = _minus_log(data.calf_next[born, again], probability, with_value)
    d.values[RHO] += slope * total
    d_total = slope * rho
    for year in recruiting:
        cell = cell_of(projection, year, cohort)
        d.recruited[cell] += d_total * chances[year]
        d_chances[year] += d_total * projection.recruited[cell]
    return term
