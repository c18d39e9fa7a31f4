"""The figures of results that no page has a figure for."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter, StrMethodFormatter

from operating_models.truth import Truth
from simest.approximation.calibration import Calibration
from simest.catalogue.catalogue import Counts
from simest.core.errors import InputError
from simest.display.datasets import measured
from simest.display.kinds import Kind
from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import in_words
from simest.presentation.names import called, readable
from simest.presentation.style import (
    GREY,
    INK,
    MARKERS,
    WIDTH,
    colour,
    legend_above,
    line,
    panels,
    styled,
)
from simest.record.reference_set import ReferenceSet
from simest.study.simulation import Replicate
from simest.variables import CAUSES, LIFE_CYCLE_RATES, RATES

_ACROSS = 3


@styled()
def population(made: Replicate) -> Figure:
    figure, (calving, calved) = panels(1, 2)
    years, true, counts = made.truth.years, made.truth.annual, made.catalogue.counts()
    seen = counts.years[counts.surveyed], counts.pairs[counts.surveyed]
    calving.plot(years, true["calving"], color=colour(0), label="true number")
    calving.plot(*seen, "o", color=INK, label="seen in the survey")
    calved.plot(years, true["calved"], color=colour(0))
    _over_years(calving, "Mothers with a calf", "females")
    _over_years(calved, "Females that have calved", "females")
    legend_above(figure)
    return figure


@styled()
def true_values(truth: Truth, names: Sequence[str]) -> Figure:
    figure, grid = _grid(len(names))
    for axes, name in zip(grid, names, strict=True):
        shown = _years_shown(name)
        axes.plot(truth.years[shown], truth.annual[name][shown], marker=".")
        _over_years(axes, in_words(name), f"true {_unit(name)}", name)
    return figure


@styled()
def sightings(counts: Counts) -> Figure:
    figure, (pairs, new) = panels(1, 2)
    flown = np.where(counts.surveyed, 1.0, np.nan)
    pairs.plot(counts.years, flown * counts.pairs, marker="o", color=INK)
    for at, (label, values) in enumerate(
        {"first seen as a mother": counts.new_cows, "as a calf": counts.new_calves}.items()
    ):
        new.plot(counts.years, flown * values, marker=MARKERS[at], label=label, **line(at))
    _over_years(pairs, "Mothers seen with a calf", "pairs")
    _over_years(new, "Whales new to the catalogue", "whales")
    new.legend()
    return figure


@styled()
def approximation(found: xr.Dataset, names: Sequence[str]) -> Figure:
    """A panel for each yearly quantity of one approximation."""
    figure, grid = _grid(len(names))
    for axes, name in zip(grid, names, strict=True):
        _approximated(axes, found, name, 0, "typical estimate, with its 95% interval")
        _over_years(axes, in_words(name), _unit(name), name)
    legend_above(figure)
    return figure


@styled()
def approximated_study(found: xr.Dataset, name: str) -> Figure:
    """A panel for each scenario."""
    figure, grid = _grid(found.sizes["scenario"], sharey=True)
    for axes, scenario in zip(grid, found.scenario.values, strict=True):
        for at, estimator in enumerate(found.estimator.values):
            own = found.sel(scenario=scenario, estimator=estimator)
            _approximated(axes, own, name, at, f"estimator {called(estimator)}")
        _label(axes, f"Scenario {called(scenario)}", "")
    label = f"{in_words(name)}: typical estimate and 95% interval"
    figure.supylabel(textwrap.fill(label, round(12 * figure.get_figheight())), size=9)
    legend_above(figure, 4)
    return figure


def _approximated(axes: Axes, found: xr.Dataset, name: str, index: int, label: str) -> None:
    own = found.sel(series=name).isel(year=_years_shown(name))
    estimate, reach = own.annual_estimate, Z_95 * own.annual_se
    ends = np.clip([estimate - reach, estimate + reach], 0, 1 if name in RATES else None)
    axes.plot(own.year, own.annual_truth, color=INK, linewidth=1, label="true value", zorder=3)
    axes.fill_between(own.year, *ends, color=colour(index), alpha=0.2, linewidth=0)
    axes.plot(own.year, estimate, label=label, **line(index))


@styled()
def contrast_by_year(found: xr.Dataset, name: str) -> Figure:
    figure, grid = panels(1, 2)
    own = found.sel(series=name).isel(year=_years_shown(name))
    for axes, (measure, words) in zip(grid, [("bias", "bias"), ("rmse", "RMSE")], strict=True):
        value, reach = own[f"annual_{measure}"], Z_95 * own[f"annual_{measure}_mcse"]
        label = "difference, with its 95% Monte Carlo interval"
        axes.errorbar(own.year, value, reach, fmt="o", markersize=3, elinewidth=0.8, label=label)
        axes.axhline(0, color=INK, linewidth=0.8)
        _label(axes, f"{words} of {in_words(name)}", "first less second")
    legend_above(figure)
    return figure


@styled()
def calibration(found: Calibration) -> Figure:
    figure, (axes,) = panels(width=6, height=3.4)
    axes.plot(found.pairs["before"], color=GREY, linestyle="--", label="before calibration")
    axes.plot(found.pairs["after"], color=colour(0), label="after calibration")
    axes.plot(found.pairs["target"], "o", color=INK, label="target")
    _over_years(axes, "Mothers seen with a calf", "pairs")
    legend_above(figure)
    return figure


@styled()
def causes(found: ReferenceSet) -> Figure:
    table = found.causes
    figure, (acts, share) = panels(1, 2, height=1.3 + 0.35 * len(table), sharey=True)
    rows = np.arange(len(table))
    acts.plot(table.prior, rows, "s", color=GREY, fillstyle="none", markersize=8, label="prior")
    acts.plot(table.posterior, rows, "o", color=colour(0), label="given the published record")
    share.hlines(rows - 0.2, table.prior_share_lower, table.prior_share_upper, GREY)
    share.plot(table.prior_share, rows - 0.2, "s", color=GREY, fillstyle="none", markersize=8)
    share.hlines(rows, table.share_lower, table.share_upper, colour(0))
    share.plot(table.share, rows, "o", color=colour(0))
    acts.set_yticks(rows, [CAUSES[name].words for name in table.index])
    acts.set(xlim=(-0.03, 1.03), ylim=(len(table) - 0.5, -0.5))
    acts.set_xlabel("probability that the cause acts")
    share.set_xlabel("share of the missing pairs: median and 95% range")
    share.set_xlim(min(table.share_lower.min(), 0) - 0.03, max(table.share_upper.max(), 1) + 0.03)
    for axes in acts, share:
        axes.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure


@styled()
def measures(found: xr.Dataset, kind: Kind) -> Figure:
    """A panel for each measure, a row for each case, and a colour for each scenario."""
    table = measured(found, kind)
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


def _grid(count: int, **sharing: bool) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, _ACROSS)
    width = min(WIDTH, 1.5 + 3.75 * across)
    figure, grid = panels(-(-count // across), across, height=2.7, width=width, **sharing)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def _years_shown(name: str) -> slice:
    """The last year's rates lead beyond the data."""
    return slice(-1 if name in LIFE_CYCLE_RATES else None)


def _unit(name: str) -> str:
    return "probability" if name in RATES else "number"


def _over_years(axes: Axes, title: str, unit: str, name: str = "") -> None:
    """From zero, but for survival, whose changes would then be too small to see."""
    _label(axes, title, unit)
    if name == "survival":
        axes.set_ylim(min(0.95, axes.dataLim.ymin - 0.01), 1.001)
    else:
        axes.set_ylim(0, 1.1 * max(axes.dataLim.ymax, 0.1))


def _label(axes: Axes, title: str, unit: str) -> None:
    axes.set(title=textwrap.fill(title[:1].upper() + title[1:], 38), xlabel="year", ylabel=unit)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    if axes.dataLim.ymax >= 1000:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
