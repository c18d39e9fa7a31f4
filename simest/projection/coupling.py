"""Common random numbers for two populations that differ a little, by coupling their binomials.

A shared seed is not enough, since a binomial of another size uses up other random numbers. Here
the females that both populations have meet the same fates, as far as their probabilities allow.
"""

from collections import deque

import numpy as np

from simest.core.array_types import Floats
from simest.projection.living import Whole

#: numpy's hypergeometric takes no more. A binomial is then as good.
_MOST_IN_URN = 10**9


def marked_among(
    taken: Whole, marked: Whole, total: Whole, generator: np.random.Generator
) -> Whole:
    """Of so many taken from the total without replacement, how many are of the marked ones."""
    if total.max(initial=0) < _MOST_IN_URN:
        return generator.hypergeometric(marked, total - marked, taken)
    roughly = generator.binomial(taken, marked / np.maximum(total, 1))
    return np.clip(roughly, taken - (total - marked), marked)


class Fates:
    """The binomials of one population."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def binomial(self, n: Whole, chance: Floats | float) -> Whole:
        return self.generator.binomial(n, chance)


class Leading(Fates):
    """It draws just what `Fates` does, and keeps each draw until it has been followed."""

    def __init__(self, generator: np.random.Generator) -> None:
        super().__init__(generator)
        self.drawn = deque[tuple[Whole, Floats | float, Whole]]()

    def binomial(self, n: Whole, chance: Floats | float) -> Whole:
        self.drawn.append((n, chance, hits := super().binomial(n, chance)))
        return hits


class Following(Fates):
    """Each draw is exactly binomial, and near the leader's draw in the same turn."""

    def __init__(self, leader: Leading, generator: np.random.Generator) -> None:
        super().__init__(generator)
        self._leader = leader

    def binomial(self, n: Whole, chance: Floats | float) -> Whole:
        their_n, their_chance, their_hits = self._leader.drawn.popleft()
        shared, rng = np.minimum(n, their_n), self.generator
        hits = marked_among(shared, their_hits, their_n, rng)
        if np.any(gap := np.subtract(chance, their_chance)):
            lost = rng.binomial(hits, np.maximum(-gap, 0) / np.maximum(their_chance, 1e-300))
            gained = np.maximum(gap, 0) / np.maximum(1 - their_chance, 1e-300)
            hits += rng.binomial(shared - hits, np.minimum(gained, 1)) - lost
        return hits + rng.binomial(n - shared, chance) if (n > shared).any() else hits
