"""A study with every name, file and sweep resolved: all that a worker needs to run any of it."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from operating_models.doubts import doubts_about
from operating_models.groups import Group
from operating_models.model import OperatingModel, draw_rates
from operating_models.noise import Mix
from operating_models.seeds import Streams
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.histories import is_any
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.limits import MOST_REPLICATES
from simest.core.percentages import Doubt, growth_doubts
from simest.core.processes import ExternalError
from simest.core.settings import WHOLE, Settings, Table
from simest.core.years import Span
from simest.estimation.model import Model
from simest.estimation.posterior.settings import Sampling
from simest.estimation.procedure import Procedure
from simest.study.adaptive import Trigger, effort_by
from simest.study.causes import true_changes, true_decline
from simest.study.designs import Design, Planning
from simest.study.external.command import EstimatorCommand
from simest.study.external.function import ExternalFunction
from simest.study.external.results import simulate_by
from simest.study.simulation import Replicate, Rule, simulate_from

Replicates = Annotated[int, Field(ge=1, le=MOST_REPLICATES, strict=True), WHOLE]
Seed = Annotated[int, Field(ge=0, lt=2**63, strict=True), WHOLE]
_OF_SEVERAL = ("population", "group", "share", "populations")


class Simulated(NamedTuple):
    """A catalogue and the true values behind it. Yearly ones are over the catalogue's years."""

    catalogue: Catalogue
    single: Mapping[str, Any]
    annual: Mapping[str, Floats]
    #: None for external code.
    cycle: LifeCycle | None = None


class Variant(Settings):
    #: The entry of the study file that it came from, and the values that a sweep gave it.
    parent: str
    swept: dict[str, Any]

    @model_serializer(mode="wrap")
    def _without_unused(self, handler: SerializerFunctionWrapHandler) -> Table:
        """A study of one population is stored with no trace of several."""
        return {key: it for key, it in handler(self).items() if it or key not in _OF_SEVERAL}


class Crossing(Settings):
    """How a scenario was made from an operating model and a design."""

    truth: str
    design_name: str
    design: Design
    span: Span

    def rule(self, cycle: LifeCycle = RIGHT_WHALE) -> Rule | None:
        """For catalogues with the codes of this life cycle."""
        if (rule := self.design.rule) is None:
            return None
        if isinstance(rule, ExternalFunction):
            return partial(rule.call, effort_by)
        scheduled = self.design.schedule(self.span).effort
        if_flown = self.design.effort_if_flown(self.span)

        def next_effort(so_far: Catalogue) -> float:
            year = so_far.years[-1] + 1 - self.span.first
            return rule.effort(so_far, scheduled[year], if_flown[year], cycle)

        return next_effort


class Scenario(Variant):
    model: OperatingModel | ExternalFunction
    crossing: Crossing | None = None
    #: If it is one of several populations: its name, and all of them.
    population: str | None = None
    group: Group | None = None

    def siblings(self) -> dict[str, "Scenario"]:
        """By population, itself included."""
        models = self.group.models if self.group else {}
        return {
            name: self.model_copy(update={"model": model, "population": name})
            for name, model in models.items()
        }

    def _noise(self, seed: int, replicate: int) -> tuple[Streams, Mix | None]:
        streams = Streams(seed, replicate, self.population or "")
        return streams, self.group.mix(streams) if self.group else None

    @property
    def cycle(self) -> LifeCycle:
        """The codes of external code's catalogues are taken to mean what they usually do."""
        return self.model.cycle if isinstance(self.model, OperatingModel) else RIGHT_WHALE

    @property
    def rule(self) -> Trigger | ExternalFunction | None:
        """What changes the model's schedule from one replicate to the next, if anything."""
        return self.crossing.design.rule if self.crossing else None

    def whales(self, seed: int, replicate: int) -> Replicate:
        """One replicate in full, as surveyed under the design's rule."""
        if isinstance(self.model, ExternalFunction):
            raise InputError(f"the scenario {self.parent} is simulated by your own code")
        rule = self.crossing.rule(self.cycle) if self.crossing else None
        rule_from = self.crossing.span.first if self.crossing and rule else None
        streams, mix = self._noise(seed, replicate)
        return simulate_from(self.model, streams, rule, rule_from, mix)

    def simulate(self, seed: int, replicate: int) -> Simulated:
        if isinstance(self.model, ExternalFunction):
            rng = Streams(seed, replicate).generator("outside")
            return Simulated(*self.model.call(simulate_by, rng))
        made = self.whales(seed, replicate)
        single, cycle = dict(made.truth.single), self.cycle
        if cycle.births:
            single["calving_interval"] = _mean_calving_interval(made)
            if self.crossing:
                single["mothers_seen"] = _share_of_mothers_seen(made, self.crossing.span.first)
        return Simulated(made.catalogue, single, made.truth.annual, cycle)

    def true_changes(self, seed: int, replicate: int) -> dict[str, float]:
        """The size of each cause in that replicate. External code gives its own, if any."""
        if isinstance(self.model, ExternalFunction):
            return {}
        return true_changes(self.model, draw_rates(self.model, *self._noise(seed, replicate)))

    def true_decline(self, seed: int, replicate: int, growth_below: float) -> dict[str, float]:
        """When and why growth falls below that level, in the years that its design sets."""
        assert self.crossing and isinstance(self.model, OperatingModel)
        rates = draw_rates(self.model, Streams(seed, replicate))
        return true_decline(self.model, rates, self.crossing.span.first, growth_below)


def _mean_calving_interval(made: Replicate) -> float:
    """Over every pair of successive calvings within the span, seen or not."""
    mothers = made.population.mothers
    year = np.repeat(made.truth.years, made.population.n_births)
    by_mother = np.argsort(mothers, kind="stable")
    gaps = np.diff(year[by_mother])[np.diff(mothers[by_mother]) == 0]
    return float(gaps.mean()) if gaps.size else np.nan


def _share_of_mothers_seen(made: Replicate, since: int) -> float:
    """Of the females that calved from that year on, those photographed with a calf in that time."""
    recent = made.truth.years >= since
    calved = made.population.mothers[recent.repeat(made.population.n_births)]
    with_calf = is_any(made.catalogue.histories[:, recent], made.truth.rates.cycle.birth_codes)
    seen = made.whales[with_calf.any(axis=1)]
    return float(np.isin(np.unique(calved), seen).mean()) if calved.size else np.nan


class Estimator(Variant):
    model: Model | ExternalFunction | EstimatorCommand
    #: For external code: the estimator whose objective it shares, so that their AIC compare.
    ranked_with: str | None = None
    #: For a built-in model: whether to test each of its causes too. Never False, since stored
    #: studies that lack the key must compare as equal.
    explain: Literal[True] | None = None
    #: For a built-in model: sample its posterior, or follow this procedure, in place of one fit.
    posterior: Sampling | None = None
    monitor: Procedure | None = None
    #: For a built-in model: what the populations share, and any models of their own.
    share: tuple[str, ...] | None = None
    populations: dict[str, Model] | None = None

    def model_for(self, population: str | None) -> Model:
        model = (self.populations or {}).get(population or "", self.model)
        assert isinstance(model, Model)
        return model


class Study(Settings):
    """Scenarios × estimators × replicates. Made by `load_study`."""

    name: str
    description: str
    replicates: Replicates
    seed: Seed
    scenarios: dict[str, Scenario]
    estimators: dict[str, Estimator]
    #: In a study with designs, each scenario is one operating model under one design.
    planning: Planning | None = None

    def scenario(self, name: str) -> Scenario:
        if name not in self.scenarios:
            raise InputError(f"no scenario is named '{name}'; {suggest(name, self.scenarios)}")
        return self.scenarios[name]

    def operating_models(self) -> dict[str, OperatingModel]:
        """The scenarios that are not external code."""
        scenarios = self.scenarios.items()
        return {name: one.model for name, one in scenarios if isinstance(one.model, OperatingModel)}

    def built_in_models(self) -> dict[str, Model]:
        """The estimators that are not external code."""
        estimators = self.estimators.items()
        return {name: one.model for name, one in estimators if isinstance(one.model, Model)}

    def fitted_models(self) -> dict[str, Model]:
        """Those of them that are fitted once by penalised likelihood, as expected counts can be."""
        others = [
            name
            for name, one in self.estimators.items()
            if one.posterior or one.monitor or one.share or one.populations
        ]
        return {name: it for name, it in self.built_in_models().items() if name not in others}

    @property
    def procedure(self) -> Procedure | None:
        """In a study that judges its designs by one."""
        return next(iter(self.estimators.values())).monitor

    def doubts(self) -> list[tuple[str, Doubt]]:
        """Once for each key of an entry, however many variants sweeps and designs make of it."""
        found: dict[tuple[str, str], Doubt] = {}

        def note(entry: str, doubts: Iterator[Doubt]) -> None:
            for doubt in doubts:
                found.setdefault((entry, doubt.key), doubt)

        truths = self.planning.truths if self.planning else self.operating_models()
        for name, scenario in self.scenarios.items():
            if truth := truths.get(scenario.crossing.truth if scenario.crossing else name):
                note(f"scenarios.{scenario.parent}", doubts_about(truth))
        for name, model in self.built_in_models().items():
            note(entry := f"estimators.{self.estimators[name].parent}", model.doubts())
            if monitor := self.estimators[name].monitor:
                note(f"{entry}: monitor", growth_doubts("growth_below", monitor.growth_below))
        if planning := self.planning:
            for name, design in planning.designs.items():
                note(f"designs.{name}", design.doubts(planning.span))
        return [(entry, doubt) for (entry, _), doubt in found.items()]

    def external_code(self) -> Iterator[tuple[str, ExternalFunction | EstimatorCommand]]:
        """Each function or command that the study names, after its place in the file."""
        for kind in ("scenarios", "estimators"):
            for variant in getattr(self, kind).values():
                if isinstance(variant.model, ExternalFunction | EstimatorCommand):
                    yield f"{kind}.{variant.parent}", variant.model
        for name, design in self.planning.designs.items() if self.planning else ():
            if isinstance(design.rule, ExternalFunction):
                yield f"designs.{name}: rule", design.rule

    def check_external_code(self) -> None:
        """Raise InputError unless all of it can be started on this machine."""
        for place, code in self.external_code():
            try:
                code.check()
            except ExternalError as error:
                raise InputError(f"{self.name}: {place}: {error}") from None
