"""The arguments of one call to the code under test, and the ways in which the kit varies them."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from simest.testing.model import YEARLY, Histories
from simest.testing.reference import Population

#: Correct code may find "never seen again" as one less the rest, which loses digits when it is
#: tiny. So no entry, and no step from one sighting to the next, is rarer than this.
LEAST_CHANCE = 1e-6


class Case(NamedTuple):
    parameters: dict[str, Any]
    histories: Histories

    @property
    def years(self) -> int:
        return self.histories.shape[1]

    @property
    def whales(self) -> int:
        return len(self.histories)

    def with_parameters(self, **changes: Any) -> "Case":
        return Case(self.parameters | changes, self.histories)

    def with_histories(self, histories: Histories) -> "Case":
        return Case(self.parameters, histories)

    def during(self, years: slice | list[int]) -> "Case":
        """Some of the years only, without the whales that were not seen in them."""
        yearly = {
            name: self.parameters[name][years] for name in YEARLY if np.ndim(self.parameters[name])
        }
        histories = self.histories[:, years]
        return Case(self.parameters | yearly, histories[histories.any(axis=1)])

    def is_fair(self) -> bool:
        """Whether there are whales, and each is likely enough for rounding not to matter."""
        population = Population(self.parameters)
        for history in self.histories:
            seen = np.flatnonzero(history).tolist()
            if not seen or population.entries[history[seen[0]]][seen[0]] < LEAST_CHANCE:
                return False
            for year, following in pairwise([*seen, self.years]):
                if population.next_sighting(history[year], year)[following] < LEAST_CHANCE:
                    return False
        return self.whales > 0
