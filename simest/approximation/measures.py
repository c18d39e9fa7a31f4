"""What a simulation study would find for one truth and one estimator, from expected counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import ndtr

from operating_models.model import OperatingModelLike
from simest.approximation.expected_counts import Expectation, expect
from simest.approximation.fixed_point import ExpectedFit, estimated_sigmas, fit_expected
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.years import split_name
from simest.estimation.derived import jacobian, quantity_names
from simest.estimation.fitting import single_threaded
from simest.estimation.model import Model, load_model
from simest.estimation.uncertainty.intervals import Z_95

MEASURES = {
    "truth": "true value, on average",
    "estimate": "estimate from a typical catalogue: the median over replicates",
    "bias": "mean of estimate less truth",
    "se": "standard error that a typical fit reports",
    "empirical_se": "standard deviation of estimate less truth",
    "rmse": "root mean square error",
    "coverage": "share of 95% intervals that hold the truth",
}


@dataclass(frozen=True, eq=False)
class Approximation:
    """Quantities are named as in flat output: `rho`, `delta[2015]`, `parous[2020]`.

    One that the data cannot determine has a standard error of NaN, and a fixed one of 0.
    """

    fit: ExpectedFit

    @property
    def converged(self) -> bool:
        return self.fit.converged

    @property
    def n_parameters(self) -> int:
        return len(self.fit.problem.effective)

    @property
    def aic(self) -> float:
        """The mean AIC, less a constant that every estimator of the same truth shares."""
        problem = self.fit.problem
        moving = np.append(self.fit.information.indices, problem.variance_parameters)
        fitted = np.isin(problem.effective, moving).sum()
        return float(2 * self.fit.objective - fitted + 2 * self.n_parameters)

    @cached_property
    def names(self) -> list[str]:
        return quantity_names(self.fit.problem)

    def measure(self, measure: str, names: Sequence[str]) -> Floats:
        """One of `MEASURES`, for each of the quantities named."""
        if measure not in MEASURES:
            raise InputError(f"'{measure}' is not a measure; {suggest(measure, MEASURES)}")
        return self._measures[measure][self._positions(names)]

    def covariance(self, names: Sequence[str]) -> Floats:
        """The covariance that a fit to one catalogue would report for these quantities."""
        at = self._positions(names)
        root = np.where(np.isnan(self._measures["se"][at]), np.nan, self._linear[2][:, at])
        return root.T @ root

    def to_dataset(self) -> xr.Dataset:
        """Every measure over `parameter`, and as `annual_*` over `series` and `year`."""
        problem = self.fit.problem
        singles, series = list(problem.model.parameter_names()), list(problem.glossary.yearly)
        variables = {}
        for name, values in self._measures.items():
            about = {"description": MEASURES[name]}
            yearly = values[len(singles) :].reshape(len(series), -1)
            variables[name] = xr.Variable("parameter", values[: len(singles)], about)
            variables[f"annual_{name}"] = xr.Variable(("series", "year"), yearly, about)
        labels = {"parameter": singles, "series": series, "year": problem.counts.years}
        return xr.Dataset({**variables, "aic": self.aic, "converged": self.converged}, labels)

    def _positions(self, names: Sequence[str]) -> list[int]:
        for name in names:
            if name not in self.names:
                raise InputError(f"'{name}' is not a quantity; {suggest(name, self.names)}")
        return [self.names.index(name) for name in names]

    @cached_property
    def _linear(self) -> tuple[Floats, Floats, Floats]:
        """The quantities, their slopes, and their errors from each independent source."""
        fit, problem = self.fit, self.fit.problem
        values, indices = fit.information.values, fit.information.indices
        rates = estimated_sigmas(problem)
        sigmas = np.array(list(rates.values()), dtype=np.int64)
        with single_threaded():
            estimate, slopes = jacobian(problem, values, np.append(indices, sigmas))
            slopes, direct = np.split(np.nan_to_num(slopes), [len(indices)])
            errors = [fit.inverse.root @ slopes]
            for rate, sigma, own in zip(rates, sigmas, direct, strict=True):
                per_sigma = -fit.covariance @ problem.hessian(values, sigma[None])[0, indices]
                errors.append(fit.sigma(rate)[1] * (own + per_sigma @ slopes))
        return estimate, slopes, np.vstack(errors)

    @cached_property
    def _measures(self) -> dict[str, Floats]:
        fit, (estimate, slopes, errors) = self.fit, self._linear
        single, annual = fit.expectation.single, fit.expectation.annual
        glossary, n_years = fit.problem.glossary, len(fit.problem.counts.years)
        # An estimator may let these vary where the truth does not.
        steady = {"calf_survival": single.get("calf_survival", np.nan), "maturation": 1.0}
        truth = np.concatenate(
            [
                [single.get(name, np.nan) for name in fit.problem.model.parameter_names()],
                *(
                    annual.get(name, np.full(n_years, steady.get(name, np.nan)))
                    for name in glossary.yearly
                ),
            ]
        )
        with single_threaded():
            known = np.where(fit.inverse.undetermined(slopes) | np.isnan(estimate), np.nan, 1.0)
            se = known * np.sqrt((errors**2).sum(axis=0))
            variance = np.maximum((slopes * (fit.error_covariance @ slopes)).sum(axis=0), 0)
            sd = known * np.sqrt(variance + (errors[len(slopes) :] ** 2).sum(axis=0))
            links = np.array([glossary.variables[split_name(name)[0]].link for name in self.names])
            mean, empirical_se = np.where(
                (links == "logit") & (sd > 0), _censored_at_0_and_1(estimate, sd), (estimate, sd)
            )
            off = estimate - truth
            coverage = ndtr((Z_95 * se - off) / sd) - ndtr((-Z_95 * se - off) / sd)
        bias = known * mean - truth
        found = truth, estimate, bias, se, empirical_se, np.hypot(bias, empirical_se), coverage
        return dict(zip(MEASURES, found, strict=True))


def approximate(
    operating_model: OperatingModelLike | Expectation,
    model: Model | str | Path,
    *,
    start: Approximation | None = None,
    change_year: int | None = None,
) -> Approximation:
    """Approximate bias and standard errors, by a fit to the operating model's expected counts.

    Args:
        operating_model: A shipped name, the path of a TOML file, or an OperatingModel.
        model: The estimation model: a shipped name, the path of a model file, or a Model.
        start: The approximation for a similar truth, design or estimator, to save time.
        change_year: The year of the change, in place of the estimation model's.

    Returns:
        An approximation. `measure(name, quantities)` has shape (quantity,), for a measure such as
        "bias", "se", "rmse" or "coverage". `to_dataset()` has them all.

    Example:
        >>> import simest
        >>> approximated = simest.approximate("delta", "delta")
        >>> approximated.measure("se", ["delta[2015]", "rho"]).shape
        (2,)
    """
    model = load_model(model, change_year=change_year)
    expectation = expect(operating_model, model.cycle)
    with single_threaded():
        return Approximation(fit_expected(expectation, model, start.fit if start else None))


def _censored_at_0_and_1(mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of a normal variable that is stopped at 0 and 1."""
    low, high = -mean / sd, (1 - mean) / sd
    below, above = ndtr(low), ndtr(-high)
    at_low, at_high = np.exp(-0.5 * np.array([low, high]) ** 2) / np.sqrt(2 * np.pi)
    first = low * below + high * above + at_low - at_high
    second = low**2 * below + high**2 * above + 1 - below - above + low * at_low - high * at_high
    return mean + sd * first, sd * np.sqrt(np.maximum(second - first**2, 0))
