"""Fan charts of a projection."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simest.formatting import (
    quoted,
)
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.projection.futures import FADE, STATED
from simest.projection.projected import Projected

_PAST_SHOWN = 20
_TITLES = {
    "continue": "Recent rates continue",
    "end": "Usual rates return",
    "recur": "Usual and recent rates alternate",
    FADE: "Usual rates return gradually",
    STATED: "Rates as stated",
}
UNITS = {
    "calved": "females that have calved",
    "parous": "parous females",
    "total": "all whales",
    "pairs": "pairs seen",
}


def units(quantity: str) -> str:
    """The one that is not listed is the life cycle's name for its mothers."""
    return UNITS.get(quantity, "calving females" if quantity == "calving" else "mothers")


@styled()
def fan_chart(found: Projected, quantities: Sequence[str]) -> Figure:
    """A row for each quantity, and a column for each future."""
    n_futures, height = len(found.paths), 2.4 if quantities[1:] else 3.1
    figure, every = panels(len(quantities), n_futures, height=height, sharex=True, sharey="row")
    for row, quantity in enumerate(quantities):
        own = every[row * n_futures : (row + 1) * n_futures]
        for at, (axes, path) in enumerate(zip(own, found.paths.values(), strict=True)):
            _draw_past(axes, found, quantity)
            first = int(quantity == "pairs")  # those of the last year were seen already
            _fan(axes, found.years[first:], path.numbers[quantity][:, first:], colour(at))
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        own[0].set(ylabel=units(quantity), ylim=(0, None))
        own[0].yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    for axes, (name, path) in zip(every, found.paths.items(), strict=False):
        title = _TITLES[name] if path.future.is_named else f"Future {quoted(name)}"
        axes.set_title(textwrap.fill(title, max(100 // n_futures, 10)))
    every[0].plot([], [], color=GREY, label="median")
    every[0].fill_between([], [], color=GREY, alpha=0.35, lw=0, label="50%, 80% and 95% of paths")
    legend_above(figure)
    return figure


def _draw_past(axes: Any, found: Projected, quantity: str) -> None:
    history, shown = found.history, slice(-_PAST_SHOWN, None)
    past = history.years[shown]
    if quantity != "pairs":
        _fan(axes, past, history.numbers[quantity][:, shown], GREY)
    elif np.isfinite(history.pairs).any():
        axes.plot(past, history.pairs[shown], "o", color=INK, ms=3, label="observed")
    else:
        _fan(axes, past, history.usual_pairs[:, shown], GREY)
    if quantity == found.quantities[0]:
        for level in filter(None, (found.request.below, found.request.reach)):
            axes.axhline(level, color=INK, linestyle=":", linewidth=1, label="level asked about")


def _fan(axes: Any, years: np.ndarray, draws: np.ndarray, shade: str) -> None:
    for tail in (0.025, 0.1, 0.25):
        ends = np.quantile(draws, [tail, 1 - tail], axis=0)
        if len(years) > 1:
            axes.fill_between(years, *ends, color=shade, alpha=0.2, linewidth=0)
        else:
            axes.vlines(years, *ends, color=shade, alpha=0.2, linewidth=8)
    axes.plot(years, np.median(draws, axis=0), "-" if len(years) > 1 else "o", color=shade)
