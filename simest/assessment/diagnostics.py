"""Checks of one fit: bounds, restarts, goodness of fit and retrospective fits."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import MOST_BOOTSTRAP, MOST_RESTARTS, int_if_whole, shown, whole_number
from simest.estimation.fitting import fit_counts, fit_problem, jitter
from simest.estimation.model import Model
from simest.estimation.prediction import Prediction, predict
from simest.estimation.profile import estimate_of, profile_interval
from simest.estimation.result import SAME_MINIMUM, Fit
from simest.estimation.truncation import counts_until, model_within
from simest.estimation.uncertainty.intervals import RISE_95

_PREFIXES = ("bound_", "restart_", "goodness_", "retrospective_", "diagnostics_")
_RESTARTS, _BOOTSTRAP = range(2)

Variables = dict[str, Any]

#: No right whale's calving interval can be seen in fewer years, nor survival told from detection.
_FEWEST_YEARS = 3


def _numbers_kept(cycle: LifeCycle) -> tuple[str, ...]:
    return "parous", "total", *cycle.stages, "p_adult", "calved"


def retrospective_quantities(model: Model) -> tuple[str, ...]:
    """The yearly ones that retrospective fits keep: with no abundance, the rates."""
    if not model.is_conditional:
        return tuple(name for name in _numbers_kept(model.cycle) if name not in model.absent)
    rates = [name for name in model.cycle.rates if model.rate(name).is_estimated]
    return tuple(model.survival_first(rates or model.cycle.rates[:1]))


def statistics_of(model: Model) -> list[str]:
    """The parts of the counts on which its fit is judged, between their sum and the intervals."""
    parts = ["new_cows", "new_calves"] * (not model.is_conditional)
    parts += ["cow_next", "calf_next"] * bool(model.cycle.births)
    return ["overall", *parts, "intervals"]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Each table is empty if its check was left out."""

    dataset: xr.Dataset
    #: Those that retrospective fits keep. A pickle from before this field has the default.
    quantities: tuple[str, ...] = _numbers_kept(RIGHT_WHALE)

    @classmethod
    def within(cls, dataset: xr.Dataset, model: Model) -> Self | None:
        names = [name for name in dataset.data_vars if str(name).startswith(_PREFIXES)]
        return cls(dataset[names].drop_attrs(), retrospective_quantities(model)) if names else None

    @property
    def bounds(self) -> pd.DataFrame:
        """The parameters on a bound, with their one-sided 95% profile intervals.

        They are a check on the intervals that the fit reports, which are the ones on the page.
        """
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
        """Each discrepancy, its bootstrap mean, and the probability of one as large."""
        table = self._table("goodness_", "observed")
        if table.empty:
            return table.reindex(columns=["observed", "simulated", "p_value"])
        simulated = self.dataset["goodness_simulated"]
        as_large = (simulated >= self.dataset["goodness_observed"] - 1e-6).sum("bootstrap")
        p_value = (1 + as_large) / (1 + simulated.count("bootstrap"))
        return table.assign(simulated=simulated.mean("bootstrap").values, p_value=p_value.values)

    @property
    def retrospective(self) -> pd.DataFrame:
        """By final year: the status, and each estimate for that year relative to the full fit's."""
        table = self._table("retrospective_", "status", "message")
        if table.empty:
            return table.reindex(columns=["status", "message", *self.quantities])
        return table.join(self.dataset["retrospective_difference"].to_pandas())

    @property
    def mohn_rho(self) -> "pd.Series[float]":
        """The mean relative difference over the retrospective fits that converged."""
        table = self.retrospective
        converged = table[table["status"] == "converged"]
        return converged.drop(columns=["status", "message"]).astype(float).mean()

    @property
    def main_quantity(self) -> str:
        """`calved`, unless the retrospective fits were saved without it or have no abundance."""
        return "calved" if "calved" in self.retrospective else self.quantities[0]

    def __repr__(self) -> str:
        tables = {
            "On a bound, with profile intervals": self.bounds,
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
    restarts = whole_number(restarts, "restarts", most=MOST_RESTARTS)
    bootstrap = whole_number(bootstrap, "bootstrap", most=MOST_BOOTSTRAP)
    seed = whole_number(seed, "seed")
    ends = _final_years(fit.solution.problem.counts, retrospective)
    kept = retrospective_quantities(fit.solution.problem.model)
    variables: Variables = {"diagnostics_seed": str(seed)}
    if restarts:
        fit, found = _restarts(fit, _generators(seed, _RESTARTS, restarts))
        variables |= found
    if fit.status != "converged":  # the other checks are relative to a minimum
        return fit, Diagnostics(xr.Dataset(variables), kept)
    variables |= _bounds(fit)
    if bootstrap:
        variables |= _goodness(fit, _generators(seed, _BOOTSTRAP, bootstrap))
    if ends:
        variables |= _retrospective(fit, ends, kept)
    return fit, Diagnostics(xr.Dataset(variables), kept)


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
    return _with_every_minimum(best, [first, *fits]), {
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


def _with_every_minimum(best: Fit, fits: list[Fit]) -> Fit:
    """The best fit, with intervals that take in any further minimum that the others reached."""
    assert best.solution is not None
    problem, optimum, _ = best.solution
    rivals = [problem.start_from(other.values) for fit in fits for other in fit.other_minima]
    rivals += [
        fit.solution.optimum.values
        for fit in fits
        if fit.solution and SAME_MINIMUM < fit.objective - best.objective < RISE_95
    ]
    if not rivals or best.status != "converged":
        return best
    whole = fit_problem(problem, optimum.values, rivals=rivals)
    is_wider = whole.status == "converged" and len(whole.other_minima) > len(best.other_minima)
    return whole if is_wider else best


def _goodness(fit: Fit, generators: list[np.random.Generator]) -> Variables:
    assert fit.solution is not None
    names, statuses, simulated = statistics_of(fit.solution.problem.model), [], []
    for generator in generators:
        refit = _bootstrap_fit(fit, generator)
        statuses.append(refit.status)
        simulated.append(discrepancies(refit) if refit.solution else np.full(len(names), np.nan))
    return {
        "statistic": names,
        "goodness_observed": ("statistic", discrepancies(fit)),
        "goodness_simulated": (("bootstrap", "statistic"), np.array(simulated)),
        "goodness_status": ("bootstrap", statuses),
    }


def _retrospective(fit: Fit, ends: list[int], names: Sequence[str]) -> Variables:
    def kept(found: Fit) -> np.ndarray:
        """What is not estimable is missing, and so enters no Mohn's rho."""
        rows, annual = [found.series.index(name) for name in names], found.annual
        series = np.where(annual.at_bound | ~np.isnan(annual.se), annual.estimate, np.nan)[rows]
        return np.pad(
            series, [(0, 0), (0, len(fit.years) - len(found.years))], constant_values=np.nan
        )

    fits = [_fit_until(fit, year) for year in ends]
    estimates, full = np.array([kept(found) for found in fits]), kept(fit)
    ratios = estimates / np.where(full > 1e-4, full, np.nan)
    assert fit.solution is not None
    # The last year's life-cycle rates lead beyond the data.
    lags = np.isin(names, fit.solution.problem.cycle.life_cycle_rates)
    last = np.array(ends)[:, None] - fit.years[0] - lags
    final = np.take_along_axis(ratios, last[..., None], axis=2)[..., 0]
    return {
        "final_year": np.array(ends, np.int32),
        "quantity": list(names),
        "year": fit.years.astype(np.int32),
        "retrospective_status": ("final_year", [found.status for found in fits]),
        "retrospective_message": ("final_year", [found.message for found in fits]),
        "retrospective_estimate": (("final_year", "quantity", "year"), estimates),
        "retrospective_difference": (("final_year", "quantity"), final - 1),
    }


def prediction_of(fit: Fit) -> Prediction:
    assert fit.solution is not None
    return predict(fit.solution.problem, fit.solution.optimum.values)


def expected_next(prediction: Prediction) -> tuple[Floats, Floats]:
    """`cow_next` and `calf_next` as the fit expects them of the whales that were really seen."""
    counts = prediction.problem.counts
    return (
        counts.pairs[:, None] * prediction.cow_next,
        counts.new_calves[:, None] * prediction.calf_next,
    )


def by_interval(next_seen: Floats) -> Floats:
    """year × interval: the sightings that came that many years after the one before."""
    before, year = np.triu_indices(len(next_seen), 1)
    table = np.zeros((len(next_seen), len(next_seen)))
    table[year, year - before] = next_seen[before, year]
    return table


def discrepancies(fit: Fit) -> Floats:
    """The Freeman–Tukey distances of `statistics_of`, which suit tables that are mostly zeros."""
    assert fit.solution is not None

    def distance(observed: Floats, expected: Floats) -> float:
        return float(((np.sqrt(observed) - np.sqrt(np.maximum(expected, 0))) ** 2).sum())

    prediction, counts = prediction_of(fit), fit.solution.problem.counts
    cow_next, calf_next = expected_next(prediction)
    parts = {
        "new_cows": distance(counts.new_cows, prediction.new_cows),
        "new_calves": distance(counts.new_calves, prediction.new_calves),
        "cow_next": distance(counts.cow_next, cow_next),
        "calf_next": distance(counts.calf_next, calf_next),
    }
    intervals = distance(
        by_interval(counts.cow_next).sum(axis=0), by_interval(cow_next).sum(axis=0)
    )
    found = parts | {"overall": sum(parts.values()), "intervals": intervals}
    return np.array([found[name] for name in statistics_of(prediction.problem.model)])


def _bootstrap_fit(fit: Fit, generator: np.random.Generator) -> Fit:
    """The model refitted to counts that it made itself."""
    assert fit.solution is not None
    model = fit.solution.problem.model
    return fit_counts(_simulated(fit, generator), model, start=fit, standard_errors=False)


def _simulated(fit: Fit, generator: np.random.Generator) -> Counts:
    assert fit.solution is not None
    problem, values = fit.solution.problem, fit.solution.optimum.values.copy()
    # The estimated effects are shrunken, so counts made from them would vary too little.
    values[problem.random] = generator.standard_normal(len(problem.random))
    # A yearly P^C reproduces the calves catalogued, so drawing them would add their noise twice.
    keep_calves = bool(problem.model.rate("p_calf").free)
    return predict(problem, values).random_counts(generator, keep_calves=keep_calves)


def _final_years(counts: Counts, wanted: int | Sequence[int]) -> list[int]:
    """The years in which the shortened catalogues end, latest first."""
    first, last = int(counts.years[0]) + _FEWEST_YEARS - 1, int(counts.years[-1]) - 1
    wanted = int_if_whole(wanted)
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        if type(wanted) is not int or not 0 <= wanted < 1000:
            raise InputError(
                f"retrospective: expected a count or a list of years, found {shown(wanted)}"
            )
        surveys = counts.years[counts.surveyed][:-1].tolist()
        return [year for year in reversed(surveys) if year >= first][:wanted]
    ends = set()
    for year in map(int_if_whole, wanted):
        if type(year) is not int or not first <= year <= last:
            raise InputError(
                f"retrospective: expected years from {first} to {last}, found {shown(year)}"
            )
        ends.add(year)
    return sorted(ends, reverse=True)


def _fit_until(fit: Fit, year: int) -> Fit:
    assert fit.solution is not None
    problem = fit.solution.problem
    counts = counts_until(problem.counts, year)
    model = model_within(problem.model, counts)
    # From the usual start, so that nothing learnt in later years can leak in.
    return fit_counts(counts, model)
