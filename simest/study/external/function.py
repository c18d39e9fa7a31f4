"""A Python function that a study names."""

import inspect
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, JsonValue, field_validator

from simest.core.errors import InputError, SimestError
from simest.core.files import read_text
from simest.core.interpreter import Function, Idle, Interpreter
from simest.core.processes import ExternalError, StartError
from simest.core.settings import Settings, validate
from simest.study.external.importing import describe_error, load_function, split_reference

Result = TypeVar("Result")
#: A function's reference, the folder that it is sought in, and any text of its file.
Origin = tuple[str, Path, str | None]

DEFAULT_TIMEOUT = 600.0

_idle: defaultdict[Origin, Idle] = defaultdict(Idle)


class FunctionSettings(Settings):
    description: str = ""
    #: "file.py:name" or "package.module:name".
    function: str
    #: Passed as keyword arguments.
    options: dict[str, JsonValue] = Field(default_factory=dict)
    timeout: float = Field(DEFAULT_TIMEOUT, gt=0)

    @field_validator("function")
    @classmethod
    def _names_a_function(cls, function: str) -> str:
        split_reference(function)
        return function


class ExternalFunction(FunctionSettings):
    #: A file's text travels with the study: to workers, and into the record of what was run.
    source: str | None = None
    folder: Path = Field(exclude=True)

    @classmethod
    def resolve(cls, table: Mapping[str, Any], beside: Path, place: str) -> Self:
        settings = validate(FunctionSettings, table, place)
        module, _ = split_reference(settings.function)
        try:
            source = read_text(beside / module) if module.endswith(".py") else None
        except InputError as error:
            raise InputError(f"{place}: function: {error}") from None
        return cls(**dict(settings), source=source, folder=beside.resolve())

    def check(self) -> None:
        """Raise ExternalError unless the function can be loaded, and takes these options."""
        self.call(_check_arguments)

    def call(self, through: Callable[..., Result], *arguments: Any) -> Result:
        """Run `through(function, *arguments)` in another process, with the options bound."""
        origin = self.function, self.folder, self.source
        interpreter = _idle[origin].take() or self._loaded(origin)
        try:
            # Receiving `through` imports its module, which does not count against the timeout.
            interpreter.call(_receive, {}, through, seconds=DEFAULT_TIMEOUT)
            return interpreter.call(through, self.options, *arguments, seconds=self.timeout)
        finally:
            _idle[origin].append(interpreter)

    def _loaded(self, origin: Origin) -> Interpreter:
        try:
            interpreter = Interpreter()
        except OSError as error:
            raise StartError(f"cannot start {sys.executable} ({error.strerror})") from None
        try:
            interpreter.send(_receive, {}, function=partial(_call, origin))
            # Loading may compile something, and is no part of the time allowed for a call.
            interpreter.receive(max(self.timeout, DEFAULT_TIMEOUT))
        except ExternalError as error:
            interpreter.close()
            raise StartError(str(error)) from None
        return interpreter


def _call(origin: Origin, through: Function, options: Mapping[str, Any], *arguments: Any) -> Any:
    """In the interpreter. Errors go back in words, since not all can pass between processes."""
    try:
        return through(partial(_load(*origin), **options), *arguments)
    except Exception as error:
        words = str(error) if isinstance(error, SimestError) else describe_error(error)
        raise ExternalError(words) from None


@cache
def _load(reference: str, folder: Path, source: str | None) -> Function:
    with suppress(OSError):  # a cluster's worker need not have the study's folder
        os.chdir(folder)
    if source is None:
        sys.path.insert(0, str(folder))
    return load_function(reference, folder, source)


def _receive(*_: Any) -> None:
    pass


def _check_arguments(bound: partial) -> None:
    try:
        signature = inspect.signature(bound.func)
    except ValueError:  # compiled code may have none
        return
    try:
        signature.bind_partial(None, **bound.keywords)  # a misspelling, before what it leaves out
        signature.bind(None, **bound.keywords)
    except TypeError as error:
        raise ExternalError(
            f"the function takes {signature}, and is given one argument and its options: {error}"
        ) from None


def close_interpreters() -> None:
    for idle in list(_idle.values()):
        idle.close()
