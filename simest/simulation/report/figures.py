"""The figures of a simulation: its population, its true values, and what was seen."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from operating_models.truth import Truth
from simest.catalogue.counts import Counts
from simest.formatting import in_words
from simest.presentation.style import (
    INK,
    MARKERS,
    colour,
    legend_above,
    line,
    panels,
    styled,
)
from simest.presentation.yearly import grid_of, over_years
from simest.study.simulation import Replicate
from simest.variables import glossary_of


@styled()
def population(made: Replicate) -> Figure:
    figure, (calving, calved) = panels(1, 2)
    cycle = made.truth.rates.cycle
    years, true, counts = made.truth.years, made.truth.annual, made.catalogue.counts(cycle)
    seen = counts.years[counts.surveyed], counts.pairs[counts.surveyed]
    alive = sum(true[stage] for stage in cycle.stages)
    calving.plot(years, true.get(cycle.mothers, alive), color=colour(0), label="true number")
    calving.plot(*seen, "o", color=INK, label="seen in the survey")
    if cycle.births:
        calved.plot(years, true["calved"], color=colour(0))
        over_years(calving, "Mothers with a calf", "females")
        over_years(calved, "Females that have calved", "females")
    else:
        for at, stage in enumerate(cycle.stages):
            calved.plot(years, true[stage], **line(at))
            calved.annotate(stage.replace("_", " "), (years[0], true[stage][0]))
        over_years(calving, "Animals alive", "animals")
        over_years(calved, "Animals in each stage", "animals")
    legend_above(figure)
    return figure


@styled()
def true_values(truth: Truth, names: Sequence[str]) -> Figure:
    figure, grid = grid_of(len(names))
    glossary = glossary_of(truth.rates.cycle)
    for axes, name in zip(grid, names, strict=True):
        # The last year's rates lead beyond the data.
        shown = slice(-1 if name in glossary.life_cycle_rates else None)
        unit = "probability" if name in glossary.rates else "number"
        axes.plot(truth.years[shown], truth.annual[name][shown], marker=".")
        over_years(axes, in_words(name, glossary=glossary), f"true {unit}", name)
    return figure


@styled()
def sightings(counts: Counts) -> Figure:
    figure, (pairs, new) = panels(1, 2)
    flown = np.where(counts.surveyed, 1.0, np.nan)
    pairs.plot(counts.years, flown * counts.pairs, marker="o", color=INK)
    for at, (label, values) in enumerate(
        {"first seen as a mother": counts.new_cows, "as a calf": counts.new_calves}.items()
    ):
        new.plot(counts.years, flown * values, marker=MARKERS[at], label=label, **line(at))
    over_years(pairs, "Mothers seen with a calf", "pairs")
    over_years(new, "Whales new to the catalogue", "whales")
    new.legend()
    return figure
