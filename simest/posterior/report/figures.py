"""The figures of a posterior."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simest.assessment.comparison import informed_years, rate_years
from simest.assessment.report.figures import overview_of, overview_panels
from simest.core.errors import InputError
from simest.posterior.report import words
from simest.posterior.sampled import SampledModel
from simest.presentation.life_cycle import draw_life_cycle
from simest.presentation.style import GREY, colour, legend_above, panels, styled
from simest.presentation.summary import Figures
from simest.presentation.terms import terms_of
from simest.variables import ABUNDANCE

_COLUMNS = 4


def of_posterior(sampled: SampledModel) -> Figures:
    return {
        "summary": lambda: _overview(sampled),
        "abundance": lambda: _abundance(sampled),
        "rates": lambda: _by_year(sampled, _varying_rates(sampled)),
        "priors": lambda: _densities_figure(sampled),
        "trace": lambda: _trace_figure(sampled),
        "life_cycle": lambda: draw_life_cycle(sampled.fit.model.cycle),
    }


def _abundance(sampled: SampledModel) -> Figure:
    if sampled.fit.model.is_conditional:
        raise InputError("kind: 'abundance' needs abundance, and a conditional likelihood has none")
    return _by_year(sampled, ABUNDANCE)


def _varying_rates(sampled: SampledModel) -> list[str]:
    """If none varies, survival stands for them, or else the first."""
    table = sampled.to_frame()
    varies = table[table.year.notna()].groupby("quantity").estimate.nunique() > 1
    rates = [name for name in sampled.fit.model.cycle.rates if name in varies and name != "p_calf"]
    return [name for name in rates if varies[name]] or [
        "survival" if "survival" in rates else rates[0]
    ]


@styled()
def _overview(sampled: SampledModel) -> Figure:
    names = overview_of(sampled.fit)
    figure, every = overview_panels(len(names))
    for axes, name in zip(every, names, strict=True):
        _draw(axes, sampled, name, with_laplace=False)
    return figure


@styled()
def _by_year(sampled: SampledModel, names: Sequence[str]) -> Figure:
    columns = 3 if len(names) == 3 else min(len(names), 2)
    figure, every = panels(-(-len(names) // columns), columns, height=2.6)
    for axes, name in zip(every, names, strict=False):
        _draw(axes, sampled, name, with_laplace=True)
    for axes in every[len(names) :]:
        axes.remove()
    legend_above(figure)
    return figure


def _draw(axes: Axes, sampled: SampledModel, name: str, *, with_laplace: bool) -> None:
    table, fit = sampled.to_frame(), sampled.fit
    rows = table[table.quantity == name].astype({"year": int})
    if is_rate := name in fit.model.cycle.rates:
        rows = rows[rows.year.isin(informed_years(fit, name, rate_years(fit, name)))]
    axes.fill_between(rows.year, rows.lower, rows.upper, color=colour(0), alpha=0.25, lw=0)
    axes.plot(rows.year, rows.estimate, color=colour(0), label="posterior median and 95% interval")
    if with_laplace:
        label = "penalised likelihood (Laplace) fit"
        axes.vlines(rows.year, rows.laplace_lower, rows.laplace_upper, color=colour(1), lw=0.7)
        estimable = rows.laplace_estimate.where(rows.laplace_lower.notna())
        axes.plot(rows.year, estimable, "o", color=colour(1), ms=2.5, label=label)
        most = 1.5 * rows.upper.max()  # a Laplace interval may be vastly wider
        axes.set_ylim(top=min(axes.get_ylim()[1], most))
    axes.set(title=terms_of(fit.model).title(name), ylabel="probability" if is_rate else "number")
    if not is_rate:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


@styled()
def _trace_figure(sampled: SampledModel) -> Figure:
    """The last year's females that have calved, and the quantities that were sampled worst."""
    wanted = dict.fromkeys([f"calved[{sampled.fit.counts.years[-1]}]", *sampled.draws.worst()])
    names = [name for name in wanted if name in sampled.draws.quantities]
    figure, every = panels(len(names), height=1.7, sharex=True)
    for axes, name in zip(every, names, strict=True):
        for at, chain in enumerate(sampled.draws.quantities[name]):
            axes.plot(chain, color=colour(at), lw=0.5, alpha=0.8, label=f"chain {at + 1}")
        axes.set_title(terms_of(sampled.fit.model).words(name))
    every[-1].set_xlabel("draw")
    legend_above(figure, columns=8)
    return figure


@styled()
def _densities_figure(sampled: SampledModel) -> Figure:
    rows, terms = words.with_priors(sampled), terms_of(sampled.fit.model)
    figure, every = panels(max(-(-len(rows) // _COLUMNS), 1), _COLUMNS, height=1.6)
    for axes, (label, row) in zip(every, rows.iterrows(), strict=False):
        draws, name = sampled.draws.quantities[row["name"]].ravel(), row["name"]
        low, high = np.quantile(draws, [0.001, 0.999])
        edges = np.linspace(min(row.prior_lower, low), max(row.prior_upper, high), 50)
        for values, shade, side in (
            (sampled.prior_draws[name], GREY, "prior"),
            (draws, colour(0), "posterior"),
        ):
            heights = np.histogram(values, edges)[0]
            heights = heights / max(heights.max(), 1)
            axes.stairs(heights, edges, fill=True, color=shade, alpha=0.55, label=side)
        if edges[0] <= row.laplace_estimate <= edges[-1]:
            axes.axvline(row.laplace_estimate, color=colour(1), lw=1, label="Laplace estimate")
        axes.set(title=textwrap.fill(terms.words(str(label)), 24), yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(4))
    for axes in every[len(rows) :]:
        axes.remove()
    legend_above(figure)
    return figure
