"""The named properties: how each is checked and, at the end, what each says and on which cases.

A check raises a Failure unless two numbers that the model makes equal are equal.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import SYMBOLS
from simest.testing import enumeration, objective, reference
from simest.testing.cases import LEAST_PROBABILITY, Case, Support, possible_entries
from simest.testing.declared import safe_rates
from simest.testing.objective_cases import OBJECTIVE_KEYS, laplace_cases, penalty_cases
from simest.testing.outcomes import Failure, Kind
from simest.testing.parameters import (
    AS_CALF,
    DEAD,
    DEFAULTS,
    NOT_SEEN,
    WITH_CALF,
    Histories,
    cycle_of,
    probabilities_in,
)
from simest.testing.reference import ForwardPass
from simest.testing.strategies import (
    every_history,
    full_size_cases,
    listable_cases,
    simulated_cases,
    small_cases,
    some_small_cases,
)
from simest.testing.subject import Subject, estimable

#: Far above rounding in double precision, and far below what a fault does to a few whales.
ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE = 1e-6, 1e-9

#: Code may put a floor such as 1e-300 under a probability. One this small is as good as zero.
IMPOSSIBLE = -math.log(1e-250)

#: A normal deviate is this far from zero about once in ten billion draws.
SCORE_LIMIT = 6.5
_SCORE_STEP, _LEAST_SPREAD = 1e-4, 1e-8

_GRADIENT_STEP, _GRADIENT_TOLERANCE = 1e-5, 1e-4
_NOT_PROBABILITIES = ("maturity_age", "maturity_spread", "r_star", "initial")

#: The log determinant needs the effects' minimum and their Hessian, which code finds less exactly.
LAPLACE_TOLERANCE = 1e-4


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
    forward = ForwardPass(case.parameters)
    histories = np.array(list(every_history(forward)))
    counts = np.exp(forward.log_terms(histories))
    counted = counts[counts < LEAST_PROBABILITY].sum()
    for history in histories[counts >= LEAST_PROBABILITY]:
        log_count = total - subject.value(case.with_histories(history[None]))
        counted += math.exp(min(log_count, IMPOSSIBLE))
    what = (
        "the expected count of each possible history, exp(E − f(history)), summed; against the "
        "expected number of whales in the catalogue, E = 2 f(whale 1) − f(whale 1 twice)"
    )
    if forward.model.is_conditional:
        total = possible_entries(forward).sum()
        what = (
            "the probability of each possible history, summed; against the number of possible "
            "first records, since the histories that start with each should sum to 1"
        )
    _require(what, case, total, counted, slack=ABSOLUTE_TOLERANCE * abs(total))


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
            "expected number of whales in the catalogue, 2 f(whale 1) − f(whale 1 twice)"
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
    return _forbidden_additions(case) if "life_cycle" in case.parameters else _early_calves(case)


def _forbidden_additions(case: Case) -> Iterator[tuple[str, Histories]]:
    """The earliest and the latest that no rates would allow, and that a catalogue could hold."""
    history = case.histories[-1]
    anyhow = safe_rates(cycle_of(case.parameters)) | {"rho": 0.5, "maturation": 0.5}
    anyhow |= {"maturity_spread": 10.0, "calf_survival": 0.5, "p_calf": 0.5, "surveyed": True}
    forward = ForwardPass(case.parameters | anyhow, case.years)
    model, additions = forward.model, []
    for year in np.flatnonzero(case.parameters["surveyed"] & (history == NOT_SEEN)).tolist():
        if history[:year].any() and DEAD not in history[:year]:
            for code in model.sightings if forward.is_known(history[:year]) else model.entering:
                spoiled = history.copy()
                spoiled[year] = code
                if not forward.factors(spoiled).all():
                    additions.append((f"cannot have {SYMBOLS[code]} in year {year}", spoiled))
    yield from additions[:1] + additions[1:][-1:]


def _spoilable_cases(support: Support, seed: int, examples: int) -> list[Case]:
    cases = small_cases(support, seed, examples)
    return [case for case in cases if any(_spoiled(case))] if support.life_cycle else cases


def _early_calves(case: Case) -> Iterator[tuple[str, Histories]]:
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
    longer.histories[:, -1] = NOT_SEEN
    for name in {"p_adult", "p_calf", "surveyed"} & set(longer.parameters):
        longer.parameters[name][-1] = 0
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


def moved(case: Case, name: str, change: Floats) -> Case:
    value = case.parameters[name] + change
    return case.with_parameters(**{name: value if value.ndim else float(value)})


def room_to_move(case: Case, name: str) -> Floats:
    """How far each element of a parameter is from leaving its valid range, up to 1."""
    value = np.asarray(case.parameters[name], dtype=float)
    if name in _NOT_PROBABILITIES:
        return np.ones_like(value)
    room = np.minimum(value, 1 - value)
    for probability in probabilities_in(cycle_of(case.parameters)):
        if name in probability.rates:
            low, high = (probability.at(case.parameters | {name: end}) for end in (0, 1))
            slope, now = np.abs(high - low), probability.at(case.parameters)
            left = np.where(slope > 1e-9, now / np.maximum(slope, 1e-9), 1)
            room = np.minimum(room, left if value.ndim else left.min())
    return np.where(room > 1e-9, room, 0)


def score_spreads(case: Case, support: Support) -> Iterator[tuple[str, Case, float]]:
    """For each parameter, the case with it nudged up, and the standard deviation of the effect."""
    distinct, frequency = np.unique(case.histories, axis=0, return_counts=True)

    def log_counts(at: Case) -> Floats:
        return ForwardPass(at.parameters).log_terms(distinct)

    before = log_counts(case)
    for name in estimable(case, support):
        nudged = moved(case, name, _SCORE_STEP * room_to_move(case, name))
        # Counts of histories are Poisson, so the variance is the sum of squares over whales.
        # A parameter that has no effect still moves the value by a rounding error.
        if (spread := math.sqrt(frequency @ (log_counts(nudged) - before) ** 2)) > _LEAST_SPREAD:
            yield name, nudged, spread


def score_is_centred(subject: Subject, case: Case) -> None:
    at_truth = subject.value(case)
    scores = {
        name: (at_truth - subject.value(nudged)) / spread
        for name, nudged, spread in score_spreads(case, subject.support)
    }
    worst = max(scores, key=lambda name: abs(scores[name]), default="")
    if worst and abs(scores[worst]) > SCORE_LIMIT:
        side = "high" if scores[worst] > 0 else "low"
        what = (
            f"the score for {worst}, in standard errors (sampling variation allows "
            f"±{SCORE_LIMIT}); the code favours too {side} a value"
        )
        raise Failure(Kind.BIASED, what, case, 0, scores[worst])


def gradient_matches_differences(subject: Subject, case: Case) -> None:
    for name, slopes in subject.slopes(case).items():
        room = room_to_move(case, name)
        together = room.ndim == 0 or subject.support.is_constant(name)
        # Unequal weights, so that a slope filed under the wrong year does not go unnoticed.
        direction = room if together else room * (2 + np.cos(np.arange(room.size))) / 3
        try:
            _compare_slope(subject, case, name, slopes, direction, f"the slope for {name}")
        except Failure:
            for index, alone in enumerate([] if together else np.diag(room)):
                _compare_slope(subject, case, name, slopes, alone, f"the slope for {name}[{index}]")
            raise


def _compare_slope(
    subject: Subject, case: Case, name: str, slopes: Floats, direction: Floats, what: str
) -> None:
    if not (length := direction.max()):
        return
    step = _GRADIENT_STEP * direction
    above, below = (subject.value(moved(case, name, change)) for change in (step, -step))
    expected = (above - below) / (2 * _GRADIENT_STEP * length)
    # Elements on a bound are not moved, and their slopes may be anything.
    terms = np.where(direction > 0, slopes, 0) * direction / length
    tolerance = _GRADIENT_TOLERANCE * (1 / length + np.abs(terms).sum())
    if not (np.isfinite(terms).all() and abs(terms.sum() - expected) <= tolerance):
        what += ", against central differences of the code's own values"
        raise Failure(Kind.WRONG, what, case, expected, terms.sum())


def penalties_are_added(subject: Subject, case: Case) -> None:
    given = {name: it for name, it in case.parameters.items() if not OBJECTIVE_KEYS.match(name)}
    found = subject.objective_value(case) - subject.value(Case(given, case.histories))
    what = f"the objective less the code's own negative log-likelihood, {_terms_in(case)}"
    _require(what, case, objective.penalties(case.parameters), found)


def agrees_with_laplace(subject: Subject, case: Case) -> None:
    found, what = subject.objective_value(case), f"the objective, {_terms_in(case)}"
    _require(what, case, objective.objective(*case), found, slack=LAPLACE_TOLERANCE)


def _terms_in(case: Case) -> str:
    given = case.parameters
    on = [
        f"{name} = {given[name]:g}"
        for name in given
        if OBJECTIVE_KEYS.match(name)
        and name != "rho_mean"
        and not np.ndim(given[name])
        and given[name]
    ]
    gap = "" if given["p_adult"].all() else ", and a year with no survey"
    return f"with {', '.join(on) or 'no penalty'}{gap}"


def _final_year_obstacle(subject: Subject) -> str | None:
    if subject.support.cycle.reported_dead.terms:
        return "a death can be reported in a year with no survey"
    return None if subject.support.skipped_years else "the code needs a survey every year"


def _objective_obstacle(subject: Subject) -> str | None:
    return None if subject.objective else "no objective given"


def _laplace_obstacle(subject: Subject) -> str | None:
    has_effects = subject.support.random_beta or subject.support.random_gamma
    return _objective_obstacle(subject) or (
        None if has_effects else "the code has no random effect"
    )


@dataclass(frozen=True)
class Property:
    name: str
    statement: str
    check: Callable[[Subject, Case], None]
    #: The cases to try, given the support, the seed and the number of examples.
    cases: Callable[[Support, int, int], list[Case]] = small_cases
    #: Why the property cannot be tried on this code, if it cannot.
    obstacle: Callable[[Subject], str | None] = lambda _: None
    shrinks: bool = True


_ALL = (
    Property(
        "enumeration",
        "The likelihood equals a sum over every life that each whale could have led.",
        agrees_with_enumeration,
    ),
    Property(
        "expected-counts",
        "The expected counts of all capture histories sum to the expected size of the catalogue.",
        expected_counts_add_up,
        listable_cases,
    ),
    Property(
        "whale-order",
        "The order of the whales does not matter.",
        order_is_ignored,
    ),
    Property(
        "additivity",
        "Each whale adds the same term, whichever other whales are in the catalogue.",
        whales_add_up,
    ),
    Property(
        "impossible-histories",
        "A history that the life cycle forbids, such as too early a calf, has a likelihood of 0.",
        impossible_is_impossible,
        _spoilable_cases,
    ),
    Property(
        "unsurveyed-final-year",
        "A further year with no survey changes nothing.",
        unsurveyed_year_changes_nothing,
        obstacle=_final_year_obstacle,
    ),
    Property(
        "older-model",
        "With δ = 0, the likelihood is that of the 2012 model, which has no early abortion.",
        no_delta_gives_older_model,
        obstacle=lambda subject: "another life cycle" if subject.support.life_cycle else None,
    ),
    Property(
        "full-size",
        "On hundreds of whales, and over 42 years, the likelihood equals the reference code's.",
        agrees_with_forward_pass,
        full_size_cases,
    ),
    Property(
        "zero-mean-score",
        "On simulated whales, the score at the true parameters is 0, within sampling variation.",
        score_is_centred,
        simulated_cases,
    ),
    Property(
        "gradient",
        "The gradient agrees with finite differences of the code's own values.",
        gradient_matches_differences,
        some_small_cases,
        obstacle=lambda subject: None if subject.gradient else "no gradient given",
    ),
    Property(
        "penalties",
        "With no random effect, the objective is the negative log-likelihood plus the penalties.",
        penalties_are_added,
        penalty_cases,
        _objective_obstacle,
        shrinks=False,
    ),
    Property(
        "laplace",
        "The objective is its minimum over the random effects, plus ½ log det of their Hessian.",
        agrees_with_laplace,
        laplace_cases,
        _laplace_obstacle,
        shrinks=False,
    ),
)

BY_NAME = {each.name: each for each in _ALL}
#: The names of the properties, in the order in which they are tried.
PROPERTIES = tuple(BY_NAME)
