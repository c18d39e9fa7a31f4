"""What a survey records besides photographs: its effort, and three optional kinds of data."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from simest.core.array_types import Floats


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """One value a year in every array."""

    #: Flying time as a multiple of the usual. It multiplies the odds of seeing a pair on a flight.
    effort: Floats
    #: 1 in a season flown twice. The catalogue then holds the pairs seen on either flight.
    second_flight: Floats
    #: In a season flown twice, the pairs seen on just one flight and on both.
    seen_once: Floats
    seen_twice: Floats
    #: Pregnancy tests of mature females without a calf.
    tested: Floats
    positive: Floats
    sensitivity: Floats
    specificity: Floats
    #: Dead whales, calves aside, counted since the season before. NaN where nobody looked.
    strandings: Floats

    @classmethod
    def usual(cls, n_years: int) -> Self:
        """One flight a year at the usual effort, and no other data."""
        start = {"effort": 1.0, "sensitivity": 1.0, "specificity": 1.0, "strandings": np.nan}
        return cls(*(np.full(n_years, start.get(field.name, 0.0)) for field in fields(cls)))

    def first(self, n_years: int) -> Self:
        return type(self)(*(getattr(self, field.name)[:n_years] for field in fields(self)))
