"""The codes that a catalogue is read with, and the marks that stand for them meanwhile."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simest.catalogue.histories import Cells
from simest.core.life_cycles.cycle import (
    CALF,
    CALF_LOST,
    DEAD,
    SYMBOLS,
    UNSEXED_CALF,
    WITH_CALF,
    LifeCycle,
)
from simest.core.life_cycles.files import RIGHT_WHALE

# One bit each, so that `|` gathers all that is said of a season or a whale. The code of a live
# whale has one of the two `SEEN`, and a higher bit of its own.
BLANK, ZERO, DOT, ADULT_MARK, CALF_MARK, UNKNOWN, DEAD_MARK = 0, 1, 2, 4, 8, 16, 32
SEEN = ADULT_MARK | CALF_MARK
RECORDED = SEEN | DEAD_MARK

#: Whales by years, in the narrowest type that has a bit for each code.
MarkArray = NDArray[np.unsignedinteger[Any]]

_NO_RECORD = {
    **dict.fromkeys(["0", "false", "not seen", "none seen"], ZERO),
    **dict.fromkeys([".", "no survey"], DOT),
}
_WORDS = {"true": WITH_CALF, "cow": WITH_CALF, "calf": CALF}


@dataclass(frozen=True)
class CodeBook:
    """Every code of some life cycles."""

    cycles: tuple[LifeCycle, ...] = (RIGHT_WHALE,)
    #: Whether they came with models, so that the user would change them by changing a model.
    of_models: bool = False
    #: Any more that must be read.
    others: tuple[str, ...] = ()

    def __contains__(self, code: str) -> bool:
        return code in self.marks

    @cached_property
    def marks(self) -> Mapping[str, int]:
        """By code. Of two in one season, the earlier here stands."""
        codes = dict.fromkeys([*(it for one in self.cycles for it in one.every_code), *self.others])
        marks = {}
        for at, code in enumerate(sorted((it for it in codes if it != DEAD), key=self._rank), 1):
            kind = CALF_MARK if code in (CALF, UNSEXED_CALF) else ADULT_MARK
            marks[code] = kind | DEAD_MARK << at
        return marks | ({DEAD: DEAD_MARK} if DEAD in codes else {})

    def _rank(self, code: str) -> tuple[int, int]:
        """The more that a code says, the lower."""
        leading = (CALF, UNSEXED_CALF, CALF_LOST)
        if code in leading:
            return 0, leading.index(code)
        if (cycle := next((it for it in self.cycles if code in it.codes), None)) is None:
            return 4, 0
        kind = 1 if code in cycle.birth_codes else 3 if code in cycle.known_only else 2
        return kind, len(cycle.states_with(code))

    @property
    def has_births(self) -> bool:
        return any(cycle.births for cycle in self.cycles)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.min_scalar_type(max(self.marks.values()))

    @cached_property
    def meanings(self) -> Mapping[str, int]:
        """By a cell's `spelling`."""
        words = {word: self.marks[code] for word, code in _WORDS.items() if code in self}
        return _NO_RECORD | words | {code.lower(): mark for code, mark in self.marks.items()}

    @cached_property
    def added(self) -> str:
        """The codes beyond the right whale's."""
        return "".join(sorted(set(self.marks) - {WITH_CALF, CALF}))

    @cached_property
    def added_in_any_case(self) -> str:
        return self.added + self.added.lower()

    def own_bit(self, code: str) -> int:
        """0 if there is no such code."""
        return self.marks.get(code, BLANK) & ~SEEN

    @cached_property
    def grown_bits(self) -> int:
        """Those of the codes that no calf could be given."""
        codes = {it for one in self.cycles for it in one.codes if it not in one.known_only}
        return sum(map(self.own_bit, codes))

    def cells(self, marks: MarkArray) -> Cells:
        """As a catalogue holds them."""
        cells = np.zeros(marks.shape, np.int8)
        for code in reversed(list(self.marks)):
            cells[marks & self.own_bit(code) > 0] = SYMBOLS.index(code)
        return cells
