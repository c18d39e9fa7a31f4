"""The figures of a study's report. Each returns a matplotlib figure."""

from simest.performance.report.figures import (
    plot_bias,
    plot_by_year,
    plot_confusion,
    plot_correlations,
    plot_coverage,
    plot_power,
    plot_zip,
)

__all__ = [
    "plot_bias",
    "plot_by_year",
    "plot_confusion",
    "plot_correlations",
    "plot_coverage",
    "plot_power",
    "plot_zip",
]
