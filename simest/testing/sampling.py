"""The cases that the properties are tried on. They depend on the seed, not on the code tested."""

from functools import lru_cache

import hypothesis
import numpy as np

from simest.testing import strategies
from simest.testing.cases import Case
from simest.testing.simulation import typical_case
from simest.testing.support import Support

#: Series short enough for every possible history to be tried, yet with a calf's first calving.
LISTABLE_YEARS = 8


@lru_cache(maxsize=8)
def small_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Cases from the public strategies, and two that reach the oldest ages whatever those give."""
    found: list[Case] = []

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=examples,
        phases=[hypothesis.Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(strategies.cases(support))
    def collect(case: Case) -> None:
        found.append(case)

    collect()
    typical = typical_case(support, 18, 4, np.random.default_rng(seed))
    return [*found[:1], _with_a_calf_for_each_age(typical), typical, *found[1:]]


def _with_a_calf_for_each_age(case: Case) -> Case:
    """Calves of the first year who are next seen at each age from 6; cows if none are followed."""
    histories = np.eye(case.years, dtype=np.int64)[6:]
    histories[:, 0] = 2 if case.parameters["p_calf"][0] else 1
    return case.with_histories(histories[case.parameters["p_adult"][6:] > 0])


def listable_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """The start of every tenth case: each will take a call for every possible history."""
    cases = small_cases(support, seed, examples)
    starts = [case.during(slice(LISTABLE_YEARS)) for case in cases[1::10]]
    return [case for case in starts if case.whales]


def full_size_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """A series as long as the South African one, and a history too common for a small integer."""
    long = typical_case(support, 42, 12, np.random.default_rng(seed))
    short = long.during(slice(6))
    return [long, short.with_histories(np.repeat(short.histories[:1], 300, axis=0))]


def simulated_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """One catalogue of about a thousand whales."""
    return [typical_case(support, 18, 70, np.random.default_rng(seed))]


def some_small_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Every third case: each will take two calls for every parameter."""
    return small_cases(support, seed, examples)[1::3]
