"""The summary of a projection."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from simest.posterior.sampled import SampledModel
from simest.presentation.blocks import Block, Line, Table
from simest.presentation.outputs import (
    PAGE_MARK,
    csv_text,
    first_line,
    with_warnings,
)
from simest.presentation.page import Page
from simest.presentation.summary import Figures, Files, Screen, Summary
from simest.projection.projected import Projected
from simest.projection.report import causes, removals, words
from simest.projection.report.figures import UNITS, fan_chart


class ProjectionSummary(Summary[Projected]):
    MARKS: ClassVar = {
        "projection.html": PAGE_MARK,
        "projection.csv": first_line("future,quantity,year,median,"),
        "risks.csv": first_line("future,decline_probability,"),
    }

    def answer(self) -> list[str]:
        return words.answer(self.found)

    def warnings(self) -> list[str]:
        return words.cautions(self.found)

    def said_at_prompt(self) -> list[str]:
        return [" ".join(self.answer())]  # which ends with the gravest warnings

    def tables(self, screen: Screen) -> Iterator[Block]:
        yield Line("Futures assumed" + " (--full gives their rates)" * (not screen.full))
        yield from self._future_lines()
        if screen.full:
            yield from ("", " ".join(words.assumptions(self.found)))
        long = [words.rates_table, words.numbers_table] * screen.full
        for table in (*long, words.pairs_table, words.outcomes_table):
            yield from ("", Table.of(table(self.found)))
        yield from self._about_removals()
        if screen.full and self.found.accounts is not None:
            yield from ("", Table.of(causes.by_cause_table(self.found)), causes.ACCOUNTS_NOTE)
        if screen.full and not self.found.settling.empty:
            yield from ("", "The probability that the risk would be settled")
            yield from (Table.of(causes.settling_table(self.found)), causes.SETTLING_NOTE)

    def brief(self) -> Iterator[Block]:
        yield Table.of(words.outcomes_table(self.found))
        yield from self._future_lines()

    def _about_removals(self) -> Iterator[Block]:
        if not self.found.losses.empty:
            yield from ("", Table.of(removals.losses_table(self.found)))
        if not self.found.limits.empty:
            yield from ("", Table.of(removals.limits_table(self.found)))
            yield removals.limits_note(self.found)

    def _pbr(self) -> dict[str, float]:
        return {"whales": self.found.pbr.whales, **self.found.pbr._asdict()}

    def numbers(self) -> dict[str, Any]:
        """The first future's figures are at the top level too."""
        found, futures, means, assumed = self.found, {}, self.found.mean_rates(), self._futures()
        for name, rows in found.to_frame().groupby("future", sort=False):
            ends = rows.set_index(rows.quantity + "[" + rows.year.astype(str) + "]")
            futures[name] = {
                "assumed": assumed[name],
                "mean_rates": means.loc[name].to_dict(),
                **found.risks.loc[name].to_dict(),
                "projection": ends[["median", "lower", "upper"]].to_dict("index"),
            }
        first = next(iter(found.paths))
        return {
            "from": int(found.years[0]),
            "to": found.request.to,
            "judged_on": found.quantities[0],
            "future": first,
            **futures[first],
            "futures": futures,
            "by_cause": found.by_cause.to_dict("index"),
            "settling": found.settling.to_dict("list"),
            "losses": found.losses.to_dict("index"),
            "limits": found.limits.to_dict("index"),
            "pbr": self._pbr(),
            "assumptions": words.assumptions(found),
        }

    def contents(self) -> dict[str, Any]:
        return {
            "risks": self.found.risks.reset_index(),
            "by_cause": self.found.by_cause.reset_index(),
            "settling": self.found.settling.reset_index(),
            "losses": self.found.losses.reset_index(),
            "limits": self.found.limits.reset_index(),
            "pbr": pd.DataFrame([self._pbr()]),
            "quantiles": self.found.to_frame(),
            ".labels": {"pairs": UNITS["pairs"]},
        }

    def figures(self) -> Figures:
        names = self.found.quantities
        kinds = {"fan": (names[0], "pairs")} | {name: (name,) for name in names}
        return {kind: partial(fan_chart, self.found, shown) for kind, shown in kinds.items()}

    def files(self) -> Files:
        found = self.found
        risks = found.risks.join(found.mean_rates())
        if not found.losses.empty:
            risks = risks.join(found.losses.drop(columns=found.risks.columns))
        if not found.limits.empty:
            risks = risks.assign(most_removals=found.limits.most_removals, pbr=found.pbr.whales)
        risks = risks.reset_index()
        return {
            "projection.csv": csv_text(self.found.to_frame(), "%.6g"),
            "risks.csv": csv_text(with_warnings(risks, self.warnings()), "%.4g"),
        }

    def page(self, folder: Path) -> Page:
        found = self.found
        return self.render(
            "projection/report/page.html",
            f"Projection from {found.years[0]} to {found.request.to}",
            futures=self._futures(),
            assumptions=words.assumptions(found),
            outcomes=words.outcomes_table(found),
            numbers=words.numbers_table(found),
            judged=found.quantities[0],
            females=UNITS[found.quantities[0]].capitalize(),
            pairs=words.pairs_table(found),
            rates=words.rates_table(found),
            rates_note=words.rates_note(found),
            newly_mature=found.history.cycle.newly_mature,
            by_cause=None if found.accounts is None else causes.by_cause_table(found),
            by_cause_note=causes.ACCOUNTS_NOTE,
            settling=None if found.settling.empty else causes.settling_table(found),
            settling_note=causes.SETTLING_NOTE,
            losses=None if found.losses.empty else removals.losses_table(found),
            losses_note=removals.LOSS_NOTE,
            limits=None if found.limits.empty else removals.limits_table(found),
            limits_note=removals.limits_note(found),
            is_sampled=isinstance(found.source, SampledModel),
            plot=self.plot,
            most_error=100 * math.sqrt(0.25 / found.request.draws),
        )

    def _futures(self) -> dict[str, str]:
        paths = self.found.paths.items()
        return {name: words.describe(path.future, self.found) for name, path in paths}

    def _future_lines(self) -> list[str]:
        return [f"{name}: {assumed}." for name, assumed in self._futures().items()]
