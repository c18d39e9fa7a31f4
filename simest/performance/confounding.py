"""What passes for δ: true changes in other rates, and errors in them that go with its own."""

import json
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from pydantic import ValidationError

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, SimestError
from simest.estimation.derived import jacobian, quantity_names
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.result import SAME_MINIMUM, Fit
from simest.performance import monte_carlo as mc
from simest.performance.matching import null_scenario
from simest.performance.selection import (
    BY_PAIR,
    Pair,
    begun,
    check_results,
    converged,
    cycles,
    delta_estimators,
    entries,
    names_of,
    read_fits,
    twin_without_delta,
    without_delta,
)
from simest.study.external.function import ExternalFunction
from simest.study.screened import Screened, rules_for
from simest.study.study import Estimator, Scenario

#: The rates that can pass for δ. Each is taken this many years after δ, so that both bear on the
#: same season's count.
RIVALS = {"delta": 0, "beta": -1, "gamma": 0, "survival": 0, "p_adult": 1}
#: The least change in a rate that counts as one.
NOTICEABLE = 0.02

_MOST_YEARS = 8

Quantity = tuple[str, int]


def delta_leakage(results: xr.Dataset, *, reference: str | None = None) -> xr.Dataset:
    """The δ that is estimated in each scenario, set against what really changed.

    All are means over the years in which δ is estimated. `excess` is the `apparent` δ less that in
    the `reference` scenario, replicate by replicate; `true_change` is the same for each true rate;
    and `per_unit` is their ratio, where just one rate changed. The dataset is empty if nothing
    estimates δ. A year whose δ a fit cannot estimate is left out of that replicate's means, and
    `not_estimable` is the share of such years.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        reference: The scenario to compare with. By default one in which δ is 0.

    Returns:
        A dataset. `apparent` and `excess` are over (scenario, estimator), and `true_change` and
        `per_unit` over (scenario, estimator, rate).

    Example:
        >>> import simest
        >>> study = {
        ...     "scenarios": {name: {"extends": name} for name in ("baseline", "delta")},
        ...     "estimators": {name: {"extends": name} for name in ("no-change", "delta")},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> simest.delta_leakage(results).true_change.dims
        ('scenario', 'estimator', 'rate')
    """
    check_results(results, scenario=reference)
    results = begun(results)
    estimators, scenarios = delta_estimators(results), entries(results, "scenario")
    if not estimators or not set(RIVALS) <= set(names_of(results, "series")):
        return xr.Dataset()
    zero = without_delta(results)
    usual = null_scenario(results, zero) or ""
    references = [reference or twin_without_delta(scenarios, s, zero) or usual for s in scenarios]
    truths = results.annual_truth.sel(series=list(RIVALS)).load()
    shape = (len(scenarios), len(estimators), results.sizes["replicate"])
    apparent, true_delta, unknown, excess = np.full((4, *shape), np.nan)
    change = np.full((*shape[:2], len(RIVALS), shape[2]), np.nan)
    reference_window = cache(lambda pair: _window(results, truths, pair))
    for at in np.ndindex(shape[:2]):
        pair = Pair(list(scenarios)[at[0]], estimators[at[1]])
        own = _window(results, truths, pair)
        apparent[at], true_delta[at], *_ = own.means(own.not_estimable)
        reported = np.isfinite(own.values[0]) | own.not_estimable
        unknown[at] = mc.share(own.not_estimable, reported).value
        if references[at[0]]:
            other = reference_window(pair._replace(scenario=references[at[0]]))
            either = own.not_estimable | other.not_estimable
            difference = own.means(either) - other.means(either)
            excess[at], change[at] = difference[0], difference[1:]

    true_change = mc.mean(change)
    changed = np.abs(true_change.value) >= np.fmax(NOTICEABLE, 3 * true_change.mcse)
    alone = changed & (changed.sum(axis=-1, keepdims=True) == 1)
    per_unit = mc.ratio_of_means(excess[:, :, None], mc.only(change, alone[..., None]))
    by_rate = (*BY_PAIR, "rate")
    return xr.Dataset(
        {
            **mc.mean(apparent).named("apparent", BY_PAIR),
            "true_delta": (BY_PAIR, mc.mean(true_delta).value),
            **mc.mean(excess).named("excess", BY_PAIR),
            **true_change.named("true_change", by_rate),
            "changed": (by_rate, changed),
            **per_unit.named("per_unit", by_rate),
            **mc.mean(unknown).named("not_estimable", BY_PAIR),
        },
        {
            "scenario": list(scenarios),
            "estimator": estimators,
            "rate": list(RIVALS),
            "reference": ("scenario", references),
        },
    )


def delta_years(results: xr.Dataset, pair: Pair) -> np.ndarray:
    """The years in which this estimator estimates δ."""
    fits = read_fits(results, pair, "annual_", series="delta")
    return results.year.values[fits.reported.any(axis=-1) & ~fits.is_fixed]


class _Window(NamedTuple):
    """By replicate and year of δ, and missing outside the years in which δ is estimated."""

    #: The estimated δ, then the true value of each of `RIVALS`.
    values: Floats
    not_estimable: Flags

    def means(self, left_out: Flags) -> Floats:
        return mc.mean(mc.only(self.values, ~left_out)).value


def _window(results: xr.Dataset, truths: xr.DataArray, pair: Pair) -> _Window:
    years, truths = results.year.values, truths.sel(scenario=pair.scenario)
    fits = read_fits(results, pair, "annual_", series="delta")
    true = [
        truths.sel(series=rate).reindex(year=years + lag).values for rate, lag in RIVALS.items()
    ]
    within = np.isin(years, delta_years(results, pair))
    return _Window(mc.only(np.array([fits.estimate.T, *true]), within), fits.not_estimable.T)


def error_correlations(
    results: xr.Dataset, scenario: str, estimator: str, *, refits: int = 30
) -> xr.Dataset:
    """Correlations among δ, β, γ, survival and Pᴬ in the (first eight) years in which δ is free.

    `empirical` is that of the errors across replicates. `hessian` is the mean of what single fits
    claim; results do not hold it, so the first `refits` converged replicates are fitted again. It
    is missing for external code, which is never run here, and if this release no longer reproduces
    the stored fits.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        scenario: The name of one scenario.
        estimator: The name of one estimator of δ.
        refits: How many replicates to fit again.

    Returns:
        A dataset of `empirical` and `hessian` over (first, second), which both name quantities.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> found = simest.error_correlations(results, "early-abortion", "delta", refits=1)
        >>> found.hessian.dims
        ('first', 'second')
    """
    check_results(results, scenario=scenario, estimator=estimator)
    if refits < 0:
        raise InputError(f"refits: expected 0 or more, found {refits}")
    results, pair = begun(results), Pair(scenario, estimator)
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
        mc.correlation(table[:, None], table[None]).named("empirical", over)
        | mc.mean(claimed).named("hessian", over),
        {"first": labels, "second": labels, **pair._asdict()},
    )


def _errors(results: xr.Dataset, pair: Pair) -> dict[Quantity, Floats]:
    """An estimate that several years share is judged in the first of them."""
    if not (cycles(results, "estimator")[pair.estimator].has_published_rates):
        return {}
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
    # Only this pair is read, since external code elsewhere in a stored study cannot be.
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
        kept = Screened.of(catalogue, scenario.cycle, rules_for(model, scenario.cycle))
        fit = fit_counts(kept.counts, model)
        if abs(fit.objective - float(objective)) < SAME_MINIMUM:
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
    root /= mc.only(np.linalg.norm(root, axis=0), fit.annual.se[rows, columns] > 0)
    return root.T @ root
