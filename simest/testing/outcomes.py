"""How code under test can fail, what became of each property, and that set out to be read."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from simest.core.life_cycles.cycle import SYMBOLS
from simest.formatting import counted
from simest.testing.cases import Case
from simest.testing.parameters import yearly_names

_MOST_WHALES_SHOWN = 8
_WIDTH = 96


class Kind(StrEnum):
    WRONG = "wrong value"
    #: Wrong on average over a simulated catalogue, so that no smaller case would show it.
    BIASED = "biased"
    NOT_A_NUMBER = "not a number"
    RAISED = "raised"
    HUNG = "hung"
    #: Hung before it had ever answered, so that nothing is known of how long a call should take.
    SILENT = "never answered"


@dataclass(eq=False)
class Failure(Exception):
    """A case on which a property does not hold."""

    kind: Kind
    what: str
    case: Case
    expected: float | None = None
    found: float | None = None


@dataclass(frozen=True)
class Outcome:
    """The result of checking one property.

    Attributes:
        name: One of `PROPERTIES`.
        statement: The property in words.
        status: "passed", "failed" or "skipped".

    Example:
        >>> from simest.testing import reference, verify
        >>> report = verify(reference.negative_log_likelihood, only=["whale-order"], examples=5)
        >>> report.outcomes[0].name, report.outcomes[0].status
        ('whale-order', 'passed')
    """

    name: str
    statement: str
    #: How many cases were tried, the failing one included.
    cases: int = 0
    failure: Failure | None = None
    #: Why the property was not tried, if it was not.
    skipped: str | None = None

    @property
    def status(self) -> str:
        return "failed" if self.failure else "skipped" if self.skipped else "passed"

    def summary(self) -> str:
        """One line."""
        note = self.skipped or counted(self.cases, "case")
        if self.failure:
            note = f"{self.failure.kind}: {_size(self.failure.case)}"
        return f"{self.status.upper() if self.failure else self.status:<8} {self.name:<22} {note}"

    def explain(self, replay: str, alike: Sequence[str] = ()) -> str:
        """The property in words, what went wrong, the case, and how to see it again.

        `alike` names the other properties that failed with the same message.
        """
        if (failure := self.failure) is None:
            return self.summary()
        what = failure.what[0].upper() + failure.what[1:]
        parts = [
            [self.statement],
            [*textwrap.wrap(what, _WIDTH, break_on_hyphens=False), *_values(failure)],
            [f"The case ({_size(failure.case)}; {legend(failure.case)}):"],
            _table(failure.case),
            [f"To replay: {replay}"],
        ]
        if failure.case.whales <= _MOST_WHALES_SHOWN:
            parts.append(["The case in Python:", *_as_python(failure.case)])
        if alike:
            also = f"These failed with the same message: {', '.join(alike)}."
            parts.append(textwrap.wrap(also, _WIDTH, break_on_hyphens=False))
        body = "\n\n".join("\n".join(part) for part in parts)
        return f"FAILED {self.name}\n{textwrap.indent(body, '  ')}"


@dataclass(frozen=True)
class Report:
    """The result of `verify`. Printed, it shows each failure with its minimal case.

    Attributes:
        outcomes: One for each property tried.
        seed: The seed of the cases.
        passed: Whether none failed. `if report:` and `assert report` test the same.

    Example:
        >>> from simest.testing import reference, verify
        >>> report = verify(reference.negative_log_likelihood, only=["whale-order"], examples=5)
        >>> len(report.outcomes), report.passed
        (1, True)
    """

    outcomes: tuple[Outcome, ...]
    seed: int

    @property
    def passed(self) -> bool:
        return not self.failed

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.failure]

    def __bool__(self) -> bool:
        # So that `assert verify(...)` cannot pass for faulty code.
        return self.passed

    def __str__(self) -> str:
        ending = conclusion(
            self.outcomes, lambda name: f"verify(..., only=[{name!r}], seed={self.seed})"
        )
        return "\n".join([*map(Outcome.summary, self.outcomes), "", ending])


def conclusion(outcomes: Sequence[Outcome], replay: Callable[[str], str]) -> str:
    """Each distinct failure once, then the verdict. `replay` says how to rerun a named property."""
    failed = [(outcome, outcome.failure) for outcome in outcomes if outcome.failure]
    by_message: dict[str, list[Outcome]] = {}
    for outcome, failure in sorted(failed, key=lambda pair: pair[1].case.histories.size):
        by_message.setdefault(failure.what, []).append(outcome)
    groups = list(by_message.values())
    # The smallest case is the easiest to debug, so it comes last, beside the verdict.
    details = [
        first.explain(replay(first.name), [outcome.name for outcome in alike])
        for first, *alike in reversed(groups)
    ]
    statuses = Counter(outcome.status for outcome in outcomes)
    tally = ", ".join(f"{count} {status}" for status, count in sorted(statuses.items()))
    if groups:
        verdict = f"The code fails: {tally}. Start with the case above, from {groups[0][0].name}."
    else:
        verdict = (
            f"{'No error was found' if statuses['passed'] else 'Nothing was tested'}: {tally}."
        )
    return "\n\n".join([*details, verdict])


def legend(case: Case) -> str:
    if "life_cycle" not in case.parameters:
        return "1 = seen with a calf, 2 = seen as a calf"
    codes = np.unique(case.histories[case.histories > 0])
    return ", ".join(f"{number} = the code {SYMBOLS[number]}" for number in codes)


def _size(case: Case) -> str:
    return f"{counted(case.whales, 'whale')}, {case.years} years"


def _values(failure: Failure) -> Iterator[str]:
    if failure.expected is not None and failure.found is not None:
        yield f"  expected    {failure.expected:.10g}"
        yield f"  found       {failure.found:.10g}"
        if failure.expected and math.isfinite(difference := failure.found - failure.expected):
            yield f"  difference  {difference:+.3g}"


def _table(case: Case) -> list[str]:
    """Whales and varying rates by year, then the values that are the same in all years."""
    yearly = yearly_names(case.parameters)
    varying = [name for name in yearly if len(set(case.parameters[name])) > 1]
    rows: dict[str, Any] = {"year": range(case.years)}
    for number, history in enumerate(case.histories[:_MOST_WHALES_SHOWN], 1):
        rows[f"whale {number}"] = history
    rows |= {name: case.parameters[name].astype(float) for name in varying}
    indent = max(9, *map(len, rows))
    width = max(len(f"{value:.4g}") for row in rows.values() for value in row)
    lines = [
        f"  {label:<{indent}}" + "".join(f" {value:>{width}.4g}" for value in row)
        for label, row in rows.items()
    ]
    if case.whales > _MOST_WHALES_SHOWN:
        lines.insert(1 + _MOST_WHALES_SHOWN, f"  and {case.whales - _MOST_WHALES_SHOWN} more")
    steady = ", ".join(
        f"{name}={np.ravel(value)[0] if name in yearly else np.asarray(value).tolist()}".replace(
            " ", ""
        )
        for name, value in case.parameters.items()
        if name not in varying and not isinstance(value, dict)
    )
    return [*lines, "", *textwrap.wrap(steady, _WIDTH, initial_indent="  ", subsequent_indent="  ")]


def _as_python(case: Case) -> list[str]:
    def literal(value: Any) -> str:
        if not isinstance(value, np.ndarray):
            return repr(value)
        if len(set(value)) == 1:
            return f"np.full({len(value)}, {value[0]})"
        return f"np.array({value.tolist()})"

    lines = ["  parameters = dict("]
    for name, value in case.parameters.items():
        entry = f"{name}={literal(value)},"
        if len(lines) > 1 and len(lines[-1]) + len(entry) < _WIDTH:
            lines[-1] += f" {entry}"
        else:
            lines.append(f"      {entry}")
    return [*lines, "  )", f"  histories = np.array({case.histories.tolist()})"]
