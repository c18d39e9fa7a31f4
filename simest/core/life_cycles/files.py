"""Life cycles by name or path, laid over one another, and as the key `life_cycle` of a model."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.kinds import LIFE_CYCLE
from simest.core.life_cycles.cycle import YOUNG_RATES, LifeCycle
from simest.core.life_cycles.expressions import NAME
from simest.core.life_cycles.table import lay_out_life_cycle
from simest.core.limits import MOST_NESTED, shown
from simest.core.settings import SettingsFiles
from simest.core.tables import Table, plain_table

#: As a model holds it, so that the model stands alone: None for the right whale's, a shipped name,
#: or a whole table.
Declared = str | Table | None
#: As a user gives it: also a path, a table with `extends`, or a list of several to lay together.
LifeCycleLike = LifeCycle | str | PathLike[str] | Mapping[str, Any] | list[Any] | None

LIFE_CYCLES = SettingsFiles(LIFE_CYCLE)
_DEFAULT = "right-whale"
#: The tables that merge with the parent's row by row, and those whose rows merge key by key.
_BY_ROW, _BY_KEY = ("moves", "survival", "sightings", "totals"), ("stages", "rates", "classes")


def load_life_cycle(given: LifeCycleLike, beside: Path = Path()) -> LifeCycle:
    return given if isinstance(given, LifeCycle) else life_cycle_of(declare(given, beside))


def declare(given: Any, beside: Path = Path()) -> Declared:
    """Reads whatever files it names, and checks the whole."""
    if given is None or (isinstance(given, str) and given in LIFE_CYCLES.names()):
        return None if given == _DEFAULT else given
    table = dict(given.table) if isinstance(given, LifeCycle) else _laid_together(given, beside)
    try:
        life_cycle_of(table)
    except ValueError as error:
        place = f"{beside / given}: " if isinstance(given, str | PathLike) else ""
        raise InputError(f"{place}{error}") from None
    return table


def with_life_cycle_read(table: Table, beside: Path) -> Table:
    """A model's keys. One that cannot be read is left as the error, for validation to place."""
    if isinstance(table.get("life_cycle"), InputError | None):
        return table
    try:
        return table | {"life_cycle": declare(table["life_cycle"], beside)}
    except InputError as error:
        return table | {"life_cycle": error}


def declared_in(table: Mapping[str, Any]) -> Declared:
    """The `life_cycle` of a model's keys, or a ValueError."""
    given = with_life_cycle_read(dict(table), Path()).get("life_cycle")
    if isinstance(given, InputError):
        raise ValueError(f"life_cycle: {given}")
    return given


def rates_left_behind(base: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
    """The rates and stages of a model's life cycle that the one in `changes` does not have."""
    if "life_cycle" not in changes:
        return set()
    try:
        old, new = (life_cycle_of(declared_in(table)) for table in (base, changes))
    except ValueError:  # validation will report it
        return set()
    young = () if new.births else YOUNG_RATES
    kept = {*new.rates, *new.groups, *(YOUNG_RATES if new.births else ())}
    return {*old.rates, *old.groups, *young} - kept


def where_rate_belongs(name: str) -> str:
    """Advice, if a shipped life cycle has a rate of this name."""
    homes = [it for it in LIFE_CYCLES.names() if name in life_cycle_of(it).declared]
    home = _DEFAULT if _DEFAULT in homes else next(iter(homes), "")
    return home and f'this life cycle has no such rate; it is one of life_cycle = "{home}"'


def life_cycle_of(declared: Declared, yearly: Collection[str] = ()) -> LifeCycle:
    """Each is laid out once. `yearly` may name calf survival and maturation, to make them rates."""
    young = tuple(name for name in YOUNG_RATES if name in yearly)
    if isinstance(declared, Mapping):
        with suppress(TypeError):  # of a value that the table's own checks will name
            return _laid_out(json.dumps(declared), young)
        return lay_out_life_cycle(declared, young, RIGHT_WHALE.declared)
    return _shipped(declared or _DEFAULT, young)


@lru_cache(maxsize=256)
def _laid_out(text: str, young: tuple[str, ...]) -> LifeCycle:
    return lay_out_life_cycle(json.loads(text), young, RIGHT_WHALE.declared)


@cache
def _shipped(name: str, young: tuple[str, ...]) -> LifeCycle:
    return lay_out_life_cycle(_laid_together(name, Path()), young, {})


def _laid_together(given: Any, beside: Path) -> Table:
    merged: Table = {}
    if isinstance(given, list | tuple):  # which also limits how deeply it is nested
        given = plain_table({"extends": given}, "")
    for layer in _layers(given, beside, (), set()):
        merged = _merged(merged, layer)
    return merged


def _layers(given: Any, beside: Path, chain: tuple[Path, ...], read: set[Path]) -> Iterator[Table]:
    """Each table after those that it extends. A file that several extend comes once."""
    if isinstance(given, list | tuple):
        yield from _listed_layers(given, beside, chain, read)
        return
    place = f"{chain[-1]}: extends: " if chain else ""
    if isinstance(given, str | PathLike):
        try:
            path = LIFE_CYCLES.find(given if isinstance(given, str) else Path(given), beside)
        except InputError as error:
            raise InputError(f"{place}{error}") from None
        if path.resolve() in chain:
            raise InputError(f"{place}'{given}' leads back to this file")
        if len(chain) >= MOST_NESTED:
            raise InputError(f"{chain[0]}: extends: a chain of more than {MOST_NESTED} files")
        if path.resolve() in read:
            return
        read.add(path.resolve())
        own, beside, chain = LIFE_CYCLES.read_one(path), path.parent, (*chain, path.resolve())
    elif isinstance(given, Mapping):
        own = plain_table(given, "")
    else:
        raise InputError(
            f"{place}expected a shipped name, the path of a TOML file, a table, or a list of "
            f"those; found {shown(given)}"
        )
    yield from _layers(own.pop("extends", []), beside, chain, read)
    yield own


def _listed_layers(
    items: Sequence[Any], beside: Path, chain: tuple[Path, ...], read: set[Path]
) -> Iterator[Table]:
    """The first is the base. The rest only add to it, even those that extend the default."""
    default, moved = LIFE_CYCLES.find(_DEFAULT), []
    usual = LIFE_CYCLES.read_one(default)["moves"] if len(items) > 1 else None
    for item in items:
        layers = list(_layers(item, beside, chain, read))
        read.add(default.resolve())
        moved += [item] * any(layer.get("moves", usual) != usual for layer in layers)
        if len(moved) > 1:
            raise InputError(
                f"{shown(moved[0])} and {shown(item)} both change the moves, so one would undo "
                "part of the other; write one table with the stages of both"
            )
        yield from layers


def _merged(base: Table, own: Table) -> Table:
    """A stage that becomes a total loses its row, and a rate no longer named loses its words."""
    merged = {key: value for key, value in base.items() if key != "description"} | own
    for key in (*_BY_ROW, *_BY_KEY):
        if _are_tables(base.get(key), own.get(key)):
            merged[key] = base[key] | own[key]
            for name, row in own[key].items():
                if key in _BY_KEY and _are_tables(base[key].get(name), row):
                    merged[key][name] = base[key][name] | row
    if _are_tables(merged.get("moves"), own.get("totals"), own.get("moves", {})):
        gone = set(own["totals"]) - set(own.get("moves", {}))
        merged["moves"] = {name: row for name, row in merged["moves"].items() if name not in gone}
    if _are_tables(base.get("rates"), own.get("rates", {})):
        named = {*own.get("rates", {}), *_names_in(merged | dict.fromkeys(("rates", "stages")))}
        merged["rates"] = {name: it for name, it in merged["rates"].items() if name in named}
    return merged


def _are_tables(*given: Any) -> bool:
    return all(isinstance(one, dict) for one in given)


def _names_in(given: Any) -> Iterator[str]:
    if isinstance(given, dict):
        for key, value in given.items():
            yield from _names_in(value) if key != "description" else ()
    elif isinstance(given, str):
        yield from NAME.findall(given)


RIGHT_WHALE = life_cycle_of(None)
