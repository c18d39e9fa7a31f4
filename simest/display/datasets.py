"""A dataset in a few lines: its answer or its main table, in place of a list of its variables."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from simest.core.errors import SimestError
from simest.design.comparison import stored_planning
from simest.design.decisions import stored_procedure
from simest.display import kinds
from simest.display.kinds import Kind, Measure
from simest.display.layout import paragraphs, sentences, table
from simest.formatting import counted, in_words, listed, percent, with_error
from simest.performance.measures import headline_table, summary_table
from simest.performance.report.findings import answer
from simest.performance.review import Review
from simest.presentation.quantities import row_title
from simest.variables import CAUSES

_THE_REST = "This is an xarray Dataset: print() lists its variables, and simest.plot() draws it."
_ERRORS = "After ± is one Monte Carlo standard error."
_STRONGEST = 8
_MOST_FITS, _MOST_PAIRS = 5000, 30


def describe_dataset(dataset: xr.Dataset, kind: Kind) -> str | None:
    """None if its user has changed it so that it can no longer be summarised."""
    try:
        if kind is kinds.RESULTS:
            return paragraphs(*_results(dataset), _THE_REST)
        shown = _as_text(_rows(dataset, kind), kind)
    except (AttributeError, LookupError, TypeError, ValueError, SimestError):
        return None
    has_errors = shown.map(lambda cell: "±" in cell).any(axis=None)
    return paragraphs(
        sentences([f"{kind.title}. {_ERRORS * bool(has_errors)}"]),
        table(shown) or "No fit gives these measures.",
        _THE_REST,
    )


def _results(results: xr.Dataset) -> list[str]:
    status = pd.Series(results.status.values.ravel()).value_counts()
    said = [
        f"A study’s results, with {counted(results.sizes['replicate'], 'replicate')}.",
        *(
            f"{counted(results.sizes[axis], axis)}: {listed(map(str, results[axis].values))}"
            for axis in ("scenario", "estimator")
        ),
        f"{counted(results.status.size, 'fit')}: "
        + listed(f"{n:,} {str(name).replace('_', ' ')}" for name, n in status.items()),
    ]
    return [sentences(said), sentences(_answer(results))]


def _answer(results: xr.Dataset) -> list[str]:
    """Only if it is quick to find, since nobody expects to wait for a display."""
    if stored_planning(results):
        verb = "judge_designs" if stored_procedure(results) else "compare_designs"
        return [f"simest.{verb}() compares its survey designs."]
    if (
        results.status.size > _MOST_FITS
        or results.scenario.size * results.estimator.size > _MOST_PAIRS
    ):
        return ["simest.findings() says what it shows, and simest.summarise() measures it."]
    return answer(Review(results))


def measured(dataset: xr.Dataset, kind: Kind) -> pd.DataFrame:
    """Each main measure and its Monte Carlo error, for the cases that have any but a cost."""
    names = [name + end for name in kind.measures for end in ("", "_mcse")]
    own = dataset[[name for name in names if name in dataset]].reset_coords(drop=True)
    rows = own.to_dataframe(kind.dimensions).reindex(columns=names)
    rows = rows.dropna(how="all", subset=[name for name in kind.measures if "cost" not in name])
    if "cause" in kind.dimensions:
        rows = rows.rename(lambda name: CAUSES[name].words, level="cause")
    if kind is kinds.CONTRAST:
        rows = rows.rename(row_title).rename_axis("quantity")
    return rows.rename_axis(["scenario" if it == "truth" else it for it in rows.index.names])


def _rows(dataset: xr.Dataset, kind: Kind) -> pd.DataFrame:
    if kind is kinds.SUMMARY:
        rows = headline_table(summary_table(dataset))
        rows = rows[rows.key].assign(quantity=rows.label.map(row_title))
        return rows.set_index(["scenario", "estimator", "quantity"])
    rows = measured(dataset, kind)
    if kind is kinds.CORRELATIONS:
        first, second = (rows.index.get_level_values(level) for level in (0, 1))
        rows = rows[first < second].sort_values("empirical", key=np.abs, ascending=False)
        return rows.head(_STRONGEST).rename(in_words)
    return rows


def _as_text(rows: pd.DataFrame, kind: Kind) -> pd.DataFrame:
    columns = {
        measure.words: [
            _cell(measure, *cell) for cell in zip(rows[name], rows[f"{name}_mcse"], strict=True)
        ]
        for name, measure in kind.measures.items()
        if rows[name].notna().any()
    }
    return pd.DataFrame(columns, rows.index)


def _cell(measure: Measure, value: float, mcse: float) -> str:
    if measure.is_share:
        return percent(value, mcse)
    return "∞" if value == math.inf else with_error(value, mcse)
