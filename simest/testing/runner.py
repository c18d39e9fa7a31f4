"""Trying the properties on a piece of code."""

from collections.abc import Iterable, Iterator
from functools import partial
from unittest import SkipTest

from simest.core.errors import InputError, suggest
from simest.core.limits import MOST_EXAMPLES, whole_number
from simest.testing.cases import DEFAULT_SUPPORT, Case, Support
from simest.testing.outcomes import Failure, Kind, Outcome, Report
from simest.testing.properties import BY_NAME, PROPERTIES, Property
from simest.testing.shrinking import shrink
from simest.testing.subject import Code, Subject, TimedCode

EXAMPLES, TIMEOUT = 100, 10.0
_LONGEST_TIMEOUT = 86_400


def verify(
    likelihood: Code,
    *,
    gradient: Code | None = None,
    objective: Code | None = None,
    support: Support = DEFAULT_SUPPORT,
    only: Iterable[str] = PROPERTIES,
    seed: int = 0,
    examples: int = EXAMPLES,
    timeout: float = TIMEOUT,
) -> Report:
    """Test code for the likelihood, and reduce any failure to the smallest case that shows it.

    Args:
        likelihood: The negative log-likelihood, f(parameters, histories), with capture histories
            of shape (whale, year). It is a function, "FILE.py:FUNCTION" or a `Command`.
        gradient: Code given in the same way, which returns a dict of derivatives with the keys
            and shapes of the parameters.
        objective: Code given in the same way, which adds the penalties of the published model and
            integrates out its random effects.
        support: The parts of the model that the code covers, and its life cycle.
        only: The properties to try, from `PROPERTIES`.
        seed: The same seed gives the same cases.
        examples: How many small cases to generate.
        timeout: Seconds allowed for one call.

    Returns:
        A Report, with an outcome for each property.

    Example:
        >>> from simest.testing import reference, verify
        >>> report = verify(reference.negative_log_likelihood, only=["whale-order"], examples=5)
        >>> report.passed
        True
    """
    seed = whole_number(seed, "seed")
    return Report(
        tuple(outcomes(likelihood, gradient, objective, support, only, seed, examples, timeout)),
        seed,
    )


def check(
    likelihood: Code,
    name: str,
    *,
    gradient: Code | None = None,
    objective: Code | None = None,
    support: Support = DEFAULT_SUPPORT,
    seed: int = 0,
    examples: int = EXAMPLES,
    timeout: float = TIMEOUT,
) -> None:
    """Check one property inside a test. A failure raises AssertionError with its smallest case.

    Args:
        likelihood: The negative log-likelihood, f(parameters, histories), with capture histories
            of shape (whale, year). It is a function, "FILE.py:FUNCTION" or a `Command`.
        name: One of `PROPERTIES`.
        gradient: Code given in the same way, which returns a dict of derivatives with the keys
            and shapes of the parameters.
        objective: Code given in the same way, which adds the penalties of the published model and
            integrates out its random effects.
        support: The parts of the model that the code covers, and its life cycle.
        seed: The same seed gives the same cases.
        examples: How many small cases to generate.
        timeout: Seconds allowed for one call.

    Example:
        >>> from simest.testing import check, reference
        >>> check(reference.negative_log_likelihood, "additivity", examples=5)
    """
    __tracebackhide__ = True
    seed = whole_number(seed, "seed")
    (outcome,) = outcomes(likelihood, gradient, objective, support, [name], seed, examples, timeout)
    if outcome.skipped:
        raise SkipTest(outcome.skipped)
    if outcome.failure:
        raise AssertionError(outcome.explain(f"run this test again (its seed is {seed})"))


def outcomes(
    likelihood: Code,
    gradient: Code | None,
    objective: Code | None,
    support: Support,
    only: Iterable[str],
    seed: int,
    examples: int,
    timeout: float,
) -> Iterator[Outcome]:
    """Each property's outcome as soon as it is known."""
    chosen = choose([only] if isinstance(only, str) else list(only))
    seed, examples = (
        whole_number(seed, "seed"),
        whole_number(examples, "examples", 1, MOST_EXAMPLES),
    )
    if not 0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"timeout: expected seconds above 0 and within a day, found {timeout}")
    subject = Subject(
        TimedCode(likelihood, "negative_log_likelihood", timeout),
        None if gradient is None else TimedCode(gradient, "gradient", timeout),
        support,
        None if objective is None else TimedCode(objective, "objective", timeout),
    )
    yield from try_each(chosen, subject, seed, examples)


def try_each(
    chosen: list[Property], subject: Subject, seed: int, examples: int
) -> Iterator[Outcome]:
    support, hung = subject.support, False
    if subject.objective and not support.is_published:
        raise InputError(
            "objective: it can be checked only for the right whale's life cycle and the full "
            "likelihood"
        )
    try:
        for each in chosen:
            if obstacle := "the code hung earlier" if hung else each.obstacle(subject):
                yield Outcome(each.name, each.statement, skipped=obstacle)
                continue
            outcome = _try(each, subject, each.cases(support, seed, examples))
            hung = outcome.failure is not None and outcome.failure.kind in (Kind.HUNG, Kind.SILENT)
            yield outcome
    finally:
        subject.stop()


def choose(names: list[str]) -> list[Property]:
    if not names:
        raise InputError("no property was chosen")
    for name in names:
        if name not in BY_NAME:
            raise InputError(f"no property is named '{name}'; {suggest(name, PROPERTIES)}")
    return [each for name, each in BY_NAME.items() if name in names]


def _try(wanted: Property, subject: Subject, cases: list[Case]) -> Outcome:
    if not cases:
        return Outcome(wanted.name, wanted.statement, skipped="no case was found to try")
    attempt = partial(_failure_of, wanted, subject)
    for tried, case in enumerate(cases, 1):
        if failure := attempt(case):
            smallest = (
                shrink(case, failure, attempt, subject.support) if wanted.shrinks else failure
            )
            return Outcome(wanted.name, wanted.statement, tried, smallest)
    return Outcome(wanted.name, wanted.statement, len(cases))


def _failure_of(wanted: Property, subject: Subject, case: Case) -> Failure | None:
    try:
        wanted.check(subject, case)
    except Failure as failure:
        return failure
    return None
