"""Survey designs: the fieldwork of the years being planned, and its cost, in any scenario."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.by_year import PROBABILITY, at_key, lay_out
from operating_models.doubts import effort_doubts
from operating_models.model import OperatingModel, amend
from operating_models.resolved import EFFORT, SAMPLE_SIZE, Schedule
from operating_models.settings import (
    ByYear,
    EffortLink,
    PregnancyTests,
    Probability,
    Strandings,
    Year,
)
from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.percentages import Doubt
from simest.core.settings import WHOLE, Settings, Table, Whole, validate
from simest.core.years import Span, Years
from simest.estimation.model import Model
from simest.formatting import listed
from simest.study.adaptive import Trigger, resolve_rule
from simest.study.external.function import ExternalFunction

Price = Annotated[float, Field(ge=0, strict=True)]

_PATTERN = ("every", "fly", "start")


class Costs(Settings):
    """Prices, in any one currency. With no keys, a cost is a number of usual surveys."""

    unit: str = ""
    #: The length of one flight along the coast at the usual effort.
    usual_hours: Annotated[float, Field(gt=0, strict=True)] = 1.0
    per_hour: Price = 1.0
    per_flight: Price = 0.0
    per_sample: Price = 0.0
    per_calf_year: Price = 0.0
    per_stranding_year: Price = 0.0

    def total(
        self,
        effort: Floats,
        second_flight: Floats,
        tested: Floats,
        strandings_counted: Flags,
        calf_share: float | None,
        grey_blazed: float,
    ) -> Floats:
        """Summed over years, the last axis. Calves beyond the grey-blazed ones cost extra."""
        flown, more_calves = effort > 0, (calf_share or 0) > grey_blazed
        one_flight = self.per_flight + self.per_hour * self.usual_hours * effort
        season = one_flight * (1 + second_flight) + self.per_sample * tested
        season = season + self.per_calf_year * more_calves
        return (flown * season + self.per_stranding_year * strandings_counted).sum(axis=-1)


class Design(Settings):
    """With no keys: one flight every year at the usual effort, and no other data."""

    description: str = ""
    #: From `start` on, fly in the first `fly` years of each `every`; or else in `years`.
    every: Annotated[int, Field(ge=1, le=1000, strict=True), WHOLE] = 1
    fly: Annotated[int, Field(ge=1, strict=True), WHOLE] = 1
    start: Whole | None = None
    years: Years | None = None
    effort: ByYear = 1
    #: In place of the scenario's.
    effort_link: EffortLink | None = None
    second_flight: bool = False
    calf_share: Probability | None = None
    pregnancy_tests: PregnancyTests = PregnancyTests()
    strandings: Strandings = Strandings()
    #: The rates by which the scenario's life cycle makes its other records, such as `lone`.
    survey: dict[str, ByYear] | None = None
    rule: Trigger | ExternalFunction | None = None

    @model_validator(mode="after")
    def _has_one_schedule(self) -> Self:
        if self.years is not None and (self.every, self.fly, self.start) != (1, 1, None):
            raise ValueError(f"give `years` or a pattern ({', '.join(_PATTERN)}), not both")
        if self.fly > self.every:
            raise ValueError(f"fly: cannot fly {self.fly} years in every {self.every}")
        return self

    def effort_if_flown(self, span: Span) -> Floats:
        with at_key("effort"):
            return lay_out(self.effort, span, EFFORT, 1)[0]

    def schedule(self, span: Span) -> Schedule:
        """The fieldwork in these years, before any rule changes it."""
        effort = self.effort_if_flown(span) * self._flown(span)
        if not effort.any():
            raise ValueError(f"no year of {span.first}-{span.last} is flown")
        tests, strandings = self.pregnancy_tests, self.strandings
        with at_key("pregnancy_tests"):
            samples = lay_out(tests.sample_size, span, SAMPLE_SIZE, 0)[0] * span.mask(tests.years)
        with at_key("strandings"):
            reporting = lay_out(strandings.reporting_rate, span, PROBABILITY, 0)[0]
            reporting *= span.mask(strandings.years)
        twice = np.full(len(effort), self.second_flight)
        return Schedule(effort, twice, samples.round().astype(np.int64), reporting)

    def survey_rates(self, span: Span) -> dict[str, dict[str, float]]:
        """Each by year. A year that it does not name keeps the scenario's value."""
        found = {}
        for name, written in (self.survey or {}).items():
            with at_key(f"survey.{name}"):
                values = lay_out(written, span, PROBABILITY, np.nan)[0]
            named = zip(span.years.tolist(), values.tolist(), strict=True)
            found[name] = {str(year): value for year, value in named if not np.isnan(value)}
        return found

    def check(self, span: Span) -> None:
        """Raise ValueError if it is impossible, or names data that it would never collect."""
        schedule = self.schedule(span)
        self.survey_rates(span)
        may_fly = (schedule.effort > 0) | (self.rule is not None)
        if self.pregnancy_tests != PregnancyTests() and not schedule.sample_size[may_fly].any():
            raise ValueError(
                "pregnancy_tests: none would be made; give a sample_size for a year that is flown"
            )
        if self.strandings != Strandings() and not schedule.reporting_rate.any():
            raise ValueError("strandings: none would be counted; give a reporting_rate")

    def doubts(self, span: Span) -> Iterator[Doubt]:
        """The values that are possible, but look like percentages."""
        yield from effort_doubts("effort", float(self.effort_if_flown(span).max()))
        if isinstance(self.rule, Trigger):
            yield from self.rule.doubts()

    def _flown(self, span: Span) -> Flags:
        if self.years is not None:
            with at_key("years"):
                return span.mask(self.years)
        with at_key("start"):
            start = span.first if self.start is None else self.start
            span.mask(start)
        return (span.years >= start) & ((span.years - start) % self.every < self.fly)

    def planned_cost(self, span: Span, costs: Costs, grey_blazed: float) -> float:
        schedule = self.schedule(span)
        return float(
            costs.total(
                schedule.effort,
                schedule.second_flight.astype(float),
                schedule.sample_size.astype(float),
                schedule.reporting_rate > 0,
                self.calf_share,
                grey_blazed,
            )
        )

    def applied_to(self, truth: OperatingModel, span: Span, place: str = "") -> OperatingModel:
        """The operating model, with its surveys before the span and this design's within it."""
        if truth.last_year != span.last:
            truth = amend(truth, {"last_year": span.last}, place)
        past, schedule, n_past = (
            truth.resolved.schedule,
            self.schedule(span),
            span.first - truth.first_year,
        )

        def joined(name: str) -> list[Any]:
            return [*getattr(past, name)[:n_past].tolist(), *getattr(schedule, name).tolist()]

        tests = {"sample_size": joined("sample_size"), "years": None}
        if schedule.sample_size.any():
            tests |= self._test_quality(truth, bool(past.sample_size[:n_past].any()), place)
        survey: Table = {
            **{"flown": None, "skip": [], "pattern": None, "effort": joined("effort")},
            "second_flight": truth.resolved.span.years[joined("second_flight")].tolist(),
            "pregnancy_tests": tests,
            "strandings": {"reporting_rate": joined("reporting_rate"), "years": None},
        }
        if self.effort_link is not None:
            survey["effort_link"] = self.effort_link
        if self.calf_share is not None:
            survey["calf_share"] = {f"{span.first} to last": self.calf_share}
        changes: Table = {"survey": survey}
        for name, by_year in self.survey_rates(span).items():
            if name not in (known := _rates_of_records(truth.cycle)):
                raise InputError(
                    f"{place}: survey.{name}: expected a rate by which the scenario's life cycle "
                    f"makes its other records, and it has {listed(known) or 'none'}"
                )
            (survey if name in truth.cycle.sighting_rates else changes)[name] = by_year
        return amend(truth, changes, place)

    def _test_quality(self, truth: OperatingModel, tested_before: bool, place: str) -> Table:
        keys = {"sensitivity", "specificity"}
        quality = self.pregnancy_tests.model_dump(include=keys)
        if tested_before and quality != truth.survey.pregnancy_tests.model_dump(include=keys):
            raise InputError(
                f"{place}: pregnancy_tests: the sensitivity and specificity must be those of "
                "the scenario's earlier tests"
            )
        return quality


def _rates_of_records(cycle: LifeCycle) -> list[str]:
    """The reporting of deaths is fieldwork too, unless its rate also acts on the whales."""
    acting = [move.probability for move in cycle.moves]
    acting += [it for state in cycle.states for it in (state.survival, state.recruits)]
    reporting = set(cycle.reported_dead.rates) - {name for it in acting for name in it.rates}
    return [name for name in cycle.declared if name in {*cycle.sighting_rates, *reporting}]


def linked_name(design: str, link: str) -> str:
    return f"{design} ({link})"


class PlanningSettings(Settings):
    """The `[planning]` table of a study file."""

    first_year: Year
    last_year: Year
    #: The probability of picking the right explanation at which its cause counts as known.
    power: Annotated[float, Field(gt=0, lt=1)] = 0.8
    #: The estimator that is right for each scenario, where their names differ.
    explanations: dict[str, str] = Field(default_factory=dict)
    #: A design with fewer hours than usual is run under each of these.
    effort_links: Annotated[list[EffortLink], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.last_year <= self.first_year:
            raise ValueError(
                f"last_year: expected a year after {self.first_year}, found {self.last_year}"
            )
        return self

    @property
    def span(self) -> Span:
        return Span(self.first_year, self.last_year)

    def under_each_link(self, name: str, design: Design) -> dict[str, Design]:
        """Under the first link it keeps its name. The links differ only below the usual hours."""
        effort = design.effort_if_flown(self.span)
        is_short = ((effort > 0) & (effort < 1)).any() or isinstance(design.rule, ExternalFunction)
        if not (self.effort_links and is_short) or design.effort_link:
            return {name: design}
        return {
            linked_name(name, link) if at else name: design.model_copy(update={"effort_link": link})
            for at, link in enumerate(dict.fromkeys(self.effort_links))
        }

    def own_estimators(self, truths: Mapping[str, Any], estimators: list[str]) -> dict[str, str]:
        wanted = {
            name: self.explanations.get(name, self.explanations.get(truth.parent, truth.parent))
            for name, truth in truths.items()
        }
        return {name: own for name, own in wanted.items() if own in estimators}

    def check(self, truths: Mapping[str, Any], estimators: list[str], place: str) -> None:
        """`truths` are the study's scenarios, before they are crossed with designs."""
        names = [*truths, *(truth.parent for truth in truths.values())]
        for name, estimator in self.explanations.items():
            for found, known, kind in (
                (name, names, "scenario"),
                (estimator, estimators, "estimator"),
            ):
                if found not in known:
                    raise InputError(
                        f"{place}: planning.explanations: no {kind} is named '{found}'; "
                        f"{suggest(found, known)}"
                    )
        for name, truth in truths.items():
            if not isinstance(truth.model, OperatingModel):
                raise InputError(
                    f"{place}: scenarios.{name}: designs need a built-in operating model"
                )
            if self.first_year <= truth.model.first_year:
                raise InputError(
                    f"{place}: planning.first_year: expected a year after the start of "
                    f"scenarios.{name} in {truth.model.first_year}, found {self.first_year}"
                )


class Planning(PlanningSettings):
    costs: Costs
    #: The first is the one that the others are compared with.
    designs: dict[str, Design]
    #: The correctly specified estimator of each scenario, where it has one.
    own: dict[str, str]
    #: For `simest design`, and no part of the record of a run: the scenarios before any design,
    #: and the file's `[search]` table.
    truths: dict[str, OperatingModel] = Field(default_factory=dict, exclude=True)
    search: Table = Field(default_factory=dict, exclude=True)


def resolve_design(
    table: Mapping[str, Any], span: Span, models: Mapping[str, Model], beside: Path, place: str
) -> Design:
    """A design from a table in a study file. A rule may refit any of `models`."""
    table = dict(table)
    if table.get("rule") is not None:
        table["rule"] = resolve_rule(table["rule"], models, beside, f"{place}: rule")
    design = validate(Design, table, place)
    try:
        design.check(span)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    return design
