"""The one figure beside a study's answer, for each thing that a study can ask."""

import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import in_words, percent
from simest.performance.measures import PAIR
from simest.performance.report.figures import (
    heat_map,
    label_rows,
    plot_confusion,
    plot_power,
    wrapped,
)
from simest.performance.report.findings import Topic
from simest.performance.report.sentences import judged
from simest.performance.report.tables import doubtful
from simest.performance.review import MOST_PAIRS, Review
from simest.performance.sweeps import CURVE, Sweep
from simest.presentation.names import called, setting_in_words
from simest.presentation.style import GREY, INK, MARKERS, colour, legend_above, panels, styled
from simest.variables import OVERALL, TESTS, Glossary, by_family

#: In inches, and in rows of small type: what fits on the first screen below five sentences.
_TALLEST = 3.8
_MOST_ROWS = 16
_WIDTH = 9


class Headline(NamedTuple):
    figure: Figure
    caption: str
    name: str


def headline(review: Review, topic: Topic) -> Headline | None:
    drawn = {
        Topic.CAUSES: _causes,
        Topic.AIC: _model_choice,
        Topic.POWER: _power,
        Topic.SWEEP: _sweep,
        Topic.PRECISION: _precision,
        Topic.ACCURACY: _accuracy,
    }
    found = drawn[topic](review) if topic in drawn else None
    if found:
        found.figure.set_figheight(min(found.figure.get_figheight(), _TALLEST))
    return found


def _first_rows(found: xr.Dataset, file: str) -> tuple[xr.Dataset, str]:
    cut = found.sizes["scenario"] > _MOST_ROWS
    return found.head(scenario=_MOST_ROWS), f" The other scenarios are in {file}." * cut


def _model_choice(review: Review) -> Headline:
    found, rest = _first_rows(review.confusion, "confusion.csv")
    caption = "The share of replicates in which each estimator has the lowest AIC."
    figure = plot_confusion(found.sortby(found.group < 0).head(estimator=_MOST_ROWS))
    if figure.axes[0].patches:
        caption += " An outline marks a model that frees just the rates that the scenario changes."
    return Headline(figure, caption + rest, "lowest-aic")


def _power(review: Review) -> Headline:
    found, rest = review.power.head(estimator=1), ""
    if found.swept_value.isnull().any():
        found, rest = _first_rows(found, "power.csv")
    caption = (
        "How often the test finds early abortions, with 95% Monte Carlo intervals. "
        f"The dotted line is the intended rate of false positives.{rest}"
    )
    return Headline(plot_power(found), caption, "power")


@styled()
def _causes(review: Review) -> Headline:
    found, rest = _first_rows(_in_order_of_reading(review).isel(estimator=0), "causes.csv")
    power, false = (
        pd.DataFrame(found[name].to_pandas()).rename(columns=TESTS)
        for name in ("power", "false_alarms")
    )
    texts = power.map(percent).where(power.notna(), false.map(percent))
    both = power.notna() & false.notna()
    texts = texts.mask(both, texts + false.map(lambda share: f" ({percent(share)})"))
    figure, (axes,) = panels(height=1.2 + 0.3 * len(texts), width=_WIDTH)
    # One scale runs from dark orange, for many false positives, to dark blue for full power.
    shades = (0.25 + 0.75 * power).fillna(-2 * false)
    heat_map(axes, shades, texts, "RdBu", (-1.2, 1.2))
    labels = [textwrap.fill(name, 80 // texts.shape[1] + 2) for name in texts.columns]
    axes.set_xticks(range(len(labels)), labels, rotation=0)
    axes.set_ylabel("Scenario")
    shade = axes.images[0].to_rgba
    keys = {"The cause acts: power": 0.9, "It does not: false positives": -0.2}
    handles = [Patch(color=tuple(shade(np.array(at))), label=label) for label, at in keys.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=2)
    name = called(found.estimator.item())
    caption = f"The share of replicates in which the estimator {name} finds each to be needed."
    if both.any(axis=None):
        caption += " Where it acts in only some replicates, false positives are in brackets."
    if shades.isna().any(axis=None):
        caption += " A blank is not judged: it is not known whether that acts, or it is not tested."
    return Headline(figure, caption + rest, "tests-of-causes")


def _in_order_of_reading(review: Review) -> xr.Dataset:
    """As `explain` lists them: any change, breeding and its mechanisms, and then the rest."""
    causes, families = review.cause_power, review.family_power
    members = by_family(causes.cause.values)
    causes = causes.sel(
        cause=[it for name, own in members.items() if name != OVERALL for it in own]
    )
    if not families:
        return causes
    return xr.concat([families.reindex(cause=[OVERALL, "breeding"]), causes], "cause")


def _sweep(review: Review) -> Headline:
    assert review.sweep is not None
    words = review.words(review.sweep.points.label.iloc[0])
    caption = (
        f"Estimates of {words}: first, their median and the range that holds 90% of them. "
        "The bars are 95% Monte Carlo intervals."
    )
    if review.asked_about != [review.sweep.points.quantity.iloc[0]]:
        caption += " The viewer below has the other quantities."
    return Headline(_draw_sweep(review.sweep, review.glossary), caption, "sweep")


@styled()
def _draw_sweep(sweep: Sweep, glossary: Glossary) -> Figure:
    # Only an estimate on a bound covers a true value there, so such coverage would mislead.
    points = sweep.points.assign(coverage=sweep.points.coverage.mask(sweep.points.truth_on_bound))
    covered = bool(points.coverage.notna().any())
    figure, grid = panels(1, 2 + covered, height=3.4, width=_WIDTH, sharex=True)
    truths = points.groupby("value").mean_truth
    shared = (truths.max() - truths.min()).max() <= 0.02 * (points.high.max() - points.low.min())
    curves = list(points.groupby(CURVE, sort=False))
    names = _named([curve for curve, _ in curves])
    for index, ((_, rows), name) in enumerate(zip(curves, names, strict=True)):
        style: dict[str, Any] = {"color": colour(index), "marker": MARKERS[index]}
        grid[0].fill_between(rows.value, rows.low, rows.high, color=colour(index), alpha=0.15, lw=0)
        grid[0].plot(rows.value, rows.middle, label=wrapped(name, 44), **style)
        grid[0].plot(
            rows.value, rows.mean_truth, "--", color=INK if shared else colour(index), lw=1
        )
        for axes, measure in zip(grid[1:], ("rmse", "coverage"), strict=False):
            reach = Z_95 * rows[f"{measure}_mcse"].fillna(0)
            axes.errorbar(rows.value, rows[measure], reach, elinewidth=0.8, **style)
    grid[0].plot([], [], "--", color=INK, lw=1, label="true value")
    grid[0].set_ylabel(wrapped(in_words(points.label.iloc[0], glossary=glossary), 36))
    grid[1].set_ylim(bottom=0)
    if covered:
        grid[2].axhline(0.95, color=GREY, linestyle=":")
        grid[2].set_ylim(-0.02, 1.02)
        grid[2].yaxis.set_major_formatter(PercentFormatter(1))
    for axes, title in zip(grid, ("Estimate", "RMSE", "Coverage of 95% intervals"), strict=False):
        axes.set_title(title)
    if 0 < 16 * points.value.min() <= points.value.max():
        grid[0].set_xscale("log")
    figure.supxlabel(
        setting_in_words(sweep.key, sweep.axis, glossary).removeprefix("the "), fontsize=9
    )
    legend_above(figure, 3 if max(map(len, names)) > 22 else 4)
    return figure


@styled()
def _precision(review: Review) -> Headline:
    rows = review.compared.head(_MOST_ROWS)
    figure, grid = panels(1, 2, height=1.2 + 0.3 * len(rows), width=_WIDTH, sharey=True)
    names = _named(list(rows[PAIR].itertuples(index=False, name=None)))
    for axes, measure, title in zip(grid, ("rmse", "bias"), ("RMSE", "Bias"), strict=True):
        reach = Z_95 * rows[f"{measure}_mcse"].fillna(0)
        axes.errorbar(rows[measure], range(len(rows)), None, reach, "o", color=colour(0))
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel(title)
        label_rows(axes, names)
    caption = f"Errors in {review.words(rows.label.iloc[0])}, with 95% Monte Carlo intervals."
    if len(rows) < len(review.compared):
        caption += " The other cases are in measures.csv."
    return Headline(figure, caption, "errors")


def _accuracy(review: Review) -> Headline | None:
    rows = review.foremost(judged(review))
    rows = rows[~rows.truth_on_bound]
    if rows.empty:
        return None
    pair = rows.groupby(PAIR, sort=False).ngroup()
    caption = (
        "Bias and coverage, with 95% Monte Carlo intervals. A yearly quantity is shown in its "
        "worst period. A bias beyond the shaded band is large enough to spoil an interval."
    )
    if pair.max() >= MOST_PAIRS:
        caption += f" These are the first {MOST_PAIRS} pairs of scenario and estimator."
    return Headline(_draw_accuracy(review, rows[pair < MOST_PAIRS]), caption, "bias-and-coverage")


@styled()
def _draw_accuracy(review: Review, rows: pd.DataFrame) -> Figure:
    spread = rows.empirical_se.where(rows.empirical_se > 0)
    rows = rows.assign(scaled=rows.bias / spread, scaled_mcse=rows.bias_mcse / spread)
    known = review.glossary.variables
    first = rows.quantity[rows.key | doubtful(rows).any(axis=1)]
    kept = list(dict.fromkeys([*first, *(name for name in known if name in set(rows.quantity))]))
    order = [*known, *rows.quantity]
    quantities = pd.Index(sorted(kept[:_MOST_ROWS], key=order.index))
    rows = rows[rows.quantity.isin(quantities)]
    figure, grid = panels(1, 2, height=1.4 + 0.3 * len(quantities), width=_WIDTH, sharey=True)
    pairs = list(rows.groupby(PAIR, sort=False))
    names = _named([pair for pair, _ in pairs])
    for index, ((_, own), name) in enumerate(zip(pairs, names, strict=True)):
        worst = {
            "scaled": own.sort_values("scaled", key=abs, ascending=False),
            "coverage": own.sort_values("coverage"),
        }
        for axes, (measure, ranked) in zip(grid, worst.items(), strict=True):
            shown = ranked.drop_duplicates("quantity")
            at = quantities.get_indexer(shown.quantity) + 0.16 * (index - (len(pairs) - 1) / 2)
            reach = Z_95 * shown[f"{measure}_mcse"].fillna(0)
            style: dict[str, Any] = {"color": colour(index), "label": wrapped(name, 44)}
            axes.errorbar(shown[measure], at, None, reach, MARKERS[index], ms=3, lw=0.7, **style)
    grid[0].axvspan(-0.5, 0.5, color="#eef2f5", zorder=0)
    grid[0].axvline(0, color=INK, linewidth=0.8)
    grid[0].set_xlabel("Bias, in standard deviations of the errors")
    grid[1].axvline(0.95, color=GREY, linestyle=":")
    grid[1].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    grid[1].set(xlabel="Coverage of 95% intervals", xlim=(min(0.7, grid[1].get_xlim()[0]), 1.01))
    for axes in grid:
        label_rows(axes, map(review.words, quantities))
    legend_above(figure, 3 if max(map(len, names)) > 22 else 5)
    return figure


def _named(pairs: list[tuple[str, str]]) -> list[str]:
    """For a legend: the scenario and the estimator, leaving out one that is always the same."""
    scenarios, estimators = (len(set(names)) > 1 for names in zip(*pairs, strict=True))
    if scenarios and not estimators:
        return [f"scenario {scenario}" for scenario, _ in pairs]
    if estimators and not scenarios:
        return [f"estimator {estimator}" for _, estimator in pairs]
    return [f"{estimator} fitted to {scenario}" for scenario, estimator in pairs]
