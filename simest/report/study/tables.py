"""Bias, RMSE and coverage as text: cells for the page too, and the table that ends a run."""

from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from simest.analysis.performance.measures import PAIR, is_biased, is_undercovered
from simest.analysis.performance.review import Review
from simest.formatting import MISSING, percent, significant, with_error
from simest.report.study.findings import outcomes

HEADINGS = ("truth", "bias", "RMSE", "coverage", "fits")
_NOTES = {
    "fixed": "“fixed”: the estimator sets this value, so it has an error but no interval.",
    "heavy_tailed": "† A few wild fits make most of this RMSE: see the medians in measures.csv.",
    "truth_on_bound": "‡ The truth is on a bound, so only an estimate on that bound covers it.",
    "fewer": "Under fits, 480/500 means that 500 give an estimate and 480 of them an interval.",
}

#: With more pairs of scenario and estimator than this, only the key quantities are printed.
_MOST_IN_FULL = 4


def measure_cells(row: Any) -> list[str]:
    """Under HEADINGS, for one row of the headline table."""
    coverage = "fixed" if row.fixed else percent(row.coverage, row.coverage_mcse)
    return [
        significant(row.mean_truth),
        with_error(row.bias, row.bias_mcse, signed=True),
        with_error(row.rmse, row.rmse_mcse) + "†" * row.heavy_tailed,
        coverage + "‡" * (row.truth_on_bound and coverage not in ("fixed", MISSING)),
        f"{row.coverage_n}/{row.bias_n}" if 0 < row.coverage_n < row.bias_n else str(row.bias_n),
    ]


def notes(rows: Any) -> list[str]:
    """What the marks in these rows mean."""
    rows = rows.assign(
        fewer=(rows.coverage_n > 0) & (rows.coverage_n < rows.bias_n),
        truth_on_bound=rows.truth_on_bound & (rows.coverage_n > 0),
    )
    return [note for mark, note in _NOTES.items() if rows[mark].any()]


def print_summary(review: Review, console: Console) -> None:
    rows = review.featured[review.featured.bias_n > 0]
    if len(review.pairs) > _MOST_IN_FULL:
        rows = rows[rows.key]
    if len(rows):
        _print_measures(rows, console)
        said = ["After ± is one Monte Carlo standard error. Coverage is of 95% intervals."]
        said += notes(rows)
        if len(rows) < (review.headline.bias_n > 0).sum():
            said.append("measures.csv has every quantity, for every scenario and estimator.")
        console.print(Text("\n".join(["", *said]), "dim"))
    elif review.fits.converged.any():
        console.print("No estimate has a true value of the same name to be judged against.")
    if review.confusion.wins_n.any():
        console.print(_winners(review))


def print_outcomes(review: Review, console: Console) -> None:
    console.print(Text("\n".join(["", *outcomes(review)])))
    for message, count in review.failures.message.value_counts().head(3).items():
        console.print(Text(f"  {count:,} × {message}"))


def _print_measures(rows: pd.DataFrame, console: Console) -> None:
    """Names of pairs can be long, so each has a line to itself above columns that all share."""
    cells = [[row.label, *measure_cells(row)] for row in rows.itertuples()]
    headings = ["", *HEADINGS]
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    gap = " " * (2 if sum(widths) + 2 * len(widths) <= console.width else 1)

    def line(texts: list[str], style: str = "") -> Text:
        rest = (text.rjust(width) for text, width in zip(texts[1:], widths[1:], strict=True))
        return Text(gap + gap.join([texts[0].ljust(widths[0]), *rest]), style)

    console.print(Text("\n") + line(headings, "bold"), soft_wrap=True)
    doubtful = (is_biased(rows) | is_undercovered(rows)) & ~rows.truth_on_bound
    above = None
    for pair, texts, flagged in zip(rows[PAIR].to_numpy().tolist(), cells, doubtful, strict=True):
        if pair != above:
            console.print(Text(f"scenario {pair[0]}, estimator {pair[1]}", "bold cyan"))
        console.print(line(texts, "yellow" if flagged else ""), soft_wrap=True)
        above = pair


def _winners(review: Review) -> Table:
    table = Table("scenario", "lowest AIC, as a share of replicates", box=box.SIMPLE_HEAD)
    table.add_column("replicates", justify="right")
    wins = review.confusion[["wins", "wins_n"]].to_dataframe().reset_index().query("wins > 0")
    for (scenario, _), rows in wins.groupby(["scenario", "group"], sort=False):
        best = rows.nlargest(3, "wins").itertuples()
        shares = ", ".join(f"{row.estimator} {percent(row.wins)}" for row in best)
        table.add_row(Text(scenario), Text(shares), str(rows.wins_n.iloc[0]))
    return table
