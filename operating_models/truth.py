"""What a replicate's estimates are to be judged against."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from operating_models.life_cycle import MATURE, by_name, overall_alpha
from operating_models.model import (
    OperatingModel,
    OperatingModelLike,
    draw_rates,
    load_operating_model,
    median_rates,
)
from operating_models.population import Population
from operating_models.rates import Rates
from operating_models.seeds import Streams
from operating_models.survey import overall_detection
from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE

_SINGLES = ("calf_survival", "rho", "maturity_age", "maturity_spread", "r_star")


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
    census = population.census.astype(float)
    annual = _annual_rates(model, rates, effort) | {
        "beta": population.beta,
        **by_name(census),
        "parous": census[:, MATURE].sum(axis=1),
        "total": census.sum(axis=1) / rates.female_fraction,
        "calved": population.has_calved.sum(axis=1, dtype=float),
    }
    single = {name: float(getattr(rates, name)) for name in _SINGLES} | _noise(model, rates)
    single["mean_beta"] = float(population.beta.mean())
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
        number in each stage, and `maturity_ages` a pair. The rest are numbers.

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

    β is that of the median female with no density dependence: the rest depends on the whales.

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
    rates = draw_rates(model, Streams(seed, replicate).generator("environment"))
    return _parameters(rates, _annual_rates(model, rates, model.resolved.schedule.effort))


def _annual_rates(model: OperatingModel, rates: Rates, effort: Floats) -> dict[str, Floats]:
    seen = overall_detection(model, rates, effort, model.resolved.schedule.second_flight)
    return {
        "alpha": overall_alpha(rates, model.departures),
        "beta": rates.beta,
        "gamma": rates.gamma,
        "delta": rates.delta,
        "survival": rates.survival,
        "p_adult": seen,
        "p_calf": seen * rates.calf_share,
        "presence": rates.presence,
        "visibility": rates.visibility,
    }


def _parameters(rates: Rates, annual: dict[str, Floats]) -> dict[str, Any]:
    return {
        **{name: _one_if_constant(annual[name]) for name in ("alpha", "gamma")},
        **{name: float(getattr(rates, name)) for name in _SINGLES},
        "initial": rates.initial.copy(),
        **{
            name: annual[name].copy() for name in ("beta", "delta", "survival", "p_adult", "p_calf")
        },
        "female_fraction": rates.female_fraction,
        "maturity_ages": rates.maturity_ages,
    }


def _one_if_constant(values: Floats) -> float | Floats:
    return float(values[0]) if (values == values[0]).all() else values.copy()


def _noise(model: OperatingModel, rates: Rates) -> dict[str, float]:
    """σ of β, and the σ and autocorrelation of whichever life-cycle rates have them."""
    noise = {}
    for rate in (*LIFE_CYCLE.rates, "survival"):
        trajectory = rates.trajectories[rate]
        if rate == "beta" or trajectory.noisy:
            noise[f"sigma_{rate}"] = trajectory.sigma
            if trajectory.autocorrelation:
                noise[f"autocorrelation_{rate}"] = trajectory.autocorrelation
    if model.departures.carrying_capacity or model.departures.resting_sd:
        noise["sigma_beta"] = math.nan
    return noise


def _log_slope(numbers: Floats) -> float:
    if not numbers.all():
        return math.nan
    time = np.arange(len(numbers)) - (len(numbers) - 1) / 2
    return float(time @ np.log(numbers) / (time @ time))
