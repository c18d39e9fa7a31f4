"""The likelihood-ratio test of δ > 0, with its threshold found by simulation."""

import numpy as np
import xarray as xr
from scipy.special import chdtri

from simest.analysis.performance import roles
from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import BY_PAIR, check_results, converged, names_of
from simest.analysis.performance.statistics import Statistic
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.estimation.intervals import check_level
from simest.study.sweeps import variant_name

LEVEL = 0.05
_RESAMPLES = 400


def delta_power(
    results: xr.Dataset, *, level: float = LEVEL, null: str | None = None
) -> xr.Dataset:
    """How often the test finds δ > 0: its power, or where δ is 0 its false-alarm rate.

    Each estimator of δ is tested against the one that differs only in holding δ at 0; without such
    a pair the dataset is empty. `rejected` uses the `threshold` found in the scenario named by
    `calibrated_on`, which `null` can set. `chi2_rejected` uses the usual χ² threshold.
    """
    check_results(results, scenario=null)
    check_level(level)
    scenarios, zero = roles.entries(results, "scenario"), roles.without_delta(results)
    if null is not None and null not in zero:
        raise InputError(f"null: the true δ of '{null}' is not 0")
    nulls = roles.nested_nulls(results)
    tests = []
    for estimator, simpler in nulls.items():
        usual = roles.null_scenario(zero, simpler) or ""
        sources = [null or roles.twin_without_delta(scenarios, s, zero) or usual for s in scenarios]
        tests.append(_test(results, estimator, simpler, sources, level))
    if not tests:
        return xr.Dataset()
    return (
        xr.concat(tests, "estimator")
        .transpose(*BY_PAIR)
        .assign_coords(
            scenario=list(scenarios),
            estimator=list(nulls),
            against=("estimator", list(nulls.values())),
            delta_is_zero=("scenario", [name in zero for name in scenarios]),
        )
        .assign_coords(_sweeps(scenarios))
        .assign_attrs(level=level)
    )


def _sweeps(scenarios: dict[str, roles.Entry]) -> dict[str, tuple[str, list]]:
    """A numeric swept key to plot against, δ's if there is one, and a name for all the rest."""
    rows = []
    for entry in scenarios.values():
        swept = dict(entry["swept"])
        numeric = [key for key, value in swept.items() if isinstance(value, int | float)]
        key = min(numeric, key=lambda key: not key.startswith("delta"), default="")
        rows.append((key, float(swept.pop(key, np.nan)), variant_name(entry["parent"], swept)))
    names, columns = ("swept_key", "swept_value", "curve"), zip(*rows, strict=True)
    return {name: ("scenario", list(column)) for name, column in zip(names, columns, strict=True)}


def _test(
    results: xr.Dataset, estimator: str, simpler: str, sources: list[str], level: float
) -> xr.Dataset:
    def gain(variable: str) -> Floats:
        values = results[variable].where(converged(results))
        return (values.sel(estimator=estimator) - values.sel(estimator=simpler)).values

    ratios = np.maximum(-2 * gain("objective"), 0)
    by_name = dict(zip(names_of(results, "scenario"), ratios, strict=True))
    nothing = np.full(ratios.shape[1], np.nan)
    rejected = [
        held_out_rate(own, level)
        if name == source
        else rejection_rate(own, by_name.get(source, nothing), level)
        for (name, own), source in zip(by_name.items(), sources, strict=True)
    ]
    thresholds = [calibrated_threshold(by_name.get(source, nothing), level) for source in sources]
    usual = chdtri(gain("n_parameters"), level)
    over = ("scenario",)
    return xr.Dataset(
        {
            **Statistic(*map(np.array, zip(*rejected, strict=True))).named("rejected", over),
            **Statistic(*map(np.array, zip(*thresholds, strict=True))).named("threshold", over),
            "calibrated_on": (over, np.array(sources, object)),
            **stat.share(ratios > usual, np.isfinite(ratios + usual)).named("chi2_rejected", over),
            "chi2_threshold": (over, stat.median(usual).value),
            **stat.median(ratios).named("median_statistic", over),
        }
    )


def calibrated_threshold(null: Floats, level: float) -> Statistic:
    value = _threshold(null, level)
    resampled = _threshold(null[_resamples(len(null))], level)
    mcse = stat.only(stat.standard_deviation(resampled).value, np.isfinite(value))
    return Statistic(value, mcse, np.isfinite(null).sum())


def rejection_rate(statistics: Floats, null: Floats, level: float) -> Statistic:
    """Resampling whole replicates brings in the threshold's error, and keeps the two paired."""
    rate = _rate(statistics, null, level)
    drawn = _resamples(len(null))
    mcse = stat.standard_deviation(_rate(statistics[drawn], null[drawn], level).value).value
    return rate._replace(mcse=stat.only(mcse, rate.n > 1))


def held_out_rate(null: Floats, level: float) -> Statistic:
    """The replicates that set a threshold meet it by construction, so half are kept to try it."""
    odd = np.arange(len(null)) % 2 == 1
    return rejection_rate(stat.only(null, odd), stat.only(null, ~odd), level)


def _rate(statistics: Floats, null: Floats, level: float) -> Statistic:
    threshold = _threshold(null, level)[..., None]
    return stat.share(statistics > threshold, np.isfinite(statistics + threshold))


def _threshold(null: Floats, level: float) -> Floats:
    """The order statistic that a new replicate exceeds with a chance of at most `level`.

    It is missing if there are too few for that: 19 are needed at 5%.
    """
    n = np.asarray(np.isfinite(null).sum(axis=-1))
    rank = np.ceil((n + 1) * (1 - level) - 1e-9).astype(np.intp)
    place = np.asarray(np.clip(rank, 1, null.shape[-1]) - 1)[..., None]
    return stat.only(np.take_along_axis(np.sort(null, axis=-1), place, -1)[..., 0], rank <= n)


def _resamples(n: int) -> np.ndarray:
    """The same every time, so that a report is a function of the results."""
    return np.random.default_rng(0).integers(n, size=(_RESAMPLES, n))
