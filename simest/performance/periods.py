"""Rates that differ from year to year, such as β and detection, measured period by period.

A period is one that the study file names for the rate. Bias, RMSE and coverage pool its years
within each replicate. Any other measure is the mean of the yearly ones, and so is its Monte Carlo
standard error, which may then be too large but is never too small.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simest.core.years import select_years
from simest.performance import monte_carlo as mc
from simest.performance.measures import MEASURES, PAIR, covers, marked
from simest.performance.selection import Entry, Pair, entries, glossary_in, read_fits

_DETECTION = ("p_adult", "presence", "visibility", "effort")
#: The keys of a model that move each rate, where that is more than the rate's own.
_MOVED_BY = {
    "survival": ("survival", "mortality"),
    "p_adult": _DETECTION,
    "p_calf": ("p_calf", "calf_share", *_DETECTION),
}
#: A true value that changes more often than this is taken to wander, and not to step.
_MOST_STEPS = 4


def with_every_rate(
    headline: pd.DataFrame, table: pd.DataFrame, results: xr.Dataset
) -> pd.DataFrame:
    """The headline rows and, after each pair's, those of every rate and year that they lack."""
    glossary = glossary_in(results)
    rates = table[table.quantity.isin(glossary.rates) & table.year.notna()].reset_index(drop=True)
    period = _number_periods(rates, headline, results)
    if (period < 0).all():
        return headline
    added = _averaged(rates[period >= 0], period[period >= 0]).reset_index(drop=True)
    pooled = pd.DataFrame(_pooled(added, results))
    added[pooled.columns] = pooled
    rows = pd.concat([headline, marked(added, glossary).assign(key=False)], ignore_index=True)
    ranks = [results.get_index(axis).get_indexer(rows[axis]) for axis in reversed(PAIR)]
    return rows.iloc[np.lexsort(ranks)]


def _number_periods(rates: pd.DataFrame, headline: pd.DataFrame, results: xr.Dataset) -> np.ndarray:
    """A number for each row's period, or -1 if the row is to be left out."""
    scenarios, estimators = (entries(results, axis) for axis in PAIR)
    keys, of_lives = [*PAIR, "quantity"], glossary_in(results).life_cycle_rates
    listed = headline.dropna(subset="year").groupby(keys).year.min().to_dict()
    years, truth = rates.year.to_numpy(int), rates.mean_truth.fillna(-1).to_numpy()
    fixed = rates.fixed.to_numpy()
    of_interest = ~fixed | (rates.rmse > 1e-12).to_numpy()
    period = np.full(len(rates), -1)
    for (scenario, estimator, rate), rows in rates.groupby(keys, sort=False).indices.items():
        span = int(years[rows[0]]), int(years[rows[-1]])
        # The last year's rates lead beyond the data.
        end = listed.get((scenario, estimator, rate), span[1] + (rate not in of_lives))
        starts = np.diff(fixed[rows], prepend=~fixed[rows[0]])
        steps = np.abs(np.diff(truth[rows], prepend=truth[rows[0]])) > 1e-12
        starts |= steps & (steps.sum() <= _MOST_STEPS)
        models = scenarios[scenario]["model"], estimators[estimator]["model"]
        for named in _named_years(rate, *models):
            with suppress(ValueError):  # such as "default", which names no years
                within = np.isin(years[rows], select_years(named, *span, clip=True))
                starts |= np.diff(within, prepend=within[0])
        own = np.where(years[rows] < end, rows[0] + np.cumsum(starts) - 1, -1)
        period[rows] = np.where(np.isin(own, own[of_interest[rows]]), own, -1)
    return period


def _named_years(rate: str, scenario: Entry, estimator: Entry) -> Iterator[Any]:
    """Each set of years in which the scenario sets the rate, or the estimator frees it."""
    truth = scenario | (scenario.get("survey") or {})
    for key in _MOVED_BY.get(rate, (rate,)):
        if isinstance(truth.get(key), dict):
            yield from truth[key]
        if isinstance(form := estimator.get(key), dict):
            yield from (form.get(name) or [] for name in ("free", "shared"))
            yield from (f"{year} to last" for year in form.get("steps") or ())


def _averaged(rows: pd.DataFrame, period: np.ndarray) -> pd.DataFrame:
    """Each year counts for as many fits as it has."""
    by_period = rows.groupby(period)
    columns = {name: by_period[name].first() for name in (*PAIR, "quantity", "year", "fixed")}
    columns["last_year"] = by_period.year.last()
    for measure in MEASURES:
        fits = rows[f"{measure}_n"]
        for name in (measure, f"{measure}_mcse"):
            weights = fits * rows[name].notna()
            total = (rows[name] * weights).groupby(period).sum()
            columns[name] = total / weights.groupby(period).sum()
        columns[f"{measure}_n"] = fits.groupby(period).max()
    return pd.DataFrame(columns)


def _pooled(periods: pd.DataFrame, results: xr.Dataset) -> Iterator[dict[str, float]]:
    """The errors of one fit are not independent between years, so each replicate counts once."""
    years = results.year.values
    for pair, own in periods.groupby(PAIR, sort=False):
        rates = own.quantity.unique().tolist()
        every = read_fits(results, Pair(*pair), "annual_", series=rates)
        for row in own.itertuples():
            within = (row.year <= years) & (years <= row.last_year)
            fits = every.select((rates.index(row.quantity), within))
            judged = ~np.isnan(fits.lower + fits.truth) & ~np.isnan(fits.upper) & (not row.fixed)
            found = {
                "bias": mc.mean(mc.mean(fits.error.T).value),
                "rmse": mc.root_mean_square(mc.root_mean_square(fits.error.T).value),
                "coverage": mc.mean(mc.share(covers(fits).T, judged.T).value),
            }
            yield {
                name + ending: part.item()
                for name, statistic in found.items()
                for ending, part in zip(mc.ENDINGS, statistic, strict=True)
            }
