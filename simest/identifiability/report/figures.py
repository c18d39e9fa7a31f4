"""The figures of the identifiability page."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.interpolate import PchipInterpolator

from simest.core.array_types import Floats
from simest.estimation.verdicts import VERDICTS
from simest.formatting import in_words
from simest.identifiability.identified import PENALISED, Identified, ProfileSurface
from simest.identifiability.report.tables import grouped
from simest.presentation.style import GREY, INK, WIDTH, colour, legend_above, line, panels, styled
from simest.variables import glossary_of

#: The rise in the objective at the edge of a 95% region for one parameter, and for two.
_EDGE_OF_ONE, _EDGE_OF_TWO = 1.92, 3.0
#: Stands for the rise where no fit is possible.
_HIGHEST = 1e3
_RISE = "rise in negative log-likelihood"
_SOURCES = {"from_data": 0, "from_random_effects": 5, "from_penalties": 1}


@styled()
def precision_figure(found: Identified) -> Figure:
    """The share of each estimate's precision from data, random effects and penalties.

    Args:
        found: The result of `identify`.

    Example:
        >>> import simest
        >>> from simest.report.identifiability import figures
        >>> found = simest.identify("constant", "constant", profiles=(), pairs=())
        >>> figures.precision_figure(found).savefig("precision.png")
    """
    return sources_figure(grouped(found))


@styled()
def sources_figure(rows: pd.DataFrame) -> Figure:
    """For some of the rows that `grouped` gives."""
    # Medians over years need not add up.
    shares = rows[list(_SOURCES)].div(rows[list(_SOURCES)].sum(axis=1), axis=0).fillna(0)
    figure, (axes,) = panels(height=0.85 + 0.185 * len(rows))
    places, left = range(len(rows)), np.zeros(len(rows))
    for source, index in _SOURCES.items():
        if shares[source].max() > 0.005:
            label = source.replace("_", " the ", 1).replace("_", " ")
            axes.barh(places, shares[source], left=left, color=colour(index), label=label)
            left += shares[source].to_numpy()
    axes.set_yticks(places, rows.index)
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel("share of the estimate’s precision (1 / variance)")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(False)
    for place, verdict in enumerate(rows["verdict"]):
        weight = "bold" if VERDICTS.index(verdict) <= VERDICTS.index("weak") else "normal"
        axes.text(1.015, place, verdict, va="center", weight=weight)
    legend_above(figure)
    return figure


@styled()
def profile_figure(found: Identified) -> Figure:
    """Each one-parameter profile, with the penalties and without.

    Args:
        found: The result of `identify`, with at least one profile.

    Example:
        >>> import simest
        >>> from simest.report.identifiability import figures
        >>> found = simest.identify("constant", "constant", profiles=["rho"], pairs=())
        >>> figures.profile_figure(found).savefig("profiles.png")
    """
    across = min(len(found.profiles), 3)
    down = -(-len(found.profiles) // across)
    figure, every = panels(down, across, height=2.8, width=WIDTH * (across + 1) / 4, sharey=True)
    for axes, curve in zip(every, found.profiles, strict=False):
        for label, rise in curve.rise.items():
            style, known = line(int(label != PENALISED)), rise[np.isfinite(rise)]
            if len(known) > 1:
                # The signed root of a profile is nearly straight, so it interpolates well.
                root = np.sqrt(known.clip(lower=0)) * np.sign(known.index - known.idxmin())
                values = np.linspace(known.index[0], known.index[-1], 200)
                smooth = PchipInterpolator(known.index, root)(values) ** 2
                axes.plot(values, smooth, label=label, **style)
        axes.axhline(_EDGE_OF_ONE, color=GREY, linewidth=0.8, label="limit of the 95% interval")
        axes.set(xlabel=in_words(curve.name, glossary=found.model.glossary), ylim=(-0.2, 5))
    for axes in every[len(found.profiles) :]:
        axes.set_visible(False)
    for axes in every[::across]:
        axes.set_ylabel(_RISE)
    legend_above(figure)
    return figure


@styled()
def pair_figure(surface: ProfileSurface) -> Figure:
    """A two-parameter profile, with its 95% region outlined.

    Args:
        surface: One of the `pairs` that `identify` found.

    Example:
        >>> import simest
        >>> from simest.report.identifiability import figures
        >>> pairs = [("rho", "calf_survival")]
        >>> found = simest.identify("constant", "constant", profiles=(), pairs=pairs)
        >>> figures.pair_figure(found.pairs[0]).savefig("pair.png")
    """
    count, glossary = len(surface.rise), glossary_of(surface.cycle)
    first, second = (in_words(name, glossary=glossary) for name in surface.names)
    figure, every = panels(1, count, height=3.6, width=WIDTH * (count + 1) / 3)
    for axes, (label, rise) in zip(every, surface.rise.items(), strict=True):
        down, across, smooth = _between_fits(rise, surface.valley[label])
        levels = [0, 0.5, 1, 2, _EDGE_OF_TWO, 5, 8]
        shading = axes.contourf(down, across, smooth, levels, cmap="Blues_r")
        if smooth.min() < _EDGE_OF_TWO < smooth.max():
            axes.contour(down, across, smooth, [_EDGE_OF_TWO], colors=INK, linewidths=1.2)
        axes.plot(*np.meshgrid(rise.index, rise.columns), ".", color=GREY, markersize=2)
        axes.set(title=label, xlabel=first, ylabel=second)
    figure.colorbar(shading, ax=every, label=_RISE)
    return figure


def _between_fits(rise: pd.DataFrame, valley: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Interpolates the signed root of the height above the valley, which keeps it unbroken."""
    down, across = (np.linspace(at[0], at[-1], 120) for at in (rise.index, rise.columns))
    floor = valley["rise"].clip(upper=_HIGHEST).to_numpy()
    height = np.clip(rise.to_numpy() - floor[:, None], 0, _HIGHEST)
    root = np.sqrt(height) * np.sign(rise.columns.to_numpy() - valley[["best"]].to_numpy())
    root = PchipInterpolator(rise.columns, root, axis=1)(across)
    root = PchipInterpolator(rise.index, root)(down)
    signed_floor = np.sqrt(floor) * np.sign(np.gradient(floor))
    return down, across, root.T**2 + PchipInterpolator(rise.index, signed_floor)(down) ** 2
