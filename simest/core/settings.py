"""TOML settings: found by name or path, layered by `extends`, and checked once."""

import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from simest.core.errors import InputError, suggest
from simest.core.files import read_text

Table = dict[str, Any]

_HINTS = {
    r'"[^"]*\\': "put a Windows path in single quotes, or write it with /",
    "[“”‘’]": "use straight quotes",
    "\u00a0": "replace its no-break space with a plain one",
    r"=\s*\d+,\d+\s*$": "write decimals with a point",
}


class Settings(BaseModel):
    """Base of every settings type: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


SettingsT = TypeVar("SettingsT", bound=BaseModel)


def read_toml(path: Path) -> Table:
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(text, str(error))}") from None
    if not table:
        raise InputError(f"{path}: the file is empty")
    return table


def _advice(text: str, error: str) -> str:
    """The line at fault, and the likely cause where a word processor or Windows is to blame."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    return "; ".join([f", in: {line.strip()[:80]}", *hints])


@dataclass(frozen=True)
class SettingsFiles:
    """One kind of settings file, and the folder of those that ship by name."""

    kind: str
    folder: Path
    #: Dotted keys whose tables merge with the parent's. Any other value replaces the parent's.
    sections: Collection[str] = ()
    #: Rewrites a table's relative paths, given the folder of the file that holds it.
    anchor: Callable[[Table, Path], Table] = lambda table, _: table

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("*.toml"))

    def find(self, name: str | Path, beside: Path = Path()) -> Path:
        """The file of a shipped name, or else of a path relative to `beside`."""
        if isinstance(name, str) and name in self.names():
            return self.folder / f"{name}.toml"
        path = beside / name
        if path.is_file():
            return path
        if Path(name).suffix == ".toml" or len(Path(name).parts) > 1:
            raise InputError(f"{path}: no such {self.kind} file")
        raise InputError(f"no {self.kind} is named '{name}'; {suggest(str(name), self.names())}")

    def read(self, name: str | Path) -> Table:
        """A file's keys, laid over those of everything it extends."""
        path = self.find(name)
        return self.resolve(read_toml(path), path.parent, str(path), (path.resolve(),))

    def resolve(
        self, table: Mapping[str, Any], beside: Path, place: str, chain: tuple[Path, ...] = ()
    ) -> Table:
        """A table's keys, laid over those of everything it extends."""
        own = self.anchor(dict(table), beside)
        if (parent := own.pop("extends", None)) is None:
            return own
        if not isinstance(parent, str):
            raise InputError(f"{place}: extends: expected a name or a path, found {parent!r}")
        try:
            path = self.find(parent, beside)
        except InputError as error:
            raise InputError(f"{place}: extends: {error}") from None
        if path.resolve() in chain:
            raise InputError(f"{place}: extends: '{parent}' leads back to this file")
        base = self.resolve(read_toml(path), path.parent, str(path), (*chain, path.resolve()))
        base.pop("description", None)
        return self.merge(base, own)

    def merge(self, base: Mapping[str, Any], changes: Mapping[str, Any], at: str = "") -> Table:
        merged = dict(base)
        for key, value in changes.items():
            both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
            if both_tables and at + key in self.sections:
                value = self.merge(base[key], value, f"{at}{key}.")
            merged[key] = value
        return merged


def validate(schema: type[SettingsT], table: Mapping[str, Any], place: str) -> SettingsT:
    """Typed settings, or an InputError about the first thing wrong with them."""
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    keys = [str(key) for key in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        cause = f"unknown key; {suggest(keys[-1], _keys_beside(schema, keys))}"
    elif problem["type"] == "missing":
        cause = "this key is required"
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        expected = problem["msg"].replace("Input should be", "expected", 1)
        cause = f"{expected}, found {problem['input']!r}"
    raise InputError(": ".join(filter(None, [place, ".".join(keys), cause])))


def _keys_beside(schema: type[BaseModel], keys: list[str]) -> list[str]:
    for key in keys[:-1]:
        if key in schema.model_fields:
            schema = next(_schemas_in(schema.model_fields[key].annotation), schema)
    return list(schema.model_fields)


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
