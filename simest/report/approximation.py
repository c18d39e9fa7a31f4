"""A study's approximation, in the terminal and as CSV files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pandas as pd
import xarray as xr
from rich.console import Console

from simest.analysis.approximation.study import measures_table
from simest.core.errors import InputError, suggest
from simest.core.files import write_whole
from simest.formatting import number, percent
from simest.report.outputs import csv_text
from simest.report.terminal import print_frame

_COMPARISON = ["delta_aic", "noncentrality", "power", "converged", "message"]


def write_approximation(approximated: xr.Dataset, folder: Path) -> list[Path]:
    comparison = approximated[_COMPARISON].to_dataframe(["scenario", "estimator"])
    tables = {"approximation.csv": measures_table(approximated), "comparison.csv": comparison}
    return [
        write_whole(folder / name, csv_text(table.reset_index(), "%.6g"))
        for name, table in tables.items()
    ]


def print_approximation(approximated: xr.Dataset, quantities: Sequence[str]) -> None:
    console, table = Console(markup=False, highlight=False), measures_table(approximated)
    known = table.index.unique("quantity")
    for name in quantities:
        if name not in known:
            raise InputError(f"'{name}' is not a quantity of this study; {suggest(name, known)}")

    def show(title: str, values: pd.DataFrame, form: Callable[[float], str]) -> None:
        console.print(title, style="bold")
        print_frame(console, values.map(form).rename_axis("truth"))
        console.line()

    if approximated.sizes["estimator"] > 1:
        show(
            "Mean AIC above the best",
            approximated["delta_aic"].to_pandas(),
            lambda aic: number(aic, 1),
        )
    if (power := approximated["power"].dropna("estimator", how="all").to_pandas()).size > 0:
        show(
            f"Power against {approximated.attrs['null']}, at the 5% level",
            power,
            partial(percent, decimals=0),
        )
    for name in quantities:
        rows = table.xs(name, level="quantity")
        for measure, label in (("bias", "Bias"), ("se", "Standard error")):
            values = (
                rows[measure]
                .unstack()
                .reindex(
                    index=approximated["scenario"].values, columns=approximated["estimator"].values
                )
            )
            show(f"{label} of {name}", values, lambda value: number(value, _decimals(value)))
    messages = approximated["message"].to_series()
    for (scenario, estimator), message in messages[messages != ""].items():
        console.print(f"{estimator} under {scenario}: {message}")
    if left_out := approximated.attrs["left_out"]:
        console.print(f"Left out, as outside code, a rule or a posterior: {left_out}")


def _decimals(value: float) -> int | None:
    return 4 if abs(value) < 1 else None
