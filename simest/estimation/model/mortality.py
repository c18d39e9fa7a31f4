"""Mortality, M, as another way to write survival, exp(−M)."""

import math
from typing import Any

from pydantic import TypeAdapter, ValidationError

from simest.core.errors import InputError
from simest.core.limits import shown
from simest.core.percentages import Doubt, percentage_hint
from simest.core.settings import Table, validate
from simest.core.years import split_name
from simest.estimation.model.penalties import BY_PARAMETER, NormalPenalty

_OTHER_SCALE = {"survival": "mortality", "mortality": "survival"}
_FLOAT = TypeAdapter(float)


def mortality_to_survival(table: Table) -> tuple[Doubt, ...]:
    """Puts S = exp(−M) in place of each M. The rate keeps its key, for errors to name."""
    doubts = []

    def survival(key: str, given: Any) -> float:
        if not 0 <= (mortality := _number(given)) < math.inf:
            found = f"found {shown(given)}{percentage_hint(given, 0)}"
            raise ValueError(f"{key}: expected a mortality of 0 or more, {found}")
        if mortality >= 1:
            doubts.append(Doubt(key, mortality, "a rate at which most whales die each year"))
        return math.exp(-mortality)

    if "mortality" in table:
        if "survival" in table:
            raise ValueError("give either `survival` or `mortality`, and not both")
        rate = table["mortality"]
        if isinstance(rate, dict) and rate.get("fixed") is not None:
            rate["fixed"] = survival("mortality.fixed", rate["fixed"])
        elif isinstance(rate, int | float) and not isinstance(rate, bool):
            table["mortality"] = survival("mortality", rate)
    for section in BY_PARAMETER:
        if not isinstance(own := table.get(section), dict):
            continue
        table[section] = {}
        for name, value in own.items():
            if split_name(str(name))[0] == "mortality":
                key, name = f"{section}.{name}", on_other_scale(name)
                if name in own:
                    raise ValueError(f"{key}: give either `survival` or `mortality`, and not both")
                if section == "fixed":
                    value = survival(key, value)
                else:
                    penalty = _penalty(key, value)
                    mean = survival(f"{key}.mean", penalty.mean)
                    value = {"mean": mean, "sd": mean * penalty.sd}  # the delta method
            table[section][name] = value
    return tuple(doubts)


def _number(given: Any) -> float:
    """As a field would read it, or NaN."""
    try:
        return _FLOAT.validate_python(given)
    except ValidationError:
        return math.nan


def _penalty(key: str, given: Any) -> NormalPenalty:
    try:
        return validate(NormalPenalty, given, key)
    except InputError as error:
        raise ValueError(str(error)) from None


def on_other_scale(name: str) -> str:
    """Swaps survival and mortality, as in "survival[2015]". Other names are left as they are."""
    stem = split_name(name)[0]
    return _OTHER_SCALE.get(stem, stem) + name.removeprefix(stem)


def with_both_scales(table: Table) -> Table:
    """A model's keys with its survival as mortality too, or the reverse, for a sweep of either."""

    def converted(rate: Any, to: str) -> Any:
        if isinstance(rate, dict) and "fixed" in rate:
            return rate | {"fixed": converted(rate["fixed"], to)}
        if not 0 <= (value := _number(rate)) < math.inf:
            return rate
        if to == "survival":
            return math.exp(-value)
        return -math.log(value) if value else math.inf

    return {to: converted(table[of], to) for of, to in _OTHER_SCALE.items() if of in table} | table
