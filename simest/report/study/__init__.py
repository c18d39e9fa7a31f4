"""A study's printed table, summaries and page."""

from pathlib import Path

import xarray as xr
from rich.console import Console

from simest.analysis.design.comparison import stored_planning
from simest.analysis.performance.review import Review
from simest.core.files import write_whole
from simest.report.design.comparison import DesignReview
from simest.report.outputs import STUDY_FILES, check_replaceable
from simest.report.study.page import study_page
from simest.report.study.summaries import write_summaries
from simest.report.study.terminal import print_outcomes, print_summary

REPORT = "report.html"


def publish(results: xr.Dataset, folder: str | Path, console: Console | None = None) -> None:
    """Write report.html and the CSV summaries to a folder, and print the main table."""
    review, folder = Review(results), Path(folder)
    check_replaceable(folder, STUDY_FILES)
    designs = DesignReview(results) if stored_planning(results) else None
    if console is not None:
        if designs:
            designs.print(console)
        else:
            print_summary(review, console)
        print_outcomes(review, console)
    write_summaries(review, folder, designs.tidy() if designs else None)
    page = write_whole(folder / REPORT, study_page(review, designs))
    if console is not None:
        written = f"\nThe report is {page}, with the summaries beside it as CSV files."
        console.print(written, markup=False, highlight=False, soft_wrap=True)
