"""The summary of a study. Its CSV files have a row a case and a column a measure."""

import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
import xarray as xr

from simest.formatting import counted
from simest.performance.measures import COLUMNS, PAIR
from simest.performance.report.findings import answer
from simest.performance.report.page import study_page
from simest.performance.report.terminal import in_terminal
from simest.performance.review import Review
from simest.performance.selection import entries
from simest.presentation.blocks import Block
from simest.presentation.outputs import PAGE_MARK, csv_text, first_line
from simest.presentation.page import Page
from simest.presentation.summary import Files, Screen, Summary
from simest.study.storage.provenance import warnings_in
from simest.study.sweeps import as_text

#: A column that marks each file of scenarios and estimators as simest's.
_OWN_COLUMNS = {
    "measures": "mean_truth_mcse",
    "fits": "flat_hessian",
    "failures": "replicate,status,message",
    "confusion": "wins_mcse",
    "power": "rejected_mcse",
    "causes": "false_alarms_mcse",
    "families": "false_alarms_mcse",
    "leakage": "apparent_mcse",
    "correlations": "empirical_mcse",
}

_HEADLINE = [*PAIR, "quantity", "year", "last_year", *COLUMNS]
#: Every year of every series makes tens of thousands of rows, so they get the main measures only.
_BY_YEAR = [
    *PAIR,
    *("quantity", "year", "mean_truth"),
    *("bias", "bias_mcse", "bias_n", "rmse", "rmse_mcse"),
    *("coverage", "coverage_mcse", "coverage_n"),
    "not_estimable",
]


class StudySummary(Summary[Review]):
    #: With those of a study of designs, since one folder may hold either in turn.
    MARKS: ClassVar = {
        "report.html": PAGE_MARK,
        **{
            f"{name}.csv": first_line("scenario,estimator,", own)
            for name, own in _OWN_COLUMNS.items()
        },
        "measures-by-year.csv.gz": rb"\A\x1f\x8b\x08\x00{5}",  # gzip, with no name or date
        "designs.csv": first_line("truth,design,estimator,", "cost_mcse"),
        "decisions.csv": first_line("truth,design,", "false_alarm_mcse"),
    }

    def answer(self) -> list[str]:
        return answer(self.found)

    def warnings(self) -> list[str]:
        return list(warnings_in(self.found.results))

    def tables(self, screen: Screen) -> Iterator[Block]:
        return in_terminal(self.found, screen)

    def brief(self) -> Iterator[Block]:
        results = self.found.results
        sizes = ", ".join(counted(results.sizes[axis], axis) for axis in (*PAIR, "replicate"))
        yield f"Study {results.attrs['title']}: {sizes}"

    def contents(self) -> dict[str, Any]:
        return {"fits": self.found.fits}

    def frames(self) -> dict[str, pd.DataFrame]:
        """By the name of its file."""
        review = self.found
        yearly = review.table[
            review.table.year.notna() & ~(review.table.fixed & (review.table.rmse == 0))
        ]
        confusion = _tidy(review.confusion)
        frames = {
            "measures.csv": review.measures[_HEADLINE],
            "measures-by-year.csv.gz": yearly[_BY_YEAR],
            "fits.csv": review.fits,
            "failures.csv": review.failures,
            "confusion.csv": confusion[confusion.group >= 0].drop(columns="unranked"),
            "power.csv": _tidy(review.power),
            "causes.csv": _tidy(review.cause_power),
            "families.csv": _tidy(review.family_power),
            "leakage.csv": _tidy(review.leakage),
            "correlations.csv": _tidy(review.correlations),
        }
        return {
            name: _with_sweeps(frame, review.results) if len(frame.columns) else frame
            for name, frame in frames.items()
        }

    def files(self) -> Files:
        files: dict[str, bytes | None] = {name: None for name in self.MARKS if ".csv" in name}
        for name, frame in self.frames().items():
            if not frame.empty or name in ("measures.csv", "failures.csv"):
                content = csv_text(_rounded(frame)).encode(errors="replace")
                files[name] = gzip.compress(content, mtime=0) if ".gz" in name else content
        return files

    def page(self, folder: Path) -> Page:
        return study_page(self, folder, self.found)

    def written(self, page: Path) -> list[str]:
        figures = " and figures" * self.figure_files
        return [f"The report is {page}, with CSV files{figures} beside it."]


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
