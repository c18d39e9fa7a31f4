"""Figures on whether δ can be told from its rivals."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from simest.analysis.performance.fits import Pair
from simest.analysis.performance.roles import is_own
from simest.core.errors import InputError
from simest.core.years import split_name
from simest.estimation.intervals import Z_95
from simest.formatting import in_words, percent
from simest.report.study.drawing import heat_map, label_rows, outline, wrapped
from simest.report.style import GREY, MARKERS, colour, legend_above, line, panels, styled


@styled()
def plot_confusion(confusion: xr.Dataset) -> Figure:
    """The result of `confusion_matrix`, with each truth's own estimator outlined."""
    ranked = confusion.isel(estimator=confusion.group.values >= 0).sortby("group")
    if not ranked.sizes["estimator"]:
        raise InputError("no two of these estimators can be ranked by AIC")
    wins = ranked.wins.to_pandas()
    figure, (axes,) = panels(height=1.1 + 0.36 * len(wins), width=min(9, 4 + 0.8 * wins.shape[1]))
    heat_map(axes, wins, wins.map(percent), "Blues", (0, 1))
    for row, column in np.ndindex(wins.shape):
        if is_own(Pair(wins.index[row], wins.columns[column])):
            outline(axes, row, column)
    for edge in np.flatnonzero(np.diff(ranked.group.values)):
        axes.axvline(edge + 0.5, color=GREY)
    axes.set(xlabel="Estimator with the lowest AIC", ylabel="Truth")
    return figure


@styled()
def plot_power(power: xr.Dataset) -> Figure:
    """The result of `delta_power`: against the swept value where there is one, else by scenario."""
    if not power:
        raise InputError("the study has no estimator of δ beside the same model without δ")
    table = power.to_dataframe().reset_index()
    rate = "rejected" if table.rejected.notna().any() else "chi2_rejected"
    table = table.assign(rate=table[rate], reach=Z_95 * table[f"{rate}_mcse"].fillna(0))
    swept = table.swept_value.notna().all() and table.swept_key.nunique() == 1
    return (_power_curves if swept else _power_by_scenario)(table, power.attrs["level"])


def _power_curves(table: pd.DataFrame, level: float) -> Figure:
    figure, (axes,) = panels(height=3.8, width=7.5)
    several = table.estimator.nunique() > 1
    for index, ((curve, test), rows) in enumerate(
        table.groupby(["curve", "estimator"], sort=False)
    ):
        rows = rows.sort_values("swept_value")
        style = line(index)
        style["marker"] = MARKERS[index % len(MARKERS)]
        label = f"{curve}: {test}" if several else curve
        axes.errorbar(rows.swept_value, rows.rate, rows.reach, label=label, elinewidth=0.8, **style)
    axes.axhline(level, color=GREY, linestyle=":")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=table.swept_key.iloc[0], ylabel="Tests that find δ > 0", ylim=(-0.02, 1.02))
    legend_above(figure, 2)
    return figure


def _power_by_scenario(table: pd.DataFrame, level: float) -> Figure:
    tests, height = table.groupby(["estimator", "against"], sort=False), table.scenario.nunique()
    down = -(-len(tests) // 2)
    figure, grid = panels(down, min(len(tests), 2), height=1.3 + 0.26 * height, sharey=True)
    for axes, ((estimator, against), rows) in zip(grid, tests, strict=False):
        rows = rows.reset_index()
        for zero, label in enumerate(["δ is real: power", "δ is 0: false alarms"]):
            if len(part := rows[rows.delta_is_zero == zero]):
                dots = MARKERS[zero]
                axes.errorbar(
                    part.rate, part.index, None, part.reach, dots, c=colour(zero), label=label
                )
        axes.axvline(level, color=GREY, linestyle=":")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.set(xlim=(-0.03, 1.03), xlabel="Tests that find δ > 0")
        axes.set_title(wrapped(f"{estimator} against {against}", 44))
        label_rows(axes, rows.scenario)
        axes.grid(True)
    for axes in grid[len(tests) :]:
        axes.remove()
    legend_above(figure)
    return figure


@styled()
def plot_correlations(correlations: xr.Dataset) -> Figure:
    """The result of `error_correlations`: across replicates, beside what the Hessian claims."""
    if not correlations:
        raise InputError("this estimator has no converged estimates of δ in this scenario")
    titles = {"empirical": "Errors across replicates", "hessian": "Claimed by the Hessian"}
    shown = [name for name in titles if name == "empirical" or correlations.hessian_n.any()]
    figure, grid = panels(1, len(shown), height=4.7, width=9 if len(shown) > 1 else 6, sharey=True)
    labels = [in_words(label, " ") for label in correlations["first"].values]
    rates = np.array([split_name(label)[0] for label in correlations["first"].values])
    for axes, name in zip(grid, shown, strict=True):
        values = correlations[name].values.copy()
        np.fill_diagonal(values, np.nan)
        image = heat_map(axes, pd.DataFrame(values, labels, labels), None, "RdBu_r", (-1, 1))
        for edge in np.flatnonzero(rates[1:] != rates[:-1]) + 0.5:
            axes.axhline(edge, color=GREY, linewidth=0.6)
            axes.axvline(edge, color=GREY, linewidth=0.6)
        axes.set_title(titles[name])
    figure.colorbar(image, ax=grid, shrink=0.7, label="Correlation")
    return figure
