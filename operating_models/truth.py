"""What a replicate's estimates are to be judged against."""

import math
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operating_models.by_year import slope_name
from operating_models.detection import overall_detection
from operating_models.keys import OF_BIRTHS
from operating_models.layout import layout_of
from operating_models.life_cycle import (
    by_name,
    crowded,
    expected_females,
    fit_density_dependence,
    number_in,
    overall_alpha,
)
from operating_models.model import (
    OperatingModel,
    OperatingModelLike,
    draw_rates,
    load_operating_model,
    median_rates,
)
from operating_models.population import Population
from operating_models.rates import Rates
from operating_models.resolved import build_rates
from operating_models.seeds import Streams
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import Expression, named
from simest.core.life_cycles.files import RIGHT_WHALE

_P_ADULT = named("p_adult")


@dataclass(frozen=True, eq=False)
class Truth:
    """One replicate's rates and realised numbers, under the names that estimates have."""

    years: NDArray[np.int64]
    single: dict[str, float]
    annual: dict[str, Floats]
    rates: Rates

    def parameters(self) -> dict[str, Any]:
        """The generating parameters, as a likelihood takes them."""
        return _parameters(self.rates, self.annual)

    def flat(self) -> dict[str, float]:
        """Every value by its name in flat output, such as `rho` or `delta[2015]`."""
        return self.single | {
            f"{name}[{year}]": value
            for name, values in self.annual.items()
            for year, value in zip(self.years.tolist(), values.tolist(), strict=True)
        }


def record_truth(
    model: OperatingModel, rates: Rates, population: Population, effort: Floats
) -> Truth:
    census, layout, cycle = population.census.astype(float), population.layout, rates.cycle
    annual = _annual_rates(model, rates, effort) | by_name(census, layout)
    single = _singles(rates) | _noise(model, rates) | true_slopes(rates)
    if (density := model.resolved.density_dependence).strength:
        females = census.sum(axis=1)
        annual[density.rate] = crowded(rates, density.rate, density.struck(females)).yearly[
            density.rate
        ]
        single["carrying_capacity"] = capacity = _carrying_capacity(model, rates)
        single["depletion"] = float(females[-1] / rates.female_fraction / capacity)
        if density.rate == "calf_survival":
            single["calf_survival"] = math.nan
    if "beta" in cycle.life_cycle_rates:
        annual["beta"], single["mean_beta"] = population.beta, float(population.beta.mean())
    if cycle.births:
        annual["parous"] = number_in(census, layout.parous)
        annual["total"] = census.sum(axis=1) / rates.female_fraction
        annual["calved"] = population.has_calved.sum(axis=1, dtype=np.int32).astype(float)
        single["growth_rate"] = _log_slope(annual["parous"])
    reporting = model.resolved.schedule.reporting_rate
    if monitored := set(reporting[reporting > 0].tolist()):
        single["reporting_rate"] = monitored.pop() if len(monitored) == 1 else math.nan
    return Truth(rates.years, single, annual, rates)


def median_parameters(model: OperatingModelLike) -> dict[str, Any]:
    """The parameters as the model states them, with no yearly noise.

    Args:
        model: A shipped name, the path of a TOML file, or an OperatingModel.

    Returns:
        A dict as a likelihood takes it. `beta`, `delta`, `survival`, `p_adult` and `p_calf` have
        shape (year,), as have `alpha` and `gamma` if they vary. `initial` is the first year's
        number in each stage, and `maturity_ages` a pair. The rest are numbers. With
        another life cycle it has `life_cycle` and that one's rates, by year; and with a stable
        start, `stable`.

    Example:
        >>> from operating_models import load_operating_model, median_parameters
        >>> median_parameters(load_operating_model("delta"))["delta"].shape
        (42,)
    """
    model = load_operating_model(model)
    rates = median_rates(model)
    return _parameters(rates, _annual_rates(model, rates, model.resolved.schedule.effort))


def replicate_parameters(
    model: OperatingModelLike, *, seed: int, replicate: int = 0
) -> dict[str, Any]:
    """One replicate's parameters, found without simulating its whales.

    The rates are those of the median female before crowding: the rest depends on the whales.

    Args:
        model: A shipped name, the path of a TOML file, or an OperatingModel.
        seed: The seed of the simulation or study.
        replicate: Which replicate, from 0.

    Returns:
        A dict with the keys and shapes of `median_parameters`.

    Example:
        >>> from operating_models import load_operating_model, replicate_parameters
        >>> replicate_parameters(load_operating_model("delta"), seed=1)["beta"].shape
        (42,)
    """
    model = load_operating_model(model)
    rates = draw_rates(model, Streams(seed, replicate))
    return _parameters(rates, _annual_rates(model, rates, model.resolved.schedule.effort))


def _annual_rates(model: OperatingModel, rates: Rates, effort: Floats) -> dict[str, Floats]:
    cycle = rates.cycle
    seen = overall_detection(model, rates, effort, model.resolved.schedule.second_flight)
    annual = {**rates.yearly, "p_adult": seen}
    if model.departures.receptive_after_loss:
        annual["alpha"] = overall_alpha(rates, model.departures)
    if cycle.births:
        annual["p_calf"] = _mothers_seen(model, rates, annual, effort) * annual["calf_share"]
    return {name: annual[name] for name in cycle.rates if name not in cycle.unused_rates}


@lru_cache(maxsize=256)
def _sightings_with_calf(cycle: LifeCycle) -> dict[int, Expression]:
    return {at: state.seen for at, state in enumerate(cycle.states) if state.has_calf}


def _mothers_seen(
    model: OperatingModel, rates: Rates, annual: dict[str, Floats], effort: Floats
) -> Floats:
    """The probability for a mother with a calf, averaged over the states that she may be in."""
    sightings = _sightings_with_calf(rates.cycle)
    if all(seen == _P_ADULT for seen in sightings.values()):
        return annual["p_adult"]
    numbers = expected_females(rates, model.resolved.density_dependence)
    layout = layout_of(rates.cycle)
    # In a year with no mothers, their states count alike.
    weights = [number_in(numbers, layout.of_states([at])) + 1e-200 for at in sightings]
    chances = [seen.at(annual) * (effort > 0) for seen in sightings.values()]
    return np.average(chances, axis=0, weights=weights)


def _singles(rates: Rates) -> dict[str, float]:
    return {name: float(getattr(rates, name)) for name in OF_BIRTHS if rates.cycle.births}


def _parameters(rates: Rates, annual: dict[str, Floats]) -> dict[str, Any]:
    cycle, steady = rates.cycle, ("alpha", "gamma")
    yearly = [name for name in (*cycle.declared, "survival", "p_adult", "p_calf") if name in annual]
    parameters: dict[str, Any] = {
        **{name: _one_if_constant(annual[name]) for name in steady if name in yearly},
        **_singles(rates),
        "initial": rates.initial.copy(),
        **{name: annual[name].copy() for name in yearly if name not in steady},
        "female_fraction": rates.female_fraction,
        "maturity_ages": rates.maturity_ages,
    }
    if cycle is not RIGHT_WHALE:
        parameters["life_cycle"] = deepcopy(rates.life_cycle)
    if rates.stable_shares is not None:
        parameters["stable"] = True
    return parameters


def _one_if_constant(values: Floats) -> float | Floats:
    return float(values[0]) if (values == values[0]).all() else values.copy()


def _noise(model: OperatingModel, rates: Rates) -> dict[str, float]:
    """σ of β, and the σ and autocorrelation of whichever of the life cycle's rates have them."""
    noise = {}
    for rate in (*rates.cycle.declared, "survival"):
        trajectory = rates.trajectories[rate]
        if rate == "beta" or trajectory.noisy:
            noise[f"sigma_{rate}"] = trajectory.sigma
            if trajectory.autocorrelation:
                noise[f"autocorrelation_{rate}"] = trajectory.autocorrelation
    if model.departures.resting_sd:
        noise["sigma_beta"] = math.nan
    if (
        model.departures.carrying_capacity
        and (key := f"sigma_{model.departures.density_rate}") in noise
    ):
        noise[key] = math.nan
    return noise


def true_slopes(rates: Rates) -> dict[str, float]:
    return {
        slope_name(rate, effect.name): effect.slope
        for rate, trajectory in rates.trajectories.items()
        for effect in trajectory.effects
    }


def _carrying_capacity(model: OperatingModel, rates: Rates) -> float:
    """Crowding is set by the stated rates, so with drawn ones growth stops at another number."""
    stated, departures = model.resolved.density_dependence, model.departures
    assert departures.carrying_capacity is not None
    if not model.draws:
        return departures.carrying_capacity
    try:
        own = fit_density_dependence(
            build_rates(model, rates.trajectories, drawn=_singles(rates)), departures
        )
    except ValueError:  # this draw does not grow
        return math.nan
    return departures.carrying_capacity * (own.strength / stated.strength) ** (1 / stated.exponent)


def _log_slope(numbers: Floats) -> float:
    if not numbers.all():
        return math.nan
    time = np.arange(len(numbers)) - (len(numbers) - 1) / 2
    return float(time @ np.log(numbers) / (time @ time))
