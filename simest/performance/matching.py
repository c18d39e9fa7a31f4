"""The part that each scenario and estimator plays, read from their models and never their names."""

import json
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from operating_models.model import OperatingModel
from operating_models.settings import Departures
from simest.core.errors import InputError
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.settings import validate
from simest.estimation.model import Model
from simest.estimation.suitability import UNCHANGING
from simest.study.life_cycles import is_built_in, life_of
from simest.variables import CAUSES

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
        rates, cycle = model.resolved.trajectories, model.cycle
        # The last year's life-cycle rates lead beyond the data.
        changed = {name for name in cycle.life_cycle_rates if np.ptp(rates[name].median[:-1]) > 0}
        changed |= {name for name in cycle.sighting_rates if np.ptp(rates[name].median) > 0}
        if any(np.ptp(rates[name].median) > 0 for name in ("p_adult", *_SIGHTING)):
            changed.add("detection")
        random = (name for name in cycle.life_cycle_rates if rates[name].sd.any())
        return cls(frozenset(changed), frozenset(random))

    @classmethod
    def of_estimator(cls, model: Model) -> "Variation":
        def is_freed(name: str) -> bool:
            rate = model.rate(name)
            return rate.has_slope or any(getattr(rate, key) for key in UNCHANGING)

        cycle = model.cycle
        changed = set(filter(is_freed, (*cycle.life_cycle_rates, *cycle.sighting_rates)))
        if any(map(is_freed, _SIGHTING)):
            changed.add("detection")
        random = (name for name in cycle.life_cycle_rates if model.rate(name).random)
        return cls(frozenset(changed), frozenset(random))

    def matches(self, truth: "Variation") -> bool:
        """The same rates vary, and a random effect is not its only account of a change."""
        return (
            self.changed | self.random == truth.changed | truth.random
            and self.changed <= truth.changed
            and bool(self.changed) == bool(truth.changed)
        )


class _Form(NamedTuple):
    """What a scenario or an estimator says of the whales, and of the records of them."""

    life: dict[Any, float]
    codes: frozenset[str]
    #: The rates that bear only on records which an estimator may leave out.
    optional: frozenset[str]
    variation: Variation

    @classmethod
    def of(cls, model: OperatingModel | Model) -> "_Form":
        cycle = model.cycle
        if isinstance(model, Model):
            variation = Variation.of_estimator(model)
            steady = {name: model.rate(name).fixed for name in cycle.declared}
        else:
            variation = Variation.of_scenario(model)
            steady = {name: model.resolved.trajectories[name].median[0] for name in cycle.declared}
        # A life cycle whose own rate stays at its default may be a simpler one.
        held = {
            name: rate.default
            for name, rate in cycle.declared.items()
            if rate.default is not None and steady[name] == rate.default
            if name not in {*RIGHT_WHALE.declared, *variation.changed, *variation.random}
        }
        optional = frozenset({*cycle.sighting_rates, *cycle.reported_dead.rates})
        return cls(life_of(cycle, held), frozenset(cycle.every_code), optional, variation)

    def matches(self, truth: "_Form") -> bool:
        unused = truth.optional - self.optional
        seen = Variation(*(rates - unused for rates in truth.variation))
        return (
            self.life == truth.life and self.codes <= truth.codes and self.variation.matches(seen)
        )


def matching(
    scenarios: Mapping[str, OperatingModel], estimators: Mapping[str, Model]
) -> set[tuple[str, str]]:
    """The pairs in which the estimator frees just the rates that the scenario changes.

    Both must have the same life cycle, though the estimator may leave out kinds of record.
    A scenario with draws has none, since its members may differ in what changes. Nor has one with
    departures, which no estimator allows for.
    """
    freed = {name: _Form.of(model) for name, model in estimators.items()}
    truths = {
        name: _Form.of(model)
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


def unlike_lives(results: xr.Dataset) -> set[tuple[str, str]]:
    """The pairs whose life cycles differ in more than the kinds of record that they have."""
    truths, fitted = (
        {name: _Form.of(model).life for name, model in models.items()}
        for models in _stored_models(results.attrs["study"])
    )
    return {(s, e) for s, truth in truths.items() for e, own in fitted.items() if own != truth}


def untested_changes(results: xr.Dataset) -> dict[str, list[str]]:
    """For each scenario, the rates that it changes and that are no cause's."""
    tested = {*CAUSES, *(cause.rate for cause in CAUSES.values())}
    found = {}
    for name, model in _stored_models(results.attrs["study"])[0].items():
        named = tested - set(() if model.cycle.has_published_rates else RIGHT_WHALE.declared)
        found[name] = sorted(Variation.of_scenario(model).changed - named)
    return found


def null_scenario(results: xr.Dataset, candidates: list[str]) -> str | None:
    """Of these scenarios with no δ, the first in which nothing but β varies; or else the first.

    One in which β does vary is preferred, since that is what passes for δ when nothing is wrong.
    One whose life cycle is not an estimator's comes last.
    """
    models, estimators = _stored_models(results.attrs["study"])
    fitted = [_Form.of(it).life for it in estimators.values() if it.cycle.has_published_rates]

    def rank(name: str) -> int:
        if name not in models or models[name].departures != Departures():
            return 2
        form = _Form.of(models[name])
        varying = frozenset.union(*form.variation)
        if form.life not in fitted:
            return 3
        return 2 if varying - {"beta"} else 0 if varying else 1

    return min(candidates, key=rank, default=None)


@lru_cache(maxsize=2)
def _stored_models(study: str) -> tuple[dict[str, OperatingModel], dict[str, Model]]:
    """Without external code, scenarios with draws, or any model that this release cannot read."""

    def read(axis: str, kind: type[OperatingModel | Model]) -> dict:
        models = {}
        for name, entry in json.loads(study)[axis].items():
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                if is_built_in(entry["model"]) and not entry["model"].get("draws"):
                    models[name] = validate(kind, entry["model"], name)
        return models

    return read("scenarios", OperatingModel), read("estimators", Model)
