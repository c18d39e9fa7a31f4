"""The summaries of a replicate, of its true values, and of any counts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from operating_models.truth import Truth
from simest.catalogue.counts import Counts
from simest.core.life_cycles.cycle import CALF, SYMBOLS, WITH_CALF
from simest.formatting import counted, listed, number
from simest.presentation.blocks import Block, first_rows
from simest.presentation.summary import Figures, Summary
from simest.simulation.report import figures
from simest.study.simulation import Replicate
from simest.variables import ABUNDANCE


class ReplicateSummary(Summary[Replicate]):
    PARTS = ("catalogue", "truth", "life_histories()", "plot()")

    def answer(self) -> list[str]:
        catalogue, cycle = self.found.catalogue, self.found.truth.rates.cycle
        counts = catalogue.counts(cycle)
        histories = counted(len(catalogue), "capture history", "capture histories")
        sightings = counted(round(counts.pairs.sum()), "sighting")
        sightings += " of a mother with her calf" * bool(cycle.births)
        sentences = [
            f"A simulated population and its surveys, {span(counts.years)}.",
            _true_numbers(self.found.truth),
            f"The catalogue has {histories}, with {sightings} "
            f"in {counted(int(counts.surveyed.sum()), 'survey')}.",
        ]
        if set(cycle.every_code) - {WITH_CALF, CALF}:
            tally = np.bincount(catalogue.histories.ravel(), minlength=len(SYMBOLS))
            codes = (f"{tally[SYMBOLS.index(it)]:,} of “{it}”" for it in cycle.every_code)
            sentences.append(f"By code, it has {listed(codes, None)}.")
        return sentences

    def figures(self) -> Figures:
        made, cycle = self.found, self.found.truth.rates.cycle
        return {
            "population": partial(figures.population, made),
            **(CountsSummary(made.catalogue.counts(cycle)).figures() if cycle.births else {}),
            **TruthSummary(made.truth).figures(),
        }


class TruthSummary(Summary[Truth]):
    PARTS = ("single", "flat()")

    def answer(self) -> list[str]:
        return [_true_numbers(self.found), f".annual has {listed(self.found.annual, None)}."]

    def brief(self) -> Iterator[Block]:
        single = pd.Series(self.found.single).map(number).rename_axis("single")
        yield from (f"The true values of a replicate, {span(self.found.years)}.", "")
        if len(single):
            yield from first_rows(single.to_frame("value"))

    def figures(self) -> Figures:
        cycle, annual = self.found.rates.cycle, self.found.annual
        rates = (*cycle.life_cycle_rates, "p_adult", *cycle.sighting_rates)
        kinds = {it: [it] for it in annual}
        if shown := [name for name in rates if name in annual]:
            kinds = {"rates": shown} | kinds
        return {kind: partial(figures.true_values, self.found, own) for kind, own in kinds.items()}


class CountsSummary(Summary[Counts]):
    def answer(self) -> list[str]:
        counts = self.found
        return [
            f"Counts from {counted(int(counts.surveyed.sum()), 'survey')}, {span(counts.years)}.",
            f"There are {counts.pairs.sum():,.0f} sightings of a mother with her calf. "
            f"{counts.new_cows.sum():,.0f} whales were first seen as mothers, and "
            f"{counts.new_calves.sum():,.0f} as calves.",
            "By year: .pairs, .new_cows and .new_calves. The m-arrays: .cow_next and .calf_next.",
        ]

    def figures(self) -> Figures:
        return {"counts": partial(figures.sightings, self.found)}


def span(years: np.ndarray) -> str:
    return f"{years[0]}–{years[-1]}"


def _true_numbers(truth: Truth) -> str:
    if not (cycle := truth.rates.cycle).births:
        first, last = (sum(truth.annual[stage][at] for stage in cycle.stages) for at in (0, -1))
        return f"A closed cohort went from {first:,.0f} animals to {last:,.0f}."
    calved, parous, total = (truth.annual[name] for name in ABUNDANCE)
    return (
        f"Females that have calved went from {calved[0]:,.0f} to {calved[-1]:,.0f}, "
        f"parous females from {parous[0]:,.0f} to {parous[-1]:,.0f}, "
        f"and all whales from {total[0]:,.0f} to {total[-1]:,.0f}."
    )
