"""The assessment's figures of estimates. Each model keeps one colour throughout."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import expit

from simest.analysis.assessment.assessment import Assessment
from simest.analysis.assessment.estimates import periods, series_of
from simest.estimation.intervals import Z_95
from simest.estimation.prediction import maturity_curve
from simest.report.style import MARKERS, colour, legend_above, line, panels, styled
from simest.variables import LIFE_CYCLE_RATES, RATES

Fits = Sequence[Assessment]

BAND: dict[str, Any] = {"alpha": 0.14, "linewidth": 0}
TITLES = {
    "alpha": "α: receptive straight after calving",
    "beta": "β: resting for another year",
    "gamma": "γ: late abortion",
    "delta": "δ: early abortion",
    "survival": "S: survival",
    "p_adult": "Pᴬ: a mother and calf are seen",
    "p_calf": "Pᶜ: a female calf is catalogued",
    "presence": "A mother is on the surveyed coast",
    "visibility": "Detection as a share of its usual level",
    "calving": "Calving females",
    "receptive": "Receptive females",
    "resting": "Resting females",
    "parous": "Parous females",
    "total": "All whales",
}


def label(fit: Assessment) -> str:
    """matplotlib leaves out of a legend any label that starts with an underscore."""
    return f" {fit.name}" if fit.name.startswith("_") else fit.name


def marked(index: int) -> dict[str, Any]:
    return {"marker": MARKERS[index % len(MARKERS)], "markersize": 3.2, **line(index)}


def by_year(axes: Axes, title: str, unit: str = "") -> None:
    axes.set(title=title, ylabel=unit)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _having(fits: Fits, name: str) -> Iterator[tuple[int, Assessment]]:
    return ((index, fit) for index, fit in enumerate(fits) if name in fit.result.series)


def varying_rates(fits: Fits, *, survey: bool) -> list[str]:
    """The survey's rates, or the life cycle's, that change over the years in some model."""
    return [
        name
        for name in RATES
        if (name not in LIFE_CYCLE_RATES) == survey
        and any(
            name in ("p_adult", "p_calf") or len(periods(fit.result, name)) > 1
            for _, fit in _having(fits, name)
        )
    ]


@styled()
def rates(fits: Fits, names: Sequence[str]) -> Figure:
    figure, all_axes = panels(len(names), height=2.4)
    for axes, name in zip(all_axes, names, strict=True):
        for index, fit in _having(fits, name):
            years, series = fit.counts.years, series_of(fit.result, name)
            shown = np.ones(len(years), bool) if name in LIFE_CYCLE_RATES else fit.counts.surveyed
            # The last year's life-cycle rates lead beyond the data.
            shown = shown & ((years < years[-1]) | (name not in LIFE_CYCLE_RATES))
            at = years + 0.6 * (index - (len(fits) - 1) / 2) / len(fits)
            estimate = np.where(shown, series.estimate, np.nan)
            ends = [np.where(shown, end, np.nan) for end in (series.lower, series.upper)]
            bars = np.column_stack([*ends, np.full(len(years), np.nan)]).ravel()
            axes.plot(at.repeat(3), bars, color=colour(index), linewidth=0.9, alpha=0.5)
            axes.plot(at, estimate, linewidth=0.7, label=label(fit), **marked(index))
        by_year(axes, TITLES[name], "probability")
        axes.set_xlim(fits[0].counts.years[0] - 1, fits[0].counts.years[-1] + 1)
        if name != "survival":
            axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    legend_above(figure)
    return figure


@styled()
def numbers(fits: Fits, names: Sequence[str]) -> Figure:
    figure, all_axes = panels(1, len(names), height=3.3)
    for axes, name in zip(all_axes, names, strict=True):
        highest = 0.0
        for index, fit in enumerate(fits):
            years, series = fit.counts.years, series_of(fit.result, name)
            axes.fill_between(years, series.lower, series.upper, color=colour(index), **BAND)
            axes.plot(years, series.estimate, label=label(fit), **line(index))
            # One vague year must not flatten the rest.
            tops = np.fmin(np.fmax(series.upper, series.estimate), 2.5 * series.estimate.max())
            highest = max(highest, tops.max())
        by_year(axes, TITLES[name])
        axes.set_ylim(0, 1.04 * highest or 1)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    legend_above(figure)
    return figure


@styled()
def maturity(fits: Fits) -> Figure:
    figure, (yearly, reached) = panels(1, 2)
    for index, fit in enumerate(fits):
        age, spread = fit["maturity_age"].estimate, fit["maturity_spread"].estimate
        curve = maturity_curve(age, spread, *fit.model.maturity_ages)
        ages = np.arange(len(curve))
        yearly.plot(ages, curve, label=label(fit), **marked(index))
        yearly.fill_between(*_maturity_band(fit), color=colour(index), **BAND)
        # A female who matures at one age is receptive at the next, and can calve at the one after.
        reached.plot(ages + 2, 1 - np.cumprod(1 - curve), **marked(index))
    yearly.set(title="Chance that an immature female matures", ylabel="probability")
    reached.set(title="Share of females old enough to calve")
    for axes in (yearly, reached):
        axes.set(xlabel="age in years", ylim=(-0.02, 1.02))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure)
    return figure


def _maturity_band(fit: Assessment) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By the delta method on the logit scale, at the ages where the curve is estimated."""
    problem, _, uncertainty = fit.solution
    age, spread = fit["maturity_age"].estimate, fit["maturity_spread"].estimate
    ages = np.arange(*fit.model.maturity_ages)
    logits = (ages - age) / spread
    indices = np.array([problem.index(name) for name in ("maturity_age", "maturity_spread")])
    se = uncertainty.standard_errors(-np.array([np.ones(len(ages)), logits]) / spread, indices)
    return ages, expit(logits - Z_95 * se), expit(logits + Z_95 * se)
