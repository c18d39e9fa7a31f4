"""Which explanation has the lowest AIC under each truth."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from simest.analysis.performance import statistics as stat
from simest.analysis.performance.fits import BY_PAIR, check_results, converged, names_of
from simest.analysis.performance.roles import Entry, built_in_models, entries, penalties

#: Models whose AIC differ by less than this are one model by two names, and share the win.
TIE = 0.01
_WORDS = {
    "early_penalty": "early penalty",
    "late_penalty": "late penalty",
    "penalties": "penalties on parameters",
    "youngest": "youngest age at maturity (which decides the histories that are fitted)",
}


def confusion_matrix(results: xr.Dataset, among: Sequence[str] | None = None) -> xr.Dataset:
    """The share of replicates that each estimator `wins`, and its median AIC `behind` the winner.

    AIC compares only objectives with the same penalties, so estimators are ranked within a `group`
    that has them, on the replicates in which all of the group converged. One that is alone has the
    group -1, and `unranked` says why. `among` limits the candidates.
    """
    check_results(results, estimator=None if among is None else list(among))
    terms = {name: aic_terms(model) for name, model in built_in_models(results).items()}
    comparable = _with_external_code(terms, entries(results, "estimator"))
    results = results if among is None else results.sel(estimator=list(among))
    names = names_of(results, "estimator")
    groups = _groups({name: comparable[name] for name in names if name in comparable})
    aic = results.aic.where(converged(results)).transpose(*BY_PAIR, "replicate").values
    wins, behind = np.full((2, *aic.shape), np.nan)
    group = np.full(len(names), -1)
    for number, members in enumerate(members for members in groups if len(members) > 1):
        rows = [names.index(name) for name in members]
        group[rows] = number
        behind[:, rows] = aic[:, rows] - aic[:, rows].min(axis=1, keepdims=True)
        best = stat.only(behind[:, rows] < TIE, np.isfinite(behind[:, rows]))
        wins[:, rows] = best / best.sum(axis=1, keepdims=True)
    reasons = [
        _why_unranked(name, terms, groups) if number < 0 else ""
        for name, number in zip(names, group, strict=True)
    ]
    return xr.Dataset(
        stat.mean(wins).named("wins", BY_PAIR) | stat.median(behind).named("behind", BY_PAIR),
        {
            "scenario": names_of(results, "scenario"),
            "estimator": names,
            "group": ("estimator", group),
            "unranked": ("estimator", reasons),
        },
    )


def aic_terms(model: Entry) -> Entry:
    """What two models must share for their AIC to compare."""
    return penalties(model) | {"youngest": model["maturity_ages"][0]}


def _with_external_code(terms: dict[str, Entry], estimators: dict[str, Entry]) -> dict[str, Entry]:
    """Outside code has the terms of the estimator that it is `ranked_with`."""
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
        return "it is outside code, and no `ranked_with` says which objective it shares"
    others = (one for members in groups if name not in members for one in members)
    other = next((one for one in others if one in terms), None)
    if other is None:
        return "there is no other built-in estimator"
    key = next(key for key in _WORDS if terms[name][key] != terms[other][key])
    if not terms[name][key]:
        return f"it lacks the {_WORDS[key]} of {other}"
    return f"it differs from {other} in its {_WORDS[key]}"
