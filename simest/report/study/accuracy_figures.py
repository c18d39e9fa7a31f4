"""Figures of estimates against the truth."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import Fits, Pair, check_results, names_of, read_fits
from simest.analysis.performance.measures import covers
from simest.analysis.performance.roles import featured_pairs
from simest.analysis.performance.tables import PAIR, headline_table, is_biased, summary_table
from simest.core.errors import InputError
from simest.core.years import split_name
from simest.estimation.intervals import Z_95
from simest.formatting import in_words, percent
from simest.report.study.drawing import grid_of, heat_map, label_rows, pair_names, wrapped
from simest.report.style import GREY, INK, colour, legend_above, line, panels, styled
from simest.variables import LIFE_CYCLE_RATES, RATES, VARIABLES

_MOST_COLUMNS = 5
_FEW_YEARS = 8


@styled()
def plot_by_year(
    results: xr.Dataset,
    series: str,
    pairs: Sequence[tuple[str, str]] | None = None,
    *,
    first_year: int | None = None,
) -> Figure:
    """A panel for each scenario: the mean truth, and around it the median and 90% of the errors.

    `pairs` are the (scenario, estimator) to draw; by default, those that the report shows.
    """
    pairs = featured_pairs(results) if pairs is None else pairs
    scenarios, estimators = (list(dict.fromkeys(names)) for names in zip(*pairs, strict=True))
    check_results(results, series=series, scenario=scenarios, estimator=estimators)
    across = 2 if len(scenarios) in (2, 4) else 4 if len(scenarios) > 9 else 3
    figure, grid = grid_of(
        len(scenarios), across, 1.9 if len(scenarios) > 4 else 2.6, sharex=True, sharey=True
    )
    for pair in pairs:
        axes = grid[scenarios.index(pair[0])]
        fits = read_fits(results, Pair(*pair), "annual_", series=series)
        truth = stat.mean(fits.truth).value
        shown = np.isfinite(truth) | np.isfinite(fits.estimate).any(axis=-1)
        if series in LIFE_CYCLE_RATES:
            shown &= np.roll(shown, -1) & (results.year < results.year.max()).values
        shown &= results.year.values >= (first_year or 0)
        years = results.year.values[shown]
        if not axes.lines:
            axes.plot(years, truth[shown], color=INK, linewidth=1, label="truth", zorder=3)
            axes.set_title(wrapped(pair[0], 100 // across, 3), fontsize=8)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        around = np.where(np.isnan(truth)[:, None], fits.estimate, truth[:, None] + fits.error)
        low, middle, high = pd.DataFrame(around[shown].T).quantile([0.05, 0.5, 0.95]).to_numpy()
        if series in RATES:
            low, middle, high = np.clip([low, middle, high], 0, 1)
        style = line(names_of(results, "estimator").index(pair[1]))
        axes.fill_between(years, low, high, color=style["color"], alpha=0.2, linewidth=0)
        marker = "o" if np.isfinite(middle).sum() < _FEW_YEARS else ""
        axes.plot(years, middle, label=wrapped(pair[1], 34), marker=marker, **style)
    meaning = f": {VARIABLES[series].meaning}" if series in RATES else ""
    figure.supylabel(
        wrapped(in_words(series) + meaning, round(12 * figure.get_figheight())), size=9
    )
    legend_above(figure, 3 if max(map(len, estimators)) > 18 else 5)
    return figure


def plot_bias(summary: xr.Dataset) -> Figure:
    """The bias of the key quantities, from the result of `summarise`."""
    return draw_bias(headline_table(summary_table(summary)))


def plot_coverage(summary: xr.Dataset) -> Figure:
    """The coverage of every headline quantity, from the result of `summarise`."""
    return draw_coverage(headline_table(summary_table(summary)))


@styled()
def draw_bias(headline: pd.DataFrame) -> Figure:
    rows = _bias_rows(headline[headline.bias_n > 0])
    if rows.empty:
        raise InputError("no converged estimate has a true value to be judged against")
    pairs = pd.MultiIndex.from_frame(rows[PAIR]).unique()
    quantities = list(rows.groupby("quantity", sort=False))[:_MOST_COLUMNS]
    figure, grid = panels(1, len(quantities), height=1.3 + 0.28 * len(pairs), sharey=True)
    for axes, (name, own) in zip(grid, quantities, strict=True):
        places = pairs.get_indexer(pd.MultiIndex.from_frame(own[PAIR]))
        for spread, width, shade, label in (
            (own.empirical_se, 5, "#c5dcec", "± one empirical standard error"),
            (Z_95 * own.bias_mcse, 1.2, colour(0), "95% Monte Carlo interval"),
        ):
            axes.hlines(places, own.bias - spread, own.bias + spread, shade, lw=width, label=label)
        axes.plot(own.bias, places, "o", markersize=3, label="bias")
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_title(
            wrapped(in_words(own.label.iloc[0] if own.label.nunique() == 1 else name), 16)
        )
        axes.xaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
        axes.tick_params(axis="x", labelsize=8)
        label_rows(axes, pair_names(pairs))
    legend_above(figure)
    return figure


def _bias_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The key quantities, and in any room left the single ones with the clearest bias."""
    biased = rows[is_biased(rows) & rows.year.isna() & ~rows.key & ~rows.fixed]
    clearest = (biased.bias.abs() / biased.empirical_se).groupby(biased.quantity).max()
    room = _MOST_COLUMNS - rows.quantity[rows.key].nunique()
    return rows[rows.key | rows.quantity.isin(clearest.nlargest(max(room, 0)).index)]


@styled()
def draw_coverage(headline: pd.DataFrame) -> Figure:
    rows = headline[headline.coverage_n > 0]
    if rows.empty:
        raise InputError("no converged estimate has both an interval and a true value")
    # δ has a column for each year. Other rates show their worst period.
    columns = rows.label.where(rows.quantity == "delta", rows.quantity)
    rows = rows.assign(column=[in_words(label, " ") for label in columns])
    table = rows.pivot_table("coverage", PAIR, "column", "min", sort=False)
    order = [*VARIABLES, *rows.quantity]
    rows = rows.assign(rank=rows.quantity.map(order.index)).sort_values(["rank", "year"])
    table = table.loc[
        pd.MultiIndex.from_frame(rows.sort_index()[PAIR]).unique(), rows.column.unique()
    ]
    table = table.set_axis(pair_names(table.index))
    width = min(9, 4.5 + 0.6 * table.shape[1])
    figure, (axes,) = panels(height=1.5 + 0.28 * len(table), width=width)
    heat_map(axes, table, table.map(lambda share: f"{100 * share:.0f}"), "Oranges_r", (0.3, 0.95))
    return figure


@styled()
def plot_zip(results: xr.Dataset, cases: Sequence[tuple[str, str, str]]) -> Figure:
    """Every interval less its truth, ranked by how nearly it misses (Morris et al. 2019).

    Each case is (scenario, estimator, quantity), with a quantity such as "rho" or "delta[2015]".
    """
    if not cases:
        raise InputError("cases: expected at least one (scenario, estimator, quantity)")
    figure, grid = grid_of(len(cases), 3, 2.5, sharey=True)
    for axes, (scenario, estimator, quantity) in zip(grid, cases, strict=True):
        coverage = _draw_zip(axes, _one_quantity(results, Pair(scenario, estimator), quantity))
        pair = wrapped(f"{scenario} · {estimator}", 38, 3)
        axes.set_title(f"{pair}\n{in_words(quantity, ' ')}: {percent(coverage)}", fontsize=8)
    figure.supxlabel("Interval less the truth", fontsize=9)
    figure.supylabel("Centile of the error, relative to the interval", fontsize=9)
    legend_above(figure)
    return figure


def _one_quantity(results: xr.Dataset, pair: Pair, quantity: str) -> Fits:
    check_results(results, **pair._asdict())
    name, years = split_name(quantity)
    if years is None or quantity in names_of(results, "parameter"):
        check_results(results, parameter=quantity)
        return read_fits(results, pair, parameter=quantity)
    check_results(results, series=name)
    if (year := years.partition("-")[0]) not in map(str, names_of(results, "year")):
        raise InputError(f"{quantity}: the results have no year {year}")
    return read_fits(results, pair, "annual_", series=name, year=int(year))


def _draw_zip(axes: Axes, fits: Fits) -> float:
    kept = ~np.isnan(fits.lower) & ~np.isnan(fits.upper) & np.isfinite(fits.truth)
    if not kept.any():
        return np.nan
    fits = fits.select(kept)
    held, low, high = covers(fits), fits.lower - fits.truth, fits.upper - fits.truth
    # Intervals are lopsided, so an error is measured against the arm that reaches for the truth.
    arm = np.where(fits.error > 0, fits.error - low, high - fits.error)
    order = np.lexsort([np.abs(fits.error) / np.maximum(arm, 1e-12), ~held])
    centile = (np.argsort(order) + 0.5) / len(order)
    ends = np.abs(np.append(low, high))
    reach = 1.3 * np.quantile(ends[np.isfinite(ends)], 0.95) if np.isfinite(ends).any() else 0
    low, high = np.clip([low, high], -reach, reach)
    for index, (part, label) in enumerate([(held, "holds the truth"), (~held, "misses it")]):
        thickness = min(2, 130 / len(order))
        axes.hlines(centile[part], low[part], high[part], colour(index), lw=max(thickness, 0.5))
        axes.plot([], [], color=colour(index), label=label)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.axhline(0.95, color=GREY, linestyle=":")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_ylim(0, 1)
    axes.grid(False)
    return float(held.mean())
