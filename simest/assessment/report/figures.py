"""The assessment's figures: the estimates, then the fit set against the data and itself.

Each model keeps one colour throughout.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.special import expit

from simest.assessment.comparison import changes, with_most_records
from simest.assessment.diagnostics import by_interval, expected_next, prediction_of
from simest.assessment.fitted import FittedModel
from simest.assessment.report.words import steady_periods, terms_for
from simest.core.errors import InputError, SimestError
from simest.estimation.dynamics import maturity_curve
from simest.estimation.expected_pairs import expected_pairs
from simest.estimation.result import periods, series_of
from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import quoted
from simest.presentation.life_cycle import draw_life_cycle
from simest.presentation.style import INK, MARKERS, colour, legend_above, line, panels, styled
from simest.presentation.summary import Figures
from simest.presentation.terms import Terms, terms_of
from simest.variables import ABUNDANCE

Fits = Sequence[FittedModel]

_BAND: dict[str, Any] = {"alpha": 0.14, "linewidth": 0}

#: Longer intervals are pooled: in the distribution, and in its change over the years.
_LONGEST, _LONGEST_BY_YEAR = 12, 6
_BARS = "#cdd4db"


def _label(fit: FittedModel) -> str:
    return f"model {quoted(fit.name)}"


def _marked(index: int) -> dict[str, Any]:
    return {"marker": MARKERS[index % len(MARKERS)], "markersize": 3.2, **line(index)}


def _by_year(axes: Axes, title: str, unit: str = "") -> None:
    axes.set(title=title, ylabel=unit)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _having(fits: Fits, name: str) -> Iterator[tuple[int, FittedModel]]:
    return ((index, fit) for index, fit in enumerate(fits) if name in fit.result.series)


def _is_estimable(fit: FittedModel, name: str) -> np.ndarray:
    """By year. Drawn without an interval, any other value would look exact."""
    return np.isin(fit.counts.years, fit.estimable_years(name, fit.counts.years))


def varying_rates(fits: Fits, *, survey: bool) -> list[str]:
    """The survey's rates, or the life cycle's, that change over the years in some model."""
    glossary = terms_for(fits).glossary
    return [
        name
        for name in glossary.rates
        if (name not in glossary.life_cycle_rates) == survey
        and any(
            name in ("p_adult", "p_calf") or len(periods(fit.result, name)) > 1
            for _, fit in _having(fits, name)
        )
    ]


def overview_panels(count: int) -> tuple[Figure, list[Axes]]:
    """Panels that together fit under a page's answer."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, every = panels(rows, columns, height=3.0 if rows == 1 else 3.4 / rows)
    for axes in every[count:]:
        axes.remove()
    return figure, every[:count]


def changed_rates(fit: FittedModel) -> list[str]:
    return list(dict.fromkeys(period.rate for period in changes(fit)))


def overview_of(fit: FittedModel) -> list[str]:
    """The rates that change, and the females that have calved. With neither, the other rates."""
    if not fit.model.is_conditional:
        return [*changed_rates(fit), "calved"]
    return changed_rates(fit) or [period.rate for period in steady_periods(fit)] or ["survival"]


@styled()
def overview(fit: FittedModel) -> Figure:
    names = overview_of(fit)
    figure, every = overview_panels(len(names))
    for axes, name in zip(every, names, strict=True):
        (_draw_number if name == "calved" else _draw_rate)(axes, [fit], name)
    return figure


@styled()
def rates(fits: Fits, names: Sequence[str]) -> Figure:
    figure, all_axes = panels(len(names), height=2.4)
    for axes, name in zip(all_axes, names, strict=True):
        _draw_rate(axes, fits, name)
    all_axes[-1].set_xlabel("year")
    legend_above(figure, columns=4)
    return figure


def _draw_rate(axes: Axes, fits: Fits, name: str) -> None:
    for index, fit in _having(fits, name):
        years, series = fit.counts.years, series_of(fit.result, name)
        # The last year's life-cycle rates lead beyond the data.
        shown = (
            years < years[-1] if name in fit.model.cycle.life_cycle_rates else fit.counts.surveyed
        )
        shown = shown & _is_estimable(fit, name)
        at = years + 0.6 * (index - (len(fits) - 1) / 2) / len(fits)
        estimate = np.where(shown, series.estimate, np.nan)
        ends = [np.where(shown, end, np.nan) for end in (series.lower, series.upper)]
        bars = np.column_stack([*ends, np.full(len(years), np.nan)]).ravel()
        axes.plot(at.repeat(3), bars, color=colour(index), linewidth=0.9, alpha=0.5)
        axes.plot(at, estimate, linewidth=0.7, label=_label(fit), **_marked(index))
    _by_year(axes, terms_for(fits).title(name), "probability")
    axes.set_xlim(fits[0].counts.years[0] - 1, fits[0].counts.years[-1] + 1)
    if name != "survival":
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])


@styled()
def numbers(fits: Fits, names: Sequence[str]) -> Figure:
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = -(-len(names) // columns)
    figure, all_axes = panels(rows, columns, height=3.3 if rows == 1 else 2.5)
    for axes in all_axes[len(names) :]:
        axes.remove()
    for axes, name in zip(all_axes, names, strict=False):
        _draw_number(axes, fits, name)
        axes.set_xlabel("year")
    legend_above(figure, columns=4)
    return figure


def _draw_number(axes: Axes, fits: Fits, name: str) -> None:
    highest = 0.0
    for index, fit in _having(fits, name):
        years, series = fit.counts.years, series_of(fit.result, name)
        axes.fill_between(years, series.lower, series.upper, color=colour(index), **_BAND)
        estimate = np.where(_is_estimable(fit, name), series.estimate, np.nan)
        axes.plot(years, estimate, label=_label(fit), **line(index))
        # One very wide interval must not flatten the rest.
        tops = np.fmin(
            np.fmax(series.upper, series.estimate), 2.5 * series.estimate.max() or np.inf
        )
        highest = max(highest, tops.max())
    if not any(_is_estimable(fit, name).any() for fit in fits):
        axes.set_xlim(*fits[0].counts.years[[0, -1]])
        axes.text(0.5, 0.5, "not estimable", ha="center", transform=axes.transAxes)
    _by_year(axes, terms_for(fits).title(name), "number")
    axes.set_ylim(0, 1.04 * highest or 1)
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")


@styled()
def maturity(fits: Fits) -> Figure:
    figure, (yearly, reached) = panels(1, 2)
    for index, fit in enumerate(fits):
        if not fit.model.cycle.births:
            continue
        age, spread = fit["maturity_age"].estimate, fit["maturity_spread"].estimate
        curve = maturity_curve(age, spread, *fit.model.maturity_ages)
        ages = np.arange(len(curve))
        yearly.plot(ages, curve, label=_label(fit), **_marked(index))
        yearly.fill_between(*_maturity_band(fit), color=colour(index), **_BAND)
        reached.plot(
            ages + fit.model.cycle.years_to_first_calf, 1 - np.cumprod(1 - curve), **_marked(index)
        )
    yearly.set(title="Maturing of an immature female", ylabel="probability")
    reached.set(title="Share of females old enough to calve", ylabel="share")
    for axes in (yearly, reached):
        axes.set(xlabel="age in years", ylim=(-0.02, 1.02))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure, columns=4)
    return figure


def _maturity_band(fit: FittedModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By the delta method on the logit scale, at the ages where the curve is estimated."""
    problem, _, uncertainty = fit.solution
    age, spread = fit["maturity_age"].estimate, fit["maturity_spread"].estimate
    ages = np.arange(*fit.model.maturity_ages)
    logits = (ages - age) / spread
    indices = np.array([problem.index(name) for name in ("maturity_age", "maturity_spread")])
    se = uncertainty.standard_errors(-np.array([np.ones(len(ages)), logits]) / spread, indices)
    return ages, expit(logits - Z_95 * se), expit(logits + Z_95 * se)


def _shortest(terms: Terms) -> int:
    """The first length of interval that is drawn."""
    return min(2, *((it.least_interval or 2) if it.birth_codes else 1 for it in terms.cycles))


def _pooled(intervals: np.ndarray, shortest: int, longest: int) -> np.ndarray:
    """The columns for intervals from `shortest` years to `longest` or more."""
    padded = np.pad(intervals, [(0, 0), (0, longest)])
    return np.column_stack([padded[:, shortest:longest], padded[:, longest:].sum(axis=1)])


def _lengths(shortest: int, longest: int) -> list[str]:
    return [*map(str, range(shortest, longest)), f"{longest}+"]


def _of_same_sightings(fits: Fits) -> Iterator[tuple[int, FittedModel]]:
    """Those that can be set against the counts that stand for the catalogue."""
    shown = with_most_records(fits).counts.cow_next
    return ((at, fit) for at, fit in enumerate(fits) if np.array_equal(fit.counts.cow_next, shown))


def _shares(table: np.ndarray) -> np.ndarray:
    totals = table.sum(axis=1, keepdims=True)
    return table / np.where(totals > 1e-3, totals, np.nan)


@styled()
def pairs(fits: Fits) -> Figure:
    figure, (axes,) = panels(height=3.3)
    counts = with_most_records(fits).counts
    seen = counts.surveyed
    axes.bar(counts.years[seen], counts.pairs[seen], color=_BARS, label="observed")
    for index, fit in _of_same_sightings(fits):
        problem, optimum, _ = fit.solution
        expected = np.where(seen, expected_pairs(problem, optimum.values[None])[0], np.nan)
        axes.plot(counts.years, expected, label=_label(fit), linewidth=1.1, **_marked(index))
    _by_year(axes, f"{terms_for(fits).those_seen}, observed and expected", "number")
    axes.set_xlabel("year")
    legend_above(figure)
    return figure


@styled()
def intervals_by_year(fits: Fits) -> Figure:
    figure, (axes,) = panels()
    counts, terms = with_most_records(fits).counts, terms_for(fits)
    span = _shortest(terms), _LONGEST_BY_YEAR
    shares = np.nan_to_num(_shares(_pooled(by_interval(counts.cow_next), *span)))
    shades = colormaps["cividis"](np.linspace(0, 1, shares.shape[1]))
    below = np.zeros(len(shares))
    edges = np.append(counts.years, counts.years[-1] + 1) - 0.5
    for length, share, shade in zip(_lengths(*span), shares.T, shades, strict=True):
        style = {"fill": True, "color": shade, "linewidth": 0}
        label = f"{length} year{'s' * (length != '1')}"
        axes.stairs(below + share, edges, baseline=below, label=label, **style)
        below = below + share
    _by_year(axes, "", f"share of {terms.interval}s")
    axes.set_xlabel("year in which the interval ended")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(0, 1)
    legend_above(figure)
    return figure


@styled()
def intervals(fits: Fits) -> Figure:
    figure, (spread, means) = panels(1, 2, height=3.3, width_ratios=[2, 3])
    counts, terms = with_most_records(fits).counts, terms_for(fits)
    span = _shortest(terms), _LONGEST
    lengths = _lengths(*span)
    gaps, observed = np.arange(len(counts.years)), by_interval(counts.cow_next)
    spread.bar(lengths, _pooled(observed, *span).sum(axis=0), color=_BARS, label="observed")
    means.plot(
        counts.years, _shares(observed) @ gaps, "o", color=INK, markerfacecolor=_BARS, zorder=3
    )
    for index, fit in _of_same_sightings(fits):
        expected = by_interval(expected_next(prediction_of(fit.solved))[0])
        totals = _pooled(expected, *span).sum(axis=0)
        spread.plot(lengths, totals, label=_label(fit), linewidth=1, **_marked(index))
        means.plot(counts.years, _shares(expected) @ gaps, **line(index))
    spread.set(title="All years together", xlabel=f"{terms.interval} in years", ylabel="number")
    _by_year(means, f"Mean {terms.interval}", "years")
    means.set_xlabel("year in which the interval ended")
    legend_above(figure)
    return figure


def _checks(fit: FittedModel) -> xr.Dataset:
    assert fit.diagnostics is not None
    return fit.diagnostics.dataset


@styled()
def goodness(fits: Fits, chosen: list[int]) -> Figure:
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure, all_axes = panels(rows, columns, height=2.4, width=max(3.0 * columns, 5.0))
    for axes, index in zip(all_axes, chosen, strict=False):
        overall = _checks(fits[index]).sel(statistic="overall")
        simulated = overall["goodness_simulated"].dropna("bootstrap").values
        axes.hist(simulated, bins=15, color=colour(index), alpha=0.55, histtype="stepfilled")
        axes.axvline(float(overall["goodness_observed"]), color=INK, label="the real catalogue")
        axes.set(title=f"Model {quoted(fits[index].name)}", xlabel="Freeman–Tukey discrepancy")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    all_axes[0].set_ylabel("simulated catalogues")
    for axes in all_axes[len(chosen) :]:
        axes.remove()
    legend_above(figure)
    return figure


@styled()
def retrospective(fits: Fits) -> Figure:
    figure, all_axes = panels(len(fits), 2, height=2.4)
    cases = [(fit, name) for fit in fits for name in _retrospective_pair(fit)]
    for axes, (fit, name) in zip(all_axes, cases, strict=True):
        if name is None:
            axes.remove()
            continue
        dataset, years, full = _checks(fit), fit.counts.years, series_of(fit.result, name)
        ends = dataset["final_year"].values
        shown = years >= ends.min() - 10
        axes.fill_between(years[shown], full.lower[shown], full.upper[shown], color=INK, **_BAND)
        estimate = np.where(_is_estimable(fit, name), full.estimate, np.nan)
        axes.plot(years[shown], estimate[shown], color=INK, label="all years")
        for end, shade in zip(
            ends, colormaps["viridis"](np.linspace(0.2, 0.9, len(ends))), strict=True
        ):
            peel = dataset.sel(final_year=end, quantity=name)
            if peel["retrospective_status"] == "converged":
                kept = shown & (years <= end)
                style = {"color": shade, "linewidth": 1.1, "marker": "o", "markevery": [-1]}
                estimates = peel["retrospective_estimate"].values[kept]
                axes.plot(years[kept], estimates, label=f"data to {end}", **style)
        terms = terms_of(fit.model)
        unit = "number" if name in terms.numbers else "probability"
        _by_year(axes, f"{terms.title(name)}, {_label(fit)}", unit)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    legend_above(figure, columns=6)
    return figure


def _retrospective_pair(fit: FittedModel) -> tuple[str, str | None]:
    assert fit.diagnostics is not None
    _, second, *_ = *fit.diagnostics.quantities, None
    return fit.diagnostics.main_quantity, second


def was_run(fit: FittedModel, check: str) -> bool:
    """`check` is a variable that it leaves in the diagnostics."""
    return fit.diagnostics is not None and check in fit.diagnostics.dataset


def of_fit(fit: FittedModel) -> Figures:
    fits = [fit]
    model, of_lives = fit.model, fit.model.cycle.life_cycle_rates
    present = [name for name in model.cycle.rates if name not in model.absent]
    constant = [name for name in of_lives if model.rate(name).is_estimated]
    of_survey = [name for name in present if name not in (*of_lives, "presence", "visibility")]
    kinds: Figures = {
        "summary": lambda: overview(fit),
        "abundance": lambda: numbers(fits, ABUNDANCE),
        "stages": lambda: numbers(fits, list(model.cycle.stages)),
        "rates": lambda: rates(
            fits,
            varying_rates(fits, survey=False)
            or constant
            or [it for it in of_lives if it in present],
        ),
        "detection": lambda: rates(fits, varying_rates(fits, survey=True) or of_survey),
        "maturity": lambda: maturity(fits),
        "counts": lambda: pairs(fits),
        "intervals": lambda: intervals(fits),
        "goodness": lambda: goodness(fits, [0]),
        "retrospective": lambda: retrospective(fits),
    }
    checked: Figures = {kind: partial(_if_possible, fit, kind, it) for kind, it in kinds.items()}
    return checked | {"life_cycle": partial(draw_life_cycle, model.cycle)}


def _if_possible(fit: FittedModel, kind: str, draw: Callable[[], Figure]) -> Figure:
    if fit.status == "failed":
        raise SimestError(f"the fit of {fit.name} failed, so has no plots: {fit.result.message}")
    if kind in ("abundance", "stages") and fit.model.is_conditional:
        raise InputError(f"kind: '{kind}' needs abundance, and a conditional likelihood has none")
    if kind == "maturity" and not fit.model.cycle.births:
        raise InputError("kind: 'maturity' needs a life cycle with births")
    checks = {
        "goodness": ("goodness_observed", "bootstrap"),
        "retrospective": ("final_year", "retrospective"),
    }
    if kind in checks and not was_run(fit, checks[kind][0]):
        raise InputError(
            f"kind: '{kind}' needs a converged fit with that check; plot the fit that "
            f"`diagnose` returns, with `{checks[kind][1]}` above 0"
        )
    return draw()
