"""Keeps other libraries from using up the random numbers that a user's own script has seeded."""

import random
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def global_random_kept() -> Iterator[None]:
    state = random.getstate()
    try:
        yield
    finally:
        random.setstate(state)
