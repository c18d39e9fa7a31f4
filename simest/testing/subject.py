"""The code under test as the properties see it: a call gives a number, or raises a Failure.

Python code runs in a process of its own, so that a hang or a crash can be reported.
"""

import math
import pickle
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.interpreter import Copy, Function
from simest.core.processes import EndedError, ExternalError, TimeLimitError
from simest.study.external.importing import describe_error, load_function, split_reference
from simest.testing.cases import Case, Support
from simest.testing.command import Command, Conversation
from simest.testing.outcomes import Failure, Kind
from simest.testing.parameters import SETTINGS

Code = Function | str | Command

#: The first call may also have to import and compile, so it gets this many time limits.
START_UP_ALLOWANCE = 3


@dataclass
class Worker:
    """Calls a function, or the one named by "FILE.py:FUNCTION" or "module:FUNCTION"."""

    function: Function | str
    child: Copy | None = None

    def __post_init__(self) -> None:
        if isinstance(self.function, str):
            _check_target(self.function)  # a mistyped file should not wait for its turn

    @property
    def running(self) -> bool:
        return self.child is not None and self.child.is_open

    def ask(self, case: Case, seconds: float) -> Any:
        if not (self.child and self.running):
            self.child = Copy(partial(_answer, self.function))
        try:
            return pickle.loads(self.child.call(case, seconds=seconds))
        except TimeLimitError:
            raise TimeoutError from None
        except EndedError:
            what = f"the code ended its process, with exit status {self.child.process.wait()}"
            raise Failure(Kind.RAISED, what, case) from None
        except ExternalError as error:
            raise Failure(Kind.RAISED, f"the code raised {error}", case) from None

    def stop(self) -> None:
        if self.child:
            self.child.close()


def _answer(code: Function | str, case: Case) -> bytes:
    """In the child. Errors go back in words, since not all can pass between processes."""
    function = _load(code) if isinstance(code, str) else code
    try:
        return pickle.dumps(function(*case))
    except (Exception, SystemExit) as error:
        raise ExternalError(describe_error(error)) from None


def _check_target(target: str) -> None:
    try:
        source, _ = split_reference(target)
    except ValueError:
        source = ""
    other_language = not source.endswith(".py") and Path(source).is_file() and "." in source
    if not source or other_language:
        raise InputError(f"'{target}': expected FILE.py:FUNCTION (other languages need --command)")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"{source}: no such file")


@cache
def _load(target: str) -> Function:
    sys.path.append(str(Path.cwd()))  # last, so that it hides no installed package
    try:
        return load_function(target, Path.cwd())
    except ExternalError as error:
        raise InputError(str(error)) from None
    except (Exception, SystemExit) as error:
        source, _ = split_reference(target)
        raise InputError(f"{source}: cannot be imported: {describe_error(error)}") from None


class TimedCode:
    """Calls under a time limit, which tightens after a hang so that shrinking stays quick."""

    def __init__(self, code: Code, key: str, timeout: float) -> None:
        self.channel = Conversation(code, key) if isinstance(code, Command) else Worker(code)
        self.timeout = timeout
        self.limit, self.first_limit = timeout, START_UP_ALLOWANCE * timeout
        #: The longest call so far, by whether it included starting up.
        self.slowest = {True: 0.0, False: 0.0}

    def __call__(self, case: Case) -> Any:
        starting = not self.channel.running
        seconds = self.first_limit if starting else self.limit
        began = time.monotonic()
        try:
            answer = self.channel.ask(case, seconds)
        except TimeoutError as error:
            self.channel.stop()
            advice = f"{error}; if it is only slow, raise the timeout from {self.timeout:g} s"
            if not any(self.slowest.values()):
                what = f"the code gave no answer to its first call in {seconds:.3g} s{advice}"
                raise Failure(Kind.SILENT, what, case) from None
            shortened = " (a limit shortened after it first hung)" * (self.limit < self.timeout)
            self.limit = min(self.limit, 0.5 + 10 * self.slowest[False])
            self.first_limit = min(self.first_limit, self.limit + 2 * self.slowest[True])
            what = f"the code gave no answer in {seconds:.3g} s{shortened}{advice}"
            raise Failure(Kind.HUNG, what, case) from None
        self.slowest[starting] = max(self.slowest[starting], time.monotonic() - began)
        return answer


@dataclass
class Subject:
    likelihood: TimedCode
    gradient: TimedCode | None
    support: Support
    objective: TimedCode | None = None

    def value(self, case: Case) -> float:
        """The negative log-likelihood of a catalogue that is possible."""
        value = self.value_or_infinity(case)
        if math.isinf(value):
            what = f"the code returned {value} for a catalogue that is possible"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        return value

    def value_or_infinity(self, case: Case) -> float:
        return _one_number(self.likelihood(case), case)

    def objective_value(self, case: Case) -> float:
        assert self.objective is not None
        return _one_number(self.objective(case), case)

    def slopes(self, case: Case) -> dict[str, Floats]:
        """The gradient for each parameter that it is offered for, in that parameter's shape."""
        assert self.gradient is not None
        answer = self.gradient(case)
        if not isinstance(answer, Mapping):
            what = f"the gradient is {answer!r:.200}, which is not a dict"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        slopes = {}
        for name in estimable(case, self.support):
            if name not in answer:
                what = f"the gradient has no key '{name}' (give None for one that is not offered)"
                raise Failure(Kind.NOT_A_NUMBER, what, case)
            if answer[name] is not None:
                slope, wanted = _numbers(answer[name]), np.asarray(case.parameters[name])
                if slope is None or slope.size != wanted.size:
                    what = f"the gradient for {name} is {answer[name]!r:.200}"
                    raise Failure(Kind.NOT_A_NUMBER, f"{what}, not {wanted.size} number(s)", case)
                slopes[name] = slope.reshape(wanted.shape)
        if not slopes:
            raise Failure(Kind.NOT_A_NUMBER, "the gradient is None for every parameter", case)
        return slopes

    def stop(self) -> None:
        for code in filter(None, (self.likelihood, self.gradient, self.objective)):
            code.channel.stop()


def estimable(case: Case, support: Support) -> list[str]:
    """The names of the parameters, less settings and those that the code does without."""
    absent = {"delta": not support.delta, "p_calf": not support.calves}
    return [name for name in case.parameters if name not in SETTINGS and not absent.get(name)]


def _one_number(answer: Any, case: Case) -> float:
    value = _numbers(answer)
    if value is None or value.size != 1 or np.isnan(value).any():
        what = f"the code returned {answer!r:.200}, which is not a number"
        raise Failure(Kind.NOT_A_NUMBER, what, case)
    return value.item()


def _numbers(answer: Any) -> Floats | None:
    try:
        # R writes a missing value as "NA" and an infinite one as "Inf".
        return np.asarray(np.where(np.asarray(answer, dtype=object) == "NA", None, answer), float)
    except (TypeError, ValueError):
        return None
