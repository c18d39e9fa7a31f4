"""The `populations` of a study file's scenarios and estimators, resolved into models."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from operating_models.groups import Group
from operating_models.model import OPERATING_MODELS, resolve_operating_model
from simest.core.errors import InputError, suggest
from simest.core.limits import shown
from simest.core.settings import SettingsFiles, Table, validate
from simest.estimation.model import MODELS, Model, resolve_model
from simest.study.sweeps import swept_table

POPULATIONS, CORRELATION = "populations", "correlation"


def resolve_group(entry: Table, swept: Table, beside: Path, place: str) -> Group:
    of_noise = {key: it for key, it in swept.items() if key.partition(".")[0] == CORRELATION}
    correlation = of_noise.get(CORRELATION, entry.get(CORRELATION, 0))
    if by_rate := {key.partition(".")[2]: it for key, it in of_noise.items() if "." in key}:
        correlation = {**(correlation if isinstance(correlation, Mapping) else {}), **by_rate}
    entry = {key: value for key, value in entry.items() if key != CORRELATION}
    swept = {key: value for key, value in swept.items() if key not in of_noise}
    tables = _tables(entry, swept, OPERATING_MODELS, beside, place)
    if len(tables) < 2:
        raise InputError(f"{place}: {POPULATIONS}: expected two or more")
    models = {
        name: resolve_operating_model(table, beside, f"{place}: {POPULATIONS}.{name}")
        for name, table in tables.items()
    }
    return validate(Group, {"models": models, CORRELATION: correlation}, place)


def resolve_own_models(entry: Table, swept: Table, beside: Path, place: str) -> dict[str, Model]:
    """Of the populations for which an estimator differs."""
    return {
        name: resolve_model(table, beside, f"{place}: {POPULATIONS}.{name}")
        for name, table in _tables(entry, swept, MODELS, beside, place).items()
    }


def for_all(table: Table) -> Table:
    """An entry or a sweep, without what it says of particular populations."""
    return {key: it for key, it in table.items() if key.partition(".")[0] != POPULATIONS}


def _tables(
    entry: Table, swept: Table, files: SettingsFiles, beside: Path, place: str
) -> dict[str, Table]:
    """A population's own keys go over the entry's, which go over what it extends."""
    populations, tables = entry[POPULATIONS], {}
    if not isinstance(populations, Mapping):
        raise InputError(
            f"{place}: {POPULATIONS}: expected a table by name, found {shown(populations)}"
        )
    for key in swept.keys() - for_all(swept).keys():
        if not any(key.startswith(f"{POPULATIONS}.{name}.") for name in populations):
            cause = suggest(key.split(".")[:2][-1], populations)
            raise InputError(f"{place}: sweep.{key}: expected a population and its key; {cause}")
    for name, given in populations.items():
        where, start = f"{place}: {POPULATIONS}.{name}", f"{POPULATIONS}.{name}."
        own: Any = {"extends": given} if isinstance(given, str) else given
        if not (isinstance(own, Mapping) and name.strip() and name.isprintable()):
            raise InputError(f"{where}: expected a shipped name, a file or a table of keys")
        own, common = dict(own), for_all(entry)
        common |= {"extends": own.pop("extends")} if "extends" in own else {}
        table = files.merge(files.resolve(common, beside, where), files.anchor(own, beside))
        sweep = {key.removeprefix(start): it for key, it in swept.items() if key.startswith(start)}
        tables[name] = swept_table(table, for_all(swept) | sweep, files, beside, where)
    return tables
