"""Checks on slopes: the score of simulated whales, and a gradient that the code offers."""

import math
from collections.abc import Iterator

import numpy as np

from simest.core.array_types import Floats
from simest.testing.cases import Case
from simest.testing.failures import Failure, Kind
from simest.testing.model import YEARLY
from simest.testing.reference import Population
from simest.testing.subject import Subject, estimable
from simest.testing.support import Support

#: A normal deviate is this far from zero about once in ten billion draws.
SCORE_LIMIT = 6.5
_SCORE_STEP = 1e-4

_GRADIENT_STEP, _GRADIENT_TOLERANCE = 1e-5, 1e-4
_PROBABILITIES = (*YEARLY, "calf_survival", "rho")


def _moved(case: Case, name: str, change: Floats) -> Case:
    value = case.parameters[name] + change
    return case.with_parameters(**{name: value if value.ndim else float(value)})


def _room(case: Case, name: str) -> Floats:
    """How far each element of a parameter is from leaving its valid range, up to 1."""
    value = np.asarray(case.parameters[name], dtype=float)
    if name not in _PROBABILITIES:
        return np.ones_like(value)
    room = np.minimum(value, 1 - value)
    if name in ("gamma", "delta"):
        calving = 1 - case.parameters["gamma"] - case.parameters["delta"]
        room = np.minimum(room, calving if value.ndim else calving.min())
    return room


def score_spreads(case: Case, support: Support) -> Iterator[tuple[str, Case, float]]:
    """For each parameter, the case with it nudged up, and the standard deviation of the effect."""
    distinct, frequency = np.unique(case.histories, axis=0, return_counts=True)

    def log_counts(at: Case) -> Floats:
        population = Population(at.parameters)
        return np.log([population.expected_count(history) for history in distinct])

    before = log_counts(case)
    for name in estimable(case, support):
        nudged = _moved(case, name, _SCORE_STEP * _room(case, name))
        # Counts of histories are Poisson, so the variance is the sum of squares over whales.
        if spread := math.sqrt(frequency @ (log_counts(nudged) - before) ** 2):
            yield name, nudged, spread


def score_is_centred(subject: Subject, case: Case) -> None:
    at_truth = subject.value(case)
    scores = {
        name: (at_truth - subject.value(nudged)) / spread
        for name, nudged, spread in score_spreads(case, subject.support)
    }
    worst = max(scores, key=lambda name: abs(scores[name]))
    if abs(scores[worst]) > SCORE_LIMIT:
        side = "high" if scores[worst] > 0 else "low"
        what = (
            f"the score for {worst}, in standard errors (chance allows ±{SCORE_LIMIT}); "
            f"the code favours too {side} a value"
        )
        raise Failure(Kind.BIASED, what, case, 0, scores[worst])


def gradient_matches_differences(subject: Subject, case: Case) -> None:
    for name, slopes in subject.slopes(case).items():
        room = _room(case, name)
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
    above, below = (subject.value(_moved(case, name, change)) for change in (step, -step))
    expected = (above - below) / (2 * _GRADIENT_STEP * length)
    # Elements on a bound are not moved, and their slopes may be anything.
    terms = np.where(direction > 0, slopes, 0) * direction / length
    tolerance = _GRADIENT_TOLERANCE * (1 / length + np.abs(terms).sum())
    if not (np.isfinite(terms).all() and abs(terms.sum() - expected) <= tolerance):
        what += ", against central differences of the code's own values"
        raise Failure(Kind.WRONG, what, case, expected, terms.sum())
