"""Each kind of data that a survey records besides photographs, declared once.

The reader, the writer, the stored variables and the terms of the objective follow from this.
"""
# ruff: noqa: RUF009 - `_column` makes a field

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags, Floats

#: One year's values by column, without the blank ones.
Season = dict[str, float]
#: By name, and then by year. They may have gaps, and years outside those of the catalogue.
Covariates = Mapping[str, Mapping[int, float]]
#: A covariate's column in a table of fieldwork is headed by this, and then its name.
COVARIATE = "covariate_"


def covariates_until(covariates: Covariates, last: int) -> Covariates:
    return {
        name: {year: value for year, value in by_year.items() if year <= last}
        for name, by_year in covariates.items()
    }


def pairs_matched(season: Season) -> float:
    return season.get("seen_once", 0) + season.get("seen_twice", 0)


def _flight_problems(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    matched = pairs_matched(season)
    if season["second_flight"] not in (0, 1):
        yield f"second_flight must be 0 or 1, found {season['second_flight']:g}"
    elif not season["second_flight"]:
        if matched:
            yield "seen_once and seen_twice need a second flight, but second_flight is 0"
    elif not surveyed:
        yield "a second flight, but the catalogue has no survey that year"
    elif not {"seen_once", "seen_twice"} <= set(season):
        yield "a second flight needs both seen_once and seen_twice"
    elif matched > pairs:
        yield f"seen_once and seen_twice add up to {matched:g}, but the catalogue has {pairs} pairs"


def _pregnancy_problems(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    tested, positive = season.get("tested", 0), season.get("positive", 0)
    if positive > tested:
        yield f"positive is {positive:g}, which is more than the {tested:g} tested"
    if not tested:
        return
    if missing := [
        name for name in ("positive", "sensitivity", "specificity") if name not in season
    ]:
        yield f"pregnancy tests need a value for {' and '.join(missing)}"
    elif season["sensitivity"] + season["specificity"] <= 1:
        yield "sensitivity and specificity must add up to more than 1, or the test tells nothing"


def _count_problems(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    if "field_count" in season and season.get("effort") == 0:
        yield "effort is 0, but there is a field count"
    if (counted := season.get("field_count", pairs)) < pairs / 2:
        yield (
            f"field_count is {counted:g}, under half of the catalogue's {pairs} pairs; "
            "leave it blank if it is not the season's whole count"
        )


class Kind(NamedTuple):
    """Data with a term of their own in the objective."""

    term: str
    title: str
    #: What is wrong with a season, given whether it had a survey and the pairs catalogued in it.
    problems: Callable[[Season, bool, int], Iterable[str]] = lambda *_: ()
    #: Whether a table that has none of it still has its columns, as external code may expect.
    always_written: bool = False


#: In the order of the kernel's terms.
KINDS = (
    _TESTS := Kind("pregnancy_tests", "Pregnancy tests", _pregnancy_problems, always_written=True),
    _STRANDINGS := Kind("strandings", "Strandings", always_written=True),
    _FLIGHTS := Kind("second_flights", "Second flights", _flight_problems, always_written=True),
    _COUNTS := Kind("field_counts", "Field counts", _count_problems),
)


class Column(NamedTuple):
    kind: Kind | None
    #: None is below 0. A count is whole, and a switch or a probability is at most 1.
    form: Literal["multiple", "count", "switch", "probability"]
    #: Its meaning in a study's results. Without one it is not stored there.
    stored_as: str = ""
    #: Its value in a year with one usual flight and no other data.
    usual: float = 0.0
    #: Whether it is what a survey finds, and so is stored as missing without one.
    found_by_survey: bool = False


def _column(*declared: Any, **more: Any) -> Floats:
    column = Column(*declared, **more)
    return field(default_factory=lambda: np.empty(0), metadata={"column": column})


@dataclass(frozen=True, eq=False)
class Fieldwork:
    """Every array has one value a year. One that is left out has its usual value."""

    #: It multiplies the odds of seeing a pair on a flight.
    effort: Floats = _column(None, "multiple", "flying time as a multiple of the usual", usual=1.0)

    #: The catalogue then holds the pairs seen on either flight.
    second_flight: Floats = _column(_FLIGHTS, "switch", "1 in a season flown twice")
    seen_once: Floats = _column(
        _FLIGHTS, "count", "pairs seen on just one of two flights", found_by_survey=True
    )
    seen_twice: Floats = _column(
        _FLIGHTS, "count", "pairs seen on both of two flights", found_by_survey=True
    )

    #: Of mature females without a calf.
    tested: Floats = _column(_TESTS, "count", "pregnancy tests made")
    positive: Floats = _column(
        _TESTS, "count", "pregnancy tests that were positive", found_by_survey=True
    )
    sensitivity: Floats = _column(_TESTS, "probability", usual=1.0)
    specificity: Floats = _column(_TESTS, "probability", usual=1.0)

    #: Calves aside, and since the season before.
    strandings: Floats = _column(
        _STRANDINGS, "count", "dead whales counted, missing where nobody looked", usual=np.nan
    )

    #: Pairs counted before matching, duplicates included.
    field_count: Floats = _column(_COUNTS, "count", usual=np.nan)

    #: Mature females killed by people between this season and the next. They are taken as known.
    removals: Floats = _column(None, "multiple")

    def __post_init__(self) -> None:
        for name, column in COLUMNS.items():
            if not len(vars(self).get(name, ())):
                vars(self)[name] = np.full(len(self.effort), column.usual)

    def __setstate__(self, state: dict[str, Floats]) -> None:
        """A saved R object may be older than a column."""
        vars(self).update(state)
        self.__post_init__()

    @classmethod
    def usual(cls, n_years: int) -> Self:
        """One flight a year at the usual effort, and no other data."""
        return cls(np.ones(n_years))

    def first(self, n_years: int) -> Self:
        return type(self)(*(getattr(self, name)[:n_years] for name in COLUMNS))

    def years_with(self, kind: Kind) -> Flags:
        """Those in which the first of its columns is not as usual."""
        name = next(name for name, column in COLUMNS.items() if column.kind is kind)
        values = getattr(self, name)
        return ~np.isnan(values) & (values != COLUMNS[name].usual)


#: In the order of the kernel's rows, and of the stored variables. Append, and never reorder.
COLUMNS: dict[str, Column] = {part.name: part.metadata["column"] for part in fields(Fieldwork)}
SURVEY_FINDINGS = [name for name, column in COLUMNS.items() if column.found_by_survey]


def problems_of(season: Season, surveyed: bool, pairs: int) -> Iterator[str]:
    for name, value in season.items():
        form = COLUMNS[name].form
        if value < 0:
            yield f"{name} cannot be negative, found {value:g}"
        if form == "count" and not value.is_integer():
            yield f"{name} must be a whole number, found {value:g}"
        if form in ("switch", "probability") and value > 1:
            share = f"; if you mean {value:g}%, write {value / 100:g}" * (form == "probability")
            yield f"{name} cannot be above 1, found {value:g}{share * (value <= 100)}"
    if surveyed and season.get("effort") == 0:
        yield "effort is 0, but the catalogue has a survey that year"
    for kind in reversed(KINDS):  # any order would do, but a row's first problem is the one told
        yield from kind.problems(season, surveyed, pairs)
