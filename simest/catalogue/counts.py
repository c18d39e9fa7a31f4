"""Sighting histories reduced, without loss, to the counts that the likelihood needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.fieldwork import Fieldwork
from simest.core.array_types import Flags, Floats


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts are floats, so that expected counts can stand in for observed ones.

    The `*_next` tables have a row for the year seen and a column for the year next seen with a
    calf. Their extra last column is "never again".
    """

    years: NDArray[np.int64]
    surveyed: Flags
    #: Whales first seen in each year, as cows and as calves.
    new_cows: Floats
    new_calves: Floats
    #: From every sighting with a calf.
    cow_next: Floats
    #: From every sighting as a calf.
    calf_next: Floats
    #: The part of `cow_next` made by whales first catalogued as calves.
    known_age_next: Floats
    fieldwork: Fieldwork

    @property
    def pairs(self) -> Floats:
        """Mothers seen with a calf in each year."""
        return self.cow_next.sum(axis=1)
