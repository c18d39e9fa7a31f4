"""The figures of datasets that no page has a figure for."""

import textwrap

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simest.core.errors import InputError
from simest.display.kinds import Kind
from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import in_words
from simest.performance.selection import glossary_in
from simest.presentation.names import called, readable
from simest.presentation.style import (
    GREY,
    INK,
    MARKERS,
    colour,
    legend_above,
    panels,
    styled,
)
from simest.presentation.yearly import label_axes, years_shown


@styled()
def contrast_by_year(found: xr.Dataset, name: str) -> Figure:
    figure, grid = panels(1, 2)
    glossary = glossary_in(found)
    own = found.sel(series=name).isel(year=years_shown(name, glossary))
    for axes, (measure, words) in zip(grid, [("bias", "bias"), ("rmse", "RMSE")], strict=True):
        value, reach = own[f"annual_{measure}"], Z_95 * own[f"annual_{measure}_mcse"]
        label = "difference, with its 95% Monte Carlo interval"
        axes.errorbar(own.year, value, reach, fmt="o", markersize=3, elinewidth=0.8, label=label)
        axes.axhline(0, color=INK, linewidth=0.8)
        label_axes(axes, f"{words} of {in_words(name, glossary=glossary)}", "first less second")
    legend_above(figure)
    return figure


@styled()
def measures(table: pd.DataFrame, kind: Kind) -> Figure:
    """A panel for each measure, a row for each case, and a colour for each scenario."""
    names = [name for name in kind.measures if np.isfinite(table[name]).any()]
    if not names:
        raise InputError("no fit gives these measures, so there is nothing to draw")
    by_scenario = table.index.names[-1] != "estimator" and table.index.nlevels > 1
    groups = table.index.get_level_values(0) if by_scenario else pd.Index([""] * len(table))
    cases = _case_names(table.index.droplevel(0) if by_scenario else table.index)
    rows, n_groups = cases.unique(), groups.nunique()
    height = 1.4 + len(rows) * (0.25 + 0.05 * n_groups)
    figure, grid = panels(1, len(names), height=height, sharey=True)
    for axes, name in zip(grid, names, strict=True):
        for at, group in enumerate(groups.unique()):
            own = table[groups == group].replace(np.inf, np.nan)
            places = rows.get_indexer(cases[groups == group]) + 0.7 * ((at + 0.5) / n_groups - 0.5)
            label = f"scenario {called(group)}" if by_scenario else None
            reach, marker = Z_95 * own[f"{name}_mcse"].fillna(0), MARKERS[at % len(MARKERS)]
            axes.errorbar(own[name], places, None, reach, marker, c=colour(at), label=label, lw=0.8)
        axes.set_title(textwrap.fill(kind.measures[name].words, 80 // len(names)), size=9)
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        if kind.measures[name].is_share:
            highest = min(axes.get_xlim()[1], 1.03 * max(table[name].max(), 1))
            axes.set_xlim(-0.03 * highest, highest)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    grid[0].set_yticks(range(len(rows)), [textwrap.fill(readable(row), 40) for row in rows])
    grid[0].set(ylim=(len(rows) - 0.5, -0.5), ylabel=rows.name)
    has_errors = bool(table.filter(like="_mcse").gt(0).any(axis=None))
    figure.supxlabel(f"{kind.title}." + " Bars are 95% Monte Carlo intervals." * has_errors, size=9)
    legend_above(figure, 3)
    return figure


def _case_names(index: pd.Index) -> pd.Index:
    """Without whichever labels are the same in every case."""
    labels = index.to_frame().astype(str)
    varying = labels.loc[:, labels.nunique() > 1]
    shown = labels if varying.empty else varying
    return pd.Index(shown.agg(" · ".join, axis=1), name=" · ".join(shown.columns))
