"""The summary of a dataset: its answer or its main table, in place of a list of variables."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from simest.approximation.report.figures import approximated_study
from simest.core.errors import InputError, SimestError
from simest.design.comparison import compare_designs, stored_planning
from simest.design.decisions import judge_designs, stored_procedure
from simest.display import figures, kinds
from simest.display.kinds import Kind, Measure
from simest.formatting import counted, in_words, listed, percent, with_error
from simest.performance.measures import headline_table, summarise, summary_table
from simest.performance.model_choice import confusion_matrix, delta_power
from simest.performance.report import figures as study
from simest.performance.report.findings import answer
from simest.performance.review import Review
from simest.performance.selection import glossary_in
from simest.presentation.blocks import Block, Line, Sentences, first_rows
from simest.presentation.quantities import row_title
from simest.presentation.summary import Figures, Summary
from simest.variables import ABUNDANCE, TESTS

_THE_REST = "This is an xarray Dataset: print() lists its variables, and simest.plot() draws it."
_ERRORS = "After ± is one Monte Carlo standard error."
_STRONGEST = 8
_MOST_FITS, _MOST_PAIRS = 5000, 30


class DatasetSummary(Summary[xr.Dataset]):
    def text(self, *, with_parts: bool = True) -> str:
        """Empty if it is not simest's, or its user has changed it beyond summarising."""
        try:
            return super().text()
        except (AttributeError, LookupError, TypeError, ValueError, SimestError):
            return ""

    def brief(self) -> Iterator[Block]:
        if (kind := kinds.kind_of(self.found)) is None:
            return
        if kind is kinds.RESULTS:
            yield from (Sentences(_sizes(self.found)), "", Sentences(_answer(self.found)))
        else:
            shown = _as_text(_rows(self.found, kind), kind)
            has_errors = shown.map(lambda cell: "±" in cell).any(axis=None)
            yield from (f"{kind.title}. {_ERRORS * bool(has_errors)}", "")
            yield from list(first_rows(shown)) or ["No fit gives these measures."]
        yield from ("", Line(_THE_REST))

    def figures(self) -> Figures:
        found = self.found
        if not found:
            raise InputError("this dataset is empty: its measure does not apply to the study")
        if (kind := kinds.kind_of(found)) is None:
            raise InputError(
                "this dataset is not one that simest returns, or has lost a variable or dimension; "
                'select with a list, as in .sel(scenario=["delta"])'
            )
        measures: Figures = {"measures": lambda: figures.measures(measured(found, kind), kind)}
        match kind:
            case kinds.RESULTS:
                return _figures_of_results(found)
            case kinds.SUMMARY:
                bias, coverage = (
                    partial(study.plot_bias, found),
                    partial(study.plot_coverage, found),
                )
                return {"bias": bias, "coverage": coverage}
            case kinds.CONFUSION:
                return {"aic": partial(study.plot_confusion, found)}
            case kinds.POWER:
                return {"power": partial(study.plot_power, found)}
            case kinds.CORRELATIONS:
                return {"correlations": partial(study.plot_correlations, found)}
            case kinds.APPROXIMATION:
                names = _main_first(found, found.annual_estimate)
                return _by_series(names, partial(approximated_study, found)) | measures
            case kinds.CONTRAST:
                names = _main_first(found, found.annual_bias)
                return _by_series(names, partial(figures.contrast_by_year, found)) | measures
        return measures


def _by_series(names: Iterable[str], draw: Callable[[str], Figure]) -> Figures:
    return {str(name): partial(draw, str(name)) for name in names}


def _figures_of_results(results: xr.Dataset) -> Figures:
    designs: Figures = {}
    if stored_planning(results):
        measure = judge_designs if stored_procedure(results) else compare_designs
        designs["designs"] = lambda: DatasetSummary(measure(results)).plot()
    names = _main_first(results, results.annual_estimate.head(replicate=10))
    return {
        **designs,
        **_by_series(names, partial(study.plot_by_year, results)),
        "bias": lambda: study.plot_bias(summarise(results)),
        "coverage": lambda: study.plot_coverage(summarise(results)),
        "aic": lambda: study.plot_confusion(confusion_matrix(results)),
        "power": lambda: study.plot_power(delta_power(results)),
    }


def _main_first(found: xr.Dataset, values: xr.DataArray) -> list[str]:
    """The yearly quantities: first δ if it is anywhere estimated, or else the number of females.

    That is `calved`, unless some fits have only `parous`.
    """
    names = found.series.values.tolist()
    has_delta = "delta" in names and np.nan_to_num(values.sel(series="delta").values).any()
    given = {name: int(values.sel(series=name).count()) for name in ABUNDANCE if name in names}
    number = "calved" if given.get("calved", 0) >= given.get("parous", 0) else "parous"
    if not any(given.values()):  # every likelihood is conditional
        number = "survival"
    return sorted(names, key=lambda name: name != ("delta" if has_delta else number))


def _sizes(results: xr.Dataset) -> list[str]:
    status = pd.Series(results.status.values.ravel()).value_counts()
    return [
        f"A study’s results, with {counted(results.sizes['replicate'], 'replicate')}.",
        *(
            f"{counted(results.sizes[axis], axis)}: {listed(map(str, results[axis].values))}"
            for axis in ("scenario", "estimator")
        ),
        f"{counted(results.status.size, 'fit')}: "
        + listed(f"{n:,} {str(name).replace('_', ' ')}" for name, n in status.items()),
    ]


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
        rows = rows.rename(lambda name: TESTS[name], level="cause")
    if kind is kinds.CONTRAST:
        rows = rows.rename(partial(row_title, glossary=glossary_in(dataset))).rename_axis(
            "quantity"
        )
    return rows.rename_axis(["scenario" if it == "truth" else it for it in rows.index.names])


def _rows(dataset: xr.Dataset, kind: Kind) -> pd.DataFrame:
    if kind is kinds.SUMMARY:
        rows, glossary = headline_table(summary_table(dataset), dataset), glossary_in(dataset)
        rows = rows[rows.key].assign(quantity=rows.label.map(partial(row_title, glossary=glossary)))
        return rows.set_index(["scenario", "estimator", "quantity"])
    rows = measured(dataset, kind)
    if kind is kinds.CORRELATIONS:
        first, second = (rows.index.get_level_values(level) for level in (0, 1))
        rows = rows[first < second].sort_values("empirical", key=np.abs, ascending=False)
        return rows.head(_STRONGEST).rename(partial(in_words, glossary=glossary_in(dataset)))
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
