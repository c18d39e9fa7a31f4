"""The figures of a joint fit or posterior."""

import math
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from simest.estimation.result import Estimate
from simest.joint.report.rows import Joint, common_years, fit_of, shared_rows, terms_for
from simest.presentation.style import GREY, MARKERS, colour, legend_above, line, panels, styled
from simest.presentation.summary import Figures

_COLUMNS, _MOST_PANELS = 3, 9


def figures_of(joint: Joint) -> Figures:
    shares = fit_of(joint).shares if joint.shared else ()
    kinds = {
        "shared": (shared, any(share.how != "yearly" for share in shares)),
        "years": (years, any(share.how == "yearly" for share in shares)),
        "abundance": (abundance, any(_calved(joint, name) for name in joint.populations)),
    }
    return {kind: partial(draw, joint) for kind, (draw, applies) in kinds.items() if applies}


@styled()
def shared(joint: Joint) -> Figure:
    rows, terms = list(shared_rows(joint))[:_MOST_PANELS], terms_for(joint)
    names, columns = ["all", *joint.populations], min(len(rows), _COLUMNS)
    height, width = 0.9 + 0.4 * len(names), 3 + 2 * columns
    figure, every = panels(math.ceil(len(rows) / columns), columns, height=height, width=width)
    for axes, row in zip(every, rows, strict=False):
        together = {"all": row.common} | (row.together if row.share.how == "random" else {})
        for side, (label, cells) in enumerate({"together": together, "alone": row.alone}.items()):
            for name, cell in cells.items():
                if cell and cell.is_estimable:
                    at = names.index(name) + 0.3 * (side - 0.5) * (
                        name in together and name != "all"
                    )
                    axes.plot([cell.lower, cell.upper], [at, at], color=colour(side))
                    axes.plot(cell.estimate, at, MARKERS[side], color=colour(side), label=label)
        axes.axvline(row.common.estimate, color=GREY, linewidth=0.8, zorder=1)
        # A separate fit may know next to nothing.
        reach = 6 * max(row.common.upper - row.common.lower, 1e-6)
        axes.set_xlim(
            *np.clip(axes.get_xlim(), *(row.common.estimate + it for it in (-reach, reach)))
        )
        axes.set_yticks(range(len(names)), names)
        axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=terms.row_title(row.name))
        axes.locator_params("x", nbins=4)
    for axes in every[len(rows) :]:
        axes.remove()
    legend_above(figure)
    return figure


@styled()
def years(joint: Joint) -> Figure:
    shares = [share for share in fit_of(joint).shares if share.how == "yearly"]
    figure, every = panels(len(shares), height=2.6)
    for axes, share in zip(every, shares, strict=True):
        effects = common_years(joint, share)
        estimate, _, lower, upper, _ = np.array(list(effects.values())).T
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.vlines(list(effects), lower, upper)
        axes.plot(list(effects), estimate, "o")
        axes.set(title=terms_for(joint).title(share.name), xlabel="Year", ylabel="Common effect")
    return figure


@styled()
def abundance(joint: Joint) -> Figure:
    figure, (axes,) = panels(height=3.4)
    for at, name in enumerate(joint.populations):
        if numbers := _calved(joint, name):
            estimate, _, lower, upper = np.array([it[:4] for it in numbers.values()]).T
            axes.fill_between(list(numbers), lower, upper, color=colour(at), alpha=0.2, linewidth=0)
            axes.plot(list(numbers), estimate, label=name, **line(at))
    axes.set(xlabel="Year", ylabel="Females that have calved", ylim=(0, None))
    legend_above(figure)
    return figure


def _calved(joint: Joint, name: str) -> dict[int, Estimate]:
    estimates = joint.populations[name].estimates
    names = {year: f"calved[{year}]" for year in fit_of(joint).populations[name].counts.years}
    return {int(year): estimates[key] for year, key in names.items() if key in estimates}  # type: ignore[misc]
