"""Which causes act in a replicate, so that a test's false positives and power can be counted."""

import math

import numpy as np

from operating_models.life_cycle import steady_growth
from operating_models.model import OperatingModel
from operating_models.rates import Rates
from simest.core.array_types import Floats
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.estimation.baseline import StatedBaseline, watched_years
from simest.estimation.suitability import possible_causes
from simest.variables import CAUSES, PUBLISHED_CAUSES, by_family

#: A smaller true change is the rounding of none.
LEAST_CHANGE = 1e-9


def true_changes(model: OperatingModel, rates: Rates) -> dict[str, float]:
    """For each cause and family, the most by which a rate is worse than usual, noise aside.

    It is NaN for a cause that has no meaning in the model's life cycle, and for a family that may
    be acting through a rate that is no cause's.
    """
    medians = {name: trajectory.median for name, trajectory in rates.trajectories.items()}
    # A reference set draws each year's p_adult as ordinary variation, so the stated one is used.
    p_adult = model.resolved.trajectories["p_adult"].median
    medians["visibility"] = medians["visibility"] * medians["presence"] * p_adult
    cycle, flown = model.cycle, model.resolved.schedule.effort > 0

    def rises(name: str) -> Floats:
        usual = medians[name][StatedBaseline.of(name, medians[name], flown, cycle).at]
        # The test is of any early abortions.
        return (medians[name] - usual * (name != "delta"))[watched_years(name, flown, cycle)]

    # The right whale's life cycle is the wider one with the further causes absent.
    further = CAUSES.keys() - PUBLISHED_CAUSES.keys() if cycle.has_published_rates else ()
    changes = {name: 0.0 if name in further else math.nan for name in CAUSES}
    for name, cause in (causes := possible_causes(cycle)).items():
        changes[name] = float((rises(cause.rate) * (1 if cause.rises else -1)).max())
    if model.departures.carrying_capacity:  # crowding lengthens rests, by an amount that varies
        changes["beta"] = max(changes["beta"], model.resolved.density_dependence.strength)
    unnamed = {*cycle.own_rates} - {cause.rate for cause in causes.values()}
    is_unclear = any(np.abs(rises(name)).max() > LEAST_CHANGE for name in unnamed)
    for family, members in by_family(CAUSES).items():
        most = float(np.fmax.reduce([changes[name] for name in members], initial=0.0))
        changes[family] = math.nan if is_unclear and most < LEAST_CHANGE else most
    return {f"change_{name}": change for name, change in changes.items()}


def true_decline(
    model: OperatingModel, rates: Rates, first_year: int, growth_below: float
) -> dict[str, float]:
    """Whether growth falls below the level from that year on, yearly noise aside.

    `decline_year` is the first year in which it does, or NaN. `lowest_growth` is the least that it
    reaches, and `growth_lost_CAUSE` what it would then regain if that rate were as usual. The
    cause "other" is all the rates that a life cycle has of its own.
    """
    cycle = model.cycle
    medians = {name: rates.trajectories[name].median for name in cycle.life_cycle_rates}
    steady = rates.changed(**medians)
    # The last year's rates lead beyond the data.
    years = range(first_year - int(rates.years[0]), len(rates.years) - 1)
    growth = {year: _log(steady_growth(steady, year)) for year in years}
    below = [float(rates.years[year]) for year in years if growth[year] < growth_below]
    worst = min(growth, key=growth.__getitem__)
    found = {"decline_year": min(below, default=math.nan), "lowest_growth": growth[worst]}
    causes = {name: [it.rate] for name, it in possible_causes(cycle).items() if it.rate in medians}
    usual_rates = RIGHT_WHALE.declared if cycle.has_published_rates else ()
    causes["other"] = [
        it for it in medians if [it] not in causes.values() and it not in usual_rates
    ]
    flown = model.resolved.schedule.effort > 0
    for name, own in causes.items():
        if own:
            at = {it: StatedBaseline.of(it, medians[it], flown, cycle).at for it in own}
            usual = {it: medians[it][at[it]].repeat(len(rates.years)) for it in own}
            regained = steady_growth(steady.changed(**usual), worst)
            found[f"growth_lost_{name}"] = _log(regained) - growth[worst]
    return found


def _log(multiplier: float) -> float:
    return math.log(max(multiplier, 1e-9))
