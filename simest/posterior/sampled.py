"""A model's posterior, beside its prior and its Laplace fit. `simest.Posterior` adds the words."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from time import perf_counter
from typing import Any, Self

import numpy as np
import pandas as pd

from simest.assessment.comparison import Period, informed_years
from simest.assessment.conditioning import Conditioned, conditioned_on
from simest.assessment.fitted import FittedModel
from simest.core.array_types import Floats
from simest.core.errors import InputError, suggest
from simest.core.limits import MOST_DRAWS, whole_number
from simest.core.workers import map_in_workers, workers_for
from simest.core.years import split_name
from simest.estimation.fitting import single_threaded
from simest.estimation.posterior.draws import Draws, Summary, reported
from simest.estimation.posterior.prior import Prior
from simest.estimation.posterior.settings import Sampling
from simest.estimation.result import Status
from simest.formatting import listed
from simest.study.storage.provenance import versions_to_store

_PRIOR_DRAWS = 2000
#: In an operating model, unless another number is asked for.
USUAL_DRAWS = 400
#: A cause that strikes a smaller share of whales than this counts as absent.
NEGLIGIBLE, NEGLIGIBLE_DEATHS = 0.02, 0.002


@dataclass(frozen=True, eq=False, repr=False)
class SampledModel:
    #: The same model, fitted to the same counts by penalised likelihood.
    fit: FittedModel
    draws: Draws
    seconds: float
    #: As JSON, of simest and the packages that made the draws.
    versions: str = field(default_factory=versions_to_store)

    @classmethod
    def of(
        cls, fit: FittedModel, sampling: Sampling, seed: int, jobs: int | None, thins: bool = True
    ) -> Self:
        if borrowed := fit.model.borrowed:
            raise InputError(
                f"this fit shares parameters with {listed(borrowed.populations)}, so sample the "
                "posterior of their joint fit, and take this population's part of that"
            )
        generator, began = np.random.default_rng(whole_number(seed, "seed")), perf_counter()
        mapper = partial(map_in_workers, jobs=workers_for(np.inf, jobs))
        with single_threaded():
            prior = Prior.of(fit.model, fit.counts)
            prior.log_posterior(np.zeros(prior.size))  # compiled once here, for all the workers
        draws = Draws.sample(prior, sampling, generator, mapper, thins=thins)
        return cls(fit, draws, perf_counter() - began)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """R saves a posterior as a pickle, which in 0.1.0 did not say what made it."""
        self.__dict__.update({"versions": '{"simest": "0.1.0"}'} | state)

    @property
    def name(self) -> str:
        return self.fit.name

    @property
    def status(self) -> Status:
        return self.draws.status

    @property
    def divergences(self) -> int:
        return self.draws.divergences

    @cached_property
    def estimates(self) -> dict[str, Summary]:
        model = self.fit.model
        unused = [
            name
            for name in ("presence", "visibility")
            if model.rate(name).fixed == 1 and not model.rate(name).is_estimated
        ]
        summaries = self.draws.summaries.items()
        return {name: row for name, row in summaries if split_name(name)[0] not in unused}

    def __getitem__(self, name: str) -> Summary:
        """By flat name. A rate that is the same in all years needs no year."""
        by_year = {row for key, row in self.estimates.items() if split_name(key)[0] == name}
        if len(by_year) > 1:
            last = self.fit.counts.years[-1]
            raise InputError(f"{name} varies by year; ask for one, as in '{name}[{last}]'")
        if not (found := self.estimates.get(name) or next(iter(by_year), None)):
            cause = suggest(name, dict.fromkeys(split_name(key)[0] for key in self.estimates))
            if (stem := split_name(name)[0]) in self.fit.model.absent:
                cause = self.fit.model.why_absent(stem)
            raise InputError(f"this posterior has no estimate of '{name}'; {cause}")
        return found

    def __contains__(self, name: str) -> bool:
        """Whether indexing by that name gives an estimate."""
        try:
            return isinstance(name, str) and bool(self[name])
        except InputError:
            return False

    def informed(self, period: Period) -> Period | None:
        """Less the years that only the prior speaks for: not estimable, and with no survey next.

        Rates that a survey sees only together are not estimable either, but the draws weigh them.
        """
        fit, years = self.fit, informed_years(self.fit, period.rate, period.years)
        seen = fit.counts.years[fit.counts.surveyed] - (
            period.rate in fit.model.cycle.life_cycle_rates
        )
        kept = sorted({*fit.estimable_years(period.rate, years), *set(years) & set(seen.tolist())})
        if kept == years:
            return period
        return period._replace(years=tuple(kept), is_whole=False) if kept else None

    def mean_over(self, period: Period) -> Floats:
        """The draws of a rate's mean over a period's years, as chain × draw."""
        years = informed_years(self.fit, period.rate, period.years)
        return np.mean([self.draws.quantities[f"{period.rate}[{year}]"] for year in years], axis=0)

    @cached_property
    def prior_draws(self) -> dict[str, Floats]:
        prior = self.draws.prior
        return reported(prior, np.random.default_rng(0).standard_normal((_PRIOR_DRAWS, prior.size)))

    def to_frame(self) -> pd.DataFrame:
        """A row for each quantity, by a name such as "rho" or "delta[2015]".

        Returns:
            A data frame. `estimate` is the median, `se` the standard deviation, and `lower` and
            `upper` the central 95%; `ess` and `rhat` follow. The prior's and the Laplace fit's
            are in the columns that begin `prior_` and `laplace_`.

        Example:
            >>> import simest
            >>> fitted = simest.fit(simest.simulate("constant", seed=1).catalogue, "constant")
            >>> table = fitted.posterior(chains=1, samples=100).to_frame()
            >>> float(table.loc["rho", "prior_lower"].round(1))
            0.3
        """
        return self._frame.copy()

    @cached_property
    def _frame(self) -> pd.DataFrame:
        index = pd.Index(list(self.estimates), name="name", dtype=object)
        frame = pd.DataFrame(list(self.estimates.values()), index, list(Summary._fields))
        parts, ends = [split_name(name) for name in index], ("estimate", "lower", "upper")
        frame.insert(0, "quantity", [stem for stem, _ in parts])
        frame.insert(1, "year", pd.array([year and int(year) for _, year in parts], dtype="Int64"))
        draws = np.nan_to_num([self.prior_draws[name] for name in index])
        frame[[f"prior_{end}" for end in ends]] = np.quantile(draws, [0.5, 0.025, 0.975], axis=1).T
        laplace = self.fit.to_frame() if self.fit.status == "converged" else pd.DataFrame()
        return frame.join(laplace.reindex(columns=ends).astype(float).add_prefix("laplace_"))

    @cached_property
    def causes(self) -> pd.DataFrame:
        """By rate, the `prior` and `posterior` probability that its cause acts."""
        rows = {}
        for rate in self.draws.prior.causes:
            name, least = f"struck_{rate}", NEGLIGIBLE_DEATHS if rate == "survival" else NEGLIGIBLE
            draws = self.prior_draws[name], self.draws.quantities[name]
            rows[rate] = [float((shares > least).mean()) for shares in draws]
        return pd.DataFrame.from_dict(rows, "index", columns=["prior", "posterior"])

    def conditioned(self, draws: int, seed: int) -> Conditioned:
        draws, seed = whole_number(draws, "draws", 1, MOST_DRAWS), whole_number(seed, "seed")
        points = self.draws.points(draws, np.random.default_rng(seed))
        medians = np.median(self.draws.prior.values(self.draws.pooled)[0], axis=0)
        description = f"The posterior of {self.name} for {self.fit.source or 'a catalogue'}"
        return conditioned_on(self.draws.prior.problem, np.vstack([medians, points]), description)
