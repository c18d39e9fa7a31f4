"""Which explanation has the lowest AIC; and the test of δ > 0, with a simulated threshold."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from scipy.special import chdtri

from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.estimation.model import FieldCountSettings
from simest.estimation.uncertainty.intervals import check_level
from simest.formatting import quoted
from simest.performance import monte_carlo as mc
from simest.performance.matching import matching_pairs, null_scenario
from simest.performance.monte_carlo import Statistic
from simest.performance.selection import (
    BY_PAIR,
    Entry,
    begun,
    built_in_models,
    check_results,
    converged,
    entries,
    names_of,
    nested_nulls,
    penalties,
    sampled_estimators,
    twin_without_delta,
    without_delta,
)
from simest.study.life_cycles import stored_cycle
from simest.study.sweeps import variant_name

#: Models whose AIC differ by less than this are one model by two names, and share the win.
TIE = 0.01
_OF_DATA = {
    "likelihood": "kind of likelihood (full or conditional)",
    "records": "codes (which decide the records that are fitted)",
    "allowed": "life cycle’s earliest calvings (which decide the histories that are fitted)",
}
_WORDS = _OF_DATA | {
    "early_penalty": "early penalty",
    "late_penalty": "late penalty",
    "penalties": "penalties on parameters",
    "youngest": "youngest age at maturity (which decides the histories that are fitted)",
    "cv": "cv of field counts",
}

LEVEL = 0.05
_RESAMPLES = 400


def confusion_matrix(results: xr.Dataset, among: Sequence[str] | None = None) -> xr.Dataset:
    """The share of replicates that each estimator `wins`, and its median AIC `behind` the winner.

    AIC compares only objectives with the same records, kind of likelihood and penalties. So
    estimators are ranked within a `group` that has them, on the replicates in which all of the
    group converged and left out as many histories. One that is alone has the group -1, and
    `unranked` says why.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        among: The estimators to rank. By default all.

    Returns:
        A dataset of `wins` and `behind` over (scenario, estimator), each with `_mcse` and `_n`.
        `matching` is true where the estimator frees just the rates that the scenario changes.

    Example:
        >>> import simest
        >>> results = simest.run_study("quick", replicates=2, progress=False)
        >>> simest.confusion_matrix(results).wins.sel(scenario="early-abortion").values.tolist()
        [1.0, 0.0]
    """
    check_results(results, estimator=None if among is None else list(among))
    results = begun(results)
    models, sampled = built_in_models(results), sampled_estimators(results)
    terms = {name: aic_terms(model) for name, model in models.items() if name not in sampled}
    comparable = _with_external_code(terms, entries(results, "estimator"))
    results = results if among is None else results.sel(estimator=list(among))
    names = names_of(results, "estimator")
    groups = _groups({name: comparable[name] for name in names if name in comparable})
    aic = results.aic.where(converged(results)).transpose(*BY_PAIR, "replicate").values
    dropped = results.dropped_histories.fillna(0).transpose(*BY_PAIR, "replicate").values
    wins, behind = np.full((2, *aic.shape), np.nan)
    group = np.full(len(names), -1)
    for number, members in enumerate(members for members in groups if len(members) > 1):
        rows = [names.index(name) for name in members]
        group[rows] = number
        own = mc.only(aic[:, rows], np.ptp(dropped[:, rows], axis=1, keepdims=True) == 0)
        behind[:, rows] = own - own.min(axis=1, keepdims=True)
        best = mc.only(behind[:, rows] < TIE, np.isfinite(behind[:, rows]))
        wins[:, rows] = best / best.sum(axis=1, keepdims=True)
    known = dict.fromkeys(sampled, "it is a posterior, which has no AIC")
    reasons = [
        known.get(name) or _why_unranked(name, terms, groups) if number < 0 else ""
        for name, number in zip(names, group, strict=True)
    ]
    scenarios, matched = names_of(results, "scenario"), matching_pairs(results)
    return xr.Dataset(
        mc.mean(wins).named("wins", BY_PAIR) | mc.median(behind).named("behind", BY_PAIR),
        {
            "scenario": scenarios,
            "estimator": names,
            "matching": (BY_PAIR, [[(s, name) in matched for name in names] for s in scenarios]),
            "group": ("estimator", group),
            "unranked": ("estimator", reasons),
        },
    )


def aic_terms(model: Entry) -> Entry:
    """What two models must share for their AIC to compare."""
    cv = (model.get("field_count") or {}).get("cv", FieldCountSettings().cv)
    cycle = stored_cycle(model)
    return penalties(model) | {
        "likelihood": model.get("likelihood") or "full",
        "records": (set(cycle.every_code), set(cycle.known_only)),
        "allowed": (cycle.least_interval, cycle.years_to_first_calf),
        "youngest": model["maturity_ages"][0],
        "cv": cv,
    }


def what_aic_needs(models: Iterable[Entry]) -> str:
    """As much of `aic_terms` as a reader need be told of for these models."""
    kinds = [[terms[key] for key in _OF_DATA] for terms in map(aic_terms, models)]
    is_one_kind = all(kind == kinds[0] for kind in kinds)
    return "penalties" if is_one_kind else "records, kind of likelihood and penalties"


def comparable_models(models: dict[str, Entry]) -> tuple[list[list[str]], dict[str, str]]:
    """The groups of two or more models whose AIC compare, and why each other one is in none."""
    terms = {name: aic_terms(model) for name, model in models.items()}
    groups = _groups(terms)
    alone = [members[0] for members in groups if len(members) == 1]
    reasons = {name: _why_unranked(name, terms, groups) for name in alone}
    return [members for members in groups if len(members) > 1], reasons


def _with_external_code(terms: dict[str, Entry], estimators: dict[str, Entry]) -> dict[str, Entry]:
    """External code has the terms of the estimator that it is `ranked_with`."""
    terms = dict(terms)
    for name, entry in estimators.items():
        if peer := entry.get("ranked_with"):
            terms[name] = terms.setdefault(peer, {"outside": peer})
    return terms


def _groups(terms: dict[str, Entry]) -> list[list[str]]:
    """The largest first."""
    groups = {tuple(name for name in terms if terms[name] == own): None for own in terms.values()}
    return sorted(map(list, groups), key=len, reverse=True)


def _why_unranked(name: str, terms: dict[str, Entry], groups: list[list[str]]) -> str:
    if name not in terms:
        return "it is external code, and no `ranked_with` says which objective it shares"
    others = (one for members in groups if name not in members for one in members)
    other = next((one for one in others if one in terms), None)
    if other is None:
        return "there is no other built-in estimator"
    key = next(key for key in _WORDS if terms[name][key] != terms[other][key])
    if not terms[name][key]:
        return f"it lacks the {_WORDS[key]} of {quoted(other)}"
    return f"it differs from {quoted(other)} in its {_WORDS[key]}"


def delta_power(
    results: xr.Dataset, *, level: float = LEVEL, null: str | None = None
) -> xr.Dataset:
    """How often the test finds δ > 0: its power, or where δ is 0 its false-alarm rate.

    Each estimator of δ is tested against the one that differs only in holding δ at 0. Without such
    a pair the dataset is empty.

    Args:
        results: A study's results, from `run_study` or `open_results`.
        level: The false-alarm rate that the threshold is set for.
        null: The scenario, with δ = 0, that sets the threshold. By default one is chosen, and named
            in `calibrated_on`.

    Returns:
        A dataset over (scenario, estimator). `rejected` uses the simulated `threshold`, which takes
        19 replicates at 5%. `chi2_rejected` uses the usual χ² threshold.

    Example:
        >>> import simest
        >>> study = {
        ...     "scenarios": {name: {"extends": name} for name in ("baseline", "delta")},
        ...     "estimators": {name: {"extends": name} for name in ("no-change", "delta")},
        ... }
        >>> results = simest.run_study(study, replicates=2, progress=False)
        >>> simest.delta_power(results).chi2_rejected.sel(scenario="delta").item()
        1.0
    """
    check_results(results, scenario=null)
    check_level(level)
    results = begun(results)
    scenarios, zero = entries(results, "scenario"), without_delta(results)
    if null is not None and null not in zero:
        raise InputError(f"null: the true δ of '{null}' is not 0")
    nulls, usual = nested_nulls(results), null_scenario(results, zero) or ""
    tests = []
    for estimator, simpler in nulls.items():
        sources = [null or twin_without_delta(scenarios, s, zero) or usual for s in scenarios]
        tests.append(_test(results, estimator, simpler, sources, level))
    if not tests:
        return xr.Dataset()
    return (
        xr.concat(tests, "estimator")
        .transpose(*BY_PAIR)
        .assign_coords(
            scenario=list(scenarios),
            estimator=list(nulls),
            against=("estimator", list(nulls.values())),
            delta_is_zero=("scenario", [name in zero for name in scenarios]),
        )
        .assign_coords(_sweeps(scenarios))
        .assign_attrs(level=level)
    )


def _sweeps(scenarios: dict[str, Entry]) -> dict[str, tuple[str, list]]:
    """A numeric swept key to plot against, δ's if there is one, and a name for all the rest."""
    rows = []
    for entry in scenarios.values():
        swept = dict(entry["swept"])
        numeric = [key for key, value in swept.items() if isinstance(value, int | float)]
        key = min(numeric, key=lambda key: not key.startswith("delta"), default="")
        rows.append((key, float(swept.pop(key, np.nan)), variant_name(entry["parent"], swept)))
    names, columns = ("swept_key", "swept_value", "curve"), zip(*rows, strict=True)
    return {name: ("scenario", list(column)) for name, column in zip(names, columns, strict=True)}


def _test(
    results: xr.Dataset, estimator: str, simpler: str, sources: list[str], level: float
) -> xr.Dataset:
    def gain(variable: str) -> Floats:
        values = results[variable].where(converged(results))
        return (values.sel(estimator=estimator) - values.sel(estimator=simpler)).values

    ratios = np.maximum(-2 * gain("objective"), 0)
    by_name = dict(zip(names_of(results, "scenario"), ratios, strict=True))
    nothing = np.full(ratios.shape[1], np.nan)
    rejected = [
        held_out_rate(own, level)
        if name == source
        else rejection_rate(own, by_name.get(source, nothing), level)
        for (name, own), source in zip(by_name.items(), sources, strict=True)
    ]
    thresholds = [calibrated_threshold(by_name.get(source, nothing), level) for source in sources]
    usual = chdtri(gain("n_parameters"), level)
    over = ("scenario",)
    return xr.Dataset(
        {
            **Statistic(*map(np.array, zip(*rejected, strict=True))).named("rejected", over),
            **Statistic(*map(np.array, zip(*thresholds, strict=True))).named("threshold", over),
            "calibrated_on": (over, np.array(sources, object)),
            **mc.share(ratios > usual, np.isfinite(ratios + usual)).named("chi2_rejected", over),
            "chi2_threshold": (over, mc.median(usual).value),
            **mc.median(ratios).named("median_statistic", over),
        }
    )


def calibrated_threshold(null: Floats, level: float) -> Statistic:
    value = threshold_of(null, level)
    resampled = threshold_of(null[_resamples(len(null))], level)
    mcse = mc.only(mc.standard_deviation(resampled).value, np.isfinite(value))
    return Statistic(value, mcse, np.isfinite(null).sum())


def rejection_rate(statistics: Floats, null: Floats, level: float) -> Statistic:
    """Resampling whole replicates brings in the threshold's error, and keeps the two paired."""
    rate = _rate(statistics, null, level)
    drawn = _resamples(len(null))
    mcse = mc.standard_deviation(_rate(statistics[drawn], null[drawn], level).value).value
    return rate._replace(mcse=mc.only(mcse, rate.n > 1))


def held_out_rate(null: Floats, level: float) -> Statistic:
    """The replicates that set a threshold meet it by construction, so half are kept to try it."""
    odd = np.arange(len(null)) % 2 == 1
    return rejection_rate(mc.only(null, odd), mc.only(null, ~odd), level)


def _rate(statistics: Floats, null: Floats, level: float) -> Statistic:
    threshold = threshold_of(null, level)[..., None]
    return mc.share(statistics > threshold, np.isfinite(statistics + threshold))


def threshold_of(null: Floats, level: float) -> Floats:
    """The order statistic that a new replicate exceeds with a probability of at most `level`.

    It is missing if there are too few for that: 19 are needed at 5%.
    """
    n = np.asarray(np.isfinite(null).sum(axis=-1))
    rank = np.ceil((n + 1) * (1 - level) - 1e-9).astype(np.intp)
    position = np.asarray(np.clip(rank, 1, null.shape[-1]) - 1)[..., None]
    return mc.only(np.take_along_axis(np.sort(null, axis=-1), position, -1)[..., 0], rank <= n)


def _resamples(n: int) -> np.ndarray:
    """The same every time, so that a report is a function of the results."""
    return np.random.default_rng(0).integers(n, size=(_RESAMPLES, n))
