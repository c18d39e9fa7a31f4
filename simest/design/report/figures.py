"""What each design costs and buys, and the years in which it loses sight of δ."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator

from simest.core.years import Span
from simest.design.comparison import TARGETS, VAGUE_WIDTH, vague_deltas
from simest.design.decisions import MEASURES, Decisions
from simest.design.report.words import AIMS, LINKS, MEASURE_NAMES, TARGET_NAMES, cost, cost_heading
from simest.design.screening import planning_of
from simest.design.search import Search
from simest.estimation.uncertainty.intervals import Z_95
from simest.performance.monte_carlo import mean
from simest.performance.selection import Pair
from simest.presentation.names import called
from simest.presentation.style import GREY, INK, MARKERS, colour, legend_above, panels, styled

#: A figure with a row for each design fits a screen with this many.
MOST_ROWS = 14
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")
_SHARE = FuncFormatter(lambda value, _: f"{100 * value:g}%")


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
    axes.yaxis.set_major_formatter(_SHARE if as_percent else _PLAIN)


@styled()
def plot_frontier(search: Search, unit: str, featured: list[str]) -> Figure:
    table = search.screened[["cost", "score", "on_frontier"]].to_dataframe()
    table = table[np.isfinite(table.score)]
    figure, (axes,) = panels(height=4)
    if len(others := table.drop(featured, errors="ignore")):
        axes.plot(
            others.cost, others.score, ".", color=GREY, alpha=0.5, label="other designs tried"
        )
    frontier = table[table.on_frontier].sort_values("cost")
    axes.step(
        frontier.cost,
        frontier.score,
        where="post",
        color=INK,
        lw=1,
        label="lowest error for the cost",
    )
    if search.settings.budget is not None:
        axes.axvline(search.settings.budget, color=GREY, linestyle="--", lw=1, label="budget")
    places = dict(zip(search.leaders, ("best", "second", "third"), strict=False))
    for index, name in enumerate(name for name in featured if name in table.index):
        label = f"{places[name]}: {name}" if name in places else name
        axes.plot(*table.loc[name, ["cost", "score"]], **_mark(index), markersize=7, label=label)
    _log_errors(axes, as_percent=search.settings.aim in ("calved", "abundance", "explanation"))
    axes.set(
        xlabel=cost_heading(unit, planning_of(search.study).span), ylabel=AIMS[search.settings.aim]
    )
    figure.legend(loc="outside right upper")
    return figure


def _rows_by_cost(
    names: Sequence[str], costs: Sequence[float], heading: str, n_measures: int
) -> tuple[Figure, list[Axes], list[str]]:
    """A panel of costs and an empty one for each measure; and the designs of their rows.

    The first design, with which the others are compared, is in bold.
    """
    rows = sorted(zip(names[:MOST_ROWS], costs, strict=False), key=lambda row: -row[1])
    height = max(2.0, 1.25 + 0.19 * len(rows))
    figure, (first, *others) = panels(1, 1 + n_measures, height=height, sharey=True)
    bars = first.barh(range(len(rows)), [value for _, value in rows], 0.6, color="#c5ccd3")
    first.bar_label(bars, [cost(value) for _, value in rows], padding=2)
    first.set_yticks(range(len(rows)), order := [name for name, _ in rows])
    first.get_yticklabels()[order.index(names[0])].set_fontweight("bold")
    first.set(xticks=[], xlim=(0, 1.4 * rows[0][1] or 1), ylim=(len(rows) - 0.4, -0.6))
    first.set_xlabel(heading.replace(" in ", "\nin ", 1).replace(" (", "\n("))
    first.grid(False)
    for axes in others:
        axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        axes.tick_params(left=False)
    return figure, others, order


@styled()
def plot_errors(compared: xr.Dataset, scenarios: dict[str, str], span: Span) -> Figure:
    """A panel for each target, under the scenario named for it."""
    costs = compared.cost.mean("truth").values.tolist()
    figure, every, order = _rows_by_cost(
        compared.design.values.tolist(),
        costs,
        cost_heading(compared.attrs["unit"], span),
        len(scenarios),
    )
    for axes, (target, scenario) in zip(every, scenarios.items(), strict=True):
        cells = compared.sel(truth=scenario, design=order)
        error, mcse = (cells[f"{target}_rmse{end}"].values for end in ("", "_mcse"))
        label = "root mean square error, with its 95% Monte Carlo interval"
        axes.errorbar(error, range(len(order)), xerr=Z_95 * mcse, fmt="o", ms=5, label=label)
        name = "early-abortion rate δ" if target == "delta" else TARGET_NAMES[target]
        under = (
            "\n" + textwrap.fill(f"({called(scenario)})", 22) if compared.sizes["truth"] > 1 else ""
        )
        axes.set(xlabel=f"error in\n{name}{under}", xlim=(0, None))
        axes.xaxis.set_major_formatter(_SHARE if TARGETS[target].relative else _PLAIN)
    legend_above(figure)
    return figure


@styled()
def plot_decisions(decisions: Decisions) -> Figure:
    table = decisions.dataset.drop_dims("truth").to_dataframe()
    measures = [name for name in MEASURES if table[f"mean_{name}_n"].any()]
    figure, every, order = _rows_by_cost(
        decisions.choices,
        table.mean_cost[decisions.choices].tolist(),
        cost_heading(decisions.study["planning"]["costs"]["unit"], decisions.span),
        len(measures),
    )
    first, *other_links = decisions.links
    places = range(len(order))
    marks: dict[str, Any] = {"linestyle": "", "clip_on": False}
    for axes, name in zip(every, measures, strict=True):
        means, worst = table[f"mean_{name}"], table[f"worst_{name}"]
        designs = [decisions.under(choice, first) for choice in order]
        axes.hlines(places, means[designs], worst[designs], GREY, linewidth=0.8)
        axes.plot(means[designs], places, "o", ms=5, label="mean over the scenarios", **marks)
        axes.plot(worst[designs], places, "|", color=INK, ms=7, label="worst scenario", **marks)
        for link in other_links:
            rows = [at for at in places if decisions.under(order[at], link) != designs[at]]
            values = means[[decisions.under(order[at], link) for at in rows]]
            label = f"mean if {LINKS[link]}" if rows else None
            axes.plot(values, rows, "D", color=colour(1), mfc="none", label=label, **marks)
        axes.set(xlabel=MEASURE_NAMES[name], xlim=(0, max(axes.get_xlim()[1], 0.1)))
        if name != "years_to_detection":
            axes.set_xlim(0, min(axes.get_xlim()[1], 1))
            axes.xaxis.set_major_formatter(_SHARE)
    legend_above(figure)
    return figure


@styled()
def plot_imprecise_years(
    results: xr.Dataset, truth: str, estimator: str, designs: list[str], span: Span
) -> Figure:
    vague, flown = [], []
    for design in designs:
        pair = Pair(f"{truth} / {design}", estimator)
        vague.append(np.append(mean(vague_deltas(results, pair, span)).value, np.nan))
        effort = results.effort.sel(scenario=pair.scenario, year=span.years)
        flown.append(np.sign(effort).mean("replicate").fillna(0).values)
    figure, (axes,) = panels(height=max(2.4, 1 + 0.3 * len(designs)))
    rows = np.arange(len(designs))
    mesh = axes.pcolormesh(
        span.years, rows, 100 * np.array(vague), cmap="Oranges", vmin=0, vmax=100
    )
    axes.scatter(*np.meshgrid(span.years, rows), s=28 * np.array(flown), color=INK, linewidths=0)
    axes.plot([], [], "o", color=INK, label="a year with a flight")
    axes.set_xlabel("year")
    legend_above(figure)
    axes.set_yticks(rows, designs)
    axes.set_xticks(span.years[:: 1 + len(span.years) // 18])
    axes.grid(False)
    axes.invert_yaxis()
    figure.colorbar(
        mesh,
        label=f"fits whose 95% interval for δ is\nover {VAGUE_WIDTH} wide or missing (%)",
        aspect=14,
        pad=0.02,
    )
    return figure
