"""The life cycles of a stored study, read from its plain JSON, and which of them are alike."""

import json
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from operating_models.keys import young_rates
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE, life_cycle_of
from simest.variables import GLOSSARY, Glossary, glossary_of


def is_built_in(model: Mapping[str, Any]) -> bool:
    """Of a stored scenario's or estimator's model: it is not external code."""
    return "survival" in model


def stored_cycle(model: Mapping[str, Any]) -> LifeCycle:
    """External code is taken to have the right whale's."""
    young = young_rates(*map(model.get, ("calf_survival", "maturation", "draws", "departures")))
    return life_cycle_of(model.get("life_cycle"), young)


@lru_cache(maxsize=4)
def stored_glossary(study: str) -> Glossary:
    """The estimators' words come first, since it is their estimates that are reported."""
    table = json.loads(study)
    variants = [*table.get("estimators", {}).values(), *table.get("scenarios", {}).values()]
    models = [variant["model"] for variant in variants]
    models.sort(key=lambda model: not is_built_in(model))
    cycles = dict.fromkeys(map(stored_cycle, models))
    return glossary_of(*cycles) if cycles else GLOSSARY


def life_of(cycle: LifeCycle, held: Mapping[str, float] | None = None) -> dict[Any, float]:
    """Equal for life cycles in which females live alike and mothers are seen alike.

    Each probability is taken at an arbitrary value of every rate that is not `held`.
    """
    rates = {name: 0.05 + 0.25 * zlib.crc32(name.encode()) / 2**32 for name in cycle.rates}
    rates |= held or {}
    states = cycle.states
    parts: dict[Any, Any] = {
        (states[move.origin].name, "to", states[move.destination].name): move.probability
        for move in cycle.moves
    }
    for state in states:
        parts[state.name, "recruits"] = state.recruits
        parts[state.name, "survival"] = state.survival
        if state.gives_birth or not cycle.births:
            parts[state.name, "seen", state.gives_birth, state.has_calf] = state.seen
    values = {key: round(float(part.at(rates)), 12) for key, part in parts.items()}
    return {key: value for key, value in values.items() if value}


@lru_cache(maxsize=256)
def implied_rates(truth: LifeCycle, estimator: LifeCycle) -> dict[str, float]:
    """The true values of an estimator's rates that the truth lacks, where these are known."""
    is_usual = life_of(truth) == life_of(RIGHT_WHALE)
    return {
        name: rate.default
        for name, rate in estimator.declared.items()
        if rate.default is not None and name not in truth.rates
        if is_usual or (name in YOUNG_RATES and truth.births)
    }
