"""Sighting histories reduced, without loss, to the counts that the likelihood needs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.fieldwork import Fieldwork


@dataclass(frozen=True, eq=False)
class Counts:
    """Counts are floats, so that expected counts can stand in for observed ones.

    The `*_next` tables have a row for the year seen and a column for the year next seen with a
    calf. Their extra last column is "never again".
    """

    years: NDArray[np.int64]
    surveyed: NDArray[np.bool_]
    #: Whales first seen in each year, as cows and as calves.
    new_cows: NDArray[np.float64]
    new_calves: NDArray[np.float64]
    #: From every sighting with a calf.
    cow_next: NDArray[np.float64]
    #: From every sighting as a calf.
    calf_next: NDArray[np.float64]
    #: The part of `cow_next` made by whales first catalogued as calves.
    known_age_next: NDArray[np.float64]
    fieldwork: Fieldwork

    @property
    def pairs(self) -> NDArray[np.float64]:
        """Mothers seen with a calf in each year."""
        return self.cow_next.sum(axis=1)
