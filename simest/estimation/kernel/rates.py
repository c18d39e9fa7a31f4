"""From a parameter vector to yearly rates, as a `ParameterLayout` lays out."""

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.inputs import (
    AUTOCORRELATION,
    DELTA,
    DETECTION,
    EFFORT,
    FIRST_EFFECT,
    GAMMA,
    N_EFFECTS,
    N_RATES,
    P_ADULT,
    PRESENCE,
    SECOND_FLIGHT,
    SIGMA,
    SLOPE,
    VISIBILITY,
    ParameterLayout,
)
from simest.estimation.kernel.simd import (
    LaneArray,
    Lanes,
    Scratch,
    broadcast,
    exp,
    sqrt,
    table,
    zeros,
)


@step
def _scale_odds(probability: Lanes, odds_ratio: Lanes) -> tuple[Lanes, Lanes]:
    """The probability with its odds multiplied, and the slope of that in the probability."""
    scale = 1.0 / (1.0 - probability + probability * odds_ratio)
    return probability * odds_ratio * scale, odds_ratio * scale * scale


@step
def _ar1_weights(values: LaneArray, layout: ParameterLayout, rate: int) -> tuple[Lanes, Lanes]:
    """The weights of last year's deviation and of this year's effect in an AR(1) process."""
    index = layout.modifiers[rate, AUTOCORRELATION]
    autocorrelation = values[index] if index >= 0 else broadcast(0.0)
    return autocorrelation, sqrt(1.0 - autocorrelation * autocorrelation)


# (24) e(y) = κ × e(y−1) + √(1 − κ²) × u(y)
@step
def _shifts(
    scratch: Scratch, values: LaneArray, layout: ParameterLayout, rate: int
) -> tuple[LaneArray, LaneArray]:
    """A rate's yearly odds ratios, and the random deviations, of variance 1, that go into them."""
    slope, sigma = layout.modifiers[rate, SLOPE], layout.modifiers[rate, SIGMA]
    autocorrelation, innovation = _ar1_weights(values, layout, rate)
    n_years = layout.rate_indices.shape[1]
    odds_ratios, deviations = zeros(scratch, n_years), zeros(scratch, n_years)
    deviation = broadcast(0.0)
    for year in range(n_years):
        shift = values[slope] * layout.covariates[rate, year] if slope >= 0 else broadcast(0.0)
        if sigma >= 0:
            deviation *= autocorrelation
            if year < layout.modifiers[rate, N_EFFECTS]:
                effect = values[layout.modifiers[rate, FIRST_EFFECT] + year]
                deviation += innovation * effect if year > 0 else effect
            deviations[year] = deviation
            shift += values[sigma] * deviation
        odds_ratios[year] = exp(shift) if layout.shifted[rate, year] else broadcast(1.0)
    return odds_ratios, deviations


@step
def _is_shifted(layout: ParameterLayout, rate: int) -> bool:
    return layout.modifiers[rate, SLOPE] >= 0 or layout.modifiers[rate, SIGMA] >= 0


# (23) logit rate(y) = logit base(y) + slope × covariate(y) + σ e(y)
@step
def model_rates(scratch: Scratch, values: LaneArray, layout: ParameterLayout) -> LaneArray:
    """rate × year, with δ as a share of 1 − γ where it is estimated, and the usual P^A."""
    rates = table(scratch, N_RATES + 1, layout.rate_indices.shape[1])
    for rate in range(N_RATES):
        for year in range(rates.shape[1]):
            rates[rate, year] = values[layout.rate_indices[rate, year]]
        if _is_shifted(layout, rate):
            odds_ratios = _shifts(scratch, values, layout, rate)[0]
            for year in range(rates.shape[1]):
                rates[rate, year] = _scale_odds(rates[rate, year], odds_ratios[year])[0]
    return rates


@step
def model_rates_reverse(
    scratch: Scratch,
    values: LaneArray,
    layout: ParameterLayout,
    d_rates: LaneArray,
    d_values: LaneArray,
) -> None:
    for rate in range(N_RATES):
        if _is_shifted(layout, rate):
            _shifts_reverse(scratch, values, layout, rate, d_rates, d_values)
        for year in range(d_rates.shape[1]):
            d_values[layout.rate_indices[rate, year]] += d_rates[rate, year]


@step
def _shifts_reverse(
    scratch: Scratch,
    values: LaneArray,
    layout: ParameterLayout,
    rate: int,
    d_rates: LaneArray,
    d_values: LaneArray,
) -> None:
    """Replaces the adjoints in `d_rates` by those of the base values."""
    slope, sigma = layout.modifiers[rate, SLOPE], layout.modifiers[rate, SIGMA]
    odds_ratios, deviations = _shifts(scratch, values, layout, rate)
    autocorrelation, innovation = _ar1_weights(values, layout, rate)
    d_deviation = d_autocorrelation = d_innovation = broadcast(0.0)
    for year in range(len(deviations) - 1, -1, -1):
        probability, d_base = _scale_odds(
            values[layout.rate_indices[rate, year]], odds_ratios[year]
        )
        d_shift = (
            d_rates[rate, year]
            * probability
            * (1.0 - probability)
            * int(layout.shifted[rate, year])
        )
        d_rates[rate, year] *= d_base
        if slope >= 0:
            d_values[slope] += d_shift * layout.covariates[rate, year]
        if sigma < 0:
            continue
        d_values[sigma] += d_shift * deviations[year]
        d_deviation = d_deviation * autocorrelation + d_shift * values[sigma]
        if year > 0:
            d_autocorrelation += d_deviation * deviations[year - 1]
        if year < layout.modifiers[rate, N_EFFECTS]:
            effect = layout.modifiers[rate, FIRST_EFFECT] + year
            d_values[effect] += d_deviation * innovation if year > 0 else d_deviation
            if year > 0:
                d_innovation += d_deviation * values[effect]
    if layout.modifiers[rate, AUTOCORRELATION] >= 0:
        d_values[layout.modifiers[rate, AUTOCORRELATION]] += (
            d_autocorrelation - d_innovation * autocorrelation / innovation
        )


# (9)  odds(d) = effort × odds(visibility × p)
#      Pᴬ = presence × (1 − (1 − d)^flights)
@step
def realised_rates(
    scratch: Scratch, modelled: LaneArray, layout: ParameterLayout, fieldwork: Floats
) -> LaneArray:
    """The rates as whales meet them: δ itself, and P^A after effort, flights and absence."""
    rates = table(scratch, len(modelled), modelled.shape[1])
    for year in range(rates.shape[1]):
        for rate in range(N_RATES):
            rates[rate, year] = modelled[rate, year]
        if layout.delta_is_share[year]:
            rates[DELTA, year] *= 1.0 - rates[GAMMA, year]
        usual = rates[P_ADULT, year] * rates[VISIBILITY, year]
        seen = rates[DETECTION, year] = _scale_odds(usual, broadcast(fieldwork[EFFORT, year]))[0]
        seen += fieldwork[SECOND_FLIGHT, year] * seen * (1.0 - seen)
        rates[P_ADULT, year] = rates[PRESENCE, year] * seen
    return rates


@step
def realised_rates_reverse(
    modelled: LaneArray, layout: ParameterLayout, fieldwork: Floats, d_rates: LaneArray
) -> None:
    """Replaces the adjoints in `d_rates` by those of the modelled rates."""
    for year in range(modelled.shape[1]):
        if layout.delta_is_share[year]:
            d_rates[GAMMA, year] -= d_rates[DELTA, year] * modelled[DELTA, year]
            d_rates[DELTA, year] *= 1.0 - modelled[GAMMA, year]
        p_adult, visibility = modelled[P_ADULT, year], modelled[VISIBILITY, year]
        once, d_usual = _scale_odds(p_adult * visibility, broadcast(fieldwork[EFFORT, year]))
        again = fieldwork[SECOND_FLIGHT, year]
        d_rates[PRESENCE, year] += d_rates[P_ADULT, year] * (once + again * once * (1.0 - once))
        d_seen = d_rates[P_ADULT, year] * modelled[PRESENCE, year]
        d_usual *= d_rates[DETECTION, year] + d_seen * (1.0 + again * (1.0 - 2.0 * once))
        d_rates[P_ADULT, year] = d_usual * visibility
        d_rates[VISIBILITY, year] += d_usual * p_adult
