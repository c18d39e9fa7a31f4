"""Bias, RMSE and coverage as text: cells for the page too, and the table that ends a run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr
from rich.console import Console
from rich.text import Text

from simest.analysis.performance.measures import PAIR, has_truth, is_biased, is_undercovered
from simest.analysis.performance.review import Review
from simest.formatting import MISSING, percent, significant, with_error
from simest.report.study.findings import outcomes
from simest.report.terminal import print_frame, print_table, table_lines
from simest.variables import CAUSES

HEADINGS = ("truth", "bias", "RMSE", "coverage", "fits")
_NOTES = {
    "fixed": "“fixed”: the estimator sets this value, so it has an error but no interval.",
    "heavy_tailed": "† A few wild fits make most of this RMSE: see the medians in measures.csv.",
    "truth_on_bound": "‡ The truth is on a bound, so only an estimate on that bound covers it.",
    "fewer": "Under fits, 480/500 means that 500 give an estimate and 480 of them an interval.",
    "never": "“not estimable”: in every fit, other values would fit the data about as well.",
    "selected": "Under fits, “9 of 12” means that it was estimable in only 9 of 12 converged fits. "
    "The measures are of those 9, and may flatter the estimator.",
}

#: With more pairs of scenario and estimator than this, only the key quantities are printed.
_MOST_IN_FULL = 4


def measure_cells(row: Any) -> list[str]:
    """Under HEADINGS, for one row of the headline table."""
    coverage = "fixed" if row.fixed else percent(row.coverage, row.coverage_mcse)
    fits = f"{row.coverage_n}/" * (0 < row.coverage_n < row.bias_n) + str(row.bias_n)
    return [
        significant(row.mean_truth),
        "not estimable"
        if row.not_estimable == 1
        else with_error(row.bias, row.bias_mcse, signed=True),
        with_error(row.rmse, row.rmse_mcse) + "†" * row.heavy_tailed,
        coverage + "‡" * (row.truth_on_bound and coverage not in ("fixed", MISSING)),
        f"{fits} of {row.not_estimable_n}" if row.not_estimable > 0 else fits,
    ]


def notes(rows: Any) -> list[str]:
    """What the marks in these rows mean."""
    rows = rows.assign(
        fewer=(rows.coverage_n > 0) & (rows.coverage_n < rows.bias_n),
        never=rows.not_estimable == 1,
        selected=rows.not_estimable.between(0, 1, inclusive="neither"),
        truth_on_bound=rows.truth_on_bound & (rows.coverage_n > 0),
    )
    return [note for mark, note in _NOTES.items() if rows[mark].any()]


def cause_table(found: xr.Dataset, *, errors: bool = True) -> pd.DataFrame:
    """How often one estimator finds each cause, by scenario. A star marks a cause that acts."""

    def cell(row: Any) -> str:
        parts = (
            percent(getattr(row, name), errors * getattr(row, f"{name}_mcse")) + mark
            for name, mark in (("false_alarms", ""), ("power", "*"))
            if getattr(row, f"{name}_n")
        )
        return ", ".join(parts) or MISSING

    rows = found.to_dataframe().reset_index()
    rows["text"] = list(map(cell, rows.itertuples()))
    table = rows.pivot(index="scenario", columns="cause", values="text")
    table = table.loc[found.scenario.values, found.cause.values]
    return table.rename(columns=lambda cause: CAUSES[cause].words).rename_axis(columns=None)


def print_summary(review: Review, console: Console) -> None:
    rows = review.featured[has_truth(review.featured)]
    if len(review.pairs) > _MOST_IN_FULL:
        rows = rows[rows.key]
    if len(rows):
        _print_measures(rows, console)
        said = ["After ± is one Monte Carlo standard error. Coverage is of 95% intervals."]
        said += notes(rows)
        if len(rows) < has_truth(review.headline).sum():
            said.append("measures.csv has every quantity, for every scenario and estimator.")
        console.print(Text("\n".join(["", *said]), "dim"))
    elif review.fits.converged.any():
        console.print("No estimate has a true value of the same name to be judged against.")
    if review.confusion.wins_n.any():
        console.line()
        headings = "scenario", "lowest AIC, as a share of replicates", "replicates"
        print_table(console, headings, _winners(review), left=(0, 1))
    for name in review.cause_power.estimator.values if review.cause_power else ():
        console.print(Text(f"\nHow often “{name}” finds each cause"))
        table = cause_table(review.cause_power.sel(estimator=name), errors=False)
        print_frame(console, table.rename(columns=lambda words: words.replace(" ", "\n")))
        console.print(Text("* The cause acts, so this is power. The rest are false alarms.", "dim"))


def print_outcomes(review: Review, console: Console) -> None:
    console.print(Text("\n".join(["", *outcomes(review)])))
    for message, count in review.failures.message.value_counts().head(3).items():
        console.print(Text(f"  {count:,} × {message}"))


def _print_measures(rows: pd.DataFrame, console: Console) -> None:
    """Names of pairs can be long, so each has a line to itself above columns that all share."""
    cells = [["", row.label, *measure_cells(row)] for row in rows.itertuples()]
    heading, *lines = table_lines(["", "", *HEADINGS], cells, left=(1,), width=console.width)
    console.out(f"\n{heading}", style="bold", highlight=False)
    doubtful = (is_biased(rows) | is_undercovered(rows)) & ~rows.truth_on_bound
    above = None
    for pair, line, flagged in zip(rows[PAIR].to_numpy().tolist(), lines, doubtful, strict=True):
        if pair != above:
            console.print(Text(f"scenario {pair[0]}, estimator {pair[1]}", "bold cyan"))
        console.out(line, style="yellow" if flagged else None, highlight=False)
        above = pair


def _winners(review: Review) -> Iterator[list[str]]:
    wins = review.confusion[["wins", "wins_n"]].to_dataframe().reset_index().query("wins > 0")
    for (scenario, _), rows in wins.groupby(["scenario", "group"], sort=False):
        best = rows.nlargest(3, "wins").itertuples()
        shares = ", ".join(f"{row.estimator} {percent(row.wins)}" for row in best)
        yield [scenario, shares, str(rows.wins_n.iloc[0])]
