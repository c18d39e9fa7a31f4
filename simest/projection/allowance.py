"""An allowance in the numbers of whales for a fitted model that is not quite right.

Following the catalogued whales is so precise that small faults of the model, or of the matching,
would put the truth outside the range. The sizes were set by simulation: see docs/validation.md.
"""

from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Floats
from simest.variables import ABUNDANCE

_OF_LEVEL = 0.03
#: A prior over every cause gives each a share of the blame, so a truth with only one lies near the
#: edge of the posterior. For that: a share of the start's own error, and an error in yearly growth.
_OF_START, _OF_GROWTH = 0.5, 0.007


class Allowance(NamedTuple):
    """Standard deviations, on the log scale."""

    level: float
    growth: float = 0.0

    @classmethod
    def of(cls, start: Floats, *, for_every_cause: bool) -> Self:
        """`start` has each path's females that have calved."""
        if not for_every_cause:
            return cls(_OF_LEVEL)
        return cls(float(np.hypot(_OF_LEVEL, _OF_START * np.log1p(start).std())), _OF_GROWTH)

    def added_to(
        self, numbers: dict[str, Floats], mothers: str, generator: np.random.Generator
    ) -> dict[str, Floats]:
        """Each path has one error in its level, which cannot alter whether it declines."""
        n_draws, n_years = numbers[mothers].shape
        level, growth = generator.standard_normal((2, n_draws, 1))
        errors = np.exp(self.level * level + self.growth * growth * np.arange(n_years))
        return numbers | {
            name: np.maximum((numbers[name] * errors).round(), numbers[mothers])
            for name in ABUNDANCE
        }
