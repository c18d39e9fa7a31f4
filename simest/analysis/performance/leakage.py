"""How much of a true change in another rate is reported as early abortion."""

import numpy as np
import xarray as xr

from simest.analysis.performance import roles
from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import BY_PAIR, Pair, check_results, names_of, read_fits
from simest.core.array_types import Floats

#: The rates that can pass for δ. Each is taken this many years after δ, so that both bear on the
#: same season's count.
RIVALS = {"delta": 0, "beta": -1, "gamma": 0, "survival": 0, "p_adult": 1}
#: The least change in a rate that counts as one.
NOTICEABLE = 0.02


def delta_leakage(results: xr.Dataset, *, reference: str | None = None) -> xr.Dataset:
    """The δ that is estimated under each truth, set against what really changed.

    All are means over the years in which δ is estimated. `excess` is the `apparent` δ less that in
    the `reference` scenario, replicate by replicate; `true_change` is the same for each true rate;
    and `per_unit` is their ratio, where just one rate changed. The dataset is empty if nothing
    estimates δ.
    """
    check_results(results, scenario=reference)
    estimators, scenarios = roles.delta_estimators(results), roles.entries(results, "scenario")
    if not estimators or not set(RIVALS) <= set(names_of(results, "series")):
        return xr.Dataset()
    zero = roles.without_delta(results)
    usual = roles.null_scenario(zero) or ""
    references = [
        reference or roles.twin_without_delta(scenarios, s, zero) or usual for s in scenarios
    ]
    truths = results.annual_truth.sel(series=list(RIVALS)).load()
    shape = (len(scenarios), len(estimators), results.sizes["replicate"])
    apparent, true = np.empty(shape), np.empty((*shape[:2], len(RIVALS), shape[2]))
    for row, column in np.ndindex(shape[:2]):
        pair = Pair(list(scenarios)[row], estimators[column])
        apparent[row, column], true[row, column] = _window_means(results, truths, pair)

    def against_reference(values: Floats) -> Floats:
        by_name = dict(zip(scenarios, values, strict=True))
        return values - np.array([by_name.get(name, np.nan * values[0]) for name in references])

    excess, change = against_reference(apparent), against_reference(true)
    true_change = stat.mean(change)
    changed = np.abs(true_change.value) >= np.fmax(NOTICEABLE, 3 * true_change.mcse)
    alone = changed & (changed.sum(axis=-1, keepdims=True) == 1)
    per_unit = stat.ratio_of_means(excess[:, :, None], stat.only(change, alone[..., None]))
    by_rate = (*BY_PAIR, "rate")
    return xr.Dataset(
        {
            **stat.mean(apparent).named("apparent", BY_PAIR),
            "true_delta": (BY_PAIR, stat.mean(true[:, :, 0]).value),
            **stat.mean(excess).named("excess", BY_PAIR),
            **true_change.named("true_change", by_rate),
            "changed": (by_rate, changed),
            **per_unit.named("per_unit", by_rate),
        },
        {
            "scenario": list(scenarios),
            "estimator": estimators,
            "rate": list(RIVALS),
            "reference": ("scenario", references),
        },
    )


def delta_years(results: xr.Dataset, pair: Pair) -> np.ndarray:
    """The years in which this estimator estimates δ."""
    fits = read_fits(results, pair, "annual_", series="delta")
    return results.year.values[np.isfinite(fits.estimate).any(axis=-1) & ~fits.is_fixed]


def _window_means(results: xr.Dataset, truths: xr.DataArray, pair: Pair) -> tuple[Floats, Floats]:
    years, truths = delta_years(results, pair), truths.sel(scenario=pair.scenario)
    estimate = read_fits(results, pair, "annual_", series="delta").estimate
    true = [
        stat.mean(truths.sel(series=rate).values[:, np.isin(results.year, years + lag)]).value
        for rate, lag in RIVALS.items()
    ]
    return stat.mean(estimate[np.isin(results.year, years)].T).value, np.array(true)
