"""A Python function that a study names."""

import inspect
import json
import os
import pickle
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, JsonValue, field_validator

from simest.core.errors import InputError
from simest.core.files import read_text
from simest.core.settings import Settings, validate
from simest.study.external.importing import split_reference
from simest.study.external.processes import (
    ExternalError,
    StartError,
    how_it_ended,
    start,
    stop,
    time_limit,
)

Result = TypeVar("Result")

DEFAULT_TIMEOUT = 600.0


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
        interpreter = self._take_interpreter()
        try:
            # Receiving `through` imports its module, which does not count against the timeout.
            interpreter.ask((_receive, (through,), {}), DEFAULT_TIMEOUT)
            return interpreter.ask((through, arguments, self.options), self.timeout)
        finally:
            if interpreter.is_alive():
                _idle[self._identity()].append(interpreter)

    def _identity(self) -> str:
        return json.dumps([self.function, self.source, str(self.folder)])

    def _take_interpreter(self) -> "_Interpreter":
        with suppress(IndexError):
            return _idle[self._identity()].pop()
        try:
            interpreter = _Interpreter()
        except OSError as error:
            raise StartError(f"cannot start {sys.executable} ({error.strerror})") from None
        try:
            # Loading may compile something, and is no part of the time allowed for a call.
            loading = max(self.timeout, DEFAULT_TIMEOUT)
            interpreter.ask((self.function, self.source, self.folder), loading)
        except ExternalError as error:
            interpreter.close()
            raise StartError(str(error)) from None
        return interpreter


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


class _Interpreter:
    """A Python process that holds one function, so that it is imported once and not per call."""

    def __init__(self) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the process
        self._process = start(
            [sys.executable, "-P", "-u", "-m", f"{__package__}.interpreter", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: Any, timeout: float) -> Any:
        self._errors.seek(0)
        self._errors.truncate()
        try:
            with time_limit(self._process, timeout):
                reply = self._exchange(request)
            if reply is None:
                raise ExternalError(how_it_ended(self._process, self._errors))
        except BaseException:
            self.close()
            raise
        answer, problem = reply
        if problem:
            raise ExternalError(problem)
        return answer

    def _exchange(self, request: Any) -> tuple[Any, str] | None:
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._process.wait()
            return None

    def close(self) -> None:
        stop(self._process)
        for stream in filter(None, [self._process.stdin, self._process.stdout, self._errors]):
            with suppress(OSError):
                stream.close()


_idle: defaultdict[str, list[_Interpreter]] = defaultdict(list)


def close_interpreters() -> None:
    for interpreters in list(_idle.values()):
        with suppress(IndexError):
            while True:
                interpreters.pop().close()
