"""The named properties: what each says, how it is checked, and on which cases."""

from collections.abc import Callable
from dataclasses import dataclass

from simest.testing import derivatives, identities, sampling
from simest.testing.cases import Case
from simest.testing.subject import Subject
from simest.testing.support import Support


@dataclass(frozen=True)
class Property:
    name: str
    statement: str
    check: Callable[[Subject, Case], None]
    #: The cases to try, given the support, the seed and the number of examples.
    cases: Callable[[Support, int, int], list[Case]] = sampling.small_cases
    #: Why the property cannot be tried on this code, if it cannot.
    obstacle: Callable[[Subject], str | None] = lambda _: None


_ALL = (
    Property(
        "enumeration",
        "The value is what comes from listing every life that each whale could have led.",
        identities.agrees_with_enumeration,
    ),
    Property(
        "expected-counts",
        "The expected counts of all possible histories sum to the expected number of entries.",
        identities.expected_counts_add_up,
        sampling.listable_cases,
    ),
    Property(
        "whale-order",
        "The order of the whales does not matter.",
        identities.order_is_ignored,
    ),
    Property(
        "additivity",
        "Each whale adds a term of her own, whichever others are in the catalogue.",
        identities.whales_add_up,
    ),
    Property(
        "impossible-histories",
        "Calves in consecutive years, or a calf before maturity, make the value infinite.",
        identities.impossible_is_impossible,
    ),
    Property(
        "unsurveyed-final-year",
        "A further year with no survey changes nothing.",
        identities.unsurveyed_year_changes_nothing,
        obstacle=lambda subject: None if subject.support.skipped_years else "no skipped years",
    ),
    Property(
        "older-model",
        "With δ = 0, the value is that of the older model, which has no early abortion.",
        identities.no_delta_gives_older_model,
    ),
    Property(
        "full-size",
        "On hundreds of whales, and over 42 years, the value is that of a plain forward pass.",
        identities.agrees_with_forward_pass,
        sampling.full_size_cases,
    ),
    Property(
        "zero-mean-score",
        "On simulated whales, the likelihood is level at the true parameters, apart from chance.",
        derivatives.score_is_centred,
        sampling.simulated_cases,
    ),
    Property(
        "gradient",
        "The gradient is the slope of the code's own values.",
        derivatives.gradient_matches_differences,
        sampling.some_small_cases,
        obstacle=lambda subject: None if subject.gradient else "no gradient given",
    ),
)

BY_NAME = {each.name: each for each in _ALL}
#: The names of the properties, in the order in which they are tried.
PROPERTIES = tuple(BY_NAME)
