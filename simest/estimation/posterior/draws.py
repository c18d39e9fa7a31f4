"""A posterior's draws, and what they say of each reported quantity."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Floats
from simest.core.errors import SimestError
from simest.estimation.derived import quantities, quantity_names
from simest.estimation.posterior.convergence import rhat_and_ess
from simest.estimation.posterior.hamiltonian import GREATEST_DEPTH, Chain, Target, run_chain
from simest.estimation.posterior.prior import Prior
from simest.estimation.posterior.settings import Sampling
from simest.estimation.result import Status

#: Beyond this, the chains disagree too much for a study to use them.
_UNUSABLE_RHAT = 1.1
_ROUNDING = 1e-10

Generator = np.random.Generator
#: As `map`, but perhaps in other processes.
Mapper = Callable[[Callable[[Generator], Chain], Sequence[Generator]], Sequence[Chain]]


class Summary(NamedTuple):
    """The median, standard deviation and central 95%. A fixed value has no `ess` or `rhat`."""

    estimate: float
    se: float
    lower: float
    upper: float
    ess: float
    rhat: float

    @property
    def is_fixed(self) -> bool:
        return self.se == 0


def reported(prior: Prior, deviates: Floats) -> dict[str, Floats]:
    """Every quantity that the model has, by its flat name, for each draw."""
    values, hyperparameters = prior.values(deviates)
    with np.errstate(all="ignore"):
        table = np.hstack([quantities(prior.problem, values), hyperparameters]).T
    names = [*quantity_names(prior.problem), *prior.hyperparameters]
    found = {name: row for name, row in zip(names, table, strict=True) if not np.isnan(row).all()}
    return found | {f"struck_{rate}": share for rate, share in prior.struck(deviates).items()}


def run_chains(
    target: Target,
    sampling: Sampling,
    generator: Generator,
    mapper: Mapper | None = None,
    *,
    thins: bool = True,
) -> tuple[Floats, dict[str, np.ndarray]]:
    """chain × draw × deviate; and the sampler's statistics, each as chain × draw."""
    work = partial(run_chain, target, sampling, thins=thins)
    generators = generator.spawn(sampling.chains)
    chains = mapper(work, generators) if mapper else list(map(work, generators))
    statistics = {
        name: np.array([chain.statistics[name] for chain in chains])
        for name in chains[0].statistics
    }
    return np.array([chain.deviates for chain in chains]), statistics


def summaries_of(quantities: Mapping[str, Floats]) -> dict[str, Summary]:
    """From draws as chain × draw."""
    # Most yearly quantities are fixed, or the same as in the year before.
    keys = {name: draws.tobytes() for name, draws in quantities.items()}
    distinct = {key: quantities[name] for name, key in keys.items()}
    table = np.array(list(distinct.values()))
    with np.errstate(all="ignore"):
        lower, median, upper = np.quantile(table, [0.025, 0.5, 0.975], axis=(1, 2))
        varies = np.ptp(table, axis=(1, 2)) > _ROUNDING * np.abs(median)
        sd = table.std(axis=(1, 2), ddof=1) * varies
    rhat, ess = np.full((2, len(table)), np.nan)
    rhat[varies], ess[varies] = rhat_and_ess(table[varies])
    rows = np.column_stack([median, sd, lower, upper, ess, rhat]).tolist()
    found = dict(zip(distinct, map(Summary._make, rows), strict=True))
    return {name: found[key] for name, key in keys.items()}


@dataclass(frozen=True, eq=False)
class Draws:
    prior: Prior
    #: chain × draw × deviate; and the sampler's statistics, each as chain × draw.
    deviates: Floats
    statistics: dict[str, np.ndarray]

    @classmethod
    def sample(
        cls,
        prior: Prior,
        sampling: Sampling,
        generator: Generator,
        mapper: Mapper | None = None,
        *,
        thins: bool = True,
    ) -> Self:
        sampling.check_memory(len(prior.problem.counts.years))
        if not prior.problem.counts.cow_next.any():
            has_births = prior.problem.cycle.births
            raise SimestError(
                "no mother was ever seen with a calf" if has_births else "nobody was seen"
            )
        if not prior.size:
            raise SimestError("every parameter is fixed, so there is nothing to sample")
        return cls(prior, *run_chains(prior, sampling, generator, mapper, thins=thins))

    @property
    def pooled(self) -> Floats:
        return self.deviates.reshape(-1, self.prior.size)

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def cut_short(self) -> int:
        """The draws whose paths reached the greatest depth."""
        return int((self.statistics["n_steps"] >= 2**GREATEST_DEPTH - 1).sum())

    def points(self, count: int, generator: Generator) -> Floats:
        """Parameter vectors, with no draw taken twice until all have been."""
        rows = np.resize(generator.permutation(len(self.pooled)), count)
        return self.prior.values(self.pooled[rows])[0]

    @cached_property
    def quantities(self) -> dict[str, Floats]:
        """Each as chain × draw."""
        shape = self.deviates.shape[:2]
        return {name: row.reshape(shape) for name, row in reported(self.prior, self.pooled).items()}

    @cached_property
    def summaries(self) -> dict[str, Summary]:
        return summaries_of(self.quantities)

    def worst(self) -> tuple[str, str]:
        """The quantities with the highest R-hat and the least effective sample size."""
        checked = {name: row for name, row in self.summaries.items() if np.isfinite(row.ess)}
        highest = max(checked, key=lambda name: checked[name].rhat)
        return highest, min(checked, key=lambda name: checked[name].ess)

    @property
    def complaint(self) -> str:
        """Why a study should not use them, if it should not."""
        usable = self.summaries[self.worst()[0]].rhat < _UNUSABLE_RHAT
        return "" if usable else f"the chains disagree: R-hat is {_UNUSABLE_RHAT} or more"

    @property
    def status(self) -> Status:
        return "not_converged" if self.complaint else "converged"
