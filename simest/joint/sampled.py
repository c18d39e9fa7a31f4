"""The posterior of several populations, as numbers. `JointPosterior` adds the words."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from time import perf_counter
from typing import Self

import numpy as np
import pandas as pd

from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.core.limits import whole_number
from simest.core.workers import map_in_workers, workers_for
from simest.estimation.fitting import single_threaded
from simest.estimation.joint.fitting import overall_status
from simest.estimation.joint.posterior import JointPrior
from simest.estimation.posterior.draws import Draws, Summary, run_chains, summaries_of
from simest.estimation.posterior.settings import Sampling
from simest.estimation.result import Status
from simest.joint.fitted import JointlyFitted, joint_frame, shared_by_name
from simest.posterior.result import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class JointlySampled:
    fit: JointlyFitted
    populations: Mapping[str, Posterior]
    #: Of what belongs to all the populations, each as chain × draw.
    draws: Mapping[str, Floats]

    @classmethod
    def of(cls, fit: JointlyFitted, sampling: Sampling, seed: int, jobs: int | None) -> Self:
        generator, began = np.random.default_rng(whole_number(seed, "seed")), perf_counter()
        fits = fit.populations
        for name in (name for name, it in fits.items() if it.status == "failed"):
            raise SimestError(f"the fit of {name} failed: {fits[name].result.message}")
        sampling.check_memory(sum(len(it.counts.years) for it in fits.values()))
        models = {name: it.model for name, it in fits.items()}
        counts = {name: it.counts for name, it in fits.items()}
        with single_threaded():
            prior = JointPrior.of(models, counts, fit.shares)
            prior.log_posterior(np.zeros(prior.size))  # compiled once here, for all the workers
        mapper = partial(map_in_workers, jobs=workers_for(np.inf, jobs))
        deviates, statistics = run_chains(prior, sampling, generator, mapper)
        populations = {
            name: Posterior(
                fits[name], Draws(prior.priors[name], own, statistics), perf_counter() - began
            )
            for name, own in prior.own_deviates(deviates).items()
        }
        return cls(fit, populations, prior.shared(deviates))

    @cached_property
    def shared(self) -> dict[str, Summary]:
        return summaries_of(self.draws) if self.draws else {}

    @property
    def status(self) -> Status:
        return overall_status(it.status for it in self.populations.values())

    def __getitem__(self, name: str) -> Summary:
        return shared_by_name(self.shared, name)

    def to_frame(self) -> pd.DataFrame:
        """Every population's summaries, after those that they share.

        Returns:
            A data frame like that of `Posterior.to_frame`, whose index is `population` and `name`.

        Example:
            >>> import simest
            >>> catalogues = {it: simest.simulate("constant", seed=ord(it)).catalogue for it in "AB"}
            >>> joint = simest.fit(catalogues, "constant", share="rho")
            >>> joint.posterior(chains=1, samples=100).to_frame().index[0]
            ('shared', 'rho')
        """
        return joint_frame(self.shared, self.populations)
