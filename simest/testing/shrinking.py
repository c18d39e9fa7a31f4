"""From a failing case to the smallest and plainest one that fails in the same way.

Hypothesis shrinks the choices behind a case, and a history's choices depend on every rate. Taking
whales, years and sightings from the case itself needs far fewer calls, ends on round numbers, and
also works for simulated catalogues, which no strategy drew.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from simest.testing.cases import Case, Support
from simest.testing.declared import rates_are_valid
from simest.testing.outcomes import Failure, Kind
from simest.testing.parameters import AS_CALF, DEFAULTS, NOT_SEEN, SETTINGS, WITH_CALF

_MOST_ATTEMPTS = 400
#: Each hang costs a time limit.
_MOST_HANGS = 12
_FEWEST_YEARS = 2

_PLAIN_VALUES = {
    "alpha": 0.1,
    "gamma": 0.1,
    "calf_survival": 0.8,
    "rho": 0.75,
    "maturity_age": 8.0,
    "maturity_spread": 2.0,
    "r_star": 0.0,
    "initial": 10.0,
    "beta": 0.2,
    "survival": 0.9,
    "p_adult": 0.7,
    "p_calf": 0.2,
    "delta": 0.0,
    "maturation": 1.0,
}
#: For any other rate of a declared life cycle.
_PLAIN_RATE = 0.25


def shrink(
    case: Case, failure: Failure, attempt: Callable[[Case], Failure | None], support: Support
) -> Failure:
    if failure.kind in (Kind.BIASED, Kind.SILENT):
        return failure
    attempts = hangs = 0
    improved = True
    while improved:
        improved = False
        for simplify in (_fewer_whales, _fewer_years, _fewer_sightings, _plainer_parameters):
            tried = 0
            while (simpler := next(islice(simplify(case), tried, None), None)) is not None:
                if attempts == _MOST_ATTEMPTS or hangs == _MOST_HANGS:
                    return failure
                valid = _is_valid(simpler, support)
                found = attempt(simpler) if valid else None
                attempts += valid
                hangs += found is not None and found.kind is Kind.HUNG
                if found is not None and found.kind is failure.kind:
                    case, failure, improved = simpler, found, True
                else:
                    tried += 1
    return failure


def _is_valid(case: Case, support: Support) -> bool:
    given = case.parameters
    surveyed = given["surveyed"] if "surveyed" in given else given["p_adult"] > 0
    return (
        case.years >= _FEWEST_YEARS
        and rates_are_valid(given)
        and (bool(support.life_cycle) or max(given["gamma"] + given["delta"]) < 1)
        and not np.any(given.get("p_adult", 0) * ~surveyed)
        and not np.any(given.get("p_calf", 0) * ~(surveyed & support.calves))
        and all(np.ptp(given[name]) == 0 for name in given if support.is_constant(name))
        and case.is_fair()
    )


def _without_runs(count: int) -> Iterator[list[int]]:
    """The indices that are left when a half, a quarter, ... and at last a single one is cut."""
    size = count // 2
    while size:
        for end in range(count, 0, -size):
            yield [index for index in range(count) if not end - size <= index < end]
        # In a big catalogue, one whale more or less is not worth an attempt each.
        size = size // 2 if count // size < 24 else 0


def _fewer_whales(case: Case) -> Iterator[Case]:
    return (case.with_histories(case.histories[kept]) for kept in _without_runs(case.whales))


def _fewer_years(case: Case) -> Iterator[Case]:
    return (case.during(kept) for kept in _without_runs(case.years))


def _fewer_sightings(case: Case) -> Iterator[Case]:
    """One sighting dropped, or one calf made a cow."""
    for whale, year in np.argwhere(case.histories)[::-1][:24]:
        histories = case.histories.copy()
        histories[whale, year] = WITH_CALF if histories[whale, year] == AS_CALF else NOT_SEEN
        yield case.with_histories(histories)


def _plainer_parameters(case: Case) -> Iterator[Case]:
    """A parameter set to its plain value: in all years, and then year by year."""
    for name, default in DEFAULTS.items():
        if name != "recruit_split" and case.parameters.get(name, default) != default:
            yield case.with_parameters(**{name: default})
    given = case.parameters
    own = {name: _PLAIN_RATE for name in given if name not in (*_PLAIN_VALUES, *SETTINGS)}
    unplain = {
        name: plain
        for name, plain in (_PLAIN_VALUES | own).items()
        if np.any(given.get(name, plain) != plain)
    }
    for name, plain in unplain.items():
        value = case.parameters[name]
        yield case.with_parameters(
            **{name: np.full_like(value, plain) if np.ndim(value) else plain}
        )
    for name, plain in unplain.items():
        value = case.parameters[name]
        for index in np.flatnonzero(value != plain) if np.ndim(value) else ():
            yield case.with_parameters(
                **{name: np.where(np.arange(len(value)) == index, plain, value)}
            )
