"""Cost against error, and the years in which each design loses sight of δ."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator

from simest.analysis.design.comparison import vague_deltas
from simest.analysis.design.search import Search
from simest.analysis.performance.monte_carlo import mean
from simest.analysis.performance.selection import Pair
from simest.core.years import Span
from simest.estimation.intervals import Z_95
from simest.report.design.words import AIMS, cost_heading
from simest.report.style import GREY, INK, MARKERS, colour, legend_above, panels, styled


def _mark(index: int) -> dict[str, Any]:
    """Colours and markers cycle out of step; open markers hide none beneath them."""
    return {
        "fillstyle": "none" if index else "full",
        "color": colour(index % 7),
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": "",
    }


def _log_errors(axes: Axes, *, as_percent: bool) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high / low > 300 else (1, 2, 5) if high / low > 8 else range(1, 10)
    if high / low < 2.5:
        axes.set_yscale("linear")
    else:
        axes.yaxis.set_major_locator(LogLocator(subs=steps))
    form = FuncFormatter(lambda value, _: f"{100 * value:g}%" if as_percent else f"{value:g}")
    axes.yaxis.set_major_formatter(form)


@styled()
def plot_frontier(search: Search, unit: str, featured: list[str]) -> Figure:
    table = search.screened[["cost", "score", "on_frontier"]].to_dataframe()
    table = table[np.isfinite(table.score)]
    figure, (axes,) = panels(height=5)
    if len(others := table.drop(featured, errors="ignore")):
        axes.plot(others.cost, others.score, ".", color=GREY, alpha=0.5, label="others tried")
    frontier = table[table.on_frontier].sort_values("cost")
    axes.step(frontier.cost, frontier.score, where="post", color=INK, lw=1, label="frontier")
    if search.settings.budget is not None:
        axes.axvline(search.settings.budget, color=GREY, linestyle="--", lw=1, label="budget")
    for index, name in enumerate(name for name in featured if name in table.index):
        axes.plot(*table.loc[name, ["cost", "score"]], **_mark(index), markersize=7, label=name)
    _log_errors(axes, as_percent=search.settings.aim in ("abundance", "explanation"))
    axes.set(xlabel=cost_heading(unit), ylabel=AIMS[search.settings.aim])
    legend_above(figure)
    return figure


@styled()
def plot_trade_offs(compared: xr.Dataset, targets: dict[str, str]) -> Figure:
    """A panel for each target, under the truth named for it."""
    figure, all_axes = panels(-(-len(targets) // 2), 2, sharex=True)
    for axes, (target, truth) in zip(all_axes, targets.items(), strict=False):
        for index, name in enumerate(compared.design.values):
            cell = compared.sel(truth=truth, design=name)
            error, mcse = (float(cell[f"{target}_rmse{end}"]) for end in ("", "_mcse"))
            axes.errorbar(
                float(cell.cost),
                error,
                Z_95 * mcse,
                **_mark(index),
                ms=7,
                elinewidth=0.8,
                label=name,
            )
        axes.set(title=f"{AIMS[target]}, truth “{truth}”", ylim=(0, None))
        if target == "abundance":
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:g}%"))
    for axes in all_axes[len(targets) :]:
        axes.remove()
    figure.supxlabel(cost_heading(compared.attrs["unit"]), fontsize="medium")
    legend_above(figure)
    return figure


@styled()
def plot_vague_years(
    results: xr.Dataset, truth: str, estimator: str, designs: list[str], span: Span
) -> Figure:
    vague, flown = [], []
    for design in designs:
        pair = Pair(f"{truth} / {design}", estimator)
        vague.append(np.append(mean(vague_deltas(results, pair, span)).value, np.nan))
        effort = results.effort.sel(scenario=pair.scenario, year=span.years)
        flown.append(np.sign(effort).mean("replicate").fillna(0).values)
    figure, (axes,) = panels(height=1 + 0.3 * len(designs))
    rows = np.arange(len(designs))
    mesh = axes.pcolormesh(
        span.years, rows, 100 * np.array(vague), cmap="Oranges", vmin=0, vmax=100
    )
    axes.scatter(*np.meshgrid(span.years, rows), s=28 * np.array(flown), color=INK, linewidths=0)
    axes.set_yticks(rows, designs)
    axes.set_xticks(span.years[:: 1 + len(span.years) // 18])
    axes.grid(False)
    axes.invert_yaxis()
    figure.colorbar(mesh, label="δ vague, % of fits", aspect=14, pad=0.02)
    return figure
