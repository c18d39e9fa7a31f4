"""The likelihood of the capture histories, reduced to first sightings and m-arrays.

Each function returns its term of the negative log-likelihood, if `with_value`, and adds that term's
adjoints to `d`. A sighting fixes a female's stage, so a history is a chain of independent
intervals, each ending in her next sighting or in "never again".
"""

import math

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
    after_birth,
    after_birth_reverse,
    every_stage,
    plus,
    set_stages,
    stages_at,
    step_back,
)
from simest.estimation.kernel.inputs import P_CALF, RHO, Data
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import (
    LaneArray,
    broadcast,
    first_lane,
    log_first_lane,
    unfilled,
    with_item,
    zeros,
)


# (11) seen(y) = Pᴬ(y) × mothers(y)
#      and (1) carries the rest on, with (1 − Pᴬ(y)) × mothers(y) in place of mothers(y)
@step
def _first_sightings(
    rates: LaneArray,
    unseen: LaneArray,
    d_unseen: LaneArray,
    start: int,
    stop: int,
    stages: Stages,
    arrivals: LaneArray,
    d_arrivals: LaneArray,
    counts: Floats,
    exposure: float,
    path: LaneArray,
    with_value: bool,
) -> tuple[float, Stages]:
    """Follow females from `start` to `stop`, taking out each one when she is seen.

    `arrivals`, unless empty, join them as recruits in each year after `start`. The term is the sum
    over years of exposure × seen − counts × log(mothers), and `_detections` adds the counts ×
    log(Pᴬ). Also returns the adjoints of `stages`.
    """
    joined = len(arrivals) > 0
    for year in range(start, stop + 1):
        set_stages(path, year, stages)
        if year < stop:
            stages = advance(unseen, year, stages)
            if joined:
                stages = with_item(stages, RECRUITS, stages[RECRUITS] + arrivals[year + 1])

    term, adjoint = 0.0, every_stage(broadcast(0.0))
    for year in range(stop, start - 1, -1):
        stages = stages_at(path, year)
        add_transition_adjoints(d_unseen, year, stages, adjoint)
        adjoint = step_back(unseen, year, adjoint)
        d_mothers = adjoint[MOTHERS]
        if counts[year] > 0:
            d_mothers -= counts[year] / stages[MOTHERS]
            if with_value:
                term -= counts[year] * log_first_lane(stages[MOTHERS])
        if exposure:
            d_mothers += exposure * rates[P_ADULT, year]
            term += exposure * first_lane(stages[MOTHERS] * rates[P_ADULT, year])
        adjoint = with_item(adjoint, MOTHERS, d_mothers)
        if joined and year > start:
            d_arrivals[year] += adjoint[RECRUITS]
    return term, adjoint


@step
def _detections(projection: Projection, d: Projection, counts: Floats, with_value: bool) -> float:
    """−Σ counts × log(Pᴬ), once for all who were seen in a year."""
    term = 0.0
    for year, count in enumerate(counts):
        if count > 0:
            d.rates[P_ADULT, year] -= count / projection.rates[P_ADULT, year]
            if with_value:
                term -= count * log_first_lane(projection.rates[P_ADULT, year])
    return term


# (12) new cows = Σ_y A(y) − n(y) log A(y),  with A = seen among the females never seen before
@step
def new_cows(projection: Projection, d: Projection, data: Data, with_value: bool) -> float:
    """Mothers that had never been seen before."""
    n_years = len(data.new_cows)
    path = unfilled(projection.scratch, n_years, N_STAGES)
    term, adjoint = _first_sightings(
        projection.rates, projection.unseen, d.unseen, 0, n_years - 1,
        stages_at(projection.numbers, 0), projection.unknown_recruits, d.unknown_recruits,
        data.new_cows, 1.0, path, with_value,
    )  # fmt: skip
    for stage in range(N_STAGES):
        d.numbers[0, stage] += adjoint[stage]
    for year in range(n_years):
        d.rates[P_ADULT, year] += path[year, MOTHERS]
    return term + _detections(projection, d, data.new_cows, with_value)


# (14) new calves = Σ_y C(y) − n(y) log C(y),  with C = B × Pᶜ
@step
def new_calves(projection: Projection, d: Projection, data: Data, with_value: bool) -> float:
    term, lead = 0.0, data.oldest + 1
    for year, count in enumerate(data.new_calves):
        births, p_calf = projection.births[lead + year], projection.rates[P_CALF, year]
        term += first_lane(births * p_calf)
        d_expected = broadcast(1.0)
        if count > 0:
            d_expected -= count / (births * p_calf)
            if with_value:
                term -= count * log_first_lane(births * p_calf)
        d.births[lead + year] += d_expected * p_calf
        d.rates[P_CALF, year] += d_expected * births
    return term


# (15) χ(y, s) = 1 − S + Σ_t T(y, s, t) × χ(y+1, t) × (1 − Pᴬ(y+1) if t has a calf, else 1)
@step
def never_again(projection: Projection) -> LaneArray:
    """year × stage: the χ of Cormack-Jolly-Seber, the probability of no later sighting."""
    rates = projection.rates
    last = rates.shape[1] - 1
    chi, later = unfilled(projection.scratch, last + 1, N_STAGES), every_stage(broadcast(1.0))
    set_stages(chi, last, later)
    for year in range(last - 1, -1, -1):
        missed = with_item(later, MOTHERS, later[MOTHERS] * (1.0 - rates[P_ADULT, year + 1]))
        dies = every_stage(1.0 - rates[SURVIVAL, year])
        later = plus(dies, step_back(projection.transitions, year, missed))
        set_stages(chi, year, later)
    return chi


@step
def never_again_reverse(
    projection: Projection, chi: LaneArray, d_chi: LaneArray, d: Projection
) -> None:
    weights = stages_at(d_chi, 0)
    for year in range(len(chi) - 1):
        later, miss = stages_at(chi, year + 1), 1.0 - projection.rates[P_ADULT, year + 1]
        for weight in weights:
            d.rates[SURVIVAL, year] -= weight
        missed = with_item(later, MOTHERS, later[MOTHERS] * miss)
        add_transition_adjoints(d.transitions, year, weights, missed)
        d_missed = advance(projection.transitions, year, weights)
        d.rates[P_ADULT, year + 1] -= d_missed[MOTHERS] * later[MOTHERS]
        d_later = with_item(d_missed, MOTHERS, d_missed[MOTHERS] * miss)
        weights = plus(stages_at(d_chi, year + 1), d_later)


# (16) cow intervals = −Σ_y ( Σ_k m(y, k) log q(y, k) + m(y, never) log χ(y, mother) )
@step
def cow_intervals(
    projection: Projection,
    d: Projection,
    data: Data,
    chi: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    """The cows' m-array: what followed each sighting with a calf."""
    term, n_years, transitions = 0.0, len(chi), projection.transitions
    path, nobody = unfilled(projection.scratch, n_years, N_STAGES), zeros(projection.scratch, 0)
    for seen in range(n_years - 1):
        last_seen = data.cow_next[seen, n_years]
        if last_seen > 0:
            d_chi[seen, MOTHERS] -= last_seen / chi[seen, MOTHERS]
            if with_value:
                term -= last_seen * log_first_lane(chi[seen, MOTHERS])
        next_year = after_birth(transitions, seen)
        resighted, adjoint = _first_sightings(
            projection.rates, projection.unseen, d.unseen, seen + 1, data.cow_last_resighting[seen],
            next_year, nobody, nobody, data.cow_next[seen], 0.0, path, with_value,
        )  # fmt: skip
        term += resighted
        after_birth_reverse(d.transitions, seen, adjoint)
    return term + _detections(projection, d, data.cows_resighted, with_value)


# (17) calf intervals = −Σ_c ( Σ_k m(c, k) log q(c, k) + m(c, never) log χ₀(c) )
#      χ₀(c) = 1 − Σ_a ρ × l(c, a) × g(a) × (1 − χ(c+a, recruit))
@step
def calf_intervals(
    projection: Projection,
    d: Projection,
    data: Data,
    chi: LaneArray,
    d_chi: LaneArray,
    with_value: bool,
) -> float:
    """The calves' m-array. A calf keeps her markings, or not, once and for all."""
    term, n_years, lead = 0.0, len(chi), data.oldest + 1
    rho, ages, alive, nothing = (
        projection.values[RHO],
        projection.ages,
        projection.alive,
        broadcast(0),
    )
    path, arrivals, d_arrivals = (
        unfilled(projection.scratch, n_years, N_STAGES),
        zeros(projection.scratch, n_years),
        zeros(projection.scratch, n_years),
    )
    for born in range(n_years - 1):
        if data.new_calves[born] == 0:
            continue
        # No calf is followed before she can mature, so a sighting that early is ruled out here.
        for year in range(born + 1, min(born + data.youngest, n_years)):
            if with_value and data.calf_next[born, year] > 0:
                term = math.inf
        recruiting = range(born + data.youngest + 1, min(born + lead + 1, n_years))
        chi_calf = broadcast(1.0)
        for year in recruiting:
            arrivals[year] = rho * alive[lead + born, year - born] * ages[year - born]
            d_arrivals[year] = nothing  # this cohort has arrivals of its own
            chi_calf -= arrivals[year] * (1.0 - chi[year, RECRUITS])
        d_chi_calf = nothing
        last_seen = data.calf_next[born, n_years]
        if last_seen > 0:
            d_chi_calf -= last_seen / chi_calf
            if with_value:
                term -= last_seen * log_first_lane(chi_calf)
        term += _first_sightings(
            projection.rates, projection.unseen, d.unseen, born + data.youngest,
            data.calf_last_resighting[born], every_stage(nothing), arrivals, d_arrivals,
            data.calf_next[born], 0.0, path, with_value,
        )[0]  # fmt: skip
        for year in recruiting:
            age = year - born
            d_arrival = d_chi_calf * (chi[year, RECRUITS] - 1.0)
            if year <= data.calf_last_resighting[born]:
                d_arrival += d_arrivals[year]
            d_chi[year, RECRUITS] += d_chi_calf * arrivals[year]
            d.values[RHO] += d_arrival * alive[lead + born, age] * ages[age]
            d.alive[lead + born, age] += d_arrival * rho * ages[age]
            d.ages[age] += d_arrival * rho * alive[lead + born, age]
            arrivals[year] = nothing
    return term + _detections(projection, d, data.calves_resighted, with_value)
