"""The figures that set a fit against the data, and against itself."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simest.analysis.assessment.estimates import series_of
from simest.analysis.assessment.goodness import by_interval, expected_next, prediction_of
from simest.catalogue.catalogue import Counts
from simest.report.assessment.figures import BAND, TITLES, Fits, by_year, label, marked
from simest.report.style import INK, colour, legend_above, line, panels, styled

#: Longer intervals are pooled: in the distribution, and in its change over the years.
_LONGEST, _LONGEST_BY_YEAR = 12, 6
_BARS = "#cdd4db"


def _pooled(intervals: np.ndarray, longest: int) -> np.ndarray:
    """The columns for intervals from 2 years to `longest` or more."""
    padded = np.pad(intervals, [(0, 0), (0, longest)])
    return np.column_stack([padded[:, 2:longest], padded[:, longest:].sum(axis=1)])


def _lengths(longest: int) -> list[str]:
    return [*map(str, range(2, longest)), f"{longest}+"]


def _shares(table: np.ndarray) -> np.ndarray:
    totals = table.sum(axis=1, keepdims=True)
    return table / np.where(totals > 1e-3, totals, np.nan)


@styled()
def pairs(fits: Fits) -> Figure:
    figure, (axes,) = panels(height=3.3)
    counts = fits[0].counts
    seen = counts.surveyed
    axes.bar(counts.years[seen], counts.pairs[seen], color=_BARS, label="seen")
    for index, fit in enumerate(fits):
        calving, p_adult = (series_of(fit.result, name).estimate for name in ("calving", "p_adult"))
        expected = np.where(seen, calving * p_adult, np.nan)
        axes.plot(counts.years, expected, label=label(fit), linewidth=1.1, **marked(index))
    by_year(axes, "", "mothers with calves")
    legend_above(figure)
    return figure


@styled()
def intervals_by_year(counts: Counts) -> Figure:
    figure, (axes,) = panels()
    shares = np.nan_to_num(_shares(_pooled(by_interval(counts.cow_next), _LONGEST_BY_YEAR)))
    shades = colormaps["cividis"](np.linspace(0, 1, shares.shape[1]))
    below = np.zeros(len(shares))
    edges = np.append(counts.years, counts.years[-1] + 1) - 0.5
    for length, share, shade in zip(_lengths(_LONGEST_BY_YEAR), shares.T, shades, strict=True):
        style = {"fill": True, "color": shade, "linewidth": 0}
        axes.stairs(below + share, edges, baseline=below, label=f"{length} years", **style)
        below = below + share
    by_year(axes, "", "share of intervals")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylim(0, 1)
    legend_above(figure)
    return figure


@styled()
def intervals(fits: Fits) -> Figure:
    figure, (spread, means) = panels(1, 2, height=3.3, width_ratios=[2, 3])
    counts, lengths = fits[0].counts, _lengths(_LONGEST)
    gaps, observed = np.arange(len(counts.years)), by_interval(counts.cow_next)
    spread.bar(lengths, _pooled(observed, _LONGEST).sum(axis=0), color=_BARS, label="seen")
    means.plot(
        counts.years, _shares(observed) @ gaps, "o", color=INK, markerfacecolor=_BARS, zorder=3
    )
    for index, fit in enumerate(fits):
        expected = by_interval(expected_next(prediction_of(fit.solved))[0])
        totals = _pooled(expected, _LONGEST).sum(axis=0)
        spread.plot(lengths, totals, label=label(fit), linewidth=1, **marked(index))
        means.plot(counts.years, _shares(expected) @ gaps, **line(index))
    spread.set(title="All years together", xlabel="interval in years", ylabel="intervals")
    by_year(means, "Mean of those ending in each year", "years")
    legend_above(figure)
    return figure


@styled()
def goodness(fits: Fits, chosen: list[int]) -> Figure:
    columns = min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure, all_axes = panels(rows, columns, height=2.4, width=max(3.0 * columns, 5.0))
    for axes, index in zip(all_axes, chosen, strict=False):
        overall = fits[index].dataset.sel(statistic="overall")
        simulated = overall["goodness_simulated"].dropna("bootstrap").values
        axes.hist(simulated, bins=15, color=colour(index), alpha=0.55, histtype="stepfilled")
        axes.axvline(float(overall["goodness_observed"]), color=INK)
        axes.set(title=fits[index].name, xlabel="Freeman–Tukey discrepancy")
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    all_axes[0].set_ylabel("simulated catalogues")
    for axes in all_axes[len(chosen) :]:
        axes.remove()
    return figure


@styled()
def retrospective(fits: Fits) -> Figure:
    names = ("parous", "total")
    figure, all_axes = panels(len(fits), len(names), height=2.4)
    cases = ((fit, name) for fit in fits for name in names)
    for axes, (fit, name) in zip(all_axes, cases, strict=True):
        dataset, years, full = fit.dataset, fit.counts.years, series_of(fit.result, name)
        ends = dataset["final_year"].values
        shown = years >= ends.min() - 10
        axes.fill_between(years[shown], full.lower[shown], full.upper[shown], color=INK, **BAND)
        axes.plot(years[shown], full.estimate[shown], color=INK, label="all years")
        for end, shade in zip(
            ends, colormaps["viridis"](np.linspace(0.2, 0.9, len(ends))), strict=True
        ):
            peel = dataset.sel(final_year=end, quantity=name)
            if peel["retrospective_status"] == "converged":
                kept = shown & (years <= end)
                style = {"color": shade, "linewidth": 1.1, "marker": "o", "markevery": [-1]}
                estimates = peel["retrospective_estimate"].values[kept]
                axes.plot(years[kept], estimates, label=f"to {end}", **style)
        by_year(axes, f"{fit.name}: {TITLES[name].lower()}")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    legend_above(figure, columns=8)
    return figure
