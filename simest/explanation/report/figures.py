"""The figures of the test of each cause."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simest.explanation.explained import NEEDED, Explained
from simest.explanation.report import tables
from simest.presentation.style import GREY, INK, colour, legend_above, panels, styled
from simest.presentation.terms import Terms
from simest.variables import TESTS


@styled()
def missing_pairs(found: Explained) -> Figure:
    """The pairs that went missing, and how many of them each cause accounts for."""
    terms, causes = Terms((found.cycle,)), tables.every_test(found)
    figure, (yearly, shares) = panels(1, 2, height=3.2)
    pairs = found.pairs.loc[found.causes["first_year"].min() - 10 :]
    pairs = pairs.reindex(range(pairs.index[0], pairs.index[-1] + 1))  # no line crosses a gap
    yearly.plot(pairs["no_cause"], ".--", color=GREY, label="expected with no cause")
    yearly.plot(pairs["fitted"], ".-", color=colour(0), label="fitted with every cause")
    yearly.plot(pairs["seen"], "o", color=INK, label="observed")
    yearly.set(title=terms.those_seen, xlabel="year", ylabel=terms.pairs, ylim=(0, None))
    yearly.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for at, row in enumerate(causes.itertuples()):
        shade = colour(1) if row.verdict == NEEDED else GREY
        shares.plot([row.missing_lower, row.missing_upper], [at, at], color=shade, linewidth=3)
        if not tables.is_tied(row):
            shares.plot(row.missing, at, "o", color=shade, markersize=8)
    marks = dict.fromkeys(tables.provisional(found), " (needed, provisionally)")
    labels = [
        TESTS[name] + marks.get(name, " (needed)") * (it == NEEDED)
        for name, it in causes["verdict"].items()
    ]
    shares.set_yticks(range(len(causes)), labels)
    for text, is_within in zip(shares.get_yticklabels(), causes["is_within"], strict=True):
        text.set_fontstyle("italic" if is_within else "normal")
    shares.axvline(0, color=INK, linewidth=0.8)
    shares.set(title=f"Missing {terms.pairs} by cause", ylim=(len(causes) - 0.5, -0.5))
    shares.set_xlabel(f"{terms.pairs}, with 95% interval")
    shares.xaxis.set_major_locator(MaxNLocator(5))
    legend_above(figure)
    return figure


@styled()
def bootstrap_statistics(found: Explained) -> Figure:
    tests = tables.every_test(found)
    n_rows = math.ceil(len(tests) / 5)
    figure, every = panels(n_rows, math.ceil(len(tests) / n_rows), height=2.1, sharey=True)
    for axes, row in zip(every, tests.itertuples(), strict=False):
        simulated = tables.simulated(found, row.Index)
        axes.hist(
            simulated[np.isfinite(simulated)], 15, color=GREY, label="simulated without the cause"
        )
        axes.axvline(row.statistic, color=colour(1), label="this catalogue")
        axes.set(title=TESTS[row.Index], xlabel="test statistic", xlim=(0, None))
    for axes in every[len(tests) :]:
        axes.remove()
    figure.supylabel("catalogues")
    legend_above(figure)
    return figure
