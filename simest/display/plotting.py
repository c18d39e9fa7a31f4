"""`plot`: the figures that each result has, by kind. The first of them is the usual one."""

from collections.abc import Callable, Iterable
from functools import partial, singledispatch
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from operating_models.truth import Truth
from simest.approximation.calibration import Calibration
from simest.approximation.measures import Approximation
from simest.assessment.result import Assessment
from simest.catalogue.catalogue import Catalogue, Counts
from simest.core.errors import InputError
from simest.design.comparison import compare_designs, stored_planning
from simest.design.decisions import judge_designs, stored_procedure
from simest.design.report.figures import plot_frontier
from simest.design.search import Search
from simest.display import figures, kinds
from simest.explanation.explained import Explanation
from simest.explanation.report import plot_explanation
from simest.identifiability.identify import Identifiability
from simest.identifiability.report import figures as identifiability
from simest.performance.measures import summarise
from simest.performance.model_choice import confusion_matrix, delta_power
from simest.performance.report import figures as study
from simest.posterior.result import Posterior
from simest.presentation.kinds import of_kind
from simest.projection.result import Projection
from simest.record.plausibility import Plausibility
from simest.record.reference_set import ReferenceSet
from simest.record.report.plausibility import plot_plausibility
from simest.study.simulation import Replicate
from simest.variables import ABUNDANCE, LIFE_CYCLE_RATES

Figures = dict[str, Callable[[], Figure]]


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
    if isinstance(result, Assessment | Posterior | Projection):
        return result.plot() if kind is None else result.plot(kind)
    known = figures_of(result)
    return of_kind(next(iter(known)) if kind is None else kind, known)()


@singledispatch
def figures_of(result: Any) -> Figures:
    raise InputError(
        f"simest has no figure of this {type(result).__name__}; expected a result such as those "
        "of `simulate`, `fit`, `run_study` or `summarise`"
    )


def _by_series(names: Iterable[str], draw: Callable[[str], Figure]) -> Figures:
    return {str(name): partial(draw, str(name)) for name in names}


@figures_of.register
def _catalogue(catalogue: Catalogue) -> Figures:
    return figures_of(catalogue.counts())


@figures_of.register
def _counts(counts: Counts) -> Figures:
    return {"counts": partial(figures.sightings, counts)}


@figures_of.register
def _truth(truth: Truth) -> Figures:
    rates = partial(figures.true_values, truth, [*LIFE_CYCLE_RATES, "p_adult"])
    return {"rates": rates} | _by_series(truth.annual, lambda it: figures.true_values(truth, [it]))


@figures_of.register
def _replicate(made: Replicate) -> Figures:
    population: Figures = {"population": partial(figures.population, made)}
    return population | figures_of(made.catalogue) | figures_of(made.truth)


@figures_of.register
def _approximation(found: Approximation) -> Figures:
    dataset = found.to_dataset()
    rates = dataset[["annual_truth", "annual_estimate"]].sel(series=list(LIFE_CYCLE_RATES))
    changes = (rates.max("year") - rates.min("year") > 1e-9).to_array().any("variable")
    main = [*changes.series.values[changes.values].tolist(), "calved"]
    summary: Figures = {"summary": partial(figures.approximation, dataset, main)}
    yearly = _by_series(dataset.series.values, lambda it: figures.approximation(dataset, [it]))
    return summary | yearly


@figures_of.register
def _identifiability(found: Identifiability) -> Figures:
    def profiles() -> Figure:
        if not found.profiles:
            raise InputError("nothing was profiled; give `identify` some `profiles`")
        return identifiability.profile_figure(found)

    def pair() -> Figure:
        if not found.pairs:
            raise InputError("no two parameters were profiled together; give `identify` `pairs`")
        return identifiability.pair_figure(found.pairs[0])

    precision = partial(identifiability.precision_figure, found)
    return {"precision": precision, "profiles": profiles, "pair": pair}


@figures_of.register
def _explanation(found: Explanation) -> Figures:
    return {"causes": partial(plot_explanation, found)}


@figures_of.register
def _plausibility(found: Plausibility) -> Figures:
    return {"record": partial(plot_plausibility, found)}


@figures_of.register
def _reference_set(found: ReferenceSet) -> Figures:
    return {"causes": partial(figures.causes, found)}


@figures_of.register
def _calibration(found: Calibration) -> Figures:
    return {"counts": partial(figures.calibration, found)}


@figures_of.register
def _search(search: Search) -> Figures:
    planning = search.study.planning
    assert planning is not None
    named = list(dict.fromkeys([*search.leaders, *planning.designs]))
    return {"frontier": partial(plot_frontier, search, planning.costs.unit, named)}


@figures_of.register
def _dataset(found: xr.Dataset) -> Figures:
    if not found:
        raise InputError("this dataset is empty: its measure does not apply to the study")
    if (kind := kinds.kind_of(found)) is None:
        raise InputError(
            "this dataset is not one that simest returns, or has lost a variable or dimension; "
            'select with a list, as in .sel(scenario=["delta"])'
        )
    measures: Figures = {"measures": partial(figures.measures, found, kind)}
    match kind:
        case kinds.RESULTS:
            return _results(found)
        case kinds.SUMMARY:
            bias, coverage = partial(study.plot_bias, found), partial(study.plot_coverage, found)
            return {"bias": bias, "coverage": coverage}
        case kinds.CONFUSION:
            return {"aic": partial(study.plot_confusion, found)}
        case kinds.POWER:
            return {"power": partial(study.plot_power, found)}
        case kinds.CORRELATIONS:
            return {"correlations": partial(study.plot_correlations, found)}
        case kinds.APPROXIMATION:
            names = _main_first(found, found.annual_estimate)
            return _by_series(names, partial(figures.approximated_study, found)) | measures
        case kinds.CONTRAST:
            names = _main_first(found, found.annual_bias)
            return _by_series(names, partial(figures.contrast_by_year, found)) | measures
    return measures


def _results(results: xr.Dataset) -> Figures:
    designs: Figures = {}
    if stored_planning(results):
        measure = judge_designs if stored_procedure(results) else compare_designs
        designs["designs"] = lambda: plot(measure(results))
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
    return sorted(names, key=lambda name: name != ("delta" if has_delta else number))
