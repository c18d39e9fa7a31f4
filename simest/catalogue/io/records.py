"""What a file says of each whale in each year, whatever its form."""

from dataclasses import dataclass, field
from typing import NamedTuple

from simest.catalogue.io.code_book import MarkArray
from simest.catalogue.io.individuals import Individuals
from simest.catalogue.io.other_records import Unused


class Death(NamedTuple):
    id: str
    #: The last that she may have been seen in.
    season: int
    row: int
    place: str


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
    marks: MarkArray
    notes: list[str]
    #: Years without sightings that the file itself explains: DOT for no survey, else ZERO.
    empty_years: dict[int, int] = field(default_factory=dict)
    #: The calves of a table of births.
    calves: Individuals | None = None
    #: Those known by their year or date, and not by a mark.
    deaths: list[Death] = field(default_factory=list)
    #: What the file holds that only another life cycle would use.
    unused: Unused = field(default_factory=dict)
    #: Whether a row of the file is a whole history.
    has_row_each: bool = False

    def at(self, whale: int) -> str:
        return f"{self.place}, {self.unit} {self.rows[whale]}"

    def keep(self, whales: list[int]) -> None:
        self.marks = self.marks[whales]
        self.ids = [self.ids[whale] for whale in whales]
        self.rows = [self.rows[whale] for whale in whales]
