"""From a parameter vector to yearly rates, as a `Plan` lays out."""

from simest.core.array_types import Floats
from simest.core.jit import step
from simest.estimation.kernel.arrays import (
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
    Plan,
)
from simest.estimation.kernel.lanes import Lanes, exp, spread, sqrt
from simest.estimation.kernel.tables import LaneArray, Scratch, table, zeros


@step
def _tilt(chance: Lanes, odds_ratio: Lanes) -> tuple[Lanes, Lanes]:
    """The chance with its odds multiplied, and the slope of that in the chance."""
    scale = 1.0 / (1.0 - chance + chance * odds_ratio)
    return chance * odds_ratio * scale, odds_ratio * scale * scale


@step
def _persistence(values: LaneArray, plan: Plan, rate: int) -> tuple[Lanes, Lanes]:
    """The weights of last year's deviation and of this year's effect in an AR(1) process."""
    place = plan.modifiers[rate, AUTOCORRELATION]
    kept = values[place] if place >= 0 else spread(0.0)
    return kept, sqrt(1.0 - kept * kept)


@step
def _shifts(
    scratch: Scratch, values: LaneArray, plan: Plan, rate: int
) -> tuple[LaneArray, LaneArray]:
    """A rate's yearly odds ratios, and the random deviations, of variance 1, that go into them."""
    slope, sigma = plan.modifiers[rate, SLOPE], plan.modifiers[rate, SIGMA]
    kept, fresh = _persistence(values, plan, rate)
    n_years = plan.source.shape[1]
    odds_ratios, deviations = zeros(scratch, n_years), zeros(scratch, n_years)
    deviation = spread(0.0)
    for year in range(n_years):
        shift = values[slope] * plan.covariates[rate, year] if slope >= 0 else spread(0.0)
        if sigma >= 0:
            deviation *= kept
            if year < plan.modifiers[rate, N_EFFECTS]:
                effect = values[plan.modifiers[rate, FIRST_EFFECT] + year]
                deviation += fresh * effect if year > 0 else effect
            deviations[year] = deviation
            shift += values[sigma] * deviation
        odds_ratios[year] = exp(shift) if plan.shifted[rate, year] else spread(1.0)
    return odds_ratios, deviations


@step
def _is_shifted(plan: Plan, rate: int) -> bool:
    return plan.modifiers[rate, SLOPE] >= 0 or plan.modifiers[rate, SIGMA] >= 0


@step
def model_rates(scratch: Scratch, values: LaneArray, plan: Plan) -> LaneArray:
    """rate × year, with δ as a share of 1 − γ where it is estimated, and the usual P^A."""
    rates = table(scratch, N_RATES + 1, plan.source.shape[1])
    for rate in range(N_RATES):
        for year in range(rates.shape[1]):
            rates[rate, year] = values[plan.source[rate, year]]
        if _is_shifted(plan, rate):
            odds_ratios = _shifts(scratch, values, plan, rate)[0]
            for year in range(rates.shape[1]):
                rates[rate, year] = _tilt(rates[rate, year], odds_ratios[year])[0]
    return rates


@step
def model_rates_reverse(
    scratch: Scratch, values: LaneArray, plan: Plan, d_rates: LaneArray, d_values: LaneArray
) -> None:
    for rate in range(N_RATES):
        if _is_shifted(plan, rate):
            _shifts_reverse(scratch, values, plan, rate, d_rates, d_values)
        for year in range(d_rates.shape[1]):
            d_values[plan.source[rate, year]] += d_rates[rate, year]


@step
def _shifts_reverse(
    scratch: Scratch,
    values: LaneArray,
    plan: Plan,
    rate: int,
    d_rates: LaneArray,
    d_values: LaneArray,
) -> None:
    """Leaves in `d_rates` the derivatives for the base values."""
    slope, sigma = plan.modifiers[rate, SLOPE], plan.modifiers[rate, SIGMA]
    odds_ratios, deviations = _shifts(scratch, values, plan, rate)
    kept, fresh = _persistence(values, plan, rate)
    d_deviation = d_kept = d_fresh = spread(0.0)
    for year in range(len(deviations) - 1, -1, -1):
        chance, d_base = _tilt(values[plan.source[rate, year]], odds_ratios[year])
        d_shift = d_rates[rate, year] * chance * (1.0 - chance) * int(plan.shifted[rate, year])
        d_rates[rate, year] *= d_base
        if slope >= 0:
            d_values[slope] += d_shift * plan.covariates[rate, year]
        if sigma < 0:
            continue
        d_values[sigma] += d_shift * deviations[year]
        d_deviation = d_deviation * kept + d_shift * values[sigma]
        if year > 0:
            d_kept += d_deviation * deviations[year - 1]
        if year < plan.modifiers[rate, N_EFFECTS]:
            effect = plan.modifiers[rate, FIRST_EFFECT] + year
            d_values[effect] += d_deviation * fresh if year > 0 else d_deviation
            if year > 0:
                d_fresh += d_deviation * values[effect]
    if plan.modifiers[rate, AUTOCORRELATION] >= 0:
        d_values[plan.modifiers[rate, AUTOCORRELATION]] += d_kept - d_fresh * kept / fresh


@step
def realised_rates(
    scratch: Scratch, modelled: LaneArray, plan: Plan, fieldwork: Floats
) -> LaneArray:
    """The rates as whales meet them: δ itself, and P^A after effort, flights and absence."""
    rates = table(scratch, len(modelled), modelled.shape[1])
    for year in range(rates.shape[1]):
        for rate in range(N_RATES):
            rates[rate, year] = modelled[rate, year]
        if plan.delta_is_share[year]:
            rates[DELTA, year] *= 1.0 - rates[GAMMA, year]
        usual = rates[P_ADULT, year] * rates[VISIBILITY, year]
        seen = rates[DETECTION, year] = _tilt(usual, spread(fieldwork[EFFORT, year]))[0]
        seen += fieldwork[SECOND_FLIGHT, year] * seen * (1.0 - seen)
        rates[P_ADULT, year] = rates[PRESENCE, year] * seen
    return rates


@step
def realised_rates_reverse(
    modelled: LaneArray, plan: Plan, fieldwork: Floats, d_rates: LaneArray
) -> None:
    """Leaves in `d_rates` the derivatives for the modelled rates."""
    for year in range(modelled.shape[1]):
        if plan.delta_is_share[year]:
            d_rates[GAMMA, year] -= d_rates[DELTA, year] * modelled[DELTA, year]
            d_rates[DELTA, year] *= 1.0 - modelled[GAMMA, year]
        p_adult, visibility = modelled[P_ADULT, year], modelled[VISIBILITY, year]
        once, d_usual = _tilt(p_adult * visibility, spread(fieldwork[EFFORT, year]))
        again = fieldwork[SECOND_FLIGHT, year]
        d_rates[PRESENCE, year] += d_rates[P_ADULT, year] * (once + again * once * (1.0 - once))
        d_seen = d_rates[P_ADULT, year] * modelled[PRESENCE, year]
        d_usual *= d_rates[DETECTION, year] + d_seen * (1.0 + again * (1.0 - 2.0 * once))
        d_rates[P_ADULT, year] = d_usual * visibility
        d_rates[VISIBILITY, year] += d_usual * p_adult
