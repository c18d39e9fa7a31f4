"""How far the estimates fall from the true values, and whether their intervals admit it.

The measures come first as a dataset, then as tidy tables.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import bdtr

from simest.core.array_types import Flags, Floats
from simest.core.years import split_name
from simest.performance import monte_carlo as mc
from simest.performance.monte_carlo import ENDINGS, Statistic, only
from simest.performance.selection import (
    BY_PAIR,
    KINDS,
    Pair,
    ReplicateEstimates,
    begun,
    built_in_names,
    check_results,
    converged,
    glossary_in,
    names_of,
    read_fits,
    replicates_left_out,
)
from simest.variables import ABUNDANCE, GLOSSARY, Glossary

MEASURES = {
    "mean_truth": "mean true value",
    "mean_estimate": "mean estimate",
    "bias": "mean error: estimate less true value",
    "median_bias": "median error",
    "relative_bias": "bias over the size of the mean true value",
    "empirical_se": "standard deviation of the errors",
    "model_se": "root mean square of the reported standard errors",
    "se_ratio": "model over empirical standard error, on the fits that report one",
    "rmse": "root mean square error",
    "median_absolute_error": "median size of the errors",
    "coverage": "share of 95% intervals that hold the true value",
    "width": "mean width of the intervals",
    "median_width": "median width of the intervals",
    "on_bound": "share of estimates on a bound",
    "no_interval": "share of estimates given without an interval",
    "not_estimable": "share of fits whose data cannot estimate it, which no error includes",
}
_ROUNDING = 1e-9

#: A list, since pandas takes a tuple for the name of one column.
PAIR = list(BY_PAIR)
COLUMNS = [name + ending for name in MEASURES for ending in ENDINGS] + ["fixed"]
_STEADY_RATES = ("alpha", "gamma", "delta", "survival")
_MOST_PERIODS = 10
_FEW_SERIES = 4
#: With the `main_number`.
_KEY = ("delta", "survival", "growth_rate")


def summarise(results: xr.Dataset) -> xr.Dataset:
    """Bias, RMSE, coverage and the other measures, for every scenario, estimator and quantity.

    Each measure `m` comes with `m_mcse`, its Monte Carlo standard error, and `m_n`, its count of
    fits. Only converged fits are measured; `converged` is their share of those run. Errors leave
    out the fits whose data cannot estimate the quantity; `not_estimable` is their share.

    Args:
        results: A study's results, from `run_study` or `open_results`.

    Returns:
        A dataset. Each measure is over (scenario, estimator, parameter), and after `annual_` over
        (scenario, estimator, series, year).

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> simest.summarise(results).bias.sel(parameter="rho").shape
        (2, 2)
    """
    check_results(results)
    results = begun(results)
    run = (results.status != "pending").transpose(*BY_PAIR, "replicate").values
    done = converged(results).transpose(*BY_PAIR, "replicate").values
    summary = xr.Dataset(
        mc.share(done, run).named("converged", BY_PAIR),
        coords=results.drop_dims(["replicate", "component"], errors="ignore").coords,
        attrs={key: results.attrs[key] for key in ("title", "seed") if key in results.attrs},
    )
    if glossary_in(results).variables != GLOSSARY.variables:
        summary.attrs["study"] = results.attrs["study"]  # its figures need the words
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


def measure(fits: ReplicateEstimates) -> dict[str, Statistic]:
    error, given = fits.error, np.isfinite(fits.estimate)
    # A value that the estimator fixes can be wrong, but it makes no claim of 95%.
    estimated = fits.reported & ~fits.is_fixed[..., None]
    has_interval = estimated & ~np.isnan(fits.lower) & ~np.isnan(fits.upper)
    se = only(fits.se, estimated)
    with np.errstate(invalid="ignore"):
        width = only(fits.upper - fits.lower, has_interval)
    # What no fit can estimate still has a true value to show.
    truth = mc.mean(only(fits.truth, np.where(given.any(-1, keepdims=True), given, fits.reported)))
    return {
        "mean_truth": truth,
        "mean_estimate": mc.mean(fits.estimate),
        "bias": mc.mean(error),
        "median_bias": mc.median(error),
        "relative_bias": mc.ratio_of_means(error, fits.truth * np.sign(truth.value)[..., None]),
        "empirical_se": mc.standard_deviation(error),
        "model_se": mc.root_mean_square(se),
        "se_ratio": mc.ratio_of_spreads(se, error),
        "rmse": mc.root_mean_square(error),
        "median_absolute_error": mc.median(np.abs(error)),
        "coverage": mc.share(covers(fits), has_interval & np.isfinite(fits.truth)),
        "width": mc.mean(width),
        "median_width": mc.median(width),
        "on_bound": mc.share(fits.at_bound, estimated),
        "no_interval": mc.share(~has_interval, estimated),
        "not_estimable": mc.share(fits.not_estimable, estimated),
    }


def covers(fits: ReplicateEstimates) -> Flags:
    return (fits.lower - _ROUNDING <= fits.truth) & (fits.truth <= fits.upper + _ROUNDING)


def contrast(results: xr.Dataset, first: tuple[str, str], second: tuple[str, str]) -> xr.Dataset:
    """How much larger the bias and RMSE are for one (scenario, estimator) than for a second.

    Replicates are paired by their index, since they share random numbers.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        first: A (scenario, estimator).
        second: The one that is subtracted from it.

    Returns:
        A dataset of `bias` and `rmse` over (parameter,), and after `annual_` over (series, year),
        each with `_mcse` and `_n`.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> pairs = ("more-deaths", "delta"), ("more-deaths", "mortality")
        >>> simest.contrast(results, *pairs).annual_bias.dims
        ('series', 'year')
    """
    check_results(results, scenario=[first[0], second[0]], estimator=[first[1], second[1]])
    results = begun(results)
    variables: dict[str, tuple] = {}
    for prefix, own in KINDS.items():
        one, other = (read_fits(results, Pair(*pair), prefix).error for pair in (first, second))
        variables |= mc.mean(one - other).named(f"{prefix}bias", own)
        variables |= rmse_difference(one, other).named(f"{prefix}rmse", own)
    return xr.Dataset(variables, {axis: results[axis] for own in KINDS.values() for axis in own})


def rmse_difference(one: Floats, other: Floats) -> Statistic:
    both = np.isfinite(one - other)
    squares = only(np.stack([one, other]) ** 2, both)
    rmse = np.sqrt(mc.mean(squares).value)
    influence = squares / (2 * np.where(rmse == 0, 1, rmse))[..., None]
    return mc.mean(influence[0] - influence[1])._replace(value=rmse[0] - rmse[1])


def summary_table(summary: xr.Dataset) -> pd.DataFrame:
    """One row for each scenario, estimator, quantity and year (empty for single quantities).

    Args:
        summary: The result of `summarise`.

    Returns:
        A data frame with those four columns, and one for each measure.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> list(simest.summary_table(simest.summarise(results)).columns[:5])
        ['scenario', 'estimator', 'quantity', 'year', 'mean_truth']
    """
    parts = []
    for prefix, own in KINDS.items():
        part = summary[[prefix + name for name in COLUMNS]].reset_coords(drop=True)
        table = part.to_dataframe([*PAIR, *own]).set_axis(COLUMNS, axis=1).reset_index()
        reported = (table.mean_estimate_n > 0) | (table.not_estimable > 0)
        parts.append(table[reported].rename(columns={own[0]: "quantity"}))
    table = pd.concat(parts, ignore_index=True).astype({"year": "Int64"})
    ranks = [summary.get_index(axis).get_indexer(table[axis]) for axis in reversed(PAIR)]
    return table.iloc[np.lexsort(ranks)][[*PAIR, "quantity", "year", *COLUMNS]]


def headline_table(table: pd.DataFrame, source: xr.Dataset | None = None) -> pd.DataFrame:
    """Single quantities; α, γ, δ and survival period by period; and numbers in the last year.

    Another life cycle's own rates are given period by period too, and its stages in the last year.
    For those, give as `source` the results or the summary that the table is of.
    Rows run from `year` to `last_year` and have a `label`. `key` marks the few to show where room
    is short, `heavy_tailed` those whose RMSE comes from a few wild fits, and `truth_on_bound`
    those whose true value is a limit of the estimate's range.
    """
    source = xr.Dataset() if source is None else source
    glossary, built_in = glossary_in(source), built_in_names(source)
    table = table.reset_index(drop=True)
    years = table.year.to_numpy(float, na_value=np.nan)
    levels = table[["mean_estimate", "mean_truth"]].fillna(-1).to_numpy()
    n_series = table.dropna(subset="year").groupby(PAIR).quantity.nunique()
    steady = {*_STEADY_RATES, *set(glossary.rates) - set(GLOSSARY.rates)}
    ends: dict[int, int] = {}
    for (scenario, estimator, name), rows in table.groupby(
        [*PAIR, "quantity"], sort=False
    ).indices.items():
        single, yearly = rows[np.isnan(years[rows])], rows[~np.isnan(years[rows])]
        ends |= {row: row for row in single}
        # External code may report just a few series, or a few years, and then means each one.
        chosen = estimator not in built_in and n_series.get((scenario, estimator), 0) <= _FEW_SERIES
        if name in steady and len(yearly):
            # The last year's rates lead beyond the data.
            is_whole = chosen or len(yearly) == 1 or name not in glossary.life_cycle_rates
            ends |= _periods(yearly if is_whole else yearly[:-1], levels)
        elif chosen or name in ABUNDANCE or name not in GLOSSARY.yearly:
            ends |= {row: row for row in yearly[-1:]}
    last_years = table.year.array[list(ends.values())]
    table = table.iloc[list(ends)].assign(last_year=last_years).sort_index()
    table = table[~(table.fixed & ~(table.rmse > 1e-12))]
    main = main_number(table)
    follows = table.quantity.isin(ABUNDANCE) & (table.quantity != main)
    table = table.iloc[np.lexsort([follows, table.groupby(PAIR, sort=False).ngroup()])]
    key = table.index.isin(list(_key_rows(table, main, glossary)))
    return marked(table, glossary).assign(key=key)


def main_number(rows: pd.DataFrame) -> str:
    """`calved`, unless some fits or truths have only `parous`: older ones, or external code's."""
    left_out = (rows.not_estimable * rows.not_estimable_n).fillna(0).round()
    fits = pd.DataFrame(
        {
            "given": rows.mean_estimate_n + left_out,
            "judged": (rows.bias_n + left_out) * has_truth(rows),
        }
    )
    calved, parous = (fits[rows.quantity == name].sum() for name in ("calved", "parous"))
    return "calved" if (calved >= parous).all() else "parous"


def marked(table: pd.DataFrame, glossary: Glossary) -> pd.DataFrame:
    """With the `label`, `truth_on_bound` and `heavy_tailed` of the headline table."""
    spans = zip(table.quantity, table.year, table.last_year, strict=True)
    bounded = [name for name, variable in glossary.variables.items() if variable.link != "identity"]
    on_bound = table.quantity.isin(bounded) & table.mean_truth.isin([0, 1])
    # For normal errors this ratio is 1.5 or less.
    wild = (table.rmse > 4 * table.median_absolute_error) & (table.median_absolute_error > 0)
    return table.assign(
        label=pd.Series([_label(*span) for span in spans], table.index, object),
        truth_on_bound=on_bound,
        heavy_tailed=wild & ~on_bound,
    )


def has_truth(rows: pd.DataFrame) -> pd.Series:
    """Those with a bias, and those that would have one if they could be estimated."""
    return rows.mean_truth_n > 0


def is_biased(rows: pd.DataFrame) -> pd.Series:
    """Beyond Monte Carlo error, and large enough to spoil an interval."""
    return (rows.bias.abs() > 3 * rows.bias_mcse) & (rows.bias.abs() > rows.empirical_se / 2)


def is_undercovered(rows: pd.DataFrame) -> pd.Series:
    """Below 90%, and lower than true 95% intervals would come in one study in a thousand."""
    held = (rows.coverage * rows.coverage_n).fillna(0).round().astype(int)
    by_count = bdtr(held, rows.coverage_n.astype(int), 0.95) < 0.001
    # A mean over years is more precise than its count of fits suggests.
    by_error = (rows.coverage_n >= 10) & (0.95 - rows.coverage > 3.1 * rows.coverage_mcse)
    return (rows.coverage < 0.9) & (by_count | by_error)


def _periods(rows: np.ndarray, levels: np.ndarray) -> dict[int, int]:
    """The first and last row of each run of years with the same estimate and truth."""
    steps = np.abs(np.diff(levels[rows], axis=0)).max(axis=1) > 1e-12
    return {run[0]: run[-1] for run in np.split(rows, np.flatnonzero(steps) + 1)[-_MOST_PERIODS:]}


def _label(name: str, first: int, last: int) -> str:
    if pd.isna(first):
        return name
    return f"{name}[{first}]" if first == last else f"{name}[{first}-{last}]"


def _key_rows(table: pd.DataFrame, main: str, glossary: Glossary) -> Iterator[int]:
    """δ at its peak (true, or else estimated), the last of other key series, and users' own."""
    minor = [*GLOSSARY.variables, *glossary.variables.keys() - set(glossary.rates)]
    for _, rows in table[[*PAIR, "quantity", "mean_truth", "mean_estimate"]].groupby(PAIR):
        wanted = rows[rows.quantity.isin([*_KEY, main]) | ~rows.quantity.isin(minor)]
        for name, own in (wanted if len(wanted) else rows).groupby("quantity"):
            if name == "delta":
                own = own.sort_values(["mean_truth", "mean_estimate"], na_position="first")
            yield own.index[-1]


def fits_table(results: xr.Dataset) -> pd.DataFrame:
    """For each scenario and estimator, how many fits ended in each way."""
    statuses = ("converged", "not_converged", "failed", "pending")
    counts = {status: results.status == status for status in statuses}
    built_in = results.max_gradient.notnull()
    counts["flat_hessian"] = converged(results) & built_in & ~results.positive_definite
    counts["dropped_histories"] = results.dropped_histories.fillna(0).astype(int)
    totals = xr.Dataset(counts).sum("replicate").reset_coords(drop=True)
    totals["pending"] += replicates_left_out(results)
    return totals.to_dataframe(PAIR).reset_index()


def failures_table(results: xr.Dataset) -> pd.DataFrame:
    """Every fit that was run and did not converge, with its message."""
    fits = results[["status", "message"]].reset_coords(drop=True)
    table = fits.to_dataframe([*PAIR, "replicate"]).reset_index()
    return table[~table.status.isin(["converged", "pending"])]


def delta_correlations(correlations: xr.Dataset) -> pd.DataFrame:
    """Those between δ and each other `rate`, the strongest first."""
    table = correlations.to_dataframe().reset_index().dropna(subset="empirical")
    table = table.assign(rate=[split_name(label)[0] for label in table["second"]])
    table = table[table["first"].str.startswith("delta[") & (table.rate != "delta")]
    return table.sort_values("empirical", key=abs, ascending=False)
