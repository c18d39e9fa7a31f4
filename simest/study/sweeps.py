"""Grids: one entry of a study file becomes one for each combination of the values it sweeps."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from operating_models.by_year import slope_name
from operating_models.model import OPERATING_MODELS
from simest.core.errors import InputError
from simest.core.limits import MOST_NESTED, MOST_SWEPT, shown
from simest.core.settings import SettingsFiles, Table
from simest.core.years import plain_years
from simest.estimation.model import with_both_scales

#: In a table by year, one of these alone would start the table afresh or leave half a trend.
_NEVER_ALONE = ("default", "from", "to")


def grid(sweep: Any, place: str) -> list[Table]:
    """Every combination, by dotted key, with the last key changing fastest."""
    axes = _checked_axes(sweep, place)
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def grid_size(sweep: Any, place: str) -> int:
    return prod(map(len, _checked_axes(sweep, place).values()))


def _checked_axes(sweep: Any, place: str) -> dict[str, list[Any]]:
    if not isinstance(sweep, Mapping):
        raise InputError(
            f"{place}: sweep: expected a key and its values, "
            f"such as sweep.rho = [0.6, 0.8]; found {shown(sweep)}"
        )
    axes: dict[str, list[Any]] = {}
    for key, values in _axes(sweep):
        if key.count(".") >= MOST_NESTED:
            raise InputError(f"{place}: sweep: a key is nested more than {MOST_NESTED} deep")
        key = plain_years(key)
        if not isinstance(values, list | tuple) or not values:
            raise InputError(
                f"{place}: sweep.{key}: expected a list of values, found {shown(values)}"
            )
        if len({as_text(value) for value in values}) < len(values):
            raise InputError(f"{place}: sweep.{key}: a value is listed twice")
        if key in axes:
            raise InputError(f"{place}: sweep.{key}: this key is swept twice")
        axes[key] = list(values)
    if (size := prod(map(len, axes.values()))) > MOST_SWEPT:
        many = f"{size:,}" if size < 10**12 else "too many"
        raise InputError(f"{place}: sweep: {many} combinations; the most is {MOST_SWEPT:,}")
    return axes


def _axes(sweep: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, values in sweep.items():
        if isinstance(values, Mapping) and values:
            yield from _axes(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values


def swept_table(
    entry: Table, swept: Table, files: SettingsFiles, beside: Path, place: str
) -> Table:
    """The entry with each swept key set, and all around that key as it was."""
    table = entry | {key: value for key, value in swept.items() if "." not in key}
    for dotted in (key for key in swept if "." in key):
        keys, value = dotted.split("."), swept[dotted]
        if files is OPERATING_MODELS and "function" not in table:
            table = files.resolve(table, beside, place)
            table = files.merge(table, _amendment(table, keys, value))
        else:
            parent = files.resolve({"extends": table.get("extends")}, beside, place)
            inherited = with_both_scales(parent)
            if keys[0] in files.sections:  # the rest of it is inherited anyway
                table = {keys[0]: {}} | table
            table = _with_value(table, inherited, keys, value, f"{place}: sweep.{dotted}")
    return table


def _amendment(around: Any, keys: list[str], value: Any) -> Table:
    """As little as will do: an operating model itself makes room for a range of years."""
    key, *deeper = keys
    around = around if isinstance(around, Mapping) else {}
    if deeper:
        return {key: _amendment(around.get(key), deeper, value)}
    return {**around, key: value} if key in _NEVER_ALONE else {key: value}


def _with_value(table: Table, inherited: Any, keys: list[str], value: Any, place: str) -> Table:
    key, *deeper = keys
    if not deeper:
        return table | {key: value}
    inherited = inherited.get(key, {}) if isinstance(inherited, Mapping) else {}
    if not isinstance(around := table.get(key, inherited), dict):
        raise InputError(f"{place}: {key} is {around!r}; write it as a table to sweep a key in it")
    return table | {key: _with_value(around, inherited, deeper, value, place)}


def variant_name(parent: str, swept: Mapping[str, Any]) -> str:
    return f"{parent} ({_pairs(swept)})" if swept else parent


def as_text(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{{_pairs(value)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _pairs(table: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={as_text(value)}" for key, value in table.items())


def slope_set_by(key: str) -> str | None:
    """`slope_beta_climate` for the key beta.covariates.climate.slope, and so on."""
    found = re.search(r"(\w+)(?:\.covariates\.(\w+))?\.slope$", key)
    return found and slope_name(found[1].replace("mortality", "survival"), found[2] or "")
