"""Expected numbers of females, year by year: the calving cycle, recruitment, and their sum.

Cohorts begin `lead = oldest + 1` years before the first survey, so that the first year's immature
females need no rules of their own. They had the first year's survival.
"""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.inputs import (
    ALPHA,
    BETA,
    CALF_SURVIVAL,
    CALVING,
    DELTA,
    GAMMA,
    INITIAL,
    MATURITY_AGE,
    MATURITY_SPREAD,
    N_STAGES,
    P_CALF,
    R_STAR,
    RECEPTIVE,
    RESTING,
    RHO,
    SURVIVAL,
    Data,
)
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, exp, table, zeros

#: Calving, receptive and resting, as numbers or as probabilities.
Stages = tuple[Lanes, Lanes, Lanes]

# The transitions that a surviving female can make.
CONCEIVE_AT_ONCE, WEAN, CALVE, ABORT_EARLY, ABORT_LATE, CONCEIVE, REST_AGAIN = range(7)
N_TRANSITIONS = 7


@step
def transition_probabilities(scratch: Scratch, rates: LaneArray) -> LaneArray:
    """year × transition: the coefficients of (1), each a probability of surviving and moving."""
    transitions = table(scratch, rates.shape[1], N_TRANSITIONS)
    for year in range(len(transitions)):
        survival = rates[SURVIVAL, year]
        transitions[year, CONCEIVE_AT_ONCE] = survival * rates[ALPHA, year]
        transitions[year, WEAN] = survival * (1.0 - rates[ALPHA, year])
        transitions[year, CALVE] = survival * (1.0 - rates[GAMMA, year] - rates[DELTA, year])
        transitions[year, ABORT_EARLY] = survival * rates[DELTA, year]
        transitions[year, ABORT_LATE] = survival * rates[GAMMA, year]
        transitions[year, CONCEIVE] = survival * (1.0 - rates[BETA, year])
        transitions[year, REST_AGAIN] = survival * rates[BETA, year]
    return transitions


@step
def transition_probabilities_reverse(
    rates: LaneArray, d_transitions: LaneArray, d_rates: LaneArray
) -> None:
    for year in range(len(d_transitions)):
        d_alpha = d_transitions[year, CONCEIVE_AT_ONCE] - d_transitions[year, WEAN]
        d_beta = d_transitions[year, REST_AGAIN] - d_transitions[year, CONCEIVE]
        d_gamma = d_transitions[year, ABORT_LATE] - d_transitions[year, CALVE]
        d_delta = d_transitions[year, ABORT_EARLY] - d_transitions[year, CALVE]
        d_survival = (
            d_transitions[year, WEAN] + d_transitions[year, CONCEIVE] + d_transitions[year, CALVE]
        )
        for rate, d_rate in ((ALPHA, d_alpha), (BETA, d_beta), (GAMMA, d_gamma), (DELTA, d_delta)):
            d_rates[rate, year] += d_rate * rates[SURVIVAL, year]
            d_survival += d_rate * rates[rate, year]
        d_rates[SURVIVAL, year] += d_survival


# (1)  calving(y+1) = S (1 − γ − δ) receptive
#      receptive(y+1) = S (α calving + δ receptive + (1 − β) resting) + R(y+1)
#      resting(y+1) = S ((1 − α) calving + γ receptive + β resting)
@step
def advance(transitions: LaneArray, year: int, stages: Stages) -> Stages:
    """Where this year's females are next year. The caller adds the recruits, R."""
    calving, receptive, resting = stages
    return (
        transitions[year, CALVE] * receptive,
        transitions[year, ABORT_EARLY] * receptive
        + transitions[year, CONCEIVE] * resting
        + transitions[year, CONCEIVE_AT_ONCE] * calving,
        transitions[year, ABORT_LATE] * receptive
        + transitions[year, REST_AGAIN] * resting
        + transitions[year, WEAN] * calving,
    )


@step
def step_back(transitions: LaneArray, year: int, following: Stages) -> Stages:
    """The transpose of `advance`: carries adjoints, or backward probabilities, a year back."""
    calving, receptive, resting = following
    return (
        transitions[year, CONCEIVE_AT_ONCE] * receptive + transitions[year, WEAN] * resting,
        transitions[year, ABORT_EARLY] * receptive
        + transitions[year, ABORT_LATE] * resting
        + transitions[year, CALVE] * calving,
        transitions[year, CONCEIVE] * receptive + transitions[year, REST_AGAIN] * resting,
    )


@step
def add_transition_adjoints(
    d_transitions: LaneArray, year: int, stages: Stages, adjoint: Stages
) -> None:
    """A transition's adjoint is the females who could make it, times that of where it leads."""
    d_transitions[year, CONCEIVE_AT_ONCE] += stages[0] * adjoint[1]
    d_transitions[year, WEAN] += stages[0] * adjoint[2]
    d_transitions[year, CALVE] += stages[1] * adjoint[0]
    d_transitions[year, ABORT_EARLY] += stages[1] * adjoint[1]
    d_transitions[year, ABORT_LATE] += stages[1] * adjoint[2]
    d_transitions[year, CONCEIVE] += stages[2] * adjoint[1]
    d_transitions[year, REST_AGAIN] += stages[2] * adjoint[2]


@step
def stages_at(numbers: LaneArray, year: int) -> Stages:
    return numbers[year, 0], numbers[year, 1], numbers[year, 2]


@step
def set_stages(numbers: LaneArray, year: int, stages: Stages) -> None:
    numbers[year, 0], numbers[year, 1], numbers[year, 2] = stages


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
    """The share of survivors that are first receptive at each age."""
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
    """cohort × age: the probability that a newborn female is alive at that age."""
    lead, n_years = data.oldest + 1, rates.shape[1]
    alive = table(scratch, lead + n_years, lead + 1)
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
    #: By year: females receptive for the first time, and those of them not in the catalogue.
    recruits: LaneArray
    unknown_recruits: LaneArray
    #: year × stage.
    numbers: LaneArray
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
        scratch,
    )


@step
def _known_share(values: LaneArray, data: Data) -> Lanes:
    """The share of catalogued calves that are taken out of the never-seen recruits."""
    return 1.0 - values[RHO] if data.as_printed else values[RHO]


# (5)  B(c) = f × calving(c),  and before the first year B(c) = exp(−r*) × B(c+1)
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

    stages = values[INITIAL + CALVING], values[INITIAL + RECEPTIVE], values[INITIAL + RESTING]
    earlier, shrink = data.female_fraction * stages[CALVING], exp(0.0 - values[R_STAR])
    for cohort in range(lead - 1, -1, -1):
        earlier *= shrink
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
            calving, receptive, resting = advance(transitions, year - 1, stages)
            stages = calving, receptive + everyone, resting
        set_stages(numbers, year, stages)
        births[lead + year] = data.female_fraction * stages[CALVING]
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
        scratch,
    )


@step
def project_reverse(projection: Projection, d: Projection, data: Data) -> None:
    values, rates, transitions, ages, alive, births, unknown_births, _, _, numbers, _ = projection
    lead, known = data.oldest + 1, _known_share(values, data)
    d_known = nothing = broadcast(0.0)
    adjoint = nothing, nothing, nothing
    for year in range(len(numbers) - 1, -1, -1):
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        adjoint = (
            adjoint[CALVING] + d.numbers[year, CALVING] + data.female_fraction * d_births,
            adjoint[RECEPTIVE] + d.numbers[year, RECEPTIVE],
            adjoint[RESTING] + d.numbers[year, RESTING],
        )
        # The first year's recruits are already among its receptive females, and add none.
        d_everyone, d_unknown = d.recruits[year], d.unknown_recruits[year]
        if year > 0:
            d_everyone += adjoint[RECEPTIVE]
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

    for stage in range(N_STAGES):
        d.values[INITIAL + stage] += adjoint[stage]
    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    d_earlier, shrink = nothing, exp(0.0 - values[R_STAR])
    for cohort in range(lead):
        d_births = d.births[cohort] + d.unknown_births[cohort]
        d.values[R_STAR] -= d_births * births[cohort] * (lead - cohort)
        d_earlier = (d_earlier + d_births) * shrink
    d.values[INITIAL + CALVING] += data.female_fraction * d_earlier

    survivorship_reverse(rates, alive, d.alive, d.rates, d.values)
    recruitment_ages_reverse(values, data, ages, d.ages, d.values)
    transition_probabilities_reverse(rates, d.transitions, d.rates)


# (7)  older(y+1) = S × older(y) + Sⱼ × B(y)
@step
def older_females(projection: Projection) -> LaneArray:
    """All females but calves, by year."""
    values, rates, _, ages, alive, births, _, _, _, numbers, scratch = projection
    lead, older = len(ages) - 1, zeros(scratch, len(numbers))
    older[0] = numbers[0, CALVING] + numbers[0, RECEPTIVE] + numbers[0, RESTING]
    immature = broadcast(0.0)
    for age in range(lead - 1, 0, -1):
        immature += ages[age + 1]
        older[0] += births[lead - age] * alive[lead - age, age] * immature
    for year in range(len(older) - 1):
        yearlings = births[lead + year] * values[CALF_SURVIVAL]
        older[year + 1] = older[year] * rates[SURVIVAL, year] + yearlings
    return older


@step
def older_females_reverse(
    projection: Projection, older: LaneArray, d_older: LaneArray, d: Projection
) -> None:
    values, rates, _, ages, alive, births, _, _, _, _, _ = projection
    lead = len(ages) - 1
    for year in range(len(older) - 2, -1, -1):
        d_older[year] += d_older[year + 1] * rates[SURVIVAL, year]
        d.rates[SURVIVAL, year] += d_older[year + 1] * older[year]
        d.births[lead + year] += d_older[year + 1] * values[CALF_SURVIVAL]
        d.values[CALF_SURVIVAL] += d_older[year + 1] * births[lead + year]
    for stage in range(N_STAGES):
        d.numbers[0, stage] += d_older[0]
    for age in range(1, lead):
        cohort = lead - age
        for recruited_at in range(age + 1, lead + 1):
            d.births[cohort] += d_older[0] * alive[cohort, age] * ages[recruited_at]
            d.alive[cohort, age] += d_older[0] * births[cohort] * ages[recruited_at]
            d.ages[recruited_at] += d_older[0] * births[cohort] * alive[cohort, age]
