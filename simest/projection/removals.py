"""The most females that could be taken each year, and the potential biological removal."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats

#: Wade's (1998) percentile of abundance, and his default rate of increase for cetaceans.
N_MIN_QUANTILE, CETACEAN_R_MAX = 0.2, 0.04
#: The usual factor for a stock that is depleted, or whose status is not known.
USUAL_RECOVERY_FACTOR = 0.5


class Limit(NamedTuple):
    #: Mature females a year. NaN if even none misses the goal, and infinite if no number does.
    most_removals: float
    #: Of the event to be avoided, with that take and with none.
    probability: float
    probability_without: float


class PotentialBiologicalRemoval(NamedTuple):
    n_min: float
    r_max: float
    recovery_factor: float

    @classmethod
    def of(cls, whales: Floats, r_max: float, recovery: float) -> "PotentialBiologicalRemoval":
        """`whales` has each path's number, of any age and sex."""
        return cls(float(np.quantile(whales, N_MIN_QUANTILE)), r_max, recovery)

    @property
    def whales(self) -> float:
        """A year, of any age and sex."""
        return self.n_min * self.r_max / 2 * self.recovery_factor


def most_removals(risk_with: Callable[[float], float], goal: float, females: float) -> Limit:
    """By bisection, to two figures or else a tenth. There are never more than so many females."""
    risk = cache(risk_with)
    if risk(0.0) > goal:
        return Limit(np.nan, np.nan, risk(0.0))
    takes = [tenths / 10 for tenths in range(100)]
    while takes[-1] < females:
        unit = 10 ** ((len(takes) - 100) // 90)
        takes += [float(figures * unit) for figures in range(10, 100)]
    too_many = bisect_left(takes, True, key=lambda take: risk(take) > goal)
    most = takes[too_many - 1]
    return Limit(most if too_many < len(takes) else np.inf, risk(most), risk(0.0))
