"""One replicate: whales, a survey of them, and the truth behind it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from operating_models.covariates import recorded_covariates
from operating_models.model import (
    OperatingModel,
    OperatingModelLike,
    draw_rates,
    load_operating_model,
)
from operating_models.noise import Mix
from operating_models.population import Population, simulate_population
from operating_models.seeds import Streams
from operating_models.survey import Observations, Survey
from operating_models.truth import Truth, record_truth
from simest.catalogue.catalogue import Catalogue
from simest.catalogue.fieldwork import Covariates, Fieldwork, covariates_until
from simest.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: Sets next year's effort (0 for no flight) from the catalogue so far.
Rule = Callable[[Catalogue], float]


@dataclass(frozen=True, eq=False)
class Replicate:
    catalogue: Catalogue
    truth: Truth
    population: Population
    #: For each row of the catalogue, the female in `population` who began it; -1 for a male calf.
    whales: NDArray[np.int32]

    def life_histories(self) -> "pd.DataFrame":
        """The population's life histories, with the ids of the records that each female began."""
        records: dict[int, list[str]] = {}
        for whale, name in zip(self.whales.tolist(), self.catalogue.ids, strict=True):
            records.setdefault(whale, []).append(name)
        table = self.population.life_histories()
        table.insert(0, "records", [" ".join(records.get(whale, ())) for whale in table.index])
        return table


def simulate(
    model: OperatingModelLike,
    *,
    seed: int,
    replicate: int = 0,
    rule: Rule | None = None,
    rule_from: int | None = None,
) -> Replicate:
    """Simulate one replicate of an operating model: whales, and surveys of them.

    Args:
        model: A shipped name, the path of a TOML file, or an OperatingModel.
        seed: The same seed gives the same whales.
        replicate: Which replicate of a study with this seed, from 0.
        rule: A function from the catalogue so far to next year's effort, with 0 for no flight. It
            replaces the model's schedule and effort.
        rule_from: The first year that the rule sets.

    Returns:
        A replicate. Its `catalogue` has histories of shape (whale, year). `truth.single` holds
        numbers by name, and `truth.annual` arrays of shape (year,). `life_histories()` has a row
        for every female, seen or not.

    Example:
        >>> import simest
        >>> made = simest.simulate("delta", seed=1)
        >>> made.truth.single["rho"], made.truth.annual["calved"].shape
        (0.804, (42,))
    """
    if (rule is None) != (rule_from is None):
        raise InputError("give `rule` and `rule_from` together")
    return simulate_from(load_operating_model(model), Streams(seed, replicate), rule, rule_from)


def simulate_from(
    model: OperatingModel,
    streams: Streams,
    rule: Rule | None = None,
    rule_from: int | None = None,
    mix: Mix | None = None,
) -> Replicate:
    """As `simulate`, from these streams. `mix` may replace the shocks of the yearly noise."""
    rates = draw_rates(model, streams, mix)
    covariates = recorded_covariates(
        model.covariates, rates.trajectories, model.resolved.span, streams
    )
    population = simulate_population(model, rates, streams)
    survey = Survey(model, rates, population, streams)
    effort = model.resolved.schedule.effort
    if rule is not None and rule_from is not None:
        effort = survey.follow(lambda so_far: rule(_catalogue(so_far, covariates)), rule_from)
    observations, whales = survey.fly(effort)
    truth = record_truth(model, rates, population, effort)
    return Replicate(_catalogue(observations, covariates), truth, population, whales)


def _catalogue(seen: Observations, covariates: Covariates) -> Catalogue:
    fieldwork = Fieldwork(**seen.fieldwork)
    known = covariates_until(covariates, int(seen.years[-1]))
    return Catalogue(
        seen.years, seen.histories, seen.surveyed, fieldwork=fieldwork, covariates=known
    )
