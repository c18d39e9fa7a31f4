"""What a file says of each whale in each year, whatever its form."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.io.individuals import Individuals


@dataclass
class Records:
    """What a file says, before anything is settled."""

    place: str
    #: What the source calls a row, and the number of the one where each whale starts.
    unit: str
    rows: list[int]
    ids: list[str]
    #: The year of each column of `marks`: in any order, with gaps, and repeated if need be.
    years: list[int]
    marks: NDArray[np.uint8]
    notes: list[str]
    #: Years without sightings that the file itself explains: DOT for no survey, else ZERO.
    empty_years: dict[int, int] = field(default_factory=dict)
    #: The calves of a table of births.
    calves: Individuals | None = None

    def at(self, whale: int) -> str:
        return f"{self.place}, {self.unit} {self.rows[whale]}"

    def keep(self, whales: list[int]) -> None:
        self.marks = self.marks[whales]
        self.ids = [self.ids[whale] for whale in whales]
        self.rows = [self.rows[whale] for whale in whales]
