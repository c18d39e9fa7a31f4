"""Random numbers that follow from a replicate's identity alone."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from simest.core.limits import whole_number


@dataclass(frozen=True)
class Streams:
    """The independent streams of one replicate.

    No scenario's name enters, so scenarios share their random numbers. The simulator's main
    purposes are "environment", "population" and "survey".
    """

    seed: int
    replicate: int = 0
    #: The name of one of several populations, each of which has streams of its own.
    population: str = ""

    def __post_init__(self) -> None:
        # A larger replicate would lengthen the spawn key, and could collide with another.
        for name, bits in (("seed", 64), ("replicate", 32)):
            object.__setattr__(self, name, whole_number(getattr(self, name), name, 0, 2**bits - 1))

    def generator(self, purpose: str, index: int = 0) -> np.random.Generator:
        """A new generator at the start of the stream for this purpose and index."""
        key: tuple[int, ...] = (self.replicate, crc32(purpose.encode()), int(index))
        key += (crc32(self.population.encode()),) if self.population else ()
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.PCG64(sequence))
