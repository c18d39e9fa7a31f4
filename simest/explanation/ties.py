"""Which causes can stand in for each other."""

from collections.abc import Collection, Sequence
from itertools import combinations

from scipy.special import chdtri

from simest.estimation.causes import CauseTests
from simest.explanation.sizes import CauseSizes
from simest.formatting import listed
from simest.performance.model_choice import LEVEL
from simest.variables import CAUSES, TESTS, by_family

#: Sets of breeding mechanisms, each with the statistic for leaving out all the others.
Accounts = dict[tuple[str, ...], float]
_MOST_NAMED = 3


def rivals_among(
    spare: Sequence[str], tests: CauseTests, test: str, threshold: float
) -> tuple[str, ...]:
    """The fewest other causes or families, none of them needed, without which this one would be."""
    # With fewer rivals the statistic is larger by chance, but no larger than χ².
    n_rates = sum(tests.baselines[cause].measured.sum() for cause in tests.members(test))
    threshold = max(threshold, chdtri(n_rates, LEVEL))
    others = [other for other in spare if other != test]
    for size in range(1, len(others) + 1):
        statistics = {some: tests.statistic(test, *some) for some in combinations(others, size)}
        if statistics[best := max(statistics, key=statistics.__getitem__)] > threshold:
            alone = CauseTests(tests.without(*best))
            removes_pairs = CauseSizes(alone).part(test, alone.full.values[None])[0] > 0
            return best if removes_pairs else ()
    return ()


def accounts_of_breeding(tests: CauseTests, spare: Collection[str], threshold: float) -> Accounts:
    """Each set of mechanisms that fits and has none to spare, the smallest and best first.

    `threshold` is that for leaving out all of them, and so is lenient for leaving out some.
    """
    mechanisms = tests.families["breeding"]
    optional, found = [it for it in mechanisms if it in spare], Accounts()
    for size in range(len(optional), -1, -1):
        for left_out in combinations(optional, size):
            kept = tuple(it for it in mechanisms if it not in left_out)
            if kept and not any({*smaller} < {*kept} for smaller in found):
                rise = 2 * (tests.without(*left_out).objective - tests.full.objective)
                found |= {kept: max(rise, 0.0)} if rise <= threshold else {}
    return dict(sorted(found.items(), key=lambda account: (len(account[0]), account[1])))


def named_rivals(rivals: Sequence[str]) -> str:
    """Many mechanisms of breeding are only counted, since the accounts name them."""
    if len(rivals) > _MOST_NAMED and {*rivals} <= {*by_family(CAUSES)["breeding"]}:
        return f"{len(rivals)} other mechanisms"
    return listed((TESTS[rival] for rival in rivals), None)


def substitutes(accounts: Sequence[tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """For each mechanism in a simplest account, what replaces it in the simplest without it."""
    found: dict[str, tuple[str, ...]] = {}
    for account in (it for it in accounts if len(it) == len(accounts[0])):
        for mechanism in (it for it in account if it not in found):
            without = [it for it in accounts if mechanism not in it]
            simplest = (name for it in without if len(it) == len(without[0]) for name in it)
            found[mechanism] = tuple(it for it in dict.fromkeys(simplest) if it not in account)
    # A substitute may be in no simplest account itself.
    for mechanism, others in list(found.items()):
        found = dict.fromkeys(others, (mechanism,)) | found
    return found
