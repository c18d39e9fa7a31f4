"""The designs that a search may choose from: any years to fly, and one of each listed option."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from operating_models.settings import Probability
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.limits import MOST_DESIGNS_TRIED, MOST_SEARCH_OPTIONS
from simest.core.settings import WHOLE, Settings, Table, validate
from simest.design.budget import LEAST_EFFORT, effort_for
from simest.design.screening import planned_cost
from simest.study.designs import Design, Planning

OPTIONS = ("effort", "second_flight", "calf_share", "pregnancy_tests", "strandings")
_LONGEST_CYCLE = 4
#: Among the efforts to choose from: whatever spends the budget exactly.
SPEND_ALL = "spend all"

Aim = Literal["delta", "survival", "calved", "abundance", "growth_rate", "explanation"]


class SearchSettings(Settings):
    """The `[search]` table of a study file."""

    budget: Annotated[float, Field(ge=0, strict=True)] | None = None
    aim: Aim = "delta"
    #: A design's score is its error under its worst truth, or its mean over the truths.
    across: Literal["worst", "mean"] = "worst"
    #: The most designs to try, besides the study's own.
    designs: Annotated[int, Field(ge=1, le=MOST_DESIGNS_TRIED, strict=True), WHOLE] = 200

    effort: list[Annotated[float, Field(gt=0, le=1000, strict=True)]] = [0.5, 1, 1.5]  # noqa: RUF012
    second_flight: list[bool] = [False]  # noqa: RUF012
    calf_share: list[Probability] | None = None
    pregnancy_tests: list[Table] = [{}]  # noqa: RUF012
    strandings: list[Table] = [{}]  # noqa: RUF012

    @model_validator(mode="after")
    def _leaves_a_choice(self) -> "SearchSettings":
        for name in OPTIONS:
            if getattr(self, name) == []:
                raise ValueError(f"{name}: expected at least one value")
        sizes = [len(getattr(self, name) or [None]) for name in OPTIONS]
        if (size := prod(sizes)) > MOST_SEARCH_OPTIONS:
            raise ValueError(f"{size:,} combinations of options; the most is {MOST_SEARCH_OPTIONS}")
        return self


class Candidate(NamedTuple):
    years: tuple[int, ...]
    #: A position in each option's list.
    choices: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class DesignSpace:
    planning: Planning
    settings: SearchSettings

    @cached_property
    def values(self) -> list[list[Any]]:
        efforts, *others = (getattr(self.settings, name) or [None] for name in OPTIONS)
        has_price = self.planning.costs.per_hour > 0 and self.settings.budget is not None
        return [[*efforts, *[SPEND_ALL] * has_price], *others]

    @cached_property
    def years(self) -> list[int]:
        return self.planning.span.years.tolist()

    @cached_property
    def _prices(self) -> dict[tuple[int, ...], tuple[float, Floats, float]]:
        """By the options after effort: the cost with no flights, of each year's, and of hours."""
        prices = {}
        for choices in product(*(range(len(values)) for values in self.values[1:])):

            def cost(years: list[int], choices: tuple[int, ...] = choices) -> float:
                return planned_cost(self._design(years, 1, choices), self.planning)

            try:
                self._design(self.years, 1, choices).check(self.planning.span)
                alone = np.array([cost([year]) for year in self.years])
            except ValueError as error:
                raise InputError(f"search: {error}") from None
            fixed = alone[0] + alone[1] - cost(self.years[:2])
            longer = planned_cost(self._design(self.years[:1], 2, choices), self.planning)
            hours = longer - alone[0]
            prices[choices] = fixed, alone - fixed - hours, hours
        return prices

    def _cost_at(self, candidate: Candidate, effort: float) -> float:
        fixed, by_year, hours = self._prices[candidate.choices[1:]]
        flown = np.subtract(candidate.years, self.years[0])
        return fixed + (by_year[flown] + effort * hours).sum()

    def effort(self, candidate: Candidate) -> float:
        if (listed := self.values[0][candidate.choices[0]]) != SPEND_ALL:
            return listed
        ends = self._cost_at(candidate, 0), self._cost_at(candidate, 1)
        exact = effort_for(self.settings.budget or 0, *ends)
        return float(np.clip(exact, min(LEAST_EFFORT, *self.settings.effort), self.most_effort))

    @property
    def most_effort(self) -> float:
        return max(self.settings.effort)

    def cost(self, candidate: Candidate) -> float:
        return round(self._cost_at(candidate, self.effort(candidate)), 9)

    def is_distinct(self, candidate: Candidate) -> bool:
        """Spending the budget may take a listed effort, or one that is out of reach."""
        if self.values[0][candidate.choices[0]] != SPEND_ALL:
            return True
        spent = np.isclose(self.cost(candidate), self.settings.budget or 0)
        return bool(spent and not np.isclose(self.effort(candidate), self.settings.effort).any())

    @cached_property
    def _combinations(self) -> list[tuple[int, ...]]:
        return list(product(*(range(len(values)) for values in self.values)))

    @cached_property
    def cheapest(self) -> Candidate:
        listed = [it for it in self._combinations if self.values[0][it[0]] != SPEND_ALL]
        return min((Candidate((y,), it) for y in self.years[::-1] for it in listed), key=self.cost)

    def design(self, candidate: Candidate) -> Design:
        return self._design(candidate.years, self.effort(candidate), candidate.choices[1:])

    def _design(self, years: Sequence[int], effort: float, choices: tuple[int, ...]) -> Design:
        chosen = zip(OPTIONS[1:], self.values[1:], choices, strict=True)
        keys = {name: values[choice] for name, values, choice in chosen}
        return validate(Design, keys | {"years": list(years), "effort": effort}, "search")

    def regular(self) -> list[Candidate]:
        """Repeating patterns, and evenly spread flights, under every combination of options."""
        first, n_years = self.years[0], len(self.years)
        schedules = {
            tuple(year for year in self.years if (year - phase) % every < fly)
            for every in range(1, _LONGEST_CYCLE + 1)
            for fly, phase in product(range(1, every + 1), range(every))
        }
        schedules |= {
            tuple(first - 1 - (-n_years * flight // n) for flight in range(1, n + 1))
            for n in range(1, n_years + 1)
        }
        pairs = product(sorted(schedules - {()}), self._combinations)
        return list(filter(self.is_distinct, map(Candidate._make, pairs)))

    def neighbours(self, candidate: Candidate) -> Iterator[Candidate]:
        """One flight added, dropped or moved; or one option changed, and a flight to pay for it."""
        return filter(self.is_distinct, self._neighbours(candidate))

    def _neighbours(self, candidate: Candidate) -> Iterator[Candidate]:
        flown = set(candidate.years)
        toggled = [flown ^ {year} for year in self.years]
        moved = [flown ^ {old, new} for old in flown for new in self.years if new not in flown]
        for years in filter(None, toggled + moved):
            yield Candidate(tuple(sorted(years)), candidate.choices)
        for option, values in enumerate(self.values):
            for choice in set(range(len(values))) - {candidate.choices[option]}:
                choices = (*candidate.choices[:option], choice, *candidate.choices[option + 1 :])
                for years in filter(None, [flown, *toggled]):
                    yield Candidate(tuple(sorted(years)), choices)

    def features(self, candidate: Candidate) -> Floats:
        """Which years it flies, how its gaps fall, and which options it takes."""
        flown = np.isin(self.years, candidate.years)
        unflown = np.append(False, ~flown)
        gaps = [(unflown[1:] & unflown[:-1]).sum(), (flown[3:] & flown[:-3]).sum()]
        chosen = zip(self.values, candidate.choices, strict=True)
        options = [np.arange(len(values)) == choice for values, choice in chosen]
        amounts = np.log([flown.sum(), self.effort(candidate)])
        return np.concatenate([flown, gaps, amounts, *options], dtype=float)
