"""The figures of approximations and calibrations."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simest.approximation.calibration import Calibration
from simest.approximation.study import glossary_in
from simest.estimation.uncertainty.intervals import Z_95
from simest.formatting import in_words
from simest.presentation.names import called
from simest.presentation.style import (
    GREY,
    INK,
    colour,
    legend_above,
    line,
    panels,
    styled,
)
from simest.presentation.yearly import grid_of, label_axes, over_years, unit, years_shown
from simest.variables import Glossary


@styled()
def approximation(found: xr.Dataset, glossary: Glossary, names: Sequence[str]) -> Figure:
    """A panel for each yearly quantity of one approximation."""
    figure, grid = grid_of(len(names))
    for axes, name in zip(grid, names, strict=True):
        _approximated(axes, found, glossary, name, 0, "typical estimate, with its 95% interval")
        over_years(axes, in_words(name, glossary=glossary), unit(name, glossary), name)
    legend_above(figure)
    return figure


@styled()
def approximated_study(found: xr.Dataset, name: str) -> Figure:
    """A panel for each scenario."""
    glossary = glossary_in(found)
    figure, grid = grid_of(found.sizes["scenario"], sharey=True)
    for axes, scenario in zip(grid, found.scenario.values, strict=True):
        for at, estimator in enumerate(found.estimator.values):
            own = found.sel(scenario=scenario, estimator=estimator)
            if own.annual_estimate.sel(series=name).notnull().any():  # its life cycle may lack it
                _approximated(axes, own, glossary, name, at, f"estimator {called(estimator)}")
        label_axes(axes, f"Scenario {called(scenario)}", "")
    label = f"{in_words(name, glossary=glossary)}: typical estimate and 95% interval"
    figure.supylabel(textwrap.fill(label, round(10 * figure.get_figheight())), size=9)
    legend_above(figure, 4 if grid[1:] else 2)
    return figure


def _approximated(
    axes: Axes, found: xr.Dataset, glossary: Glossary, name: str, index: int, label: str
) -> None:
    own = found.sel(series=name).isel(year=years_shown(name, glossary))
    estimate, reach = own.annual_estimate, Z_95 * own.annual_se
    ends = np.clip([estimate - reach, estimate + reach], 0, 1 if name in glossary.rates else None)
    axes.plot(own.year, own.annual_truth, color=INK, linewidth=1, label="true value", zorder=3)
    axes.fill_between(own.year, *ends, color=colour(index), alpha=0.2, linewidth=0)
    axes.plot(own.year, estimate, label=label, **line(index))


@styled()
def calibration(found: Calibration) -> Figure:
    figure, (axes,) = panels(width=6, height=3.4)
    axes.plot(found.pairs["before"], color=GREY, linestyle="--", label="before calibration")
    axes.plot(found.pairs["after"], color=colour(0), label="after calibration")
    axes.plot(found.pairs["target"], "o", color=INK, label="target")
    over_years(axes, "Mothers seen with a calf", "pairs")
    legend_above(figure)
    return figure
