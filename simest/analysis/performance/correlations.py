"""Whether errors in δ go with errors in other rates, and whether a fit's Hessian knows it."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr
from pydantic import ValidationError

from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import Pair, check_results, converged, read_fits
from simest.analysis.performance.leakage import RIVALS, delta_years
from simest.catalogue.validation import screen
from simest.core.array_types import Floats
from simest.core.errors import InputError, SimestError
from simest.estimation.derived import jacobian, quantity_names
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.result import Fit
from simest.study.external.function import ExternalFunction
from simest.study.study import Estimator, Scenario

_MOST_YEARS = 8
#: A refit stands for the stored fit if their objectives are this close.
_SAME_FIT = 0.01

Quantity = tuple[str, int]


def error_correlations(
    results: xr.Dataset, scenario: str, estimator: str, *, refits: int = 30
) -> xr.Dataset:
    """Correlations among δ, β, γ, survival and Pᴬ in the (first eight) years in which δ is free.

    `empirical` is that of the errors across replicates. `hessian` is the mean of what single fits
    claim; results do not hold it, so the first `refits` converged replicates are fitted again. It
    is missing for outside code, which is never run here, and if this release no longer reproduces
    the stored fits.
    """
    check_results(results, scenario=scenario, estimator=estimator)
    if refits < 0:
        raise InputError(f"refits: expected 0 or more, found {refits}")
    pair = Pair(scenario, estimator)
    errors = _errors(results, pair)
    if not errors:
        return xr.Dataset()
    table = np.array(list(errors.values()))
    claims = [_claimed(fit, list(errors)) for fit in _refits(results, pair, refits)]
    claimed = np.stack(claims or [np.full((len(table), len(table)), np.nan)], axis=-1)
    rates, over = [name for name, _ in errors], ("first", "second")
    labels = [
        f"{name}[{year}]" if name == "delta" or rates.count(name) > 1 else name
        for name, year in errors
    ]
    return xr.Dataset(
        stat.correlation(table[:, None], table[None]).named("empirical", over)
        | stat.mean(claimed).named("hessian", over),
        {"first": labels, "second": labels, **pair._asdict()},
    )


def _errors(results: xr.Dataset, pair: Pair) -> dict[Quantity, Floats]:
    """An estimate that several years share is judged in the first of them."""
    years, errors = delta_years(results, pair)[:_MOST_YEARS], {}
    for name, lag in RIVALS.items():
        fits = read_fits(results, pair, "annual_", series=name)
        before = None
        for index in np.flatnonzero(np.isin(results.year, years + lag) & ~fits.is_fixed):
            year = fits.select(index)
            if before is None or not np.array_equal(year.estimate, before, equal_nan=True):
                errors[name, int(results.year[index])] = year.error
            before = year.estimate
    return {quantity: error for quantity, error in errors.items() if np.isfinite(error).any()}


def _refits(results: xr.Dataset, pair: Pair, most: int) -> Iterator[Fit]:
    # Only this pair is read, since outside code elsewhere in a stored study cannot be.
    study = json.loads(results.attrs["study"])
    try:
        scenario = Scenario.model_validate(study["scenarios"][pair.scenario])
        model = Estimator.model_validate(study["estimators"][pair.estimator]).model
    except (ValidationError, SimestError):
        return
    runs_code = isinstance(scenario.model, ExternalFunction) or isinstance(
        scenario.rule, ExternalFunction
    )
    if runs_code or not isinstance(model, Model):
        return
    stored = results.objective.where(converged(results)).sel(pair._asdict()).dropna("replicate")
    for objective in stored[:most]:
        catalogue = scenario.simulate(study["seed"], int(objective.replicate)).catalogue
        kept, _ = screen(catalogue, drop=True, first_calving_age=model.first_calving_age)
        fit = fit_counts(kept.counts(), model)
        if abs(fit.objective - float(objective)) < _SAME_FIT:
            yield fit


def _claimed(fit: Fit, quantities: list[Quantity]) -> Floats:
    """By the delta method. Missing for an estimate on a bound, or one with no standard error."""
    assert fit.solution is not None
    problem, optimum, uncertainty = fit.solution
    rows = [fit.series.index(name) for name, _ in quantities]
    columns = np.searchsorted(fit.years, [year for _, year in quantities])
    indices = np.concatenate([problem.free, problem.random])
    names = quantity_names(problem)
    wanted = [names.index(f"{name}[{year}]") for name, year in quantities]
    slopes = jacobian(problem, optimum.values, indices)[1][:, wanted]
    root = uncertainty.covariance_root[:, indices] @ slopes
    root /= stat.only(np.linalg.norm(root, axis=0), fit.annual.se[rows, columns] > 0)
    return root.T @ root
