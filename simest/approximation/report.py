"""A study's approximation, in the terminal and as CSV files."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.text import Text

from operating_models.model import OperatingModel
from simest.approximation.study import measures_table
from simest.core.errors import InputError, suggest
from simest.core.files import write_whole
from simest.estimation.model import Model
from simest.formatting import counted, in_words, listed, number, percent, quoted
from simest.performance.matching import matching
from simest.performance.measures import PAIR
from simest.performance.model_choice import comparable_models
from simest.performance.report.sentences import MATCHING, fitted, unranked
from simest.presentation.outputs import csv_text
from simest.presentation.terminal import MOST_MESSAGES, print_table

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


def write_approximation(approximated: xr.Dataset, folder: Path) -> list[Path]:
    comparison = approximated[[*_COMPARISON, "group"]].to_dataframe(PAIR)
    tables = {"approximation.csv": measures_table(approximated), "comparison.csv": comparison}
    return [
        write_whole(folder / name, csv_text(table.reset_index(), "%.6g"))
        for name, table in tables.items()
    ]


def print_approximation(
    approximated: xr.Dataset,
    quantities: Sequence[str],
    written: Sequence[Path] = (),
    *,
    full: bool = False,
) -> None:
    console, rows = Console(markup=False, highlight=False), _pairs(approximated, quantities)
    shown = rows if full or len(rows) <= _MOST_ROWS else _one_a_scenario(rows)
    _print_pairs(console, shown, quantities)
    said = []
    if shown.behind.notna().any():
        said.append("AIC is the mean above the lowest of the estimators with the same penalties.")
    if shown.power.notna().any():
        said.append(
            f"Power against {approximated.attrs['null']} is that of a test at the 5% level."
        )
    if len(shown) < len(rows):
        said.append(f"These are {len(shown)} of {len(rows)} rows; --full prints all.")
    if said:
        console.print(Text(" ".join(said), "dim"))
    failures = list(rows[rows.message != ""].groupby("message", sort=False))
    for message, own in failures if full else failures[:MOST_MESSAGES]:
        pairs = (f"{row.estimator} under {row.scenario}" for row in own.itertuples())
        console.print(f"{listed(pairs, None if full else 3)}: {message}")
    if len(failures) > MOST_MESSAGES and not full:
        console.print(f"These are {MOST_MESSAGES} of {len(failures)} messages; --full prints all.")
    if written:
        console.print(f"Wrote {listed(map(str, written))}", soft_wrap=True)
    first, *rest = _answer(approximated, rows, quantities[0])
    console.print(Text.assemble("\n", (first, "bold"), *(f" {sentence}" for sentence in rest)))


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


def _print_pairs(console: Console, rows: pd.DataFrame, quantities: Sequence[str]) -> None:
    columns = {"scenario": rows.scenario.mask(rows.scenario.duplicated(), "")}
    columns["estimator"] = rows.estimator
    if rows.behind.notna().any():
        columns["AIC"] = rows.behind.map(lambda aic: number(aic, 1))
    if rows.power.notna().any():
        columns["power"] = rows.power.map(lambda share: percent(share, decimals=0))
    for name in quantities:
        columns[f"bias of\n{name}"] = rows[f"bias {name}"].map(_text)
        columns[f"SE of\n{name}"] = rows[f"se {name}"].map(_text)
    print_table(console, list(columns), zip(*columns.values(), strict=True), left=(0, 1))


def _text(value: float) -> str:
    return number(value, 4 if abs(value) < 1 else None)


def _answer(approximated: xr.Dataset, rows: pd.DataFrame, quantity: str) -> Iterator[str]:
    if len(ranked := rows[rows.behind.notna() & (rows.group == 0)]):
        yield _lowest_aic(ranked)
    bias, se = rows[f"bias {quantity}"].where(rows.converged), rows[f"se {quantity}"]
    if bias.notna().any():
        worst = bias.abs().idxmax()
        against = f", against a standard error of {_text(se[worst])}" * bool(se[worst] > 0)
        size = f"bias in {in_words(quantity)} is {_text(bias[worst])}{against}"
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
