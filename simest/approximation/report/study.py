"""A study's approximation, in the terminal and as CSV files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from operating_models.model import OperatingModel
from simest.approximation.study import glossary_in, measures_table
from simest.core.errors import InputError, suggest
from simest.estimation.model import Model
from simest.formatting import counted, in_words, listed, number, percent, quoted
from simest.performance.matching import matching
from simest.performance.measures import PAIR
from simest.performance.model_choice import comparable_models
from simest.performance.report.sentences import MATCHING, fitted, unranked
from simest.presentation.blocks import Block, Paragraph, Table
from simest.presentation.outputs import csv_text, first_line
from simest.presentation.summary import Files, Screen, Summary
from simest.presentation.terminal import MOST_MESSAGES

_COMPARISON = ["delta_aic", "noncentrality", "power", "converged", "message"]
#: What fits on a screen with the answer.
_MOST_ROWS = 15


def with_ranking(
    approximated: xr.Dataset, models: Mapping[str, Model], truths: Mapping[str, OperatingModel]
) -> xr.Dataset:
    """With the `group` in which each estimator's AIC compares, or -1 and why it is `unranked`."""
    groups, reasons = comparable_models({n: m.model_dump(mode="json") for n, m in models.items()})
    numbers = {name: number for number, members in enumerate(groups) for name in members}
    names = approximated["estimator"].values
    matched, scenarios = matching(truths, models), approximated["scenario"].values
    return approximated.assign(
        matching=(PAIR, [[(one, name) in matched for name in names] for one in scenarios]),
        group=("estimator", [numbers.get(name, -1) for name in names]),
        unranked=("estimator", [reasons.get(name, "") for name in names]),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class ApproximatedStudySummary(Summary[xr.Dataset]):
    """Of a dataset that has been through `with_ranking`."""

    #: Those whose bias and standard error are printed. The answer speaks of the first.
    quantities: Sequence[str]

    MARKS: ClassVar = {
        "approximation.csv": first_line("scenario,estimator,quantity,", "bias"),
        "comparison.csv": first_line("scenario,estimator,delta_aic,noncentrality,"),
    }

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return _pairs(self.found, self.quantities)

    def answer(self) -> list[str]:
        return list(_answer(self.found, self._rows, self.quantities[0]))

    def has_failed(self) -> bool:
        return not self.found["converged"].all()

    def tables(self, screen: Screen) -> Iterator[Block]:
        rows, full = self._rows, screen.full
        shown = rows if full or len(rows) <= _MOST_ROWS else _one_a_scenario(rows)
        yield _pairs_table(shown, self.quantities)
        said = []
        if shown.behind.notna().any():
            said.append(
                "AIC is the mean above the lowest of those with the same records and penalties."
            )
        if shown.power.notna().any():
            null = self.found.attrs["null"]
            said.append(f"Power against {null} is that of a test at the 5% level.")
        if len(shown) < len(rows):
            said.append(f"These are {len(shown)} of {len(rows)} rows; --full prints all.")
        if said:
            yield Paragraph(" ".join(said), "dim")
        failures = list(rows[rows.message != ""].groupby("message", sort=False))
        for message, own in failures if full else failures[:MOST_MESSAGES]:
            pairs = (f"{row.estimator} under {row.scenario}" for row in own.itertuples())
            yield f"{listed(pairs, None if full else 3)}: {message}"
        if len(failures) > MOST_MESSAGES and not full:
            yield f"These are {MOST_MESSAGES} of {len(failures)} messages; --full prints all."

    def files(self) -> Files:
        comparison = self.found[[*_COMPARISON, "group"]].to_dataframe(PAIR)
        tables = {"approximation.csv": measures_table(self.found), "comparison.csv": comparison}
        return {name: csv_text(table.reset_index(), "%.6g") for name, table in tables.items()}

    def written(self, page: Path) -> list[str]:
        return [f"Wrote {listed(str(page.with_name(name)) for name in self.MARKS)}"]


def usual_quantity(approximated: xr.Dataset) -> str:
    """Conditional likelihoods have no growth rate."""
    if approximated["estimate"].sel(parameter="growth_rate").notnull().any():
        return "growth_rate"
    return f"survival[{approximated['year'].values[0]}]"


def _pairs(approximated: xr.Dataset, quantities: Sequence[str]) -> pd.DataFrame:
    """A row for each scenario and estimator, with a bias and a standard error for each quantity."""
    table = measures_table(approximated)
    known = table.index.unique("quantity")
    rows = approximated[[*_COMPARISON, "group", "matching"]].to_dataframe(PAIR)
    for name in quantities:
        if name not in known:
            raise InputError(f"'{name}' is not a quantity of this study; {suggest(name, known)}")
        for measure in ("bias", "se"):
            rows[f"{measure} {name}"] = table[measure].xs(name, level="quantity")
    rows = rows.reset_index()
    aic = rows.delta_aic.where(rows.group >= 0)
    return rows.assign(behind=aic - aic.groupby([rows.scenario, rows.group]).transform("min"))


def _one_a_scenario(rows: pd.DataFrame) -> pd.DataFrame:
    """The estimator with the lowest AIC or, if none is ranked, the first."""
    best = rows.sort_values(["behind", "group"], kind="stable").drop_duplicates("scenario")
    return best.sort_index().head(_MOST_ROWS)


def _pairs_table(rows: pd.DataFrame, quantities: Sequence[str]) -> Table:
    columns = {"scenario": rows.scenario.mask(rows.scenario.duplicated(), "")}
    columns["estimator"] = rows.estimator
    if rows.behind.notna().any():
        columns["AIC"] = rows.behind.map(lambda aic: number(aic, 1))
    if rows.power.notna().any():
        columns["power"] = rows.power.map(lambda share: percent(share, decimals=0))
    for name in quantities:
        columns[f"bias of\n{name}"] = rows[f"bias {name}"].map(_text)
        columns[f"SE of\n{name}"] = rows[f"se {name}"].map(_text)
    return Table(list(columns), zip(*columns.values(), strict=True), left=(0, 1))


def _text(value: float) -> str:
    return number(value, 4 if abs(value) < 1 else None)


def _answer(approximated: xr.Dataset, rows: pd.DataFrame, quantity: str) -> Iterator[str]:
    if len(ranked := rows[rows.behind.notna() & (rows.group == 0)]):
        yield _lowest_aic(ranked)
    bias, se = rows[f"bias {quantity}"].where(rows.converged), rows[f"se {quantity}"]
    if bias.notna().any():
        worst = bias.abs().idxmax()
        against = f", against a standard error of {_text(se[worst])}" * bool(se[worst] > 0)
        words = in_words(quantity, glossary=glossary_in(approximated))
        size = f"bias in {words} is {_text(bias[worst])}{against}"
        where = fitted(rows.scenario[worst], rows.estimator[worst])
        yield f"The largest {size}, {where}." if len(rows) > 1 else f"The {size}."
    if approximated.sizes["estimator"] > 1:
        yield from unranked(approximated)
    missing = [f"{counted(lost, 'fit')} failed"] if (lost := np.sum(~rows.converged)) else []
    if left_out := approximated.attrs["left_out"]:
        missing.append(
            "external code, rules and posteriors cannot be approximated, "
            f"which leaves out {left_out}"
        )
    if missing:
        yield f"Note that {', and that '.join(missing)}."
    yield "These figures come from expected counts; confirm what matters with simest run."


def _lowest_aic(ranked: pd.DataFrame) -> str:
    best = ranked.loc[ranked.groupby("scenario", sort=False).behind.idxmin()]
    own = ranked[ranked.matching].sort_values("behind").drop_duplicates("scenario")
    if len(own) > 1 and not ranked.matching.all():
        beaten = best[best.scenario.isin(own.scenario[own.behind > 0.01])]
        others = listed(
            (f"{quoted(row.estimator)} in {quoted(row.scenario)}" for row in beaten.itertuples()), 3
        )
        return (
            f"The lowest mean AIC is that of {MATCHING} in {len(own) - len(beaten)} of "
            f"the {len(own)} scenarios that have one{f'; it loses to {others}' * bool(others)}."
        )
    cases = (
        f"{quoted(name)} in "
        + (
            f"the scenario {quoted(won.scenario.iloc[0])}"
            if len(won) == 1
            else f"{len(won)} scenarios"
        )
        for name, won in best.groupby("estimator", sort=False)
    )
    return f"The estimator with the lowest mean AIC is {listed(cases, 4)}."
