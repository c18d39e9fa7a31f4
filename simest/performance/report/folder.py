"""What a study prints and writes. Its CSV files have a row a case and a column a measure."""

import gzip
from pathlib import Path

import pandas as pd
import xarray as xr
from rich.console import Console
from rich.text import Text

from simest.core.files import write_whole
from simest.core.replacing import remove
from simest.design.comparison import stored_planning
from simest.design.decisions import Decisions, stored_procedure
from simest.design.report.comparison import DesignReview
from simest.design.report.decisions import decisions_page, print_decisions, tidy
from simest.performance.measures import COLUMNS, PAIR
from simest.performance.report.page import study_page
from simest.performance.report.terminal import print_outcomes, print_review
from simest.performance.review import Review
from simest.performance.selection import entries
from simest.presentation.outputs import STUDY_FILES, check_replaceable, csv_text
from simest.study.storage.results import RESULTS
from simest.study.sweeps import as_text

REPORT = "report.html"

_HEADLINE = [*PAIR, "quantity", "year", "last_year", *COLUMNS]
#: Every year of every series makes tens of thousands of rows, so they get the main measures only.
_BY_YEAR = [
    *PAIR,
    *("quantity", "year", "mean_truth"),
    *("bias", "bias_mcse", "bias_n", "rmse", "rmse_mcse"),
    *("coverage", "coverage_mcse", "coverage_n"),
    "not_estimable",
]


def publish(
    results: xr.Dataset,
    folder: str | Path,
    console: Console | None = None,
    *,
    full: bool = False,
    figure_files: bool = True,
) -> None:
    """Write report.html and the CSV summaries to a folder, and print the answer."""
    review, folder = Review(results), Path(folder)
    check_replaceable(folder, STUDY_FILES)
    written = (
        f"The report is {folder / REPORT}, with CSV files{' and figures' * figure_files} beside it."
    )
    if stored_procedure(results):
        decisions = Decisions(review.results)
        _write_tables({"decisions.csv": tidy(decisions), "failures.csv": review.failures}, folder)
        decisions_page(decisions, figure_files=figure_files).write(folder / REPORT)
        if console is not None:
            console.print(Text(written), soft_wrap=True)
            print_decisions(decisions, console, full=full)
        return
    designs = DesignReview(review.results) if stored_planning(review.results) else None
    write_summaries(review, folder, designs.tidy() if designs else None)
    page = study_page(
        review, designs, figure_files=figure_files, is_stored=(folder / RESULTS).exists()
    )
    page.write(folder / REPORT)
    if console is not None and designs:
        print_outcomes(review, console, full=full)
        console.print(Text(written), soft_wrap=True)
        designs.print(console, full=full)
    elif console is not None:
        print_review(review, console, written, full=full)


def write_summaries(review: Review, folder: Path, designs: pd.DataFrame | None = None) -> None:
    yearly = review.table[
        review.table.year.notna() & ~(review.table.fixed & (review.table.rmse == 0))
    ]
    confusion = _tidy(review.confusion)
    tables = {
        "measures.csv": review.measures[_HEADLINE],
        "measures-by-year.csv.gz": yearly[_BY_YEAR],
        "fits.csv": review.fits,
        "failures.csv": review.failures,
        "confusion.csv": confusion[confusion.group >= 0].drop(columns="unranked"),
        "power.csv": _tidy(review.power),
        "causes.csv": _tidy(review.cause_power),
        "leakage.csv": _tidy(review.leakage),
        "correlations.csv": _tidy(review.correlations),
    }
    tables = {
        name: _with_sweeps(table, review.results) if len(table.columns) else table
        for name, table in tables.items()
    }
    _write_tables(tables if designs is None else tables | {"designs.csv": designs}, folder)


def _write_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    for name in (name for name in STUDY_FILES if name != REPORT):
        table = tables.get(name)
        if table is None or (table.empty and name not in ("measures.csv", "failures.csv")):
            remove(folder / name)  # it would be from other results
            continue
        content = csv_text(_rounded(table)).encode(errors="replace")
        write_whole(folder / name, gzip.compress(content, mtime=0) if ".gz" in name else content)


def _tidy(analysis: xr.Dataset) -> pd.DataFrame:
    if not analysis:
        return pd.DataFrame()
    table = analysis.to_dataframe().reset_index()
    labels = [*PAIR, *(name for name in analysis.coords if name not in PAIR)]
    return table[[*labels, *analysis.data_vars]]


def _with_sweeps(table: pd.DataFrame, results: xr.Dataset) -> pd.DataFrame:
    """A column for each swept key, to plot against."""
    swept = {}
    for axis in PAIR:
        stored = entries(results, axis)
        for key in dict.fromkeys(key for entry in stored.values() for key in entry["swept"]):
            values = {name: as_text(e["swept"].get(key, "")) for name, e in stored.items()}
            swept[f"{axis}.{key}"] = table[axis].map(values)
    return table.assign(**swept)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Digits far beyond the Monte Carlo error would only make the files large."""

    def text(column: pd.Series) -> pd.Series:
        name = str(column.name)
        digits = 2 if name.endswith("_mcse") else 5 if name.startswith(("mean_", "cost")) else 3
        return column.round(12).map(lambda value: f"{value:z.{digits}g}", na_action="ignore")

    flags = {
        name: table[name].map({True: "TRUE", False: "FALSE"}) for name in table.select_dtypes(bool)
    }
    return table.assign(**{name: text(table[name]) for name in table.select_dtypes(float)}, **flags)
