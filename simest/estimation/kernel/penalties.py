"""What is added to the likelihood."""

from simest.core.jit import step
from simest.estimation.kernel.arrays import FIRST_EFFECT, N_EFFECTS, N_RATES, P_ADULT, Plan
from simest.estimation.kernel.lanes import first, spread, sqrt
from simest.estimation.kernel.tables import LaneArray


@step
def sighting_penalty(modelled: LaneArray, d_modelled: LaneArray, plan: Plan, which: int) -> float:
    """Draws P^A in the target years towards its mean in the reference years.

    The term is returned unweighted; its derivatives are weighted.
    """
    target, reference = plan.penalty_years[which, 0], plan.penalty_years[which, 1]
    weight, fixed_variance, floor = plan.penalty_settings[which]
    n_reference, n_years = 0, len(target)
    for year in range(n_years):
        n_reference += reference[year]
    if n_reference == 0:
        return 0.0
    mean = estimated = distance = squares = spread(0.0)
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

    variance, d_estimated = spread(fixed_variance), spread(0.0)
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
    return first(0.5 * squares / variance)


@step
def random_effects(values: LaneArray, d_values: LaneArray, plan: Plan) -> float:
    term = 0.0
    for rate in range(N_RATES):
        start = plan.modifiers[rate, FIRST_EFFECT]
        for effect in range(start, start + plan.modifiers[rate, N_EFFECTS]):
            term += 0.5 * first(values[effect]) ** 2
            d_values[effect] += values[effect]
    return term


@step
def normal_penalties(
    values: LaneArray, rates: LaneArray, d_values: LaneArray, d_rates: LaneArray, plan: Plan
) -> float:
    term = 0.0
    for row in range(len(plan.normal_places)):
        rate, place = plan.normal_places[row]
        mean, sd = plan.normal_settings[row]
        score = ((values[place] if rate < 0 else rates[rate, place]) - mean) / sd
        term += 0.5 * first(score) ** 2
        if rate < 0:
            d_values[place] += score / sd
        else:
            d_rates[rate, place] += score / sd
    return term
