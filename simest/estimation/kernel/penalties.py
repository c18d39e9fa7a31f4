"""What is added to the likelihood."""

from simest.core.jit import step
from simest.estimation.kernel.abundance import (
    calved_reverse,
    calved_states,
    immature_females,
    in_every_living_state,
    living,
    parous_reverse,
    parous_states,
    total,
    total_reverse,
)
from simest.estimation.kernel.generated import CALVED, N_RATES, P_ADULT, PAROUS, TOTAL
from simest.estimation.kernel.inputs import FIRST_EFFECT, N_EFFECTS, Data, ParameterLayout
from simest.estimation.kernel.projection import Projection
from simest.estimation.kernel.simd import LaneArray, broadcast, first_lane, sqrt


# (21) sighting penalty = w × Σ_y (p(y) − mean)² / 2v
@step
def sighting_penalty(
    modelled: LaneArray, d_modelled: LaneArray, layout: ParameterLayout, which: int
) -> float:
    """Draws P^A in the target years towards its mean in the reference years.

    The term is returned unweighted; its derivatives are weighted.
    """
    target, reference = layout.penalty_years[which, 0], layout.penalty_years[which, 1]
    weight, fixed_variance, floor = layout.penalty_settings[which]
    n_reference, n_years = 0, len(target)
    for year in range(n_years):
        n_reference += reference[year]
    if n_reference == 0:
        return 0.0
    mean = estimated = distance = squares = broadcast(0.0)
    for year in range(n_years):
        if reference[year]:
            mean += modelled[P_ADULT, year]
    mean /= n_reference
    for year in range(n_years):
        gap = modelled[P_ADULT, year] - mean
        if reference[year]:
            estimated += gap * gap
        if target[year]:
            distance += gap
            squares += gap * gap
    estimated /= n_reference

    variance, d_estimated = broadcast(fixed_variance), broadcast(0.0)
    if fixed_variance == 0:
        # A smooth maximum: a kink would stall Newton's method.
        variance = sqrt(sqrt(estimated * estimated * estimated * estimated + floor**4))
        share = estimated / variance
        d_estimated = -0.5 * weight * squares / (variance * variance) * share * share * share
    pull = weight / variance
    d_mean, d_gap = pull * distance / n_reference, 2.0 * d_estimated / n_reference
    for year in range(n_years):
        gap = modelled[P_ADULT, year] - mean
        if reference[year]:
            d_modelled[P_ADULT, year] += d_gap * gap - d_mean
        if target[year]:
            d_modelled[P_ADULT, year] += pull * gap
    return first_lane(0.5 * squares / variance)


# (25) random effects = Σ u² / 2
@step
def random_effects(values: LaneArray, d_values: LaneArray, layout: ParameterLayout) -> float:
    term = 0.0
    for rate in range(N_RATES):
        start = layout.modifiers[rate, FIRST_EFFECT]
        for effect in range(start, start + layout.modifiers[rate, N_EFFECTS]):
            term += 0.5 * first_lane(values[effect]) ** 2
            d_values[effect] += values[effect]
    return term


# (22) normal penalty = (value − mean)² / 2 sd²
@step
def normal_penalties(
    projection: Projection, d: Projection, layout: ParameterLayout, data: Data
) -> float:
    term = 0.0
    for row in range(len(layout.normal_indices)):
        series, index = layout.normal_indices[row]
        mean, sd = layout.normal_settings[row]
        if series == TOTAL:
            immature = immature_females(projection)
            score = (total(projection, immature, index, data) - mean) / sd
            total_reverse(projection, immature, index, data, score / sd, d)
        elif series >= PAROUS:
            parous = parous_states(projection)
            states = calved_states(projection, parous) if series == CALVED else parous
            score = (living(states, index) - mean) / sd
            d_states = in_every_living_state(projection, score / sd)
            if series == CALVED:
                calved_reverse(projection, states, index, d_states, d)
            parous_reverse(projection, parous, 0 if series == CALVED else index, d_states, d)
        elif series >= 0:
            score = (projection.rates[series, index] - mean) / sd
            d.rates[series, index] += score / sd
        else:
            score = (projection.values[index] - mean) / sd
            d.values[index] += score / sd
        term += 0.5 * first_lane(score) ** 2
    return term
