"""Hypothesis strategies for parameters, survey schedules, histories and small catalogues.

Rates are whole percentages, so that a failing case can be checked by hand. By default the
parameters have the keys of the 2023 model and no others; a `Support` narrows or widens that.

Below the strategies are the cases that the properties are tried on. They depend on the seed, and
not on the code tested.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import hypothesis
import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from simest.core.array_types import Flags, Floats, Indices
from simest.core.limits import whole_number
from simest.testing import enumeration, strategies
from simest.testing.cases import DEFAULT_SUPPORT, LEAST_PROBABILITY, Case, Support, possible_entries
from simest.testing.declared import as_declared, rates_are_valid
from simest.testing.parameters import AS_CALF, NOT_SEEN, WITH_CALF, Histories, Parameters
from simest.testing.reference import ForwardPass
from simest.testing.simulation import realistic_case

__all__ = ["cases", "catalogues", "histories", "parameters", "series_lengths", "survey_schedules"]

YearCount = int | st.SearchStrategy[int]

#: Each year with early abortion multiplies the number of life paths, so long series get few.
_MOST_DELTA_YEARS, _SHORT_SERIES = 4, 10
_LONGEST_SERIES = 10_000

#: Series short enough for every possible history to be tried, yet with a calf's first calving.
LISTABLE_YEARS = 8
#: Another life cycle may allow more histories in those years, and then gets fewer years.
_MOST_HISTORIES = 200


def series_lengths() -> st.SearchStrategy[int]:
    """Short series, and those long enough for a calf to reach the last age of maturity.

    Returns:
        A strategy for a number of years: 2 to 10, or 16 to 18.

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.series_lengths())
        ... def test(years):
        ...     assert 2 <= years <= 18
        >>> test()
    """
    return st.integers(2, _SHORT_SERIES) | st.integers(16, 18)


@st.composite
def survey_schedules(draw: st.DrawFn, years: YearCount | None = None) -> Flags:
    """Whether each year was surveyed. At least one was; the first and last need not be.

    Args:
        years: The length of the series, as a number or a strategy. By default `series_lengths()`.

    Returns:
        A strategy for a boolean array of shape (year,).

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.survey_schedules(5))
        ... def test(surveyed):
        ...     assert surveyed.shape == (5,) and surveyed.any()
        >>> test()
    """
    length = _draw_length(draw, years)
    surveyed = np.ones(length, dtype=bool)
    surveyed[list(draw(st.sets(st.integers(0, length - 1), max_size=length - 1)))] = False
    return surveyed


@st.composite
def parameters(
    draw: st.DrawFn, support: Support = DEFAULT_SUPPORT, years: YearCount | None = None
) -> dict[str, Any]:
    """Valid parameters. In some, probabilities are exactly 0 or 1 and years go unsurveyed.

    Args:
        support: The parts of the model that the code covers.
        years: The length of the series, as a number or a strategy. By default `series_lengths()`.

    Returns:
        A strategy for a dict, in which yearly rates have shape (year,).

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.parameters(years=5))
        ... def test(parameters):
        ...     assert parameters["beta"].shape == (5,)
        >>> test()
    """
    length = _draw_length(draw, years)
    at_edges = support.boundaries and draw(st.booleans())
    has_gaps = support.skipped_years and draw(st.booleans())
    surveyed = draw(survey_schedules(length)) if has_gaps else np.ones(length, dtype=bool)

    def probability(*edges: float) -> float:
        if at_edges and draw(st.integers(0, 4)) == 4:
            return draw(st.sampled_from(edges))
        return draw(st.integers(2, 98)) / 100

    def by_year(name: str, *edges: float) -> Floats:
        if support.is_constant(name):
            return np.full(length, probability(*edges))
        return np.array([probability(*edges) for _ in range(length)])

    drawn: dict[str, Any] = {
        "alpha": by_year("alpha", 0.0, 1.0) if support.yearly_alpha else probability(0.0, 1.0),
        "gamma": by_year("gamma", 0.0) if support.yearly_gamma else probability(0.0),
        "calf_survival": probability(1.0),
        "rho": probability(0.0, 1.0),
        "maturity_age": draw(st.integers(40, 130)) / 10,
        "maturity_spread": draw(st.integers(3, 40)) / 10,
        "r_star": draw(st.integers(-10, 15)) / 100,
        "initial": np.array([draw(st.integers(2, 200)) / 2 for _ in range(3)]),
        "beta": by_year("beta", 0.0, 1.0),
        "delta": np.zeros(length),
        "survival": by_year("survival", 1.0),
        "p_adult": by_year("p_adult", 1.0) * surveyed,
        "p_calf": by_year("p_calf", 0.0, 1.0) * surveyed if support.calves else np.zeros(length),
    }
    if support.delta:
        drawn["delta"] = np.round(_draw_delta_shares(draw, length) * (1 - drawn["gamma"]), 4)
    return as_declared(
        drawn | _draw_settings(draw, support),
        support,
        surveyed,
        rate=lambda name: by_year(name, *(1.0,) if name == "calf_survival" else (0.0, 1.0)),
        number=lambda: draw(st.integers(2, 200)) / 2,
    )


def _draw_length(draw: st.DrawFn, years: YearCount | None) -> int:
    years = series_lengths() if years is None else years
    length = draw(years) if isinstance(years, st.SearchStrategy) else years
    return whole_number(length, "years", 1, _LONGEST_SERIES)


def _draw_delta_shares(draw: st.DrawFn, length: int) -> Floats:
    most = length if length <= _SHORT_SERIES else _MOST_DELTA_YEARS
    shares = np.zeros(length)
    for year in sorted(draw(st.sets(st.integers(0, length - 1), max_size=most))):
        shares[year] = draw(st.integers(2, 98)) / 100
    return shares


def _draw_settings(draw: st.DrawFn, support: Support) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if support.female_fraction:
        settings["female_fraction"] = draw(st.integers(30, 70)) / 100
    if support.maturity_ages:
        youngest = draw(st.integers(1, 6))
        settings["maturity_ages"] = (youngest, draw(st.integers(youngest + 1, 15)))
    if support.recruit_split == "both":
        settings["recruit_split"] = draw(st.sampled_from(["consistent", "as_printed"]))
    elif support.recruit_split == "as_printed":
        settings["recruit_split"] = "as_printed"
    return settings


def histories(parameters: Parameters) -> st.SearchStrategy[Histories]:
    """One whale's capture history that is possible under these parameters.

    Args:
        parameters: As `strategies.parameters` gives them.

    Returns:
        A strategy for an array of shape (year,).

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.parameters(years=5).flatmap(strategies.histories))
        ... def test(history):
        ...     assert history.shape == (5,) and history.any()
        >>> test()
    """
    return _histories(ForwardPass(parameters))


@st.composite
def _histories(draw: st.DrawFn, forward: ForwardPass) -> Histories:
    years, possible = forward.model.years, possible_entries(forward)
    assume(possible.any())
    code = draw(st.sampled_from(np.flatnonzero(possible.any(axis=0)).tolist()))
    year = draw(st.sampled_from(np.flatnonzero(possible[:, code]).tolist()))
    history, state = np.zeros(years, dtype=np.int64), forward.state_when_first_seen[year, code]
    while True:
        history[year] = code
        following, never = forward.next_records(state, year, forward.is_known(history))
        likely = np.argwhere(following.sum(axis=2) >= LEAST_PROBABILITY).tolist()
        # "Never again" comes first, so that histories shrink towards fewer sightings.
        ending = [[years, NOT_SEEN]] if never >= LEAST_PROBABILITY else []
        year, code = draw(st.sampled_from(ending + likely))
        if year == years:
            return history
        state = following[year, code] / following[year, code].sum()


def catalogues(parameters: Parameters, max_whales: int = 6) -> st.SearchStrategy[Histories]:
    """One or more possible capture histories, which need not all differ.

    Args:
        parameters: As `strategies.parameters` gives them.
        max_whales: The most rows.

    Returns:
        A strategy for an array of shape (whale, year).

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.parameters(years=5).flatmap(strategies.catalogues))
        ... def test(histories):
        ...     assert 1 <= len(histories) <= 6
        >>> test()
    """
    most = whole_number(max_whales, "max_whales", 1)
    return st.lists(histories(parameters), min_size=1, max_size=most).map(np.array)


@st.composite
def cases(
    draw: st.DrawFn,
    support: Support = DEFAULT_SUPPORT,
    years: YearCount | None = None,
    max_whales: int = 6,
) -> Case:
    """Parameters with a catalogue that is possible under them, as a named pair.

    Args:
        support: The parts of the model that the code covers.
        years: The length of the series, as a number or a strategy. By default `series_lengths()`.
        max_whales: The most histories in a case.

    Returns:
        A strategy for a Case.

    Example:
        >>> from hypothesis import given
        >>> from simest.testing import enumeration, strategies
        >>> @given(strategies.cases(years=5, max_whales=2))
        ... def test(case):
        ...     assert case.histories.shape in [(1, 5), (2, 5)]
        >>> test()
    """
    drawn = draw(parameters(support, years))
    return Case(drawn, draw(catalogues(drawn, max_whales)))


@lru_cache(maxsize=8)
def small_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Cases from the public strategies, and two that reach the oldest ages whatever those give."""
    found: list[Case] = []
    longest = 18 if support.life_cycle is None else enumeration.longest_series(support.cycle, 18)
    lengths = None if support.life_cycle is None else st.integers(2, max(longest, 2))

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
    @hypothesis.given(strategies.cases(support, lengths))
    def collect(case: Case) -> None:
        found.append(case)

    collect()
    realistic = realistic_case(support, max(longest, 2), 4, np.random.default_rng(seed))
    designed = [_with_a_calf_for_each_age(realistic)] if support.cycle.births else []
    return [*found[:1], *_fair(designed, support), realistic, *found[1:]]


def _fair(cases: list[Case], support: Support) -> list[Case]:
    """Of histories designed for the right whale, those that this life cycle allows too."""
    if support.life_cycle is None:
        return cases
    kept = [
        case.with_histories(
            case.histories[[case.with_histories(it[None]).is_fair() for it in case.histories]]
        )
        for case in cases
    ]
    return [case for case in kept if case.whales]


def _with_a_calf_for_each_age(case: Case) -> Case:
    """Late maturity, with a calf that first calves at each age and one that ends at each age.

    Where no calves are catalogued, cows take their place.
    """
    given = case.parameters
    code, flown = _first_code_and_surveys(case)
    seen_once = np.eye(case.years, dtype=np.int64)[flown]
    seen_again = seen_once[seen_once.argmax(axis=1) >= 6]
    seen_again[:, 0] = code
    histories = np.vstack([seen_again, code * seen_once])
    return Case(given | {"maturity_age": 12.0, "maturity_spread": 3.0}, histories)


def _first_code_and_surveys(case: Case) -> tuple[int, Indices]:
    given = case.parameters
    has_calves = "rho" in given and np.any(given.get("p_calf", 1))
    surveyed = given["surveyed"] if "surveyed" in given else given["p_adult"]
    return AS_CALF if has_calves else WITH_CALF, np.flatnonzero(surveyed)


def listable_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """The start of every tenth case: each will take a call for every possible history."""
    drawn = small_cases(support, seed, examples)
    starts = []
    for case in drawn[1::10]:
        for years in range(LISTABLE_YEARS, 1, -1):
            start = case.during(slice(years))
            listed = islice(every_history(ForwardPass(start.parameters)), _MOST_HISTORIES + 1)
            if start.whales and sum(1 for _ in listed) <= _MOST_HISTORIES:
                starts.append(start)
                break
    return starts


def every_history(forward: ForwardPass) -> Iterator[Histories]:
    """All that are possible, however rare. If conditional, of the likely enough first records."""

    def from_here(history: Histories, year: int, state: Floats) -> Iterator[Histories]:
        following, never = forward.next_records(state, year, forward.is_known(history))
        if never > 0:
            yield history
        for later, code in np.argwhere(following.any(axis=2)):
            longer = history.copy()
            longer[later] = code
            yield from from_here(longer, later, following[later, code])

    entries = possible_entries(forward) if forward.model.is_conditional else forward.entries
    for year, code in np.argwhere(entries):
        history = code * (np.arange(forward.model.years) == year)
        yield from from_here(history, year, forward.state_when_first_seen[year, code])


def full_size_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Series as long as the South African one, and a history too common for a small integer."""
    long = realistic_case(support, 42, 12, np.random.default_rng(seed))
    short = long.during(slice(6))
    repeated = short.with_histories(np.repeat(short.histories[:1], 300, axis=0))
    extreme = [_with_extreme_histories(long)] if "p_adult" in long.parameters else []
    return [long, *_fair(extreme, support), *[repeated] * bool(short.whales)]


def _with_extreme_histories(case: Case) -> Case:
    """The most calvings that there is room for, and the longest gaps for a cow and for a calf."""
    given, (code, flown) = case.parameters, _first_code_and_surveys(case)
    busiest, cow, calf = histories = np.zeros((3, case.years), dtype=np.int64)
    for year in flown:
        busiest[year] = WITH_CALF * (year == 0 or not busiest[year - 1])
    cow[flown[[0, -1]]] = calf[flown[[0, -1]]] = WITH_CALF
    calf[flown[0]] = code
    # Seldom seen, so that such a gap is likely enough not to be lost to rounding.
    rarer = given | {"p_adult": given["p_adult"] / 4}
    return Case(rarer if rates_are_valid(rarer) else given, histories)


def simulated_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """One catalogue of about a thousand whales."""
    return [realistic_case(support, 18, 70, np.random.default_rng(seed))]


def some_small_cases(support: Support, seed: int, examples: int) -> list[Case]:
    """Every third case: each will take two calls for every parameter."""
    return small_cases(support, seed, examples)[1::3]
