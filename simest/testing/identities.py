"""Checks that two numbers which the model makes equal are equal. Each raises a Failure if not."""

import math
from collections.abc import Iterator

import numpy as np

from simest.testing import enumeration, reference
from simest.testing.cases import LEAST_CHANCE, Case
from simest.testing.failures import Failure, Kind
from simest.testing.model import AS_CALF, DEFAULTS, WITH_CALF, Histories
from simest.testing.subject import Subject

#: Far above rounding in double precision, and far below what a fault does to a few whales.
ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE = 1e-6, 1e-9

#: Code may put a floor such as 1e-300 under a probability. One this small is as good as zero.
IMPOSSIBLE = -math.log(1e-250)


def _require(what: str, case: Case, expected: float, found: float, slack: float = 0) -> None:
    tolerance = ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * abs(expected) + slack
    if not abs(found - expected) <= tolerance:
        raise Failure(Kind.WRONG, what, case, expected, found)


def agrees_with_enumeration(subject: Subject, case: Case) -> None:
    expected = enumeration.negative_log_likelihood(*case)
    _require("the negative log-likelihood", case, expected, subject.value(case))


def agrees_with_forward_pass(subject: Subject, case: Case) -> None:
    expected = reference.negative_log_likelihood(*case)
    _require("the negative log-likelihood", case, expected, subject.value(case))


def _expected_total(subject: Subject, case: Case) -> float:
    """The code's value for an empty catalogue, found without asking it to handle one."""
    once, twice = (case.with_histories(case.histories[rows]) for rows in ([0], [0, 0]))
    return 2 * subject.value(once) - subject.value(twice)


def expected_counts_add_up(subject: Subject, case: Case) -> None:
    total = _expected_total(subject, case)
    population = reference.Population(case.parameters)
    counted = too_rare = 0.0
    for history in _spaced_histories(case.years):
        if (count := population.expected_count(history)) < LEAST_CHANCE:
            too_rare += count
        else:
            log_count = total - subject.value(case.with_histories(history[None]))
            counted += math.exp(min(log_count, IMPOSSIBLE))
    what = (
        "the expected count of each possible history, exp(E − f(history)), summed; against the "
        "expected entries E = 2 f(whale 1) − f(whale 1 twice)"
    )
    _require(what, case, total, counted + too_rare, slack=ABSOLUTE_TOLERANCE * abs(total))


def _spaced_histories(years: int) -> Iterator[Histories]:
    """Every history with no sightings in consecutive years."""
    for pattern in range(1, 2**years):
        if not pattern & (pattern >> 1):
            cow = (pattern >> np.arange(years)) & 1
            calf = cow.copy()
            calf[cow.argmax()] = AS_CALF
            yield from (cow, calf)


def order_is_ignored(subject: Subject, case: Case) -> None:
    if case.whales > 1:
        expected = subject.value(case)
        for order, rows in (
            ("in reverse order", case.histories[::-1].copy()),
            ("with the first moved to the end", np.roll(case.histories, -1, axis=0)),
        ):
            found = subject.value(case.with_histories(rows))
            _require(f"the value for these whales {order}, against as shown", case, expected, found)


def whales_add_up(subject: Subject, case: Case) -> None:
    if case.whales > 1:
        parts = (case.with_histories(rows) for rows in np.array_split(case.histories, 2))
        expected = sum(map(subject.value, parts)) - _expected_total(subject, case)
        what = (
            "the value for all these whales, against f(first half) + f(second half) less the "
            "expected entries, 2 f(whale 1) − f(whale 1 twice)"
        )
        _require(what, case, expected, subject.value(case))


def impossible_is_impossible(subject: Subject, case: Case) -> None:
    possible = subject.value(case)
    for reason, history in _spoiled(case):
        spoiled = case.with_histories(np.vstack([case.histories[:-1], history]))
        if (found := subject.value_or_infinity(spoiled)) < possible + IMPOSSIBLE:
            raise Failure(Kind.WRONG, f"the last whale {reason}", spoiled, math.inf, found)


def _spoiled(case: Case) -> Iterator[tuple[str, Histories]]:
    """The last whale's history with one sighting added that the life cycle forbids."""
    history = case.histories[-1]
    seen = np.flatnonzero(history)
    first_calving = case.parameters.get("maturity_ages", DEFAULTS["maturity_ages"])[0] + 2
    for year in seen[:1].tolist() + seen[1:][-1:].tolist():
        gap = first_calving - 1 if history[year] == AS_CALF else 1
        if year + gap < case.years and case.parameters["p_adult"][year + gap] > 0:
            spoiled = history.copy()
            spoiled[year + gap] = WITH_CALF
            too_young = history[year] == AS_CALF
            yield f"has a calf at age {gap}" if too_young else "calves two years running", spoiled


def unsurveyed_year_changes_nothing(subject: Subject, case: Case) -> None:
    longer = case.during([*range(case.years), -1])
    for unobserved in (longer.histories, longer.parameters["p_adult"], longer.parameters["p_calf"]):
        unobserved[..., -1] = 0
    what = "the value with the last year, which had no survey, against the value without it"
    _require(what, longer, subject.value(case), subject.value(longer))


def no_delta_gives_older_model(subject: Subject, case: Case) -> None:
    older = case.with_parameters(delta=np.zeros(case.years))
    if not older.is_fair():
        return
    agrees_with_forward_pass(subject, older)
    if subject.support.delta:
        # Code with a branch for δ = 0 must reach the same value through its other branch.
        barely = case.with_parameters(delta=np.full(case.years, 1e-15))
        what = "the value with δ barely above 0, against the value with δ = 0"
        _require(what, barely, subject.value(older), subject.value(barely))
