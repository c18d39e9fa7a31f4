"""The likelihood of the sighting histories.

Each function returns its term of the negative log-likelihood, if `valued`, and adds that term's
derivatives to `d`. A sighting fixes a female's stage, so a history is a chain of independent
intervals, each ending in her next sighting or in "never again".
"""

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.arrays import (
    CALVING,
    INITIAL,
    P_ADULT,
    P_CALF,
    RECEPTIVE,
    RHO,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.cycle import (
    CONCEIVE_AT_ONCE,
    WEAN,
    Stages,
    advance,
    credit_moves,
    look_ahead,
    record,
    stages_at,
)
from simest.estimation.kernel.lanes import first, log, spread
from simest.estimation.kernel.projection import Population
from simest.estimation.kernel.tables import LaneArray, table, zeros


@step
def _first_sightings(
    population: Population,
    d: Population,
    start: int,
    stop: int,
    stages: Stages,
    arrivals: LaneArray,
    d_arrivals: LaneArray,
    counts: Floats,
    exposure: float,
    path: LaneArray,
    valued: bool,
) -> tuple[float, Stages]:
    """Follow females from `start` to `stop`, taking out each one when she is seen.

    `arrivals` join them as receptive. The term is the sum over years of
    exposure × seen − counts × log(seen). Also returns the derivatives for `stages`.
    """
    rates, moves = population.rates, population.moves
    for year in range(start, stop + 1):
        record(path, year, stages)
        if year < stop:
            missed = stages[0] * (1.0 - rates[P_ADULT, year]), stages[1], stages[2]
            calving, receptive, resting = advance(moves, year, missed)
            stages = calving, receptive + arrivals[year + 1], resting

    term, nothing = 0.0, spread(0.0)
    worth = nothing, nothing, nothing
    for year in range(stop, start - 1, -1):
        calving, receptive, resting = stages_at(path, year)
        p_adult = rates[P_ADULT, year]
        seen, d_seen = calving * p_adult, spread(exposure)
        if counts[year] > 0:
            d_seen -= counts[year] / seen
            if valued:
                term -= counts[year] * log(seen)
        if valued:
            term += exposure * first(seen)
        credit_moves(d.moves, year, (calving - seen, receptive, resting), worth)
        d_missed, d_receptive, d_resting = look_ahead(moves, year, worth)
        d.rates[P_ADULT, year] += calving * (d_seen - d_missed)
        worth = d_missed + p_adult * (d_seen - d_missed), d_receptive, d_resting
        d_arrivals[year] = d_receptive
    return term, worth


@step
def new_cows(population: Population, d: Population, data: Data, valued: bool) -> float:
    """Mothers that had never been seen before."""
    last = len(data.new_cows) - 1
    term, worth = _first_sightings(
        population, d, 0, last, stages_at(population.numbers, 0),
        population.unknown_recruits, d.unknown_recruits,
        data.new_cows, 1.0, table(population.scratch, last + 1, 3), valued,
    )  # fmt: skip
    for stage in range(3):
        d.values[INITIAL + stage] += worth[stage]
    return term


@step
def new_calves(population: Population, d: Population, data: Data, valued: bool) -> float:
    term, lead = 0.0, data.oldest + 1
    for year, count in enumerate(data.new_calves):
        births, p_calf = population.births[lead + year], population.rates[P_CALF, year]
        term += first(births * p_calf)
        d_expected = spread(1.0)
        if count > 0:
            d_expected -= count / (births * p_calf)
            if valued:
                term -= count * log(births * p_calf)
        d.births[lead + year] += d_expected * p_calf
        d.rates[P_CALF, year] += d_expected * births
    return term


@step
def never_again(population: Population) -> LaneArray:
    """year × stage: the chance that a female is not seen in any later year."""
    rates = population.rates
    last = rates.shape[1] - 1
    never, certain = table(population.scratch, last + 1, 3), spread(1.0)
    record(never, last, (certain, certain, certain))
    for year in range(last - 1, -1, -1):
        calving, receptive, resting = stages_at(never, year + 1)
        missed = calving * (1.0 - rates[P_ADULT, year + 1]), receptive, resting
        calving, receptive, resting = look_ahead(population.moves, year, missed)
        dies = 1.0 - rates[SURVIVAL, year]
        record(never, year, (dies + calving, dies + receptive, dies + resting))
    return never


@step
def never_again_reverse(
    population: Population, never: LaneArray, d_never: LaneArray, d: Population
) -> None:
    for year in range(len(never) - 1):
        weights, miss = stages_at(d_never, year), 1.0 - population.rates[P_ADULT, year + 1]
        calving, receptive, resting = stages_at(never, year + 1)
        d.rates[SURVIVAL, year] -= weights[0] + weights[1] + weights[2]
        credit_moves(d.moves, year, weights, (calving * miss, receptive, resting))
        d_missed, d_receptive, d_resting = advance(population.moves, year, weights)
        d.rates[P_ADULT, year + 1] -= d_missed * calving
        d_never[year + 1, 0] += d_missed * miss
        d_never[year + 1, 1] += d_receptive
        d_never[year + 1, 2] += d_resting


@step
def cow_intervals(
    population: Population,
    d: Population,
    data: Data,
    never: LaneArray,
    d_never: LaneArray,
    valued: bool,
) -> float:
    """What followed each sighting with a calf."""
    term, n_years, moves = 0.0, len(never), population.moves
    path, nobody, unused = (
        table(population.scratch, n_years, 3),
        zeros(population.scratch, n_years),
        zeros(population.scratch, n_years),
    )
    for seen in range(n_years - 1):
        last_seen = data.cow_next[seen, n_years]
        if last_seen > 0:
            d_never[seen, CALVING] -= last_seen / never[seen, CALVING]
            if valued:
                term -= last_seen * log(never[seen, CALVING])
        next_year = spread(0.0), moves[seen, CONCEIVE_AT_ONCE], moves[seen, WEAN]
        resighted, worth = _first_sightings(
            population, d, seen + 1, data.cow_reach[seen], next_year, nobody, unused,
            data.cow_next[seen], 0.0, path, valued,
        )  # fmt: skip
        term += resighted
        d.moves[seen, CONCEIVE_AT_ONCE] += worth[1]
        d.moves[seen, WEAN] += worth[2]
    return term


@step
def calf_intervals(
    population: Population,
    d: Population,
    data: Data,
    never: LaneArray,
    d_never: LaneArray,
    valued: bool,
) -> float:
    """What followed each sighting as a calf. She keeps her markings, or not, once and for all."""
    term, n_years, lead = 0.0, len(never), data.oldest + 1
    rho, ages, alive, nothing = population.values[RHO], population.ages, population.alive, spread(0)
    path, arrivals, d_arrivals = (
        table(population.scratch, n_years, 3),
        zeros(population.scratch, n_years),
        zeros(population.scratch, n_years),
    )
    for born in range(n_years - 1):
        if data.new_calves[born] == 0:
            continue
        recruiting = range(born + data.youngest + 1, min(born + lead + 1, n_years))
        lost = spread(1.0)
        for year in recruiting:
            arrivals[year] = rho * alive[lead + born, year - born] * ages[year - born]
            lost -= arrivals[year] * (1.0 - never[year, RECEPTIVE])
        d_lost = nothing
        last_seen = data.calf_next[born, n_years]
        if last_seen > 0:
            d_lost -= last_seen / lost
            if valued:
                term -= last_seen * log(lost)
        term += _first_sightings(
            population, d, born + 1, data.calf_reach[born], (nothing, nothing, nothing),
            arrivals, d_arrivals, data.calf_next[born], 0.0, path, valued,
        )[0]  # fmt: skip
        for year in recruiting:
            age = year - born
            d_arrival = d_lost * (never[year, RECEPTIVE] - 1.0)
            if year <= data.calf_reach[born]:
                d_arrival += d_arrivals[year]
            d_never[year, RECEPTIVE] += d_lost * arrivals[year]
            d.values[RHO] += d_arrival * alive[lead + born, age] * ages[age]
            d.alive[lead + born, age] += d_arrival * rho * ages[age]
            d.ages[age] += d_arrival * rho * alive[lead + born, age]
            arrivals[year] = nothing
    return term
