"""The figures of a study's report. Each returns a matplotlib figure."""

from simest.report.study.accuracy_figures import plot_bias, plot_by_year, plot_coverage, plot_zip
from simest.report.study.explanation_figures import plot_confusion, plot_correlations, plot_power

__all__ = [
    "plot_bias",
    "plot_by_year",
    "plot_confusion",
    "plot_correlations",
    "plot_coverage",
    "plot_power",
    "plot_zip",
]
