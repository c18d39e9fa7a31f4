"""The same population, in a life cycle that has the rivals' rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simest.approximation.mean_population import MeanPopulation
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import Declared, declare, life_cycle_of

#: It has skipped conception and memory in rests, and each of the others as a special case.
_WIDEST = "delayed-breeding"
_NESTED = ("right-whale", "skipped-conception", "rest-memory", _WIDEST)


def with_rival_rates(truth: MeanPopulation) -> MeanPopulation:
    """Its catalogues are as likely as before. Other moves than those above gain only maturation."""
    old, ones = truth.values, np.ones(len(truth.surveys.years))
    values = {"maturation": old.get("maturation", ones)} if truth.cycle.births else {}
    nested = next((it for it in _NESTED if _moves(life_cycle_of(it)) == _moves(truth.cycle)), None)
    if nested in (None, _WIDEST):
        return truth.changed(values)
    first, later = old["beta"], old["later_beta" if nested == "rest-memory" else "beta"]
    beta = np.minimum(first, later)
    values |= {"beta": beta, "conception": old.get("conception", ones)}
    values |= {"retry": 0 * ones, "barren": 0.0}
    for name, rests_on in (("extra_year", first), ("lingering", later)):
        values[name] = (rests_on - beta) / np.maximum(1 - beta, 1e-300)
    if "resting" in truth.cycle.stages:  # with no memory, any split will do
        resting = old["resting"]
        values |= {"first_rest": resting * (1 - beta[0]), "later_rest": resting * beta[0]}
    return truth.changed(values, life_cycle=_widened(truth.settings.get("life_cycle")))


def _moves(cycle: LifeCycle) -> list[Mapping[str, Any]]:
    return [cycle.table["moves"], cycle.table.get("recruits", {})]


def _widened(declared: Declared) -> Declared:
    """With whatever records and classes it adds."""
    if declared is None or declared in _NESTED:
        return _WIDEST
    widest = life_cycle_of(_WIDEST).table
    own = {key: widest[key] for key in ("moves", "recruits", "totals", "stages")}
    rates = {it: widest["rates"][it] for it in ("conception", "retry", "extra_year", "lingering")}
    return declare({"extends": declared, **own, "rates": rates})
