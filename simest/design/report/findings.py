"""What the comparison of designs shows. No sentence rests on a difference within its error."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simest.core.years import Span
from simest.design.comparison import TARGETS
from simest.design.decisions import CLEAR, FEWEST_REPLICATES
from simest.design.report import words
from simest.formatting import counted, joined, listed, percent
from simest.presentation.names import called

#: The least share of an error whose saving is worth a sentence.
_MATERIAL = 0.05
#: A gap worth a sentence, in the share of years or of fits.
_OFTEN = 0.1
_MOST_SENTENCES = 5


@dataclass(frozen=True, eq=False)
class Findings:
    compared: xr.Dataset
    #: The hardest scenario for each measure.
    hardest: Mapping[str, str]
    planning: Mapping[str, Any]
    span: Span
    #: The estimators that the ranking of causes leaves out.
    unranked: list[str]
    is_unfinished: bool

    def answer(self) -> list[str]:
        """At most five sentences: what less money loses, what more buys, and any caution."""
        caution = joined(self._cautions())
        if (n := int(self.compared.cost_n.min())) < FEWEST_REPLICATES:
            return [words.too_few_replicates(n), *caution]
        if self._target is None:
            return ["No design can be judged, since no fit gave an estimate.", *caution]
        said = [*self._spending_less(), self._improving(), *self._blind_spot(), *self._wait()]
        caution = joined([*self._cautions(), *words.steady_reporting(said, self.planning)])
        return [*said[: _MOST_SENTENCES - len(caution)], *caution]

    @property
    def _target(self) -> str | None:
        """The measure by which the answer ranks designs."""
        return next((name for name in TARGETS if name in self.hardest), None)

    def _table(self, target: str) -> pd.DataFrame:
        return self.compared.sel(truth=self.hardest[target]).to_dataframe()

    def _spending_less(self) -> Iterator[str]:
        assert self._target is not None
        table, measure = self._table(self._target), f"{self._target}_rmse"
        first, errors = table.iloc[0], table[measure]
        cheaper = errors[table.cost < first.cost].dropna()
        if cheaper.empty or not first[measure] > 0:
            return
        name = cheaper.idxmin()
        aim, saving = words.AIMS[self._target], percent(1 - table.cost[name] / first.cost)
        loss = "and these replicates cannot tell what it loses"
        if _is_clear(table, measure)[name]:
            loss = f"for {errors[name] / first[measure]:.2f} times the error"
        subject = f"Judged by the {aim}, {called(name)}"
        if len(cheaper) > 1:
            subject = f"Of the cheaper designs, {called(name)} has the lowest {aim}: it"
        yield f"{subject} costs {saving} less than {called(first.name)}, {loss}."

    def _improving(self) -> str:
        """The greatest clear gain, in the first measure that has one."""
        for target in (name for name in TARGETS if name in self.hardest):
            table = self._table(target)
            first, change = table.iloc[0], table[f"{target}_rmse_change"]
            error = first[f"{target}_rmse"]
            gains = change[_is_clear(table, f"{target}_rmse") & (change < -_MATERIAL * error)]
            if len(gains):
                name = gains.idxmin()
                cost = (
                    f", for {table.cost[name] / first.cost:.0%} of the cost" if first.cost else ""
                )
                gain = f"{percent(-gains[name] / error)} less {words.AIMS[target]}"
                design = words.glossed(name, self.planning)
                return f"The design {design} has {gain} than {called(first.name)}{cost}."
        first = self.compared.design.values[0]
        if self.compared.sizes["design"] == 1:
            return f"The study has only the design {called(first)}, so there is nothing to compare."
        return f"No design has clearly smaller errors than {called(first)}."

    def _blind_spot(self) -> Iterator[str]:
        if "delta" not in self.hardest:
            return
        table = self._table("delta")
        blind = table[_is_clear(table, "delta_vague") & (table.delta_vague_change > _OFTEN)]
        if len(blind):
            row = blind.loc[blind.delta_vague.idxmax()]
            yield (
                f"With {called(row.name)}, δ is imprecise in {percent(row.delta_vague)} of years, "
                f"and {percent(row.mothers_seen)} of the mothers are photographed."
            )

    def _waits(self) -> pd.DataFrame:
        """By scenario and design, the longest first."""
        waits = self.compared.years_to_power.to_pandas().dropna(how="all")
        return waits.loc[waits.max(axis=1).sort_values(ascending=False, kind="stable").index]

    def _wait(self) -> list[str]:
        waits = self._waits()
        return self.causes()[:1] if len(waits) and waits.iloc[0].max() > 0 else []

    def causes(self) -> list[str]:
        """How soon the lowest AIC would name the right cause, under each scenario."""
        waits, span, said = self._waits(), self.span, []
        known = [name for name, row in waits.iterrows() if row.max() == 0]
        goal = f"{self.planning['power']:.0%} power to pick the right cause"
        for scenario, row in waits.drop(known).iterrows():
            opening = f"Under the scenario {called(scenario)}"
            if np.isinf(row.min()):
                said.append(f"{opening}, no design reaches {goal} by {span.last}.")
                continue
            wait = f"{counted(int(row.min()), 'year')} of survey"
            if np.isinf(row.max()):
                wait += f" at best, and some designs do not reach it by {span.last}"
            elif row.max() > row.min():
                wait = f"{row.min():.0f} to {row.max():.0f} years, depending on the design"
            said.append(f"{opening}, reaching {goal} takes {wait}.")
        if known:
            said.append(
                f"Under {listed(map(called, known))}, the surveys before {span.first} already "
                "point to the right cause, so that question does not separate the designs."
            )
        return said

    def _missing(self, target: str) -> pd.Series:
        """By design, the greatest share of fits with no estimate, where there are any."""
        shares = self.compared[f"{target}_uninformed"].to_series().groupby("design").max()
        return shares[shares > 0].sort_values(ascending=False, kind="stable")

    def not_estimable(self) -> list[str]:
        """An uninformed δ is charged an error. The other targets have none that would be fair."""
        said = []
        for target in (name for name in TARGETS if name != "delta"):
            if len(shares := self._missing(target)):
                designs = listed(f"{percent(it)} with {called(k)}" for k, it in shares.items())
                said.append(
                    f"The share of fits in which {words.TARGET_NAMES[target]} is not estimable is "
                    f"up to {designs}. Errors leave those fits out, and so may flatter the design."
                )
        return said

    def _cautions(self) -> Iterator[str]:
        if self.is_unfinished:
            yield "the study is unfinished"
        yield from words.few_replicates(int(self.compared.cost_n.min()))
        unranked: list[str] = []
        if self._target is not None:
            errors = self._table(self._target)[f"{self._target}_rmse"]
            if unranked := errors.index[errors.isna()].tolist():
                yield f"the ranking leaves out {_few(unranked)}, where no fit gave an estimate"
        converged = self.compared.converged.to_series().groupby("design", sort=False).min()
        lossy = set(converged.index[converged < 1 - _OFTEN])
        for target in (name for name in TARGETS if name != "delta"):
            lossy |= {name for name, share in self._missing(target).items() if share > _OFTEN}
        if names := [name for name in converged.index if name in lossy - set(unranked)]:
            yield f"the errors of {_few(names)} may be too low, since many fits gave no estimate"
        yield from words.left_out_of_aic(self.unranked)


def _few(names: list[str]) -> str:
    return listed(map(called, names), 3)


def _is_clear(table: pd.DataFrame, measure: str) -> pd.Series:
    """For each design, whether it differs from the first by more than Monte Carlo error."""
    change = f"{measure}_change"
    is_beyond = table[change].abs() > CLEAR * table[f"{change}_mcse"]
    return is_beyond & (table[f"{change}_n"] >= FEWEST_REPLICATES)
