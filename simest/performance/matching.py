"""The part that each scenario and estimator plays, read from their models and never their names."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from operating_models.model import OperatingModel
from operating_models.settings import Departures
from simest.core.errors import InputError
from simest.core.settings import validate
from simest.estimation.model import Model
from simest.estimation.suitability import UNCHANGING
from simest.variables import LIFE_CYCLE_RATES

#: One flight a year cannot tell these apart, so they count as one rate.
_SIGHTING = ("presence", "visibility")


class Variation(NamedTuple):
    """How the rates of a scenario or an estimator differ between years."""

    #: By a step, a trend or a value of their own in some years.
    changed: frozenset[str]
    #: At random, of the life cycle's rates.
    random: frozenset[str]

    @classmethod
    def of_scenario(cls, model: OperatingModel) -> "Variation":
        rates = model.resolved.trajectories
        # The last year's life-cycle rates lead beyond the data.
        changed = {name for name in LIFE_CYCLE_RATES if np.ptp(rates[name].median[:-1]) > 0}
        if any(np.ptp(rates[name].median) > 0 for name in ("p_adult", *_SIGHTING)):
            changed.add("detection")
        random = (name for name in LIFE_CYCLE_RATES if rates[name].sd.any())
        return cls(frozenset(changed), frozenset(random))

    @classmethod
    def of_estimator(cls, model: Model) -> "Variation":
        def is_freed(name: str) -> bool:
            rate = model.rate(name)
            return rate.has_slope or any(getattr(rate, key) for key in UNCHANGING)

        changed = set(filter(is_freed, LIFE_CYCLE_RATES))
        if any(map(is_freed, _SIGHTING)):
            changed.add("detection")
        random = (name for name in LIFE_CYCLE_RATES if model.rate(name).random)
        return cls(frozenset(changed), frozenset(random))

    def matches(self, truth: "Variation") -> bool:
        """The same rates vary, and a random effect is not its only account of a change."""
        return (
            self.changed | self.random == truth.changed | truth.random
            and self.changed <= truth.changed
            and bool(self.changed) == bool(truth.changed)
        )


def matching(
    scenarios: Mapping[str, OperatingModel], estimators: Mapping[str, Model]
) -> set[tuple[str, str]]:
    """The pairs in which the estimator frees just the rates that the scenario changes.

    A scenario with draws has none, since its members may differ in what changes. Nor has one with
    departures, which no estimator allows for.
    """
    freed = {name: Variation.of_estimator(model) for name, model in estimators.items()}
    truths = {
        name: Variation.of_scenario(model)
        for name, model in scenarios.items()
        if not model.draws and model.departures == Departures()
    }
    return {
        (scenario, estimator)
        for scenario, truth in truths.items()
        for estimator, own in freed.items()
        if own.matches(truth)
    }


def matching_pairs(results: xr.Dataset) -> set[tuple[str, str]]:
    return matching(*_stored_models(results.attrs["study"]))


def null_scenario(results: xr.Dataset, candidates: list[str]) -> str | None:
    """Of these scenarios with no δ, the first in which nothing but β varies; or else the first.

    One in which β does vary is preferred, since that is what passes for δ when nothing is wrong.
    """
    models = _stored_models(results.attrs["study"])[0]

    def rank(name: str) -> int:
        if name not in models or models[name].departures != Departures():
            return 2
        varying = frozenset.union(*Variation.of_scenario(models[name]))
        return 2 if varying - {"beta"} else 0 if varying else 1

    return min(candidates, key=rank, default=None)


@lru_cache(maxsize=2)
def _stored_models(study: str) -> tuple[dict[str, OperatingModel], dict[str, Model]]:
    """Without external code, scenarios with draws, or any model that this release cannot read."""

    def read(axis: str, kind: type[OperatingModel | Model]) -> dict:
        models = {}
        for name, entry in json.loads(study)[axis].items():
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                if "delta" in entry["model"] and not entry["model"].get("draws"):
                    models[name] = validate(kind, entry["model"], name)
        return models

    return read("scenarios", OperatingModel), read("estimators", Model)
