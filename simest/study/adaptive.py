"""Adaptive surveys: rules that set next year's effort from the catalogue so far alone."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from simest.catalogue.catalogue import Catalogue
from simest.core.errors import InputError, suggest
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.core.percentages import Doubt, growth_doubts
from simest.core.settings import Settings, validate
from simest.estimation.fitting import fit_counts
from simest.estimation.model import Model
from simest.estimation.truncation import model_within
from simest.study.external.function import ExternalFunction
from simest.study.screened import Screened, pairs_seen, rules_for
from simest.variables import GLOSSARY, SINGLE

_COUNTS = ("pairs", "share_of_peak")
_SHARES = ("share_of_peak", "calf_survival", "rho", "mean_beta")


class TriggerSettings(Settings):
    #: A count, or a quantity that `estimator` estimates.
    watch: str
    below: float | None = None
    above: float | None = None
    estimator: str | None = None

    @model_validator(mode="after")
    def _can_be_checked(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("give the level that triggers it, as `below` or `above`")
        if self.watch in _COUNTS and self.estimator is not None:
            raise ValueError(f"estimator: '{self.watch}' is counted, and needs no estimator")
        if self.watch not in _COUNTS and self.estimator is None:
            raise ValueError(f"estimator: name the one to refit for '{self.watch}'")
        return self


class Trigger(TriggerSettings):
    """Keep to the schedule, but fly again next year whenever a survey crosses the level."""

    model: Model | None = None

    def doubts(self) -> Iterator[Doubt]:
        """The levels that are possible, but look like percentages."""
        rates = self.model.cycle.rates if self.model else ()
        for key, level in (("rule.below", self.below or 0), ("rule.above", self.above or 0)):
            if self.watch in ("growth_rate", "r_star"):
                yield from growth_doubts(key, level)
            elif self.watch in (*_SHARES, *rates) and level > 1:
                yield Doubt(key, level, f"a level that {self.watch} can never reach")

    def effort(
        self, so_far: Catalogue, scheduled: float, if_flown: float, cycle: LifeCycle = RIGHT_WHALE
    ) -> float:
        if scheduled > 0 or not so_far.surveyed[-1]:
            return scheduled
        return if_flown if self.is_crossed(so_far, cycle) else 0.0

    def is_crossed(self, so_far: Catalogue, cycle: LifeCycle = RIGHT_WHALE) -> bool:
        """A value that cannot be estimated crosses, since it gives no reassurance."""
        if self.model is None:
            pairs = pairs_seen(so_far, cycle)
            value = pairs[-1] / (1 if self.watch == "pairs" else max(pairs.max(), 1))
        else:
            value = _latest_estimate(so_far, cycle, self.model, self.watch)
        high_enough = self.below is None or value >= self.below
        return not (high_enough and (self.above is None or value <= self.above))


def _latest_estimate(so_far: Catalogue, cycle: LifeCycle, model: Model, quantity: str) -> float:
    counts = Screened.of(so_far, cycle, rules_for(model, cycle)).counts
    fit = fit_counts(counts, model_within(model, counts))
    if fit.status != "converged":
        return np.nan
    if quantity not in model.glossary.yearly:
        return fit[quantity].estimate if fit[quantity].is_estimable else np.nan
    # The last year's life-cycle rates lead beyond the data.
    years = so_far.years[::-1][quantity in model.cycle.life_cycle_rates :]
    for year in years:
        found = fit[f"{quantity}[{year}]"]
        # A value that the model fixes in an earlier year says nothing of the latest.
        if found.is_estimable and (year == years[0] or not found.is_fixed):
            return found.estimate
    return np.nan


def _estimates(model: Model, quantity: str) -> bool:
    if quantity in model.fixed or quantity in model.absent:
        return False
    if quantity in model.cycle.rates:
        return model.rate(quantity).is_estimated
    if quantity in ("mean_beta", "sigma_beta"):
        return "beta" in model.cycle.rates
    return quantity in model.glossary.variables


def effort_by(function: Callable[[Catalogue], Any], so_far: Catalogue) -> Any:
    """Run in the process that holds a user's rule, which is sent the catalogue alone."""
    return function(so_far)


def resolve_rule(
    table: Any, models: Mapping[str, Model], beside: Path, place: str
) -> Trigger | ExternalFunction:
    if not isinstance(table, Mapping):
        raise InputError(f"{place}: expected a table with `watch` or `function`, found {table!r}")
    if "function" in table:
        return ExternalFunction.resolve(table, beside, place)
    yearly = (name for model in models.values() for name in model.glossary.yearly)
    known = list(dict.fromkeys([*_COUNTS, *yearly, *GLOSSARY.yearly, *SINGLE]))
    if isinstance(watch := table.get("watch"), str) and watch not in known:
        raise InputError(f"{place}: watch: found '{watch}'; {suggest(watch, known)}")
    settings = validate(TriggerSettings, table, place)
    if settings.estimator is None:
        return Trigger(**dict(settings))
    if settings.estimator not in models:
        raise InputError(
            f"{place}: estimator: the study has no built-in estimator named "
            f"'{settings.estimator}'; {suggest(settings.estimator, models)}"
        )
    model, watch = models[settings.estimator], settings.watch
    if not _estimates(model, watch):
        raise InputError(f"{place}: watch: '{settings.estimator}' does not estimate {watch}")
    return Trigger(**dict(settings), model=model)
