"""The summary of anything that simest returns, and the verb `plot`."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from operating_models.truth import Truth
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.counts import Counts
from simest.design.comparison import stored_planning
from simest.design.decisions import stored_procedure
from simest.design.report.comparison import ComparisonSummary
from simest.design.report.decisions import DecisionsSummary
from simest.display.datasets import DatasetSummary
from simest.display.objects import ObjectSummary
from simest.performance.report.folder import StudySummary
from simest.performance.review import Review
from simest.presentation.result import Result
from simest.presentation.summary import Summary
from simest.simulation.report.summary import CountsSummary, ReplicateSummary, TruthSummary
from simest.study.simulation import Replicate


def plot(result: Any, kind: str | None = None) -> Figure:
    """Draw a result: a catalogue, a simulation, a fit, a study's results or their measures.

    Args:
        result: What one of simest's functions returned.
        kind: Which of its figures to draw, such as "bias", or a yearly quantity such as "calved".
            By default the main one. docs/notebooks.md lists them.

    Returns:
        A matplotlib figure. A notebook shows it, and its `savefig` writes it for a paper.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> simest.plot(results, "calved").savefig("calved.pdf")
    """
    return summary_of(result).plot(kind)


def summary_of(thing: Any) -> Summary[Any]:
    match thing:
        case Result():
            return thing.summary()
        case xr.Dataset():
            return DatasetSummary(thing)
        case Replicate():
            return ReplicateSummary(thing)
        case Truth():
            return TruthSummary(thing)
        case Catalogue():
            return CountsSummary(thing.counts())
        case Counts():
            return CountsSummary(thing)
    return ObjectSummary(thing)


def report_of(results: xr.Dataset, *, figure_files: bool = True) -> StudySummary:
    """A study's whole report, which is too slow to make for a display."""
    kind = ComparisonSummary if stored_planning(results) else StudySummary
    kind = DecisionsSummary if stored_procedure(results) else kind
    return kind(Review(results), figure_files=figure_files)
