"""The covariates of the life-cycle rates, so that a future can give them values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from operating_models.by_year import scale_odds
from operating_models.covariates import covariate_noise
from operating_models.model import OperatingModel
from operating_models.rates import Rates
from operating_models.seeds import Streams
from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.estimation.covariates import RateCovariate
from simest.estimation.covariates import covariates_of as covariates_in_model
from simest.estimation.model import Model
from simest.estimation.problem import Problem


class Covariate(NamedTuple):
    """One covariate of one rate. Its values are by the year in which they act."""

    #: draw × 1: the change in the rate's logit for one unit.
    slopes: Floats
    #: For each past year, and by draw if it is simulated. NaN where it did not act.
    past: Floats
    #: Any values for the last year and those that follow it, up to the first that is missing.
    stated: Floats
    rate: str = ""
    #: Empty for a rate's own, unnamed covariate.
    name: str = ""
    #: So many of the `stated` values are from before the last year, and no future alters them.
    lag: int = 0

    @property
    def key(self) -> str:
        """What a future calls it, after `covariate_`."""
        return self.name or self.rate


def keys_in_truth(model: OperatingModel) -> dict[str, set[str]]:
    """The rates on which each of an operating model's covariates acts."""
    keys: dict[str, set[str]] = {}
    for rate in model.cycle.life_cycle_rates:
        for effect in model.resolved.trajectories[rate].effects:
            keys.setdefault(effect.name or rate, set()).add(rate)
    return keys


def keys_in_fit(model: Model, counts: Counts) -> tuple[dict[str, set[str]], bool]:
    """Likewise for a fitted model; and whether any has a value for its last year or later."""
    keys, has_values, now = dict[str, set[str]](), False, int(counts.years[-1])
    for rate in model.cycle.life_cycle_rates:
        for own in covariates_in_model(model, counts, rate):
            keys.setdefault(own.name or rate, set()).add(rate)
            has_values |= len(_stated(own, now)) > own.lag
    return keys, has_values


def _stated(covariate: RateCovariate, year: int) -> Floats:
    values = list[float]()
    while (value := covariate.values.get(year - covariate.lag + len(values))) is not None:
        values.append(value)
    return np.array(values, dtype=float)


def fitted_covariates(problem: Problem, points: Floats) -> dict[str, Covariate]:
    years = problem.counts.years
    return {
        own.slope: Covariate(
            points[:, [problem.index(own.slope)]],
            np.where(problem.rate(rate).shifted, own.acting_in(years), np.nan),
            _stated(own, int(years[-1])),
            *(rate, own.name, own.lag),
        )
        for rate in problem.cycle.life_cycle_rates
        for own in problem.covariates(rate)
    }


def simulated_covariates(
    model: OperatingModel, every_rates: list[Rates], seed: int
) -> dict[str, Covariate]:
    """Of those replicates, with the values up to the last year."""
    span, found = model.resolved.span, {}
    for rate in model.cycle.life_cycle_rates:
        for at, effect in enumerate(model.resolved.trajectories[rate].effects):
            values = effect.values + np.array(
                [
                    covariate_noise(model.covariates, effect, span, Streams(seed, draw))
                    for draw in range(len(every_rates))
                ]
            )
            slopes = np.array([[it.trajectories[rate].effects[at].slope] for it in every_rates])
            past, stated = values[:, : len(span.years)], values[:, len(span.years) - 1 :]
            own = Covariate(slopes, past, stated, rate, effect.name, effect.lag)
            found[f"{rate} {effect.name}"] = own
    return found


def future_values(covariate: Covariate, held: Mapping[str, float] | None, n_years: int) -> Floats:
    """By year: the value at which it is `held`, or with None those stated. NaN where none is."""
    known = covariate.stated[..., : n_years if held is None else min(covariate.lag, n_years)]
    values = np.full((*known.shape[:-1], n_years), (held or {}).get(covariate.key, np.nan))
    values[..., : known.shape[-1]] = known
    return values


def shifted(shares: Floats, logits: Floats) -> Floats:
    return scale_odds(shares, np.exp(np.clip(logits, -300, 300)))
