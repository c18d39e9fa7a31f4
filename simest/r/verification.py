"""The test kit on an R function, which is called in the user's own session."""

import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simest.core.errors import InputError
from simest.core.limits import MOST_EXAMPLES, whole_number
from simest.formatting import counted
from simest.r.calling import literal
from simest.testing.cases import Case, Support
from simest.testing.outcomes import Failure, Kind, Outcome, legend
from simest.testing.properties import PROPERTIES
from simest.testing.runner import choose, try_each
from simest.testing.subject import Subject, TimedCode

#: R's wrapper of the function under test. Its reply has a `value`, an `error`, or neither if the
#: time ran out.
Guarded = Callable[[dict[str, Any], Any, float], Mapping[str, Any]]

_WIDTH = 80
_POSITION = re.compile(r"(?<=\w\[)\d+(?=\])|(?<=in year )\d+")


@dataclass
class _Session:
    """In place of the kit's worker process, which could not reach the session's objects."""

    function: Guarded
    running: bool = False

    def ask(self, case: Case, seconds: float) -> Any:
        self.running = True
        reply = self.function(*_arguments(case), float(seconds))
        if "error" in reply:
            raise Failure(Kind.RAISED, reply["error"], case)
        if "value" not in reply:
            raise TimeoutError
        return reply["value"]

    def stop(self) -> None:
        """There is no process to end."""


def _arguments(case: Case) -> tuple[dict[str, Any], Any]:
    """As they reach R: plain vectors of doubles or flags, and an integer matrix."""

    def plain(value: Any) -> Any:
        if isinstance(value, str | dict):
            return value
        numbers = np.asarray(value)
        return (numbers if numbers.dtype == bool else numbers.astype(float)).tolist()

    parameters = {name: plain(value) for name, value in case.parameters.items()}
    return parameters, np.array(case.histories, np.int32, order="F")


def verify(
    likelihood: Guarded,
    *,
    having: list[str],
    lacking: list[str],
    recruit_split: str,
    seed: int,
    examples: int,
    timeout: float,
    names: Mapping[str, str],
    gradient: Guarded | None = None,
    objective: Guarded | None = None,
    life_cycle: Any = None,
    conditional: bool = False,
    only: list[str] | None = None,
) -> dict[str, Any]:
    """`names` has what the user calls the `likelihood`, the `gradient` and the `objective`."""
    if not isinstance(conditional, bool):
        raise InputError(f"conditional: expected TRUE or FALSE, found {literal(conditional)}")
    kind = "conditional" if conditional else "full"
    support = Support.declared(having, lacking, recruit_split, life_cycle, kind)
    seed = whole_number(seed, "seed")
    examples = whole_number(examples, "examples", 1, MOST_EXAMPLES)
    if not isinstance(timeout, int | float) or timeout <= 0:
        raise InputError(f"timeout: expected seconds above 0, found {literal(timeout)}")
    subject = Subject(
        _timed(likelihood, timeout),
        None if gradient is None else _timed(gradient, timeout),
        support,
        None if objective is None else _timed(objective, timeout),
    )
    chosen = choose(list(PROPERTIES) if only is None else only)
    return _report(list(try_each(chosen, subject, seed, examples)), names)


def _timed(function: Guarded, timeout: float) -> TimedCode:
    code: Any = TimedCode(function, "", timeout)
    code.channel = _Session(function)
    return code


def _report(found: list[Outcome], names: Mapping[str, str]) -> dict[str, Any]:
    failures = [(outcome, outcome.failure) for outcome in found if outcome.failure]
    failures.sort(key=lambda pair: pair[1].case.histories.size)
    rows = [
        (
            it.name,
            it.status,
            it.cases,
            _what(it.failure) if it.failure else it.skipped,
            it.statement,
        )
        for it in found
    ]
    return {
        "passed": not failures,
        "outcomes": pd.DataFrame(
            rows, columns=["property", "status", "cases", "note", "statement"]
        ),
        "failures": {
            outcome.name: dict(zip(Case._fields, _arguments(failure.case), strict=True))
            | {"expected": failure.expected, "found": failure.found}
            | {"code": _as_r(outcome, failure, names)}
            for outcome, failure in failures
        },
        ".text": "\n".join(outcome.summary() for outcome in found),
    }


def _what(failure: Failure) -> str:
    """R counts a vector's elements from 1."""
    if failure.kind is not Kind.WRONG:
        return failure.what
    return _POSITION.sub(lambda found: str(int(found[0]) + 1), failure.what)


def _as_r(outcome: Outcome, failure: Failure, names: Mapping[str, str]) -> str:
    """The failure in comments, then code that makes its case and calls the function."""
    case, what = failure.case, _what(failure)
    size = f"{counted(case.whales, 'whale')} over {case.years} years"
    comments = [
        *textwrap.wrap(f"FAILED {outcome.name}. {outcome.statement}", _WIDTH - 2),
        *textwrap.wrap(f"{what[0].upper()}{what[1:]}".rstrip(".") + ".", _WIDTH - 2),
    ]
    if failure.expected is not None and failure.found is not None:
        comments.append(f"Expected {failure.expected:.10g}, and found {failure.found:.10g}.")
    comments.append(f"The case has {size}; {legend(case)}.")
    parameters = [f"{name} = {_vector(it)}" for name, it in _arguments(case)[0].items()]
    rows = [literal(history) for history in case.histories]
    called = [names["likelihood"], *[names.get("gradient")] * (outcome.name == "gradient")]
    if outcome.name in ("penalties", "laplace"):
        called = [names["objective"]]
    return "\n".join(
        [
            *(f"# {line}" for line in comments),
            f"parameters <- list(\n{_filled(parameters)}\n)",
            "histories <- rbind(\n  " + ",\n  ".join(rows) + "\n)",
            'storage.mode(histories) <- "integer"',
            *(f"{name}(parameters, histories)" for name in called),
        ]
    )


def _vector(value: Any) -> str:
    if isinstance(value, dict):
        return f"list({', '.join(f'{_vector(key)} = {_vector(it)}' for key, it in value.items())})"
    if isinstance(value, str):
        return literal(value).replace(" ", "\0")
    if isinstance(value, list) and len(set(value)) == 1:
        return f"rep({_vector(value[0])}, {len(value)})"
    return re.sub(r"\.0\b", "", literal(value))


def _filled(entries: list[str]) -> str:
    """Lines that break only after a comma."""
    text = ", ".join(entries).replace(" = ", "\0=\0")
    lines = textwrap.wrap(text, _WIDTH - 2, break_on_hyphens=False, break_long_words=False)
    return "\n".join("  " + line.replace("\0", " ") for line in lines)
