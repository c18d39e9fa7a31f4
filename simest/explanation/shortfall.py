"""The pairs that were not seen, shared among the causes."""

from collections.abc import Callable, Sequence
from itertools import combinations
from math import comb

import numpy as np

from simest.core.array_types import Floats


def missing_pairs(
    pairs: Callable[[Sequence[str]], Floats], causes: Sequence[str]
) -> dict[str, Floats]:
    """Each cause's part, given the pairs that would be seen if just some causes acted.

    Causes overlap: a mother who has died cannot also be missed. So each is given the pairs that it
    removes on average over every order in which they could be added: its Shapley value. The parts
    add up to all the missing pairs.
    """
    subsets = [some for size in range(len(causes) + 1) for some in combinations(causes, size)]
    seen = {frozenset(some): pairs(some) for some in subsets}

    def part(cause: str) -> Floats:
        losses = [
            (seen[others] - seen[others | {cause}]) / comb(len(causes) - 1, len(others))
            for others in seen
            if cause not in others
        ]
        return np.sum(losses, axis=0) / len(causes)

    return {cause: part(cause) for cause in causes}
