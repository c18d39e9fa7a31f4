"""The projection again, where a year's rates depend on its numbers: by crowding, or by removals.

It keeps the first year of the plain projection, and works out each later one in turn. Every year
has its own row of the cohorts' tables.
"""

from typing import NamedTuple

from simest.core.jit import step
from simest.estimation.kernel.abundance import living
from simest.estimation.kernel.cohorts import age_a_year, age_a_year_reverse, curve_reverse
from simest.estimation.kernel.generated import (
    IS_LOSS,
    N_CHANCES,
    N_LIVING,
    N_STATES,
    N_TRANSITIONS,
    P_CALF,
    add_recruit_adjoints,
    add_transition_adjoints,
    advance,
    of_recruit,
    plus,
    plus_calves,
    set_chances,
    set_chances_reverse,
    set_states,
    states_at,
    step_back,
    with_calves,
    with_recruits,
)
from simest.estimation.kernel.inputs import (
    NEARLY_ALL,
    REMOVALS,
    RHO,
    SHARPNESS_OF_CROWDING,
    SHARPNESS_OF_REMOVALS,
    Data,
    ParameterLayout,
)
from simest.estimation.kernel.projection import Projection, known_share
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    at_least,
    broadcast,
    exp,
    sqrt,
    table,
    unfilled,
    zeros,
)

# Columns of `Feedback.notes`: the share struck, and its slopes in `crowding` and in the females;
# how far the rate is from its worst; and the chance of escaping, and its slope in the mature.
_STRUCK, _PER_CROWDING, _PER_FEMALE, _GAP, _ESCAPE, _PER_MATURE = range(6)


class Feedback(NamedTuple):
    """What the adjoints need, by year."""

    notes: LaneArray
    #: The chances before removals.
    natural: LaneArray


@step
def has_feedback(layout: ParameterLayout, data: Data) -> bool:
    return layout.crowded_rate >= 0 or data.has_removals


@step
def _log(x: Lanes) -> Lanes:
    """To full precision from 10⁻⁵ to 10⁵: the series for atanh, at the sixteenth root."""
    root = sqrt(sqrt(sqrt(sqrt(x))))
    ratio, total = (root - 1.0) / (root + 1.0), broadcast(0.0)
    for power in range(29, 0, -2):
        total = total * ratio * ratio + 1.0 / power
    return 32.0 * ratio * total


# (33) cap(x) = x / (1 + xᵏ)^(1/k)
@step
def _capped(x: Lanes, doublings: int) -> tuple[Lanes, Lanes]:
    """min(x, 1) and its slope, without the kink that would stall Newton's method."""
    most = 1e200 ** (0.5**doublings)  # so that xᵏ neither overflows nor becomes subnormal
    x = 0.0 - at_least(0.0 - x, broadcast(-most))
    power = at_least(x, broadcast(1 / most))
    for _ in range(doublings):
        power *= power
    root = 1.0 + power
    for _ in range(doublings):
        root = sqrt(root)
    return NEARLY_ALL * x / root, NEARLY_ALL / (root * (1.0 + power))


@step
def _copy_row(source: LaneArray, target: LaneArray) -> None:
    for column in range(source.shape[1]):
        target[0, column] = source[0, column]


@step
def _with_first_year(plain: Projection) -> Projection:
    scratch, n_years, n_cohorts = plain.scratch, len(plain.numbers), len(plain.births)
    fed = Projection(
        plain.values,
        unfilled(scratch, len(plain.rates), n_years),
        unfilled(scratch, n_years, N_CHANCES),
        plain.curve,
        unfilled(scratch, n_years, plain.immature.shape[1]),
        unfilled(scratch, n_years, plain.recruited.shape[1]),
        unfilled(scratch, n_cohorts, 1),
        unfilled(scratch, n_cohorts, 1),
        unfilled(scratch, n_years, 1),
        unfilled(scratch, n_years, 1),
        unfilled(scratch, n_years, N_STATES),
        plain.discount,
        0,
        scratch,
    )
    for cell in range(len(plain.rates) * n_years):
        fed.rates[cell] = plain.rates[cell]
    for cohort in range(n_cohorts - n_years):
        fed.births[cohort] = fed.unknown_births[cohort] = plain.births[cohort]
    _copy_row(plain.immature, fed.immature)
    _copy_row(plain.recruited, fed.recruited)
    _copy_row(plain.numbers, fed.numbers)
    return fed


# (31) h(y) = cap(crowding × (total(y) / 10,000)ᶻ),  and rate(y) moves by h(y) × (worst − rate(y))
@step
def _crowd(fed: Projection, layout: ParameterLayout, year: int, notes: LaneArray) -> None:
    lead = fed.immature.shape[1]
    females = living(fed.numbers, year) + fed.births[lead + year]
    for column in range(1, lead):
        females += fed.births[year + column] * fed.immature[year, column]
    pressure = exp(layout.exponent * _log(females / layout.reference))
    uncapped = fed.values[layout.crowding] * pressure
    struck, slope = _capped(uncapped, SHARPNESS_OF_CROWDING)
    gap = broadcast(layout.gap[len(layout.gap) - 1])
    for rate in range(len(layout.gap) - 1):
        gap += layout.gap[rate] * fed.rates[rate, year]
    fed.rates[layout.crowded_rate, year] += struck * gap
    notes[year, _STRUCK], notes[year, _GAP] = struck, gap
    notes[year, _PER_CROWDING] = slope * pressure
    notes[year, _PER_FEMALE] = slope * uncapped * layout.exponent / females


@step
def _crowd_reverse(
    fed: Projection, d: Projection, layout: ParameterLayout, year: int, notes: LaneArray
) -> None:
    lead, d_rate = fed.immature.shape[1], d.rates[layout.crowded_rate, year]
    for rate in range(len(layout.gap) - 1):
        d.rates[rate, year] += d_rate * notes[year, _STRUCK] * layout.gap[rate]
    d.values[layout.crowding] += d_rate * notes[year, _GAP] * notes[year, _PER_CROWDING]
    d_females = d_rate * notes[year, _GAP] * notes[year, _PER_FEMALE]
    for state in range(N_LIVING):
        d.numbers[year, state] += d_females
    d.births[lead + year] += d_females
    for column in range(1, lead):
        d.births[year + column] += d_females * fed.immature[year, column]
        d.immature[year, column] += d_females * fed.births[year + column]


# (32) e(y) = 1 − cap(removals(y) / Σ_s N(y, s)),  and each mature female's survival is e(y) × S
@step
def _remove(fed: Projection, removals: float, year: int, feedback: Feedback) -> None:
    mature = living(fed.numbers, year)
    taken, slope = _capped(removals / mature, SHARPNESS_OF_REMOVALS)
    feedback.notes[year, _ESCAPE] = 1.0 - taken
    feedback.notes[year, _PER_MATURE] = slope * removals / (mature * mature)
    for column in range(N_CHANCES):
        chance = feedback.natural[year, column] = fed.chances[year, column]
        if column < N_TRANSITIONS or IS_LOSS[column]:
            fed.chances[year, column] = chance + taken * (IS_LOSS[column] - chance)


@step
def _remove_reverse(d: Projection, year: int, feedback: Feedback) -> None:
    d_escape = broadcast(0.0)
    for column in range(N_CHANCES):
        if column < N_TRANSITIONS or IS_LOSS[column]:
            d_escape += d.chances[year, column] * (feedback.natural[year, column] - IS_LOSS[column])
            d.chances[year, column] *= feedback.notes[year, _ESCAPE]
    for state in range(N_LIVING):
        d.numbers[year, state] += d_escape * feedback.notes[year, _PER_MATURE]


@step
def blank_feedback(scratch: Scratch, n_years: int) -> Feedback:
    return Feedback(unfilled(scratch, n_years, 6), unfilled(scratch, n_years, N_CHANCES))


@step
def feed_back(
    plain: Projection, layout: ParameterLayout, data: Data, feedback: Feedback
) -> Projection:
    fed, lead, known = _with_first_year(plain), data.oldest + 1, known_share(plain.values, data)
    values, rates, chances, curve, immature, recruited, births, unknown_births = fed[:8]
    for year in range(len(chances)):
        if year > 0:
            age_a_year(values, rates, curve, immature, recruited, year, year - 1)
        everyone = unknown = broadcast(0.0)
        for column in range(recruited.shape[1]):
            everyone += births[year + column] * recruited[year, column]
            unknown += unknown_births[year + column] * recruited[year, column]
        fed.recruits[year], fed.unknown_recruits[year] = everyone, unknown
        if year > 0:
            states = advance(chances, year - 1, states_at(fed.numbers, year - 1))
            set_states(fed.numbers, year, with_recruits(chances, year - 1, states, everyone))
        births[lead + year] = data.female_fraction * with_calves(states_at(fed.numbers, year))
        unknown_births[lead + year] = births[lead + year] * (1.0 - rates[P_CALF, year] * known)
        if layout.crowded_rate >= 0:
            _crowd(fed, layout, year, feedback.notes)
        set_chances(chances, rates, year)
        if data.fieldwork[REMOVALS, year] > 0:
            _remove(fed, data.fieldwork[REMOVALS, year], year, feedback)
    return fed


@step
def feed_back_reverse(
    plain: Projection,
    fed: Projection,
    d: Projection,
    layout: ParameterLayout,
    data: Data,
    feedback: Feedback,
) -> Projection:
    """From the adjoints of `fed`, which are spoilt, those of `plain`."""
    values, rates, chances, curve, immature, recruited, births, unknown_births = fed[:8]
    lead, known, d_known = data.oldest + 1, known_share(values, data), broadcast(0.0)
    d_curve = zeros(fed.scratch, len(curve))
    for year in range(len(chances) - 1, -1, -1):
        if data.fieldwork[REMOVALS, year] > 0:
            _remove_reverse(d, year, feedback)
        set_chances_reverse(rates, d.chances, d.rates, year)
        if layout.crowded_rate >= 0:
            _crowd_reverse(fed, d, layout, year, feedback.notes)
        d_unknown, p_calf = d.unknown_births[lead + year], rates[P_CALF, year]
        d_births = d.births[lead + year] + d_unknown * (1.0 - p_calf * known)
        d.rates[P_CALF, year] -= d_unknown * births[lead + year] * known
        d_known -= d_unknown * births[lead + year] * p_calf
        adjoint = plus_calves(states_at(d.numbers, year), data.female_fraction * d_births)
        set_states(d.numbers, year, adjoint)
        if year > 0:
            d.recruits[year] += of_recruit(chances, year - 1, adjoint)
            add_recruit_adjoints(d.chances, year - 1, fed.recruits[year], adjoint)
            add_transition_adjoints(d.chances, year - 1, states_at(fed.numbers, year - 1), adjoint)
            earlier = plus(states_at(d.numbers, year - 1), step_back(chances, year - 1, adjoint))
            set_states(d.numbers, year - 1, earlier)
        d_all, d_new = d.recruits[year], d.unknown_recruits[year]
        for column in range(recruited.shape[1]):
            cohort, share = year + column, recruited[year, column]
            d.births[cohort] += d_all * share
            d.unknown_births[cohort] += d_new * share
            d.recruited[year, column] += d_all * births[cohort] + d_new * unknown_births[cohort]
        if year > 0:
            age_a_year_reverse(
                rates, curve, immature, year, year - 1, d.immature, d.recruited, d_curve, d.values,
                d.rates,
            )  # fmt: skip
    curve_reverse(values, curve, data, d_curve, d.values)
    d.values[RHO] += 0.0 - d_known if data.as_printed else d_known
    return _of_first_year(plain, d)


@step
def _of_first_year(plain: Projection, d: Projection) -> Projection:
    """The adjoints of what `_with_first_year` took. The later years have none."""
    scratch, n_years, n_cohorts = plain.scratch, len(plain.numbers), len(plain.births)
    kept = Projection(
        d.values,
        d.rates,
        table(scratch, n_years, N_CHANCES),
        d.curve,
        table(scratch, len(plain.immature), plain.immature.shape[1]),
        table(scratch, len(plain.recruited), plain.recruited.shape[1]),
        zeros(scratch, n_cohorts),
        zeros(scratch, n_cohorts),
        zeros(scratch, n_years),
        zeros(scratch, n_years),
        table(scratch, n_years, N_STATES),
        d.discount,
        plain.steady,
        scratch,
    )
    for cohort in range(n_cohorts - n_years):
        kept.births[cohort] = d.births[cohort] + d.unknown_births[cohort]
    _copy_row(d.immature, kept.immature)
    _copy_row(d.recruited, kept.recruited)
    _copy_row(d.numbers, kept.numbers)
    return kept
