"""The cases that the properties are tried on. They depend on the seed, not on the code tested."""

from functools import lru_cache

import hypothesis
import numpy as np

from simest.testing import strategies
from simest.testing.cases import Case
from simest.testing.model import AS_CALF, WITH_CALF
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
    """Late maturity, with a calf that first calves at each age and one that ends at each age.

    Where no calves are catalogued, cows take their place.
    """
    given = case.parameters
    code = AS_CALF if given["p_calf"].any() else WITH_CALF
    seen_once = np.eye(case.years, dtype=np.int64)[given["p_adult"] > 0]
    seen_again = seen_once[seen_once.argmax(axis=1) >= 6]
    seen_again[:, 0] = code
    histories = np.vstack([seen_again, code * seen_once])
    return Case(given | {"maturity_age": 12.0, "maturity_spread": 3.0}, histories)


def listable_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """The start of every tenth case: each will take a call for every possible history."""
    cases = small_cases(support, seed, examples)
    starts = [case.during(slice(LISTABLE_YEARS)) for case in cases[1::10]]
    return [case for case in starts if case.whales]


def full_size_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Series as long as the South African one, and a history too common for a small integer."""
    long = typical_case(support, 42, 12, np.random.default_rng(seed))
    short = long.during(slice(6))
    repeated = short.with_histories(np.repeat(short.histories[:1], 300, axis=0))
    return [long, _with_extreme_histories(long), repeated]


def _with_extreme_histories(case: Case) -> Case:
    """The most calvings that there is room for, and the longest gaps for a cow and for a calf."""
    given, flown = case.parameters, np.flatnonzero(case.parameters["p_adult"])
    busiest, cow, calf = histories = np.zeros((3, case.years), dtype=np.int64)
    for year in flown:
        busiest[year] = WITH_CALF * (year == 0 or not busiest[year - 1])
    cow[flown[[0, -1]]] = calf[flown[[0, -1]]] = WITH_CALF
    calf[flown[0]] = AS_CALF if given["p_calf"][flown[0]] else WITH_CALF
    # Seldom seen, so that such a gap is likely enough not to be lost to rounding.
    return Case(given | {"p_adult": given["p_adult"] / 4}, histories)


def simulated_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """One catalogue of about a thousand whales."""
    return [typical_case(support, 18, 70, np.random.default_rng(seed))]


def some_small_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Every third case: each will take two calls for every parameter."""
    return small_cases(support, seed, examples)[1::3]
