"""Expected numbers of females, year by year."""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.arrays import (
    CALF_SURVIVAL,
    CALVING,
    INITIAL,
    P_CALF,
    R_STAR,
    RECEPTIVE,
    RESTING,
    RHO,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.cycle import (
    advance,
    credit_moves,
    look_ahead,
    record,
    stages_at,
    yearly_moves,
    yearly_moves_reverse,
)
from simest.estimation.kernel.lanes import Lanes, exp, spread
from simest.estimation.kernel.recruitment import (
    recruitment_ages,
    recruitment_ages_reverse,
    survivorship,
    survivorship_reverse,
)
from simest.estimation.kernel.tables import LaneArray, Scratch, table, zeros


class Population(NamedTuple):
    """The projection, or the derivatives with respect to each part of it."""

    values: LaneArray
    rates: LaneArray
    moves: LaneArray
    ages: LaneArray
    alive: LaneArray
    #: By cohort: female calves, and those of them that will enter the catalogue as new cows.
    births: LaneArray
    unknown_births: LaneArray
    #: By year: females receptive for the first time, and those of them not in the catalogue.
    recruits: LaneArray
    unknown_recruits: LaneArray
    #: year × stage.
    numbers: LaneArray
    scratch: Scratch


@step
def blank(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> Population:
    lead, n_years = data.oldest + 1, rates.shape[1]
    return Population(
        zeros(scratch, len(values)),
        table(scratch, len(rates), n_years),
        table(scratch, n_years, 7),
        zeros(scratch, lead + 1),
        table(scratch, lead + n_years, lead + 1),
        zeros(scratch, lead + n_years),
        zeros(scratch, lead + n_years),
        zeros(scratch, n_years),
        zeros(scratch, n_years),
        table(scratch, n_years, 3),
        scratch,
    )


@step
def _known_share(values: LaneArray, data: Data) -> Lanes:
    """The share of catalogued calves that are taken out of the never-seen recruits."""
    return 1.0 - values[RHO] if data.as_printed else values[RHO]


@step
def project(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> Population:
    lead, n_years = data.oldest + 1, rates.shape[1]
    moves = yearly_moves(scratch, rates)
    ages, alive = (
        recruitment_ages(scratch, values, data),
        survivorship(scratch, values, rates, data),
    )
    births, unknown_births = zeros(scratch, lead + n_years), zeros(scratch, lead + n_years)
    recruits, unknown_recruits, numbers = (
        zeros(scratch, n_years),
        zeros(scratch, n_years),
        table(scratch, n_years, 3),
    )

    stages = values[INITIAL + CALVING], values[INITIAL + RECEPTIVE], values[INITIAL + RESTING]
    earlier, shrink = data.female_fraction * stages[CALVING], exp(0.0 - values[R_STAR])
    for cohort in range(lead - 1, -1, -1):
        earlier *= shrink
        births[cohort] = unknown_births[cohort] = earlier

    known = _known_share(values, data)
    for year in range(n_years):
        everyone = unknown = spread(0.0)
        for age in range(data.youngest + 1, lead + 1):
            cohort = lead + year - age
            recruited = alive[cohort, age] * ages[age]
            everyone += births[cohort] * recruited
            unknown += unknown_births[cohort] * recruited
        recruits[year], unknown_recruits[year] = everyone, unknown
        if year > 0:
            calving, receptive, resting = advance(moves, year - 1, stages)
            stages = calving, receptive + everyone, resting
        record(numbers, year, stages)
        births[lead + year] = data.female_fraction * stages[CALVING]
        unknown_births[lead + year] = births[lead + year] * (1.0 - rates[P_CALF, year] * known)
    return Population(
        values,
        rates,
        moves,
        ages,
        alive,
        births,
        unknown_births,
        recruits,
        unknown_recruits,
        numbers,
        scratch,
    )


@step
def project_reverse(population: Population, d: Population, data: Data) -> None:
    values, rates, moves, ages, alive, births, unknown_births, _, _, numbers, _ = population
    lead, known = data.oldest + 1, _known_share(values, data)
    d_known = nothing = spread(0.0)
    worth = nothing, nothing, nothing
    for year in range(len(numbers) - 1, -1, -1):
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        worth = (
            worth[CALVING] + d.numbers[year, CALVING] + data.female_fraction * d_births,
            worth[RECEPTIVE] + d.numbers[year, RECEPTIVE],
            worth[RESTING] + d.numbers[year, RESTING],
        )
        if year == 0:
            break
        d_everyone, d_unknown = worth[RECEPTIVE], d.unknown_recruits[year]
        for age in range(data.youngest + 1, lead + 1):
            cohort = lead + year - age
            recruited = alive[cohort, age] * ages[age]
            d_recruited = d_everyone * births[cohort] + d_unknown * unknown_births[cohort]
            d.births[cohort] += d_everyone * recruited
            d.unknown_births[cohort] += d_unknown * recruited
            d.alive[cohort, age] += d_recruited * ages[age]
            d.ages[age] += d_recruited * alive[cohort, age]
        credit_moves(d.moves, year - 1, stages_at(numbers, year - 1), worth)
        worth = look_ahead(moves, year - 1, worth)

    for stage in range(3):
        d.values[INITIAL + stage] += worth[stage]
    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    d_earlier, shrink = nothing, exp(0.0 - values[R_STAR])
    for cohort in range(lead):
        d_births = d.births[cohort] + d.unknown_births[cohort]
        d.values[R_STAR] -= d_births * births[cohort] * (lead - cohort)
        d_earlier = (d_earlier + d_births) * shrink
    d.values[INITIAL + CALVING] += data.female_fraction * d_earlier

    survivorship_reverse(rates, alive, d.alive, d.rates, d.values)
    recruitment_ages_reverse(values, data, ages, d.ages, d.values)
    yearly_moves_reverse(rates, d.moves, d.rates)


@step
def older_females(population: Population) -> LaneArray:
    """All females but calves, by year."""
    values, rates, _, ages, alive, births, _, _, _, numbers, scratch = population
    lead, older = len(ages) - 1, zeros(scratch, len(numbers))
    older[0] = numbers[0, CALVING] + numbers[0, RECEPTIVE] + numbers[0, RESTING]
    immature = spread(0.0)
    for age in range(lead - 1, 0, -1):
        immature += ages[age + 1]
        older[0] += births[lead - age] * alive[lead - age, age] * immature
    for year in range(len(older) - 1):
        yearlings = births[lead + year] * values[CALF_SURVIVAL]
        older[year + 1] = older[year] * rates[SURVIVAL, year] + yearlings
    return older


@step
def older_females_reverse(
    population: Population, older: LaneArray, d_older: LaneArray, d: Population
) -> None:
    values, rates, _, ages, alive, births, _, _, _, _, _ = population
    lead = len(ages) - 1
    for year in range(len(older) - 2, -1, -1):
        d_older[year] += d_older[year + 1] * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += d_older[year + 1] * older[year]
        d.births[lead + year] += d_older[year + 1] * values[CALF_SURVIVAL]
        d.values[CALF_SURVIVAL] += d_older[year + 1] * births[lead + year]
    for stage in range(3):
        d.numbers[0, stage] += d_older[0]
    for age in range(1, lead):
        cohort = lead - age
        for recruited_at in range(age + 1, lead + 1):
            d.births[cohort] += d_older[0] * alive[cohort, age] * ages[recruited_at]
            d.alive[cohort, age] += d_older[0] * births[cohort] * ages[recruited_at]
            d.ages[recruited_at] += d_older[0] * births[cohort] * alive[cohort, age]
