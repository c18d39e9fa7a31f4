"""Checks of one fit: bounds, restarts, goodness of fit and retrospective fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from simest.analysis.assessment.goodness import STATISTICS, bootstrap_fit, discrepancies
from simest.analysis.assessment.remarks import SAME_MINIMUM
from simest.analysis.assessment.retrospective import final_years, fit_until
from simest.core.errors import InputError
from simest.estimation.fitting import fit_problem, jitter
from simest.estimation.profile import estimate_of, profile_interval
from simest.estimation.result import Fit

#: The yearly quantities that retrospective fits keep.
RETROSPECTIVE = ("parous", "total", "calving", "receptive", "resting", "p_adult")
_PREFIXES = ("bound_", "restart_", "goodness_", "retrospective_", "diagnostics_")
_RESTARTS, _BOOTSTRAP = range(2)

Variables = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Each table is empty if its check was left out."""

    dataset: xr.Dataset

    @classmethod
    def within(cls, dataset: xr.Dataset) -> Self | None:
        names = [name for name in dataset.data_vars if str(name).startswith(_PREFIXES)]
        return cls(dataset[names].drop_attrs()) if names else None

    @property
    def bounds(self) -> pd.DataFrame:
        """The parameters on a bound, with their one-sided 95% profile intervals."""
        return self._table("bound_", "estimate", "lower", "upper")

    @property
    def restarts(self) -> pd.DataFrame:
        """Each restart's status, and its objective less that of the fit."""
        return self._table("restart_", "status", "rise")

    @property
    def restart_gain(self) -> float | None:
        """If a restart took the place of the first fit, how much lower its objective is."""
        return float(self.dataset["restart_gain"]) if "restart_gain" in self.dataset else None

    @property
    def bootstrap_size(self) -> int:
        return self.dataset.sizes.get("bootstrap", 0)

    @property
    def goodness(self) -> pd.DataFrame:
        """Each discrepancy, its bootstrap mean, and the chance of one as large."""
        table = self._table("goodness_", "observed")
        if table.empty:
            return table.reindex(columns=["observed", "simulated", "p_value"])
        simulated = self.dataset["goodness_simulated"]
        as_large = (simulated >= self.dataset["goodness_observed"] - 1e-6).sum("bootstrap")
        chance = (1 + as_large) / (1 + simulated.count("bootstrap"))
        return table.assign(simulated=simulated.mean("bootstrap").values, p_value=chance.values)

    @property
    def retrospective(self) -> pd.DataFrame:
        """By final year: the status, and each estimate for that year relative to the full fit's."""
        table = self._table("retrospective_", "status", "message")
        if table.empty:
            return table.reindex(columns=["status", "message", *RETROSPECTIVE])
        return table.join(self.dataset["retrospective_difference"].to_pandas())

    @property
    def mohn_rho(self) -> "pd.Series[float]":
        """The mean relative difference over the retrospective fits that converged."""
        table = self.retrospective
        return table.loc[table["status"] == "converged", list(RETROSPECTIVE)].astype(float).mean()

    def __repr__(self) -> str:
        tables = {
            "On a bound": self.bounds,
            "Restarts": self.restarts,
            "Goodness of fit": self.goodness,
            "Mohn's rho": self.mohn_rho.dropna(),
        }
        return "\n\n".join(
            f"{title}\n{table.round(3).to_string()}"
            for title, table in tables.items()
            if len(table)
        )

    def _table(self, prefix: str, *columns: str) -> pd.DataFrame:
        if prefix + columns[0] not in self.dataset:
            return pd.DataFrame(columns=list(columns))
        return pd.DataFrame({name: self.dataset[prefix + name].to_series() for name in columns})


def diagnose(
    fit: Fit, restarts: int, bootstrap: int, retrospective: int | Sequence[int], seed: int
) -> tuple[Fit, Diagnostics]:
    """The best of the fit and its restarts, and the checks of that one."""
    assert fit.solution is not None
    for name, count in ("restarts", restarts), ("bootstrap", bootstrap), ("seed", seed):
        if count < 0:
            raise InputError(f"{name}: expected 0 or more, found {count}")
    ends = final_years(fit.solution.problem.counts, retrospective)
    variables: Variables = {"diagnostics_seed": str(seed)}
    if restarts:
        fit, found = _restarts(fit, _generators(seed, _RESTARTS, restarts))
        variables |= found
    if fit.status != "converged":  # the other checks are relative to a minimum
        return fit, Diagnostics(xr.Dataset(variables))
    variables |= _bounds(fit)
    if bootstrap:
        variables |= _goodness(fit, _generators(seed, _BOOTSTRAP, bootstrap))
    if ends:
        variables |= _retrospective(fit, ends)
    return fit, Diagnostics(xr.Dataset(variables))


def _generators(seed: int, check: int, count: int) -> list[np.random.Generator]:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(check,))).spawn(count)


def _bounds(fit: Fit) -> Variables:
    assert fit.solution is not None
    problem, _, uncertainty = fit.solution
    if not (names := [problem.names[index] for index in np.flatnonzero(uncertainty.at_bound)]):
        return {}
    lower, upper = np.array([profile_interval(fit, name) for name in names]).T
    # The optimiser stops a hair short of a bound.
    estimates = np.clip(np.round([estimate_of(fit, name) for name in names], 4), lower, upper)
    return {
        "bound": names,
        "bound_estimate": ("bound", estimates),
        "bound_lower": ("bound", lower),
        "bound_upper": ("bound", upper),
    }


def _restarts(first: Fit, generators: list[np.random.Generator]) -> tuple[Fit, Variables]:
    assert first.solution is not None
    problem = first.solution.problem
    starts = [jitter(problem, generator) for generator in generators]
    fits = [fit_problem(problem, start, standard_errors=False) for start in starts]
    best = _best_of(first, fits)
    return best, {
        "restart_status": ("restart", [found.status for found in fits]),
        "restart_rise": ("restart", [found.objective - best.objective for found in fits]),
        **({} if best is first else {"restart_gain": first.objective - best.objective}),
    }


def _best_of(first: Fit, restarts: list[Fit]) -> Fit:
    """A restart wins if it converges lower; or as low, where the first fit did not converge."""
    margin = -SAME_MINIMUM if first.status == "converged" else SAME_MINIMUM
    lower = [fit for fit in restarts if fit.objective < first.objective + margin]
    for fit in sorted(lower, key=lambda fit: fit.objective):
        assert fit.solution is not None
        whole = fit_problem(fit.solution.problem, fit.solution.optimum.values)
        if whole.status == "converged":
            return whole
    return first


def _goodness(fit: Fit, generators: list[np.random.Generator]) -> Variables:
    statuses, simulated = [], []
    for generator in generators:
        refit = bootstrap_fit(fit, generator)
        statuses.append(refit.status)
        simulated.append(discrepancies(refit))
    return {
        "statistic": list(STATISTICS),
        "goodness_observed": ("statistic", discrepancies(fit)),
        "goodness_simulated": (("bootstrap", "statistic"), np.array(simulated)),
        "goodness_status": ("bootstrap", statuses),
    }


def _retrospective(fit: Fit, ends: list[int]) -> Variables:
    def kept(found: Fit) -> np.ndarray:
        series = found.annual.estimate[[found.series.index(name) for name in RETROSPECTIVE]]
        return np.pad(
            series, [(0, 0), (0, len(fit.years) - len(found.years))], constant_values=np.nan
        )

    fits = [fit_until(fit, year) for year in ends]
    estimates, full = np.array([kept(found) for found in fits]), kept(fit)
    ratios = estimates / np.where(full > 1e-4, full, np.nan)
    final = ratios[np.arange(len(ends)), :, np.array(ends) - fit.years[0]]
    return {
        "final_year": np.array(ends, np.int32),
        "quantity": list(RETROSPECTIVE),
        "year": fit.years.astype(np.int32),
        "retrospective_status": ("final_year", [found.status for found in fits]),
        "retrospective_message": ("final_year", [found.message for found in fits]),
        "retrospective_estimate": (("final_year", "quantity", "year"), estimates),
        "retrospective_difference": (("final_year", "quantity"), final - 1),
    }
