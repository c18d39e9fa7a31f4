"""Intervals for the maturity curve, which rests on the few mothers of known age."""

import numpy as np

from simest.core.array_types import Floats
from simest.estimation.problem import Problem
from simest.estimation.uncertainty.intervals import Z_95

MATURITY = ("maturity_age", "maturity_spread")
#: The curve is weak with fewer mothers of known age, or with a larger standard error of log ω.
_FEW_MOTHERS, _WEAK_SPREAD = 30, 0.4
#: In simulations, the likelihood-ratio statistic of aₘ or ω averages about 1 + this / mothers.
_BARTLETT, _LEAST_MOTHERS = 8.0, 3


def critical_value(problem: Problem) -> float:
    """How many standard errors make 95%, with a Bartlett correction.

    A sudden curve can often fit a few first calvings exactly, and so wrongly rules out the others.
    """
    if problem.index("maturity_spread") not in problem.free:
        return Z_95
    return Z_95 * float(np.sqrt(1 + _BARTLETT / max(_known_mothers(problem), _LEAST_MOTHERS)))


def is_weak(problem: Problem, estimate: Floats, se: Floats) -> bool:
    """Whether only refits can give the intervals. Both arrays are of aₘ and ω."""
    imprecise = np.isnan(se).any() or se[1] > _WEAK_SPREAD * estimate[1]
    return bool(imprecise or _known_mothers(problem) < _FEW_MOTHERS or _is_pulled(problem))


def _is_pulled(problem: Problem) -> bool:
    """A penalty or another population bears on aₘ itself, which is then no ratio of estimates."""
    model = problem.model
    return not {*model.penalties, *(model.borrowed.names if model.borrowed else ())}.isdisjoint(
        MATURITY
    )


def fieller_intervals(estimate: Floats, covariance: Floats, z: float) -> Floats:
    """(lower, upper) × (aₘ, ω).

    The likelihood is nearly quadratic in the intercept and slope of logit φ on age. ω is one over
    that slope, and aₘ a ratio of the two, which has the interval of Fieller (1954).
    """
    (age, spread), ((of_age, shared), (_, of_spread)) = estimate, z**2 * covariance
    relative = np.sqrt(of_spread) / spread
    if relative >= 1:  # the curve may be level
        return np.array([[-np.inf, spread / (1 + relative)], [np.inf, np.inf]])
    signs, pull, left = np.array([-1, 1]), shared / spread, 1 - relative**2
    ages = age + (pull + signs * np.sqrt(pull**2 + left * of_age)) / left
    return np.column_stack([ages, spread / (1 - signs * relative)])


def _known_mothers(problem: Problem) -> float:
    return float(problem.counts.calf_next[:, :-1].sum())
