"""What a likelihood is given: first sightings and m-arrays, the histories, and the fieldwork."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.fieldwork import COLUMNS, Covariates, Fieldwork
from simest.catalogue.histories import CALF, NOT_SEEN, Histories
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle


@dataclass(frozen=True, eq=False)
class Counts:
    """Capture histories reduced to m-arrays, without loss if a sighting fixes the stage.

    Counts are floats, so that expected counts can stand in for observed ones.
    The `*_next` tables are m-arrays: a row for the year seen, and a column for the year next seen
    with a calf. Their extra last column is "never again".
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
    #: For the life cycles that need more. None in expected counts, or a fit saved without them.
    histories: Histories | None = None
    covariates: Covariates = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"covariates": {}} | state)  # which R's earlier objects lack

    @classmethod
    def of(
        cls,
        years: NDArray[np.int64],
        surveyed: Flags,
        histories: Histories,
        fieldwork: Fieldwork,
        cycle: LifeCycle,
    ) -> Self:
        """The m-arrays hold only calves and calvings; or every live sighting, with no births."""
        n, rows = len(years), histories.calvings(cycle)
        cells = rows.ravel()
        sightings = np.flatnonzero(cells != NOT_SEEN)
        whale = sightings // n
        year = sightings - whale * n
        as_calf = cells[sightings] == CALF
        weights = None if histories.weights is None else histories.weights[whale]

        # Sightings run whale by whale, so each is followed by her next unless it is her last.
        first = np.flatnonzero(np.diff(whale, prepend=-1))
        next_year = np.roll(year, -1)
        next_year[first - 1] = n
        known_age = np.zeros(len(rows), np.int64)
        known_age[whale[as_calf]] = 1

        cell = ((known_age[whale] + as_calf) * n + year) * (n + 1) + next_year
        tallies = np.bincount(cell, weights, 3 * n * (n + 1))
        unknown_age_next, known_age_next, calf_next = tallies.reshape(3, n, n + 1).astype(float)
        entries = np.bincount(
            as_calf[first] * n + year[first], None if weights is None else weights[first], 2 * n
        )
        new_cows, new_calves = entries.reshape(2, n).astype(float)
        tables = unknown_age_next + known_age_next, calf_next, known_age_next
        return cls(years, surveyed, new_cows, new_calves, *tables, fieldwork, histories)

    def read_by(self, cycle: LifeCycle) -> Self:
        """With only what a model of this life cycle uses."""
        if self.histories is None:
            if cycle.has_m_arrays:
                return self
            raise InputError(
                "its life cycle needs whole capture histories, and these data hold only m-arrays; "
                "give the catalogue itself"
            )
        if (read := self.histories.read_by(cycle)) is self.histories:
            return self
        counts = self.of(self.years, self.surveyed, read, self.fieldwork, cycle)
        return replace(counts, covariates=self.covariates)

    @property
    def pairs(self) -> Floats:
        """Mothers seen with a calf in each year."""
        return self.cow_next.sum(axis=1)

    @property
    def unmatched(self) -> Flags:
        """The years with a field count in place of histories."""
        return np.isfinite(self.fieldwork.field_count) & ~self.surveyed

    def differs_from(self, other: "Counts") -> str:
        """In words, the first part of the data that is not the same; empty if none is.

        Likelihoods, and so AICs, compare only between fits to the same data.
        """
        mine, theirs = map(Counts._data, (self, other))
        for part in mine:
            pairs = zip(mine[part], theirs[part], strict=True)
            if not all(np.array_equal(one, two, equal_nan=True) for one, two in pairs):
                return part
        return ""

    def _data(self) -> dict[str, list[NDArray[Any]]]:
        """Without the effort of a year with no flight, or the quality of tests never made."""
        tested = self.fieldwork.tested > 0
        used = {"effort": self.surveyed | self.unmatched}
        used |= dict.fromkeys(["sensitivity", "specificity"], tested)
        tables = [self.cow_next, self.calf_next, self.known_age_next]
        others = self.histories.other_codes() if self.histories else np.zeros((0, 3))
        return {
            "years": [self.years, self.surveyed],
            "whales": [self.new_cows, self.new_calves, *tables],
            "records of other kinds": [others],
            "fieldwork": [
                np.where(used.get(name, True), getattr(self.fieldwork, name), 0) for name in COLUMNS
            ],
        }
