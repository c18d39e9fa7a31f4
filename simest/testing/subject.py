"""The code under test as the properties see it: a call gives a number, or raises a Failure."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simest.core.array_types import Floats
from simest.testing.cases import Case
from simest.testing.command import Command, Conversation
from simest.testing.failures import Failure, Kind
from simest.testing.model import DEFAULTS
from simest.testing.support import Support
from simest.testing.worker import Function, Worker

Code = Function | str | Command

#: The first call may also have to import and compile, so it gets this many time limits.
START_UP_ALLOWANCE = 3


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

    def value(self, case: Case) -> float:
        """The negative log-likelihood of a catalogue that is possible."""
        value = self.value_or_infinity(case)
        if math.isinf(value):
            what = f"the code returned {value} for a catalogue that is possible"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        return value

    def value_or_infinity(self, case: Case) -> float:
        answer = self.likelihood(case)
        value = _numbers(answer)
        if value is None or value.size != 1 or np.isnan(value).any():
            what = f"the code returned {answer!r:.200}, which is not a number"
            raise Failure(Kind.NOT_A_NUMBER, what, case)
        return value.item()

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
        for code in filter(None, (self.likelihood, self.gradient)):
            code.channel.stop()


def estimable(case: Case, support: Support) -> list[str]:
    """The names of the parameters, less settings and those that the code does without."""
    absent = {"delta": not support.delta, "p_calf": not support.calves}
    return [name for name in case.parameters if name not in DEFAULTS and not absent.get(name)]


def _numbers(answer: Any) -> Floats | None:
    try:
        # R writes a missing value as "NA" and an infinite one as "Inf".
        return np.asarray(np.where(np.asarray(answer, dtype=object) == "NA", None, answer), float)
    except (TypeError, ValueError):
        return None
