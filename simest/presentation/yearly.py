"""Panels of quantities by year."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from simest.presentation.style import (
    WIDTH,
    panels,
)
from simest.variables import GLOSSARY, Glossary

_ACROSS = 3


def grid_of(count: int, **sharing: bool) -> tuple[Figure, list[Axes]]:
    across = 2 if count == 4 else min(count, _ACROSS)
    width = min(WIDTH, 1.5 + 3.75 * across)
    figure, grid = panels(-(-count // across), across, height=2.7, width=width, **sharing)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def years_shown(name: str, glossary: Glossary = GLOSSARY) -> slice:
    """The last year's rates lead beyond the data."""
    return slice(-1 if name in glossary.life_cycle_rates else None)


def unit(name: str, glossary: Glossary = GLOSSARY) -> str:
    return "probability" if name in glossary.rates else "number"


def over_years(axes: Axes, title: str, y_label: str, name: str = "") -> None:
    """From zero, but for survival, whose changes would then be too small to see."""
    label_axes(axes, title, y_label)
    if name == "survival":
        axes.set_ylim(min(0.95, axes.dataLim.ymin - 0.01), 1.001)
    else:
        axes.set_ylim(0, 1.1 * max(axes.dataLim.ymax, 0.1))


def label_axes(axes: Axes, title: str, y_label: str) -> None:
    axes.set(title=textwrap.fill(title[:1].upper() + title[1:], 38), xlabel="year", ylabel=y_label)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    if axes.dataLim.ymax >= 1000:
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
