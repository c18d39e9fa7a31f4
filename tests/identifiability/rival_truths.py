"""A truth with an exact twin, and the deviance between two truths by a route of its own."""

from scipy.special import kl_div

import simest
from tests.uncompiled import uncompiled

MILD = simest.vary("baseline", {"delta": {"2014-2019": [0.3, 0.4, 0.2, 0.1, 0.35, 0.4]}})


def deviance_between(truth, rival):
    """From their expected counts: Poisson first sightings, m-arrays and pregnancy tests."""
    with uncompiled():
        true, other = simest.expected_counts(truth), simest.expected_counts(rival)
    total = kl_div(true.new_cows, other.new_cows).sum()
    total += kl_div(true.new_calves, other.new_calves).sum()
    for seen, expected in ((true.cow_next, other.cow_next), (true.calf_next, other.calf_next)):
        released = seen.sum(axis=1, keepdims=True) / (expected.sum(axis=1, keepdims=True) + 1e-300)
        total += kl_div(seen, expected * released).sum()
    tested, (seen, expected) = (
        true.fieldwork.tested,
        (it.fieldwork.positive for it in (true, other)),
    )
    total += (kl_div(seen, expected) + kl_div(tested - seen, tested - expected)).sum()
    return 2 * total
