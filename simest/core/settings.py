"""TOML settings: found by name or path, layered by `extends`, and checked once."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AliasChoices, BaseModel, BeforeValidator, ConfigDict, ValidationError

from simest.core.errors import InputError, suggest
from simest.core.kinds import Kind, mistaken_name, mistaken_object, mistaken_table
from simest.core.limits import MOST_EXTENDED, int_if_whole, shown
from simest.core.percentages import percentage_hint
from simest.core.tables import Table, read_toml

#: For the end of an int field's annotation, after its range: takes 1.0 and numpy's numbers too.
WHOLE = BeforeValidator(int_if_whole)
Whole = Annotated[int, WHOLE]


class Settings(BaseModel):
    """Base of every settings type: frozen, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A saved R object may be older than a key, whose default means what it then did."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in vars(self):
                vars(self)[name] = field.get_default(call_default_factory=True)
        if self.model_config.get("extra") == "allow" and self.model_extra is None:
            object.__setattr__(self, "__pydantic_extra__", {})


def refusal(key: str, cause: str) -> ValidationError:
    """For a validator to raise about one key, so that the message has the key's whole path."""
    problem: Any = {"type": "value_error", "loc": (key,), "input": None, "ctx": {"error": cause}}
    return ValidationError.from_exception_data("settings", [problem])


SettingsT = TypeVar("SettingsT", bound=BaseModel)


@dataclass(frozen=True)
class SettingsFiles:
    """How the files of one kind are found and read."""

    kind: Kind
    #: Dotted keys whose tables merge with the parent's. Any other value replaces the parent's.
    sections: Collection[str] = ()
    #: Rewrites a table's relative paths, given the folder of the file that holds it.
    anchor: Callable[[Table, Path], Table] = lambda table, _: table

    def names(self) -> list[str]:
        return self.kind.names()

    def find(self, name: str | Path, beside: Path = Path()) -> Path:
        """The file of a shipped name, or else of a path relative to `beside`."""
        if not isinstance(name, str | os.PathLike):
            raise InputError(mistaken_object(name, self.kind))
        if isinstance(name, str) and name in self.names():
            return self.kind.folder / f"{name}.toml"
        path = beside / name
        if os.path.isfile(path):  # noqa: PTH113 - never raises, even for too long a name
            return path
        if Path(name).suffix == ".toml" or len(Path(name).parts) > 1:
            raise InputError(f"{path}: no such {self.kind.name} file")
        cause = mistaken_name(str(name), self.kind) or suggest(str(name), self.names())
        raise InputError(f"no {self.kind.name} is named '{name}'; {cause}")

    def read_one(self, path: Path) -> Table:
        """A file's own keys, unless it is of another kind."""
        table = read_toml(path, self.kind)
        if mistake := mistaken_table(table, self.kind):
            raise InputError(f"{path}: {mistake}")
        return table

    def read(self, name: str | Path) -> Table:
        """A file's keys, laid over those of everything it extends."""
        path = self.find(name)
        return self.resolve(self.read_one(path), path.parent, str(path), path)

    def resolve(
        self, table: Mapping[str, Any], beside: Path, place: str, file: Path | None = None
    ) -> Table:
        """A table's keys, laid over those of everything it extends. It may be all of `file`."""
        start, chain = place, {file.resolve()} if file else set()
        layers = [self.anchor(dict(table), beside)]
        while (parent := layers[-1].pop("extends", None)) is not None:
            if len(layers) > MOST_EXTENDED:
                raise InputError(f"{start}: extends: a chain of more than {MOST_EXTENDED:,} files")
            path = self._parent(parent, beside, place)
            if path.resolve() in chain:
                raise InputError(f"{place}: extends: '{parent}' leads back to this file")
            chain.add(path.resolve())
            try:
                own = self.read_one(path)
            except InputError as error:
                raise InputError(f"{place}: extends: {error}") from None
            beside, place = path.parent, str(path)
            layers.append(self.anchor(own, beside))
        merged = layers.pop()
        for own in reversed(layers):
            merged.pop("description", None)
            merged = self.merge(merged, own)
        return merged

    def _parent(self, parent: Any, beside: Path, place: str) -> Path:
        if not isinstance(parent, str):
            raise InputError(f"{place}: extends: expected a name or a path, found {shown(parent)}")
        try:
            return self.find(parent, beside)
        except InputError as error:
            raise InputError(f"{place}: extends: {error}") from None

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
        cause = f"unknown key; {key_meant(keys[-1], _keys_beside(schema, keys))}"
    elif problem["type"] == "missing":
        cause = "this key is required"
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    else:
        expected = problem["msg"].replace("Input should be", "expected", 1)
        cause = f"{expected}, found {shown(problem['input'])}{_percentage_hint(problem)}"
    raise InputError(": ".join(filter(None, [place, ".".join(keys), cause])))


def key_meant(key: str, valid: list[str]) -> str:
    """A dot nests tables in TOML, but not in a quoted key, a dict or an R list."""
    table, _, inner = key.partition(".")
    if inner and table in valid:
        return f"put '{inner}' in a table named '{table}', in place of the dot"
    return suggest(key, valid)


def _percentage_hint(problem: Mapping[str, Any]) -> str:
    """For "6%" as any number, and for 6 or -6 as a number that ends at 1 or -1."""
    found, bounds = problem["input"], problem.get("ctx", {})
    if problem["type"] in ("float_type", "float_parsing"):
        return percentage_hint(found)
    is_fraction = 1 in (bounds.get("le"), bounds.get("lt")) or bounds.get("ge") == -1
    return percentage_hint(found, -1, 1) if is_fraction else ""


def _keys_beside(schema: type[BaseModel], keys: list[str]) -> list[str]:
    for key in keys[:-1]:
        schema = next(_schemas_in(_types_by_key(schema).get(key)), schema)
    return list(_types_by_key(schema))


def _types_by_key(schema: type[BaseModel]) -> dict[str, Any]:
    """A field with aliases has a key for each."""
    types = {}
    for name, field in schema.model_fields.items():
        alias = field.validation_alias
        for key in alias.choices if isinstance(alias, AliasChoices) else [name]:
            types[str(key)] = field.annotation
    return types


def _schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _schemas_in(argument)
