"""The pairs that were not seen, shared among the causes.

Causes overlap: a mother who has died cannot also be missed. So each is given the pairs that it
removes on average over the orders in which they could be added: its Shapley value. The parts add up
to all the missing pairs.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import cache
from itertools import permutations

import numpy as np

from simest.core.array_types import Floats

#: The pairs that would be seen if just some causes acted.
Pairs = Callable[[Sequence[str]], Floats]

_MOST_FOR_EVERY_ORDER = 5


def missing_pairs(pairs: Pairs, causes: Sequence[str]) -> dict[str, Floats]:
    """Each cause's part."""
    remembered = cache(pairs)
    return {cause: part_of([cause], remembered, causes) for cause in causes}


def part_of(some: Collection[str], pairs: Pairs, causes: Sequence[str]) -> Floats:
    """The parts of these causes, added together."""
    weights = _weights(frozenset(some), tuple(causes))
    return np.sum([weight * pairs(acting) for acting, weight in weights.items()], axis=0)


@cache
def _weights(some: frozenset[str], causes: tuple[str, ...]) -> dict[tuple[str, ...], float]:
    orders, counts = _orders(causes), Counter[tuple[str, ...]]()
    for order in orders:
        for at in (at for at, cause in enumerate(order) if cause in some):
            counts[tuple(sorted(order[:at]))] += 1
            counts[tuple(sorted(order[: at + 1]))] -= 1
    return {acting: count / len(orders) for acting, count in counts.items() if count}


def _orders(causes: tuple[str, ...]) -> list[tuple[str, ...]]:
    """With many causes, only enough to put each in every place, and each two both ways round."""
    if len(causes) <= _MOST_FOR_EVERY_ORDER:
        return list(permutations(causes))
    turned = [causes[at:] + causes[:at] for at in range(len(causes))]
    return [*turned, *(order[::-1] for order in turned)]
