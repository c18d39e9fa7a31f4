"""Capture histories as numbers, and what of them each life cycle uses."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import (
    CALF_LOST,
    DEAD,
    SYMBOLS,
    UNSEXED_CALF,
    WITH_CALF,
    LifeCycle,
)

#: Histories never hold NO_SURVEY; only files do.
NOT_SEEN, COW, CALF, NO_SURVEY = range(4)

Cells = NDArray[np.int8]


def values_of(codes: Iterable[str]) -> list[int]:
    return [SYMBOLS.index(code) for code in codes]


def is_any(cells: Cells, codes: Iterable[str]) -> NDArray[np.bool_]:
    wanted = np.zeros(len(SYMBOLS), dtype=bool)
    wanted[values_of(codes)] = True
    return wanted[cells]


def cells_read_by(cells: Cells, cycle: LifeCycle, with_calf: Iterable[str] = CALF_LOST) -> Cells:
    """The same rows, without the records that a model of this life cycle does not use.

    A code `with_calf` that it does not have is read as 1. It uses a death, or a code that is
    `known_only`, only after the female has been seen as an adult by another code.
    """
    reading = np.zeros(len(SYMBOLS), dtype=np.int8)
    reading[values_of(with_calf)] = COW if WITH_CALF in cycle.codes else NOT_SEEN
    reading[values_of(cycle.every_code)] = values_of(cycle.every_code)
    read = reading[cells]
    if cycle.known_only or DEAD in cycle.every_code:
        entering = is_any(read, set(cycle.codes) - set(cycle.known_only))
        unknown = ~np.logical_or.accumulate(entering, axis=1)
        read[unknown & is_any(read, (*cycle.known_only, DEAD))] = NOT_SEEN
    return read


def reading_of(cycle: LifeCycle) -> tuple[tuple[str, ...], ...]:
    """All that decides what it makes of a history."""
    return cycle.every_code, cycle.birth_codes, cycle.known_only


@dataclass(frozen=True, eq=False)
class Histories:
    #: history × year, each the position of its code in `SYMBOLS`.
    cells: Cells
    #: How many whales have each history, if not one.
    weights: Floats | None = None
    #: The codes that are known to show a female who has just given birth.
    with_calf: tuple[str, ...] = (CALF_LOST,)
    #: What `reading_of` gives for the life cycle that has read them, if any has.
    reading: tuple[tuple[str, ...], ...] = ()

    def read_by(self, cycle: LifeCycle) -> Self:
        """Itself, if there is nothing to change."""
        is_usual = WITH_CALF in set(cycle.birth_codes) - set(cycle.known_only)
        if self.reading == reading_of(cycle) or (is_usual and self.cells.max(initial=0) <= CALF):
            return self
        cells = cells_read_by(self.cells, cycle, self.with_calf)
        read = replace(self, cells=cells, with_calf=cycle.birth_codes, reading=reading_of(cycle))
        return read.where(np.count_nonzero(cells, axis=1) > 0)

    def where(self, kept: NDArray[np.bool_]) -> Self:
        weights = None if self.weights is None else self.weights[kept]
        return replace(self, cells=self.cells[kept], weights=weights)

    def first(self, n_years: int) -> Self:
        cells = self.cells[:, :n_years]
        return replace(self, cells=cells).where(np.count_nonzero(cells, axis=1) > 0)

    def calvings(self, cycle: LifeCycle) -> Cells:
        """As `COW` and `CALF` alone. With no code for a birth, every live sighting is a `COW`."""
        reading = np.zeros(len(SYMBOLS), dtype=np.int8)
        reading[values_of([*self.with_calf, *(cycle.birth_codes or cycle.codes)])] = COW
        reading[CALF] = CALF
        reading[values_of({UNSEXED_CALF} & {*cycle.every_code})] = CALF
        is_plain = reading[COW] == COW and self.cells.max(initial=0) <= CALF
        return self.cells if is_plain else reading[self.cells]

    def other_codes(self) -> Floats:
        """Of those beyond 1 and C, a row for each year and code that occurs, with its count."""
        row, year = np.nonzero(self.cells > CALF)
        weights = None if self.weights is None else self.weights[row]
        counts = np.bincount(year * len(SYMBOLS) + self.cells[row, year], weights)
        found = np.flatnonzero(counts)
        return np.column_stack([*np.divmod(found, len(SYMBOLS)), counts[found]]).astype(float)
