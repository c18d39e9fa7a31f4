"""Expected numbers of females, year by year: the life cycle joined to recruitment.

Cohorts begin `lead = oldest + 1` years before the first survey, so that the first year's immature
females need no rules of their own. They had the first year's survival.
"""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    MOTHERS,
    N_STAGES,
    RECRUITS,
    SURVIVAL,
    add_transition_adjoints,
    advance,
    every_stage,
    plus,
    set_stages,
    stages_at,
    step_back,
    transition_probabilities,
    transition_probabilities_reverse,
)
from simest.estimation.kernel.inputs import (
    CALF_SURVIVAL,
    INITIAL,
    MATURITY_AGE,
    MATURITY_SPREAD,
    P_CALF,
    R_STAR,
    RHO,
    Data,
)
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    broadcast,
    exp,
    unfilled,
    with_item,
    zeros,
    zeros_like,
)
from simest.estimation.kernel.stable import steady_state, steady_state_reverse


# (2)  φ(a) = 0 below age 4,  1 / (1 + exp(−(a − aₘ) / ω)) at ages 4 to 13,  1 at age 14
@step
def _maturing(values: LaneArray, age: int) -> tuple[Lanes, Lanes]:
    """The probabilities that an immature female of this age matures, and that she does not."""
    odds = exp((age - values[MATURITY_AGE]) / values[MATURITY_SPREAD])
    waits = 1.0 / (1.0 + odds)
    return odds * waits, waits


# (3)  g(a+1) = φ(a) × (1 − φ(a−1)) × … × (1 − φ(0))
@step
def recruitment_ages(scratch: Scratch, values: LaneArray, data: Data) -> LaneArray:
    """The share of survivors that are first mature at each age."""
    ages = zeros(scratch, data.oldest + 2)
    immature = broadcast(1.0)
    for age in range(data.youngest, data.oldest):
        matures, waits = _maturing(values, age)
        ages[age + 1] = immature * matures
        immature *= waits
    ages[data.oldest + 1] = immature
    return ages


@step
def recruitment_ages_reverse(
    values: LaneArray, data: Data, ages: LaneArray, d_ages: LaneArray, d_values: LaneArray
) -> None:
    later = ages[data.oldest + 1] * d_ages[data.oldest + 1]
    for age in range(data.oldest - 1, data.youngest - 1, -1):
        matures, waits = _maturing(values, age)
        now = ages[age + 1] * d_ages[age + 1]
        d_age = (now * waits - later * matures) / values[MATURITY_SPREAD]
        d_values[MATURITY_AGE] -= d_age
        d_values[MATURITY_SPREAD] -= d_age * (age - values[MATURITY_AGE]) / values[MATURITY_SPREAD]
        later += now


# (4)  l(c, a) = Sⱼ × S(c+1) × … × S(c+a−1)
@step
def survivorship(
    scratch: Scratch, values: LaneArray, rates: LaneArray, steady: int, ages: LaneArray, data: Data
) -> tuple[LaneArray, LaneArray]:
    """l, the share of a cohort that is alive in a year; and l × g, the share recruited in it.

    Column lead − age is for that age, so a year plus a column is a cohort. Survival has one value
    in the first `steady` years, so they and the next share a row. Each later year has its own.
    """
    lead, n_rows = data.oldest + 1, max(rates.shape[1] - steady, 1)
    alive, recruited = (
        unfilled(scratch, n_rows, lead),
        unfilled(scratch, n_rows, lead - data.youngest),
    )
    for row in range(n_rows):
        alive[row, lead - 1], survival = values[CALF_SURVIVAL], rates[SURVIVAL, steady + row - 1]
        for column in range(lead - 2, -1, -1):
            alive[row, column] = alive[max(row - 1, 0), column + 1] * survival
        for column in range(recruited.shape[1]):
            recruited[row, column] = alive[row, column] * ages[lead - column]
    return alive, recruited


class Projection(NamedTuple):
    """The projection, or the adjoint of each part of it. `project_reverse` carries all back."""

    values: LaneArray
    rates: LaneArray
    transitions: LaneArray
    #: The results of `recruitment_ages` and `survivorship`. Only `alive` has no adjoint.
    ages: LaneArray
    alive: LaneArray
    recruited: LaneArray
    #: By cohort: female calves, and those of them that will enter the catalogue as new cows.
    births: LaneArray
    unknown_births: LaneArray
    #: By year: newly mature females, and those of them not in the catalogue.
    recruits: LaneArray
    unknown_recruits: LaneArray
    #: year × stage.
    numbers: LaneArray
    #: One cell: exp(−r*).
    discount: LaneArray
    #: How many of the first years have one survival.
    steady: int
    scratch: Scratch


@step
def zero_adjoints(projection: Projection) -> Projection:
    scratch = projection.scratch
    return Projection(
        zeros_like(scratch, projection.values),
        zeros_like(scratch, projection.rates),
        zeros_like(scratch, projection.transitions),
        zeros_like(scratch, projection.ages),
        zeros(scratch, 0),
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
def _known_share(values: LaneArray, data: Data) -> Lanes:
    """The share of catalogued calves that are taken out of the never-seen recruits."""
    return 1.0 - values[RHO] if data.as_printed else values[RHO]


# (5)  B(c) = f × mothers(c),  and before the first year B(c) = exp(−r*) × B(c+1)
# (6)  R(y) = Σ_a B(y−a) × l(y−a, a) × g(a)
# (13) B′(c) = B(c) × (1 − Pᶜ(c) ρ)
@step
def project(
    scratch: Scratch, values: LaneArray, rates: LaneArray, steady: int, data: Data
) -> Projection:
    lead, n_years = data.oldest + 1, rates.shape[1]
    transitions = transition_probabilities(scratch, rates)
    ages = recruitment_ages(scratch, values, data)
    alive, recruited = survivorship(scratch, values, rates, steady, ages, data)
    births, unknown_births = (
        unfilled(scratch, lead + n_years, 1),
        unfilled(scratch, lead + n_years, 1),
    )
    recruits, unknown_recruits = unfilled(scratch, n_years, 1), unfilled(scratch, n_years, 1)
    numbers = unfilled(scratch, n_years, N_STAGES)

    mothers, discount = values[INITIAL + MOTHERS], zeros(scratch, 1)
    if data.stable:
        discount[0] = steady_state(scratch, rates, transitions, recruited, data, mothers, numbers)
    else:
        discount[0] = exp(0.0 - values[R_STAR])
        for stage in range(N_STAGES):
            numbers[0, stage] = values[INITIAL + stage]
    stages, earlier = stages_at(numbers, 0), data.female_fraction * mothers
    for cohort in range(lead - 1, -1, -1):
        earlier *= discount[0]
        births[cohort] = unknown_births[cohort] = earlier

    known = _known_share(values, data)
    for year in range(n_years):
        everyone = unknown = broadcast(0.0)
        for column in range(recruited.shape[1]):
            share = recruited[max(year - steady, 0), column]
            everyone += births[year + column] * share
            unknown += unknown_births[year + column] * share
        recruits[year], unknown_recruits[year] = everyone, unknown
        if year > 0:
            stages = advance(transitions, year - 1, stages)
            stages = with_item(stages, RECRUITS, stages[RECRUITS] + everyone)
        set_stages(numbers, year, stages)
        births[lead + year] = data.female_fraction * stages[MOTHERS]
        unknown_births[lead + year] = births[lead + year] * (1.0 - rates[P_CALF, year] * known)
    return Projection(
        values,
        rates,
        transitions,
        ages,
        alive,
        recruited,
        births,
        unknown_births,
        recruits,
        unknown_recruits,
        numbers,
        discount,
        steady,
        scratch,
    )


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
def _survivorship_reverse(projection: Projection, d: Projection) -> None:
    alive, ages, lead = projection.alive, projection.ages, projection.alive.shape[1]
    d_alive = zeros(projection.scratch, lead + len(alive))  # by cohort, in the row reached
    for row in range(len(alive) - 1, -1, -1):
        for column in range(d.recruited.shape[1]):
            d_share = d.recruited[row, column]
            d.ages[lead - column] += d_share * alive[row, column]
            d_alive[row + column] += d_share * ages[lead - column]
        year = projection.steady + row - 1
        survival, d_survival = projection.rates[SURVIVAL, year], broadcast(0.0)
        for column in range(lead - 1):
            d_survival += d_alive[row + column] * alive[max(row - 1, 0), column + 1]
            if row > 0:
                d_alive[row + column] *= survival
            else:
                d_alive[column + 1] += d_alive[column] * survival
        d.rates[SURVIVAL, year] += d_survival
        d.values[CALF_SURVIVAL] += d_alive[row + lead - 1]


@step
def project_reverse(projection: Projection, d: Projection, data: Data) -> None:
    values, rates, transitions, ages, _, recruited, births = projection[:7]
    numbers, discount = projection.numbers, projection.discount[0]
    lead, known = data.oldest + 1, _known_share(values, data)
    d_known = nothing = broadcast(0.0)
    adjoint = every_stage(nothing)
    for year in range(len(numbers) - 1, -1, -1):
        _births_reverse(projection, d, lead + year)
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        adjoint = plus(adjoint, stages_at(d.numbers, year))
        adjoint = with_item(adjoint, MOTHERS, adjoint[MOTHERS] + data.female_fraction * d_births)
        # The first year's recruits are already among its mature females, and add none.
        if year > 0:
            d.recruits[year] += adjoint[RECRUITS]
            add_transition_adjoints(d.transitions, year - 1, stages_at(numbers, year - 1), adjoint)
            adjoint = step_back(transitions, year - 1, adjoint)

    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    d_earlier, d_discount = nothing, d.discount[0]
    for cohort in range(lead):
        _births_reverse(projection, d, cohort)
        d_earlier += d.births[cohort] + d.unknown_births[cohort]
        d_discount += d_earlier * births[cohort + 1]
        d_earlier *= discount
    d.values[INITIAL + MOTHERS] += data.female_fraction * d_earlier
    if data.stable:
        d.values[INITIAL + MOTHERS] += steady_state_reverse(
            projection.scratch, transitions, recruited, data, numbers[0, MOTHERS], discount,
            d_discount, adjoint, d.transitions, d.recruited,
        )  # fmt: skip
    else:
        d.values[R_STAR] -= d_discount * discount
        for stage in range(N_STAGES):
            d.values[INITIAL + stage] += adjoint[stage]

    _survivorship_reverse(projection, d)
    recruitment_ages_reverse(values, data, ages, d.ages, d.values)
    transition_probabilities_reverse(rates, d.transitions, d.rates)
