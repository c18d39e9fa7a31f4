"""From a parameter vector to yearly rates, as a `ParameterLayout` lays out."""

from typing import NamedTuple

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.generated import (
    DETECTION,
    N_RATES,
    NEEDS_SURVEYED,
    P_ADULT,
    P_CALF,
    PRESENCE,
    SURVEYED,
    VISIBILITY,
    share_out,
    share_out_reverse,
)
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    COVERAGE,
    EFFORT,
    FIRST_EFFECT,
    HAS_SURVEY,
    IS_WALK,
    N_EFFECTS,
    N_SLOPES,
    SECOND_FLIGHT,
    SIGMA,
    SLOPE,
    ParameterLayout,
)
from simest.estimation.kernel.simd import LaneArray, Lanes, Scratch, broadcast, exp, sqrt, unfilled


@step
def _scale_odds(probability: Lanes, odds_ratio: Lanes) -> tuple[Lanes, Lanes]:
    """The probability with its odds multiplied, and the slope of that in the probability."""
    scale = 1.0 / (1.0 - probability + probability * odds_ratio)
    return probability * odds_ratio * scale, odds_ratio * scale * scale


@step
def _weights(values: LaneArray, layout: ParameterLayout, rate: int) -> tuple[Lanes, Lanes, float]:
    """The weights of last year's deviation, of this year's effect, and of the first year's."""
    if layout.modifiers[rate, IS_WALK]:
        return broadcast(1.0), broadcast(1.0), 0.0
    index = layout.modifiers[rate, AUTOCORRELATION]
    autocorrelation = values[index] if index >= 0 else broadcast(0.0)
    return autocorrelation, sqrt(1.0 - autocorrelation * autocorrelation), 1.0


@step
def _is_shifted(layout: ParameterLayout, rate: int) -> bool:
    return layout.modifiers[rate, SLOPE] >= 0 or layout.modifiers[rate, SIGMA] >= 0


@step
def steady_years(layout: ParameterLayout, rate: int) -> int:
    """How many years, from the first, are sure to have one value of the rate."""
    indices, shifted, n_years = layout.rate_indices[rate], layout.shifted[rate], 1
    while n_years < len(indices) and indices[n_years] == indices[0]:
        if shifted[0] or shifted[n_years]:
            break
        n_years += 1
    return n_years


class Modelled(NamedTuple):
    """Each is rate × year. The last two are filled in only for rates that are shifted."""

    #: With δ as a share of 1 − γ where it is estimated, and the usual P^A.
    rates: LaneArray
    #: The slope of each in its base value, and the random deviation e.
    per_base: LaneArray
    deviations: LaneArray


# (23) logit rate(y) = logit base(y) + Σ slope × covariate(y − lag) + σ e(y)
# (24) e(y) = κ × e(y−1) + √(1 − κ²) × u(y),  or in a random walk e(y) = e(y−1) + u(y)
@step
def model_rates(scratch: Scratch, values: LaneArray, layout: ParameterLayout) -> Modelled:
    n_years = layout.rate_indices.shape[1]
    rates, per_base, deviations = (
        unfilled(scratch, N_RATES, n_years),
        unfilled(scratch, N_RATES, n_years),
        unfilled(scratch, N_RATES, n_years),
    )
    for rate in range(N_RATES):
        for year in range(n_years):
            rates[rate, year] = values[layout.rate_indices[rate, year]]
        if not _is_shifted(layout, rate):
            continue
        slope, sigma = layout.modifiers[rate, SLOPE], layout.modifiers[rate, SIGMA]
        carried, innovation, first = _weights(values, layout, rate)
        deviation = broadcast(0.0)
        for year in range(n_years):
            shift = broadcast(0.0)
            for at in range(layout.modifiers[rate, N_SLOPES]):
                shift += values[slope + at] * layout.covariates[rate, at, year]
            if sigma >= 0:
                deviation *= carried
                if year < layout.modifiers[rate, N_EFFECTS]:
                    effect = values[layout.modifiers[rate, FIRST_EFFECT] + year]
                    deviation += innovation * effect if year > 0 else first * effect
                deviations[rate, year] = deviation
                shift += values[sigma] * deviation
            if layout.shifted[rate, year]:
                rates[rate, year], per_base[rate, year] = _scale_odds(rates[rate, year], exp(shift))
    return Modelled(rates, per_base, deviations)


@step
def model_rates_reverse(
    values: LaneArray,
    layout: ParameterLayout,
    modelled: Modelled,
    d_rates: LaneArray,
    d_values: LaneArray,
) -> None:
    for rate in range(N_RATES):
        if _is_shifted(layout, rate):
            _shifts_reverse(values, layout, rate, modelled, d_rates, d_values)
        # Years that share a parameter are summed first: adding each in memory is slow.
        index, total = layout.rate_indices[rate, 0], broadcast(0.0)
        for year in range(d_rates.shape[1]):
            if layout.rate_indices[rate, year] != index:
                d_values[index] += total
                index, total = layout.rate_indices[rate, year], broadcast(0.0)
            total += d_rates[rate, year]
        d_values[index] += total


@step
def _shifts_reverse(
    values: LaneArray,
    layout: ParameterLayout,
    rate: int,
    modelled: Modelled,
    d_rates: LaneArray,
    d_values: LaneArray,
) -> None:
    """Replaces the adjoints in `d_rates` by those of the base values."""
    slope, sigma = layout.modifiers[rate, SLOPE], layout.modifiers[rate, SIGMA]
    rates, per_base, deviations = modelled
    carried, innovation, first = _weights(values, layout, rate)
    d_deviation = d_carried = d_innovation = broadcast(0.0)
    for year in range(rates.shape[1] - 1, -1, -1):
        d_shift = broadcast(0.0)
        if layout.shifted[rate, year]:
            d_shift = d_rates[rate, year] * rates[rate, year] * (1.0 - rates[rate, year])
            d_rates[rate, year] *= per_base[rate, year]
        for at in range(layout.modifiers[rate, N_SLOPES]):
            d_values[slope + at] += d_shift * layout.covariates[rate, at, year]
        if sigma < 0:
            continue
        d_values[sigma] += d_shift * deviations[rate, year]
        d_deviation = d_deviation * carried + d_shift * values[sigma]
        if year > 0:
            d_carried += d_deviation * deviations[rate, year - 1]
        if year < layout.modifiers[rate, N_EFFECTS]:
            effect = layout.modifiers[rate, FIRST_EFFECT] + year
            d_values[effect] += d_deviation * innovation if year > 0 else d_deviation * first
            if year > 0:
                d_innovation += d_deviation * values[effect]
    if layout.modifiers[rate, AUTOCORRELATION] >= 0:
        d_values[layout.modifiers[rate, AUTOCORRELATION]] += (
            d_carried - d_innovation * carried / innovation
        )


@step
def one_flight(usual: Lanes, fieldwork: Floats, year: int) -> tuple[Lanes, Lanes]:
    """The detection probability at that year's effort, and its slope in the usual one."""
    seen, slope = usual, broadcast(1.0)
    if fieldwork[EFFORT, year] != 1:  # spares a division in most years
        seen, slope = _scale_odds(usual, broadcast(fieldwork[EFFORT, year]))
    return seen * fieldwork[COVERAGE, year], slope * fieldwork[COVERAGE, year]


# (9)  odds(d) = effort × odds(visibility × p),  or with less coverage d = effort × visibility × p
#      Pᴬ = presence × (1 − (1 − d)^flights)
@step
def realised_rates(
    scratch: Scratch, modelled: LaneArray, layout: ParameterLayout, fieldwork: Floats
) -> LaneArray:
    """The rates as whales meet them: δ itself, and P^A after effort, flights and absence."""
    rates = unfilled(scratch, N_RATES + 1 + NEEDS_SURVEYED, modelled.shape[1])
    for year in range(rates.shape[1]):
        for rate in range(N_RATES):
            rates[rate, year] = modelled[rate, year]
        share_out(rates, layout.is_share, year)
        if NEEDS_SURVEYED:
            rates[SURVEYED, year] = fieldwork[HAS_SURVEY, year]
        usual = rates[P_ADULT, year] * rates[VISIBILITY, year]
        seen = rates[DETECTION, year] = one_flight(usual, fieldwork, year)[0]
        seen += fieldwork[SECOND_FLIGHT, year] * seen * (1.0 - seen)
        rates[P_ADULT, year] = rates[PRESENCE, year] * seen
        if layout.p_calf_is_share[year]:
            rates[P_CALF, year] *= rates[P_ADULT, year]
    return rates


@step
def realised_rates_reverse(
    modelled: LaneArray,
    rates: LaneArray,
    layout: ParameterLayout,
    fieldwork: Floats,
    d_rates: LaneArray,
) -> None:
    """Replaces the adjoints in `d_rates` by those of the modelled rates."""
    for year in range(modelled.shape[1]):
        share_out_reverse(modelled, rates, layout.is_share, d_rates, year)
        p_adult, visibility = modelled[P_ADULT, year], modelled[VISIBILITY, year]
        once, d_usual = one_flight(p_adult * visibility, fieldwork, year)
        again = fieldwork[SECOND_FLIGHT, year]
        seen = once + again * once * (1.0 - once)
        if layout.p_calf_is_share[year]:
            d_rates[P_ADULT, year] += d_rates[P_CALF, year] * modelled[P_CALF, year]
            d_rates[P_CALF, year] *= modelled[PRESENCE, year] * seen
        d_rates[PRESENCE, year] += d_rates[P_ADULT, year] * seen
        d_seen = d_rates[P_ADULT, year] * modelled[PRESENCE, year]
        d_usual *= d_rates[DETECTION, year] + d_seen * (1.0 + again * (1.0 - 2.0 * once))
        d_rates[P_ADULT, year] = d_usual * visibility
        d_rates[VISIBILITY, year] += d_usual * p_adult
