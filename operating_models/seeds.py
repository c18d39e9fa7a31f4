"""Random numbers that follow from a replicate's identity alone."""

from dataclasses import dataclass
from numbers import Integral
from zlib import crc32

import numpy as np

from simest.core.errors import InputError


@dataclass(frozen=True)
class Streams:
    """The independent streams of one replicate.

    No scenario's name enters, so scenarios share their random numbers. The simulator's main
    purposes are "environment", "population" and "survey".
    """

    seed: int
    replicate: int = 0

    def __post_init__(self) -> None:
        # A larger replicate would lengthen the spawn key, and could collide with another.
        for name, value, bits in (("seed", self.seed, 64), ("replicate", self.replicate, 32)):
            if not isinstance(value, Integral) or not 0 <= value < 2**bits:
                raise InputError(
                    f"{name}: expected a whole number from 0 to {2**bits - 1}, found {value!r}"
                )

    def generator(self, purpose: str, index: int = 0) -> np.random.Generator:
        """A new generator at the start of the stream for this purpose and index."""
        key = (int(self.replicate), crc32(purpose.encode()), int(index))
        sequence = np.random.SeedSequence(int(self.seed), spawn_key=key)
        return np.random.Generator(np.random.PCG64(sequence))
