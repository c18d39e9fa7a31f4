"""Expected numbers of females, year by year: the life cycle joined to recruitment.

Cohorts begin `lead = oldest + 1` years before the first survey, so that the first year's immature
females need no rules of their own. They had the first year's survival.
"""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.generated import (
    MOTHERS,
    N_STAGES,
    N_TRANSITIONS,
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
    unseen_transitions,
    unseen_transitions_reverse,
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
    table,
    unfilled,
    with_item,
    zeros,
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
def survivorship(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> LaneArray:
    """cohort × age: the probability that a newborn female is alive, from age 1 to the last year."""
    lead, n_years = data.oldest + 1, rates.shape[1]
    alive = unfilled(scratch, lead + n_years, lead + 1)
    for born in range(-lead, n_years - 1):
        probability = alive[lead + born, 1] = values[CALF_SURVIVAL]
        for age in range(1, min(lead, n_years - 1 - born)):
            probability *= rates[SURVIVAL, max(born + age, 0)]
            alive[lead + born, age + 1] = probability
    return alive


@step
def survivorship_reverse(
    rates: LaneArray, alive: LaneArray, d_alive: LaneArray, d_rates: LaneArray, d_values: LaneArray
) -> None:
    lead, n_years = alive.shape[1] - 1, rates.shape[1]
    for born in range(-lead, n_years - 1):
        d_probability = broadcast(0.0)
        for age in range(min(lead, n_years - 1 - born) - 1, 0, -1):
            year = max(born + age, 0)
            d_probability += d_alive[lead + born, age + 1]
            d_rates[SURVIVAL, year] += d_probability * alive[lead + born, age]
            d_probability *= rates[SURVIVAL, year]
        d_values[CALF_SURVIVAL] += d_probability + d_alive[lead + born, 1]


class Projection(NamedTuple):
    """The projection, or the adjoint of each part of it. `project_reverse` carries all back."""

    values: LaneArray
    rates: LaneArray
    transitions: LaneArray
    #: The results of `recruitment_ages` and `survivorship`.
    ages: LaneArray
    alive: LaneArray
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
    #: The transitions of a female who is not seen.
    unseen: LaneArray
    scratch: Scratch


@step
def zero_adjoints(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> Projection:
    lead, n_years = data.oldest + 1, rates.shape[1]
    return Projection(
        zeros(scratch, len(values)),
        table(scratch, len(rates), n_years),
        table(scratch, n_years, N_TRANSITIONS),
        zeros(scratch, lead + 1),
        table(scratch, lead + n_years, lead + 1),
        zeros(scratch, lead + n_years),
        zeros(scratch, lead + n_years),
        zeros(scratch, n_years),
        zeros(scratch, n_years),
        table(scratch, n_years, N_STAGES),
        zeros(scratch, 1),
        table(scratch, n_years, N_TRANSITIONS),
        scratch,
    )


@step
def _known_share(values: LaneArray, data: Data) -> Lanes:
    """The share of catalogued calves that are taken out of the never-seen recruits."""
    return 1.0 - values[RHO] if data.as_printed else values[RHO]


# (5)  B(c) = f × mothers(c),  and before the first year B(c) = exp(−r*) × B(c+1)
# (6)  R(y) = Σ_a B(y−a) × l(y−a, a) × g(a)
# (13) B′(c) = B(c) × (1 − Pᶜ(c) ρ)
@step
def project(scratch: Scratch, values: LaneArray, rates: LaneArray, data: Data) -> Projection:
    lead, n_years = data.oldest + 1, rates.shape[1]
    transitions = transition_probabilities(scratch, rates)
    ages, alive = (
        recruitment_ages(scratch, values, data),
        survivorship(scratch, values, rates, data),
    )
    births, unknown_births = zeros(scratch, lead + n_years), zeros(scratch, lead + n_years)
    recruits, unknown_recruits, numbers = (
        zeros(scratch, n_years),
        zeros(scratch, n_years),
        table(scratch, n_years, N_STAGES),
    )

    mothers, discount = values[INITIAL + MOTHERS], zeros(scratch, 1)
    if data.stable:
        discount[0] = steady_state(scratch, rates, transitions, ages, alive, data, mothers, numbers)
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
        for age in range(data.youngest + 1, lead + 1):
            cohort = lead + year - age
            recruited = alive[cohort, age] * ages[age]
            everyone += births[cohort] * recruited
            unknown += unknown_births[cohort] * recruited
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
        births,
        unknown_births,
        recruits,
        unknown_recruits,
        numbers,
        discount,
        unseen_transitions(scratch, rates, transitions),
        scratch,
    )


@step
def project_reverse(projection: Projection, d: Projection, data: Data) -> None:
    values, rates, transitions, ages, alive, births, unknown_births = projection[:7]
    numbers, discount = projection.numbers, projection.discount[0]
    lead, known = data.oldest + 1, _known_share(values, data)
    d_known = nothing = broadcast(0.0)
    adjoint = every_stage(nothing)
    for year in range(len(numbers) - 1, -1, -1):
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        adjoint = plus(adjoint, stages_at(d.numbers, year))
        adjoint = with_item(adjoint, MOTHERS, adjoint[MOTHERS] + data.female_fraction * d_births)
        # The first year's recruits are already among its mature females, and add none.
        d_everyone, d_unknown = d.recruits[year], d.unknown_recruits[year]
        if year > 0:
            d_everyone += adjoint[RECRUITS]
        for age in range(data.youngest + 1, lead + 1):
            cohort = lead + year - age
            recruited = alive[cohort, age] * ages[age]
            d_recruited = d_everyone * births[cohort] + d_unknown * unknown_births[cohort]
            d.births[cohort] += d_everyone * recruited
            d.unknown_births[cohort] += d_unknown * recruited
            d.alive[cohort, age] += d_recruited * ages[age]
            d.ages[age] += d_recruited * alive[cohort, age]
        if year > 0:
            add_transition_adjoints(d.transitions, year - 1, stages_at(numbers, year - 1), adjoint)
            adjoint = step_back(transitions, year - 1, adjoint)

    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    d_earlier, d_discount = nothing, d.discount[0]
    for cohort in range(lead):
        d_earlier += d.births[cohort] + d.unknown_births[cohort]
        d_discount += d_earlier * births[cohort + 1]
        d_earlier *= discount
    d.values[INITIAL + MOTHERS] += data.female_fraction * d_earlier
    if data.stable:
        d.values[INITIAL + MOTHERS] += steady_state_reverse(
            projection.scratch, transitions, ages, alive, data, numbers[0, MOTHERS], discount,
            d_discount, adjoint, d.transitions, d.ages, d.alive,
        )  # fmt: skip
    else:
        d.values[R_STAR] -= d_discount * discount
        for stage in range(N_STAGES):
            d.values[INITIAL + stage] += adjoint[stage]

    survivorship_reverse(rates, alive, d.alive, d.rates, d.values)
    recruitment_ages_reverse(values, data, ages, d.ages, d.values)
    unseen_transitions_reverse(rates, transitions, d.unseen, d.rates, d.transitions)
    transition_probabilities_reverse(rates, d.transitions, d.rates)
