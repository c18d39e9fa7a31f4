"""Picking from a study's results: one estimator's fits to one scenario, and the part each plays.

The stored study is read as plain JSON, so that results from any release can be analysed.
"""

import json
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation.result import Estimates
from simest.performance.matching import matching_pairs
from simest.performance.monte_carlo import only
from simest.study.life_cycles import is_built_in, stored_cycle, stored_glossary
from simest.variables import GLOSSARY, Glossary

#: The prefix of the stored variables, and their own dimensions: single quantities, then yearly.
KINDS = {"": ("parameter",), "annual_": ("series", "year")}

Entry = dict[str, Any]

MOST_FEATURED = 20
#: What a study's description may call a quantity, besides its name and its usual words.
_ALSO_CALLED = {
    "alpha": ("α",),
    "beta": ("β",),
    "gamma": ("γ", "late abortions"),
    "delta": ("δ", "early abortions"),
    "rho": ("ρ",),
    "maturity_age": ("age at first",),
    "calved": ("abundance",),
    "parous": ("abundance",),
    "growth_rate": ("growth",),
}

#: The attribute in which `begun` counts the replicates that it left out.
_LEFT_OUT = "replicates_left_out"
_MOST_FITS_SCANNED = 200_000


class Pair(NamedTuple):
    scenario: str
    estimator: str


#: The dimensions of a measure that has one value for each pair.
BY_PAIR = Pair._fields


class ReplicateEstimates(NamedTuple):
    """Replicates lie along the last axis.

    A fit has no numbers if it did not converge, nor for a quantity that it could not estimate.
    """

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    at_bound: Flags
    truth: Floats
    #: The fit converged, but other values of the quantity would fit as well.
    not_estimable: Flags

    @property
    def error(self) -> Floats:
        return self.estimate - self.truth

    def select(self, index: Any) -> "ReplicateEstimates":
        return ReplicateEstimates._make(part[index] for part in self)

    @property
    def reported(self) -> Flags:
        """Whether the fit converged and has the quantity, estimable or not."""
        return np.isfinite(self.estimate) | self.not_estimable

    @property
    def is_fixed(self) -> Flags:
        """Whether the estimator sets the quantity in every fit, and so never estimates it."""
        given = self.reported
        return given.any(axis=-1) & ((self.se == 0) | ~given).all(axis=-1)


def read_fits(
    results: xr.Dataset, pair: Pair, prefix: str = "", **labels: object
) -> ReplicateEstimates:
    """Single quantities, or yearly ones with the prefix "annual_". `labels` select among them."""
    names = [prefix + name for name in (*Estimates._fields, "truth")]
    part = results[names].sel({**pair._asdict(), **labels})
    *numbers, at_bound, truth = (
        np.ascontiguousarray(np.moveaxis(part[name].values, part[name].dims.index("replicate"), -1))
        for name in names
    )
    kept = converged(results).sel(pair._asdict()).values & np.isfinite(numbers[0])
    # External code need give no standard error, so from it a missing one means nothing.
    built_in = pair.estimator in built_in_names(results)
    not_estimable = kept & np.isnan(numbers[1]) & ~at_bound & built_in
    estimate, se, lower, upper = (only(values, kept & ~not_estimable) for values in numbers)
    return ReplicateEstimates(estimate, se, lower, upper, at_bound & kept, truth, not_estimable)


def built_in_names(dataset: xr.Dataset) -> frozenset[str]:
    return _built_in_names(dataset.attrs.get("study", "{}"))


@lru_cache(maxsize=4)
def _built_in_names(study: str) -> frozenset[str]:
    """Cached, since a large study is slow to parse and is read a pair at a time."""
    estimators = json.loads(study).get("estimators", {})
    return frozenset(name for name, entry in estimators.items() if is_built_in(entry["model"]))


def converged(results: xr.Dataset) -> xr.DataArray:
    return results.status.load() == "converged"


def begun(results: xr.Dataset) -> xr.Dataset:
    """Without the replicates that a stopped study has yet to reach, so that they cost nothing.

    The first of them stays, to show that the study is unfinished.
    """
    status, planned = results.status.variable, results.sizes["replicate"]
    widest = max(1, _MOST_FITS_SCANNED * planned // max(1, status.size))
    end, width = planned, 1
    while end:
        start = max(0, end - width)
        run = status.isel(replicate=slice(start, end)).transpose("replicate", ...).values
        if (found := np.nonzero(run != "pending")[0]).size:
            end = start + int(found.max()) + 1
            break
        end, width = start, min(8 * width, widest)
    if end + 1 >= planned:
        return results
    left_out = replicates_left_out(results) + planned - end - 1
    return results.head(replicate=end + 1).assign_attrs({_LEFT_OUT: left_out})


def replicates_left_out(results: xr.Dataset) -> int:
    return results.attrs.get(_LEFT_OUT, 0)


def pairs_run(results: xr.Dataset) -> xr.DataArray:
    """Whether each scenario and estimator has any fit that is not pending."""
    return (results.status.load() != "pending").any("replicate").transpose(*BY_PAIR)


def names_of(results: xr.Dataset, dimension: str) -> list[str]:
    return results[dimension].values.tolist()


def check_results(results: xr.Dataset, **named: str | list[str] | None) -> None:
    """Raise InputError unless these are a study's results, with the named labels among them."""
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise InputError("expected a study's results, as `run_study` and `open_results` give them")
    for dimension in ("scenario", "estimator", "replicate", "parameter", "series", "year"):
        if not results.sizes.get(dimension) and dimension != "year":
            raise InputError(
                f"the results have no {dimension} dimension; "
                f"select with a list, as in .sel({dimension}=[...])"
            )
    for dimension, wanted in named.items():
        known = names_of(results, dimension)
        for name in [wanted] if isinstance(wanted, str) else wanted or ():
            if name not in known:
                raise InputError(f"no {dimension} is named '{name}'; {suggest(name, known)}")


def entries(results: xr.Dataset, dimension: str) -> dict[str, Entry]:
    """Each scenario or estimator in the results, with its `model`, `parent` and `swept` keys."""
    stored = json.loads(results.attrs["study"])[f"{dimension}s"]
    return {name: stored[name] for name in names_of(results, dimension)}


def cycles(results: xr.Dataset, dimension: str) -> dict[str, LifeCycle]:
    """That of each scenario or estimator."""
    return {name: stored_cycle(it["model"]) for name, it in entries(results, dimension).items()}


def glossary_in(dataset: xr.Dataset) -> Glossary:
    """Of a study's results, or of their summary."""
    return stored_glossary(dataset.attrs.get("study", "{}"))


def built_in_models(results: xr.Dataset) -> dict[str, Entry]:
    models = {name: entry["model"] for name, entry in entries(results, "estimator").items()}
    return {name: model for name, model in models.items() if is_built_in(model)}


def sampled_estimators(results: xr.Dataset) -> list[str]:
    """Those that are posteriors, and so have no objective to compare."""
    return [name for name, entry in entries(results, "estimator").items() if entry.get("posterior")]


def _models_with_delta(results: xr.Dataset) -> dict[str, Entry]:
    models = built_in_models(results).items()
    return {name: model for name, model in models if stored_cycle(model).has_published_rates}


def _fixes_delta(model: Entry) -> bool:
    return model["delta"]["fixed"] is not None and not (
        model["delta"]["free"] or model["delta"]["shared"]
    )


def delta_estimators(results: xr.Dataset) -> list[str]:
    """The built-in estimators that estimate δ."""
    return [name for name, model in _models_with_delta(results).items() if not _fixes_delta(model)]


def nested_nulls(results: xr.Dataset) -> dict[str, str]:
    """For each estimator of δ, the one that is the same but for holding δ at 0, if there is one."""
    models, sampled = _models_with_delta(results), sampled_estimators(results)

    def rest(name: str) -> Entry:
        return models[name] | penalties(models[name]) | {"delta": None, "description": None}

    nulls = [name for name, m in models.items() if _fixes_delta(m) and m["delta"]["fixed"] == 0]
    return {
        name: null
        for name, null in product(delta_estimators(results), reversed(nulls))
        if rest(name) == rest(null) and name not in sampled and null not in sampled
    }


def penalties(model: Entry) -> Entry:
    """What a model adds to its likelihood. A weight of zero is no penalty."""
    sightings = {key: model[key] for key in ("early_penalty", "late_penalty")}
    return {
        **{key: given if given and given["weight"] else None for key, given in sightings.items()},
        "penalties": model["penalties"],
    }


def without_delta(results: xr.Dataset) -> list[str]:
    """The scenarios whose true δ is 0 in every year and replicate, or whose life cycle has none."""
    if "delta" not in results.series:
        return []
    truth = results.annual_truth.sel(series="delta")
    none = truth.notnull().any(["replicate", "year"]) & ~(truth > 0).any(["replicate", "year"])
    lacking = [not it.has_published_rates for it in cycles(results, "scenario").values()]
    return results.scenario.values[none.values | lacking].tolist()


def twin_without_delta(scenarios: dict[str, Entry], name: str, candidates: list[str]) -> str | None:
    """In a sweep of δ, the candidate that has the same values of every other swept key."""

    def rest(entry: Entry) -> tuple[str, Entry]:
        swept = entry["swept"].items()
        return entry["parent"], {key: v for key, v in swept if key.partition(".")[0] != "delta"}

    if len(rest(scenarios[name])[1]) == len(scenarios[name]["swept"]):
        return None
    return next(
        (twin for twin in candidates if rest(scenarios[twin]) == rest(scenarios[name])), None
    )


def featured_pairs(results: xr.Dataset) -> list[Pair]:
    """Of a large study, only a matching model for each scenario, and the first estimator of δ."""
    scenarios, estimators = (names_of(results, axis) for axis in BY_PAIR)
    pairs = [Pair(*pair) for pair in product(scenarios, estimators)]
    if len(pairs) <= MOST_FEATURED:
        return pairs
    matched = matching_pairs(results)
    first = {pair.scenario: pair for pair in reversed(pairs) if pair in matched}
    own = [pair for pair in pairs if first.get(pair.scenario) == pair]
    room = 1 if own else max(1, MOST_FEATURED // len(scenarios))
    leading = list(dict.fromkeys(delta_estimators(results) + estimators))[:room]
    wanted = list(dict.fromkeys(own + [pair for pair in pairs if pair.estimator in leading]))
    return [pair for pair in pairs if pair in wanted[:MOST_FEATURED]]


def quantities_in(text: str, among: Iterable[str], glossary: Glossary = GLOSSARY) -> list[str]:
    """Those that a sentence mentions. "Calf survival" does not also mention survival.

    Words that two quantities share stand for the first of them.
    """
    called: dict[str, str] = {}
    for name in among:
        usual = glossary.variables[name].words if name in glossary.variables else ""
        called = dict.fromkeys([name, usual or name, *_ALSO_CALLED.get(name, ())], name) | called
    found = []
    for words in sorted(called, key=len, reverse=True):
        text, times = re.subn(rf"\b{re.escape(words)}\b", "", text, flags=re.IGNORECASE)
        found += [called[words]] * bool(times)
    return list(dict.fromkeys(found))
