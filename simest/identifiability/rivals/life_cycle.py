"""The same population, in a life cycle that has the rivals' rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simest.approximation.mean_population import MeanPopulation
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import Declared, declare, life_cycle_of
from simest.core.limits import MOST_STAGES
from simest.core.tables import Table

#: It has skipped conception and memory in rests, and each of the others as a special case.
_WIDEST = "delayed-breeding"
_NESTED = ("right-whale", "skipped-conception", "rest-memory", _WIDEST)


def with_rival_rates(truth: MeanPopulation) -> MeanPopulation:
    """Its catalogues are as likely as before. Other moves than those above gain no memory."""
    old, ones = truth.values, np.ones(len(truth.surveys.years))
    values = {"maturation": old.get("maturation", ones)} if truth.cycle.births else {}
    nested = next((it for it in _NESTED if _moves(life_cycle_of(it)) == _moves(truth.cycle)), None)
    if nested is None and (barren := _barren_stages(truth.cycle)):
        values |= {"conception": ones, "retry": 0 * ones} | dict.fromkeys(barren.values(), 0.0)
        changes = _skipping_conception(truth.cycle, barren)
        declared = declare({"extends": truth.settings["life_cycle"], **changes})
        return truth.changed(values, life_cycle=declared)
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


def _barren_stages(cycle: LifeCycle) -> dict[str, str]:
    """A new stage's name for each that a female repeats with probability δ; or none at all."""
    moves = cycle.table["moves"]
    repeated = [it for it, row in moves.items() if str(row.get(it)).strip() == "delta"]
    barren = {it: "barren" if it == repeated[0] else f"barren_{it}" for it in repeated}
    is_taken = {"conception", "retry", *barren.values()} & {*cycle.rates, *cycle.groups}
    has_rests = all(_rest_after(it, cycle) for it in repeated)
    return barren if has_rests and not is_taken and len(moves) + len(barren) <= MOST_STAGES else {}


def _rest_after(stage: str, cycle: LifeCycle) -> str | None:
    """Where a late abortion leads."""
    others = (it for it in cycle.table["moves"][stage] if it != stage)
    return next((it for it in others if it not in cycle.birth_stages), None)


def _times(chance: str, share: str) -> str:
    if chance == "1":
        return share
    return f"{chance} * {share}" if chance.isidentifier() else f"({chance}) * {share}"


def _skipping_conception(cycle: LifeCycle, barren: Mapping[str, str]) -> Table:
    """Of those bound for a stage of pregnancy, some are barren for a year, or rest, instead."""
    table, retrying = cycle.table, "(1 - conception) * retry"

    def diverted(row: Mapping[str, Any], source: str = "") -> dict[str, str]:
        terms = {to: [str(chance)] for to, chance in row.items() if to not in barren}
        for to in (it for it in row if it in barren):
            shares = {
                to: "conception",
                barren[to]: retrying,
                str(_rest_after(to, cycle)): "(1 - conception) * (1 - retry)",
            }
            if to == source:  # after an early abortion she does not rest
                shares = {to: f"(1 - {retrying})", barren[to]: retrying}
            for stage, share in shares.items():
                terms.setdefault(stage, []).append(_times(str(row[to]), share))
        return {to: " + ".join(own) for to, own in terms.items()}

    def alike(by_stage: Mapping[str, Any]) -> Table:
        """A barren female is seen, and survives, as a pregnant one does."""
        totals = table.get("totals", {})
        return dict(by_stage) | {
            barren[stage]: chance
            for name, chance in by_stage.items()
            for stage in totals.get(name, [name])
            if stage in barren
        }

    moves = {stage: diverted(row, stage) for stage, row in table["moves"].items()}
    widest = life_cycle_of(_WIDEST).table
    changes = {
        "moves": moves | {new: diverted({stage: 1}) for stage, new in barren.items()},
        "recruits": diverted(table.get("recruits", {})),
        "survival": alike(table.get("survival", {})),
        "sightings": {code: alike(row) for code, row in table["sightings"].items()},
        "stages": dict.fromkeys(barren.values(), widest["stages"]["barren"]),
        "rates": {it: widest["rates"][it] for it in ("conception", "retry")},
    }
    return {key: it for key, it in changes.items() if it}
