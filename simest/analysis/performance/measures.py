"""How far the estimates fall from the truth, and whether their intervals admit it."""

from itertools import product

import numpy as np
import xarray as xr

from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import (
    BY_PAIR,
    KINDS,
    Fits,
    Pair,
    check_results,
    converged,
    names_of,
    read_fits,
)
from simest.analysis.performance.statistics import ENDINGS, Statistic, only
from simest.core.array_types import Flags, Floats

MEASURES = {
    "mean_truth": "mean true value",
    "mean_estimate": "mean estimate",
    "bias": "mean error: estimate less truth",
    "median_bias": "median error",
    "relative_bias": "bias over the size of the mean true value",
    "empirical_se": "standard deviation of the errors",
    "model_se": "root mean square of the reported standard errors",
    "se_ratio": "model over empirical standard error, on the fits that report one",
    "rmse": "root mean square error",
    "median_absolute_error": "median size of the errors",
    "coverage": "share of 95% intervals that hold the truth",
    "width": "mean width of the intervals",
    "median_width": "median width of the intervals",
    "on_bound": "share of estimates on a bound",
    "no_interval": "share of estimates given without an interval",
}
_ROUNDING = 1e-9


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Bias, RMSE, coverage and the other measures, for every scenario, estimator and quantity.

    Each measure `m` comes with `m_mcse`, its Monte Carlo standard error, and `m_n`, its count of
    fits. Yearly quantities have the same names after `annual_`. Only converged fits are measured;
    `converged` is their share of those run.
    """
    check_results(results)
    run = (results.status != "pending").transpose(*BY_PAIR, "replicate").values
    done = converged(results).transpose(*BY_PAIR, "replicate").values
    summary = xr.Dataset(
        stat.share(done, run).named("converged", BY_PAIR),
        coords=results.drop_dims(["replicate", "component"], errors="ignore").coords,
        attrs={key: results.attrs[key] for key in ("title", "seed") if key in results.attrs},
    )
    summary.converged.attrs["long_name"] = "share of the fits run that converged"
    for prefix, own in KINDS.items():
        for name, values in _measure_all(results, prefix).items():
            meaning = {"long_name": MEASURES[name]} if name in MEASURES else {}
            summary[prefix + name] = ((*BY_PAIR, *own), values, meaning)
    return summary.load()


def _measure_all(results: xr.Dataset, prefix: str) -> dict[str, np.ndarray]:
    """A pair at a time, so that memory does not grow with the study."""
    names = [names_of(results, dimension) for dimension in BY_PAIR]
    found: dict[str, list[np.ndarray]] = {}
    for pair in product(*names):
        fits = read_fits(results, Pair(*pair), prefix)
        found.setdefault("fixed", []).append(fits.is_fixed)
        for name, statistic in measure(fits).items():
            for ending, part in zip(ENDINGS, statistic, strict=True):
                found.setdefault(name + ending, []).append(part)
    return {
        name: np.reshape(parts, (*map(len, names), *parts[0].shape))
        for name, parts in found.items()
    }


def measure(fits: Fits) -> dict[str, Statistic]:
    error, given = fits.error, np.isfinite(fits.estimate)
    # A value that the estimator fixes can be wrong, but it makes no claim of 95%.
    estimated = given & ~fits.is_fixed[..., None]
    has_interval = estimated & ~np.isnan(fits.lower) & ~np.isnan(fits.upper)
    se = only(fits.se, estimated)
    with np.errstate(invalid="ignore"):
        width = only(fits.upper - fits.lower, has_interval)
    truth = stat.mean(only(fits.truth, given))
    return {
        "mean_truth": truth,
        "mean_estimate": stat.mean(fits.estimate),
        "bias": stat.mean(error),
        "median_bias": stat.median(error),
        "relative_bias": stat.ratio_of_means(error, fits.truth * np.sign(truth.value)[..., None]),
        "empirical_se": stat.standard_deviation(error),
        "model_se": stat.root_mean_square(se),
        "se_ratio": stat.ratio_of_spreads(se, error),
        "rmse": stat.root_mean_square(error),
        "median_absolute_error": stat.median(np.abs(error)),
        "coverage": stat.share(covers(fits), has_interval & np.isfinite(fits.truth)),
        "width": stat.mean(width),
        "median_width": stat.median(width),
        "on_bound": stat.share(fits.at_bound, estimated),
        "no_interval": stat.share(~has_interval, estimated),
    }


def covers(fits: Fits) -> Flags:
    return (fits.lower - _ROUNDING <= fits.truth) & (fits.truth <= fits.upper + _ROUNDING)


def contrast(results: xr.Dataset, first: tuple[str, str], second: tuple[str, str]) -> xr.Dataset:
    """How much larger the bias and RMSE are for one (scenario, estimator) than for a second.

    Replicates are paired by their index, since they share random numbers.
    """
    check_results(results, scenario=[first[0], second[0]], estimator=[first[1], second[1]])
    variables: dict[str, tuple] = {}
    for prefix, own in KINDS.items():
        one, other = (read_fits(results, Pair(*pair), prefix).error for pair in (first, second))
        variables |= stat.mean(one - other).named(f"{prefix}bias", own)
        variables |= rmse_difference(one, other).named(f"{prefix}rmse", own)
    return xr.Dataset(variables, {axis: results[axis] for own in KINDS.values() for axis in own})


def rmse_difference(one: Floats, other: Floats) -> Statistic:
    both = np.isfinite(one - other)
    squares = only(np.stack([one, other]) ** 2, both)
    rmse = np.sqrt(stat.mean(squares).value)
    influence = squares / (2 * np.where(rmse == 0, 1, rmse))[..., None]
    return stat.mean(influence[0] - influence[1])._replace(value=rmse[0] - rmse[1])
