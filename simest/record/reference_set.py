"""A reference set: truths drawn from a prior, conditioned on a published record.

The method is sequential synthetic likelihood. Each round simulates catalogues from the truths that
are plausible so far and refits the published models. A regression on those rounds then stands in
for the simulator, and the next truths are sampled from the posterior that it gives.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from operating_models.model import OperatingModel
from operating_models.seeds import Streams
from simest import __version__
from simest.core.array_types import Floats
from simest.core.errors import InputError, InputWarning, SimestError
from simest.core.limits import MOST_DRAWS, whole_number
from simest.core.workers import map_in_workers, workers_for
from simest.explanation.shortfall import missing_pairs
from simest.formatting import listed
from simest.record.emulator import Emulator
from simest.record.figures import (
    Figure,
    measure_replicates,
    never_counted,
    on_scale,
    published_figures,
)
from simest.record.predictors import predictors
from simest.record.prior import Prior, Truths
from simest.record.rounds import Round, StoredRounds
from simest.record.settings import PublishedRecord, RecordLike, load_record
from simest.record.tempering import sample
from simest.variables import CAUSES

#: Rounds that use the counts alone, which need no fits; and the latest rounds that are learnt from.
_COUNT_ROUNDS, _ROUNDS_LEARNT = 2, 4
#: Rounds simulate from a flattened posterior, so that the regression also knows its outskirts.
_FLATTENED = 0.6
#: Samplers run apart. Their disagreement shows the Monte Carlo error.
_SAMPLERS = 8
#: Rounds of moves at each temperature: for a round, and for the members.
_SWEEPS, _FINAL_SWEEPS = 3, 5
_PRIOR_DRAWS = 4000


class Effort(NamedTuple):
    rounds: int
    #: In each round.
    simulations: int
    members: int
    seed: int


@dataclass(frozen=True, eq=False, repr=False)
class ReferenceSet:
    """Truths conditioned on a record. Made by `condition`."""

    prior: Prior
    #: sampler × particle × deviate.
    particles: Floats
    n_members: int
    #: Catalogues simulated, and those left out because a fit did not converge.
    simulations: int
    unusable: int

    @cached_property
    def members(self) -> Truths:
        every = self.particles.reshape(-1, self.prior.n_deviates)
        return self.prior.truths(every[np.linspace(0, len(every) - 1, self.n_members).astype(int)])

    @cached_property
    def unconditioned(self) -> Truths:
        """Drawn from the prior, to show what the record added."""
        shape = _PRIOR_DRAWS, self.prior.n_deviates
        return self.prior.truths(Streams(0).generator("prior").standard_normal(shape))

    def operating_model(self) -> OperatingModel:
        """One of whose replicates each draws a member."""
        return self.members.operating_model()

    @cached_property
    def causes(self) -> pd.DataFrame:
        """By cause: the share of the truths in which it acts, and its share of the missing pairs.

        These describe the set, and are no evidence of which causes acted.
        """
        truths, rows = self.prior.truths(self.particles.reshape(-1, self.prior.n_deviates)), {}
        for name in (name for name in CAUSES if name in truths.struck):
            acts = truths.struck[name].any(axis=1).reshape(len(self.particles), -1).mean(axis=1)
            rows[name] = {
                "prior": 1 - self.prior.settings.causes[name].absent,
                "posterior": acts.mean(),
                "posterior_mcse": acts.std(ddof=1) / np.sqrt(len(acts)),
            }
        for column, own in (("share", truths), ("prior_share", self.unconditioned)):
            for name, share in _shares_of_missing_pairs(own).items():
                ends = np.quantile(share, [0.5, 0.025, 0.975])
                rows[name] |= zip((column, f"{column}_lower", f"{column}_upper"), ends, strict=True)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cause")


def _shares_of_missing_pairs(truths: Truths) -> dict[str, Floats]:
    def pairs(causes: Sequence[str]) -> Floats:
        expected = truths.expected(causes)
        return (expected["calving"] * expected["p_adult"])[:, truths.prior.window].sum(axis=1)

    missing = missing_pairs(pairs, list(truths.struck))
    total = np.maximum(sum(missing.values()), 1.0)  # with no pair missing, no cause has a share
    return {name: own / total for name, own in missing.items()}


def condition(
    record: RecordLike,
    *,
    rounds: int = 6,
    simulations: int = 1500,
    members: int = 400,
    seed: int = 1,
    checkpoints: str | Path | None = None,
    jobs: int | None = None,
    tell: Callable[[str], None] = lambda _: None,
) -> ReferenceSet:
    """Find the parameter sets that could have given a published record.

    Args:
        record: A shipped name, or the path of a record file with a `prior` table.
        rounds: Of simulation. The first two use the record's counts alone.
        simulations: Catalogues in each round.
        members: Truths in the reference set.
        seed: The same seed gives the same set, on the same kind of processor.
        checkpoints: A folder that keeps each round, so that the same call carries on if stopped.
        jobs: Worker processes. By default, one for each core.
        tell: Is given a line about each round.

    Returns:
        A reference set, with its `operating_model()`, and `causes`: a data frame of the set's own
        mix of causes, which is no evidence of which ones acted.

    Example:
        >>> import simest
        >>> with open("slump.toml", "w") as file:
        ...     _ = file.write('''
        ...         first_year = 1979
        ...         mothers.by_year = { 2005 = 200, 2008 = 60 }
        ...         prior.extends = "constant"
        ...         prior.causes.detection = { onset = [2007, 2008], most = 0.9 }
        ...     ''')
        >>> simest.condition("slump.toml", rounds=2, simulations=100, members=50).n_members
        50
    """
    effort = Effort(
        whole_number(rounds, "rounds", 1, 100),
        whole_number(simulations, "simulations", 100, MOST_DRAWS),
        whole_number(members, "members", 1, MOST_DRAWS),
        Streams(seed).seed,
    )
    loaded, jobs = load_record(record), workers_for(np.inf, jobs)
    prior = Prior.of(loaded)
    # Standard errors would double the cost. Left out, they are a check on the result.
    figures = [one for one in published_figures(loaded) if one.judged and one.kind != "se"]
    if unmade := never_counted(figures, prior.unchanged):
        one = unmade[0]
        raise InputError(
            f"{one.group}.by_year: {one.year} has a count, but the operating model in "
            "prior.extends makes no such count in that year; change its survey, or leave it out"
        )
    counts = [one for one in figures if one.kind == "count"]
    folder = None if checkpoints is None else Path(checkpoints)
    store = StoredRounds(folder, loaded, effort.simulations, effort.seed)
    done: list[Round] = []
    for number in range(effort.rounds):
        used = counts if counts and number < min(_COUNT_ROUNDS, effort.rounds - 1) else figures
        if (simulated := store.read(number, used, figures)) is None:
            tell(f"Round {number + 1} of {effort.rounds}: {effort.simulations:,} catalogues")
            simulated = _simulate_round(loaded, prior, used, done, effort, jobs)
            store.write(number, simulated)
        done.append(simulated)
    if others := sorted(store.other_versions):
        warnings.warn(
            f"{folder}: holds rounds of simest {listed(others)}, whose fits can differ from those "
            f"of {__version__}; for a set from this version alone, choose a new folder.",
            InputWarning,
            stacklevel=2,
        )
    tell("Sampling the members")
    n_particles = max(effort.simulations // 2, effort.members)
    sampler = _Sampler(prior, done, effort.seed)
    draw = partial(sampler.draw, n_particles, _FINAL_SWEEPS, 1.0)
    particles = np.array(map_in_workers(draw, range(_SAMPLERS), jobs))
    unusable = sum(int(np.isnan(one.values).any(axis=1).sum()) for one in done)
    total = effort.rounds * effort.simulations
    return ReferenceSet(prior, particles, effort.members, total, unusable)


def _simulate_round(
    record: PublishedRecord,
    prior: Prior,
    figures: list[Figure],
    done: list[Round],
    effort: Effort,
    jobs: int,
) -> Round:
    if done:
        sampler = _Sampler(prior, done, effort.seed)
        draw = partial(sampler.draw, -(-effort.simulations // 2), _SWEEPS, _FLATTENED)
        deviates = np.vstack(map_in_workers(draw, range(2), jobs))[: effort.simulations]
    else:
        shape = effort.simulations, prior.n_deviates
        deviates = Streams(effort.seed).generator("prior").standard_normal(shape)
    numbered = enumerate(deviates, len(done) * effort.simulations)
    truths = {replicate: prior.truths(own[None]).operating_model for replicate, own in numbered}
    return Round(figures, deviates, measure_replicates(figures, record, truths, effort.seed, jobs))


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Draws truths from the posterior that the rounds so far give."""

    prior: Prior
    done: list[Round]
    seed: int

    def draw(self, n_particles: int, sweeps: int, power: float, number: int) -> Floats:
        generator = Streams(self.seed, len(self.done)).generator("sampler", number)
        emulator = self._emulator(generator)
        blocks = [block for block in self.prior.blocks.values() if block.stop > block.start]

        def log_likelihood(deviates: Floats) -> Floats:
            return emulator.log_likelihood(predictors(self.prior, deviates))

        return sample(log_likelihood, blocks, n_particles, sweeps, generator, power)

    def _emulator(self, generator: np.random.Generator) -> Emulator:
        """From a Bayesian bootstrap of the simulations, so that samplers differ by its error."""
        figures = self.done[-1].figures
        latest = [one for one in self.done[-_ROUNDS_LEARNT:] if one.figures == figures]
        deviates = np.vstack([one.deviates for one in latest])
        values = np.vstack([one.values for one in latest])
        usable = np.isfinite(values).all(axis=1)
        if usable.mean() < 0.5:
            raise SimestError(
                f"the record's models could not be fitted to {(~usable).sum():,} of "
                f"{len(values):,} simulated catalogues; check that the prior gives a population "
                "of the right size"
            )
        return Emulator.trained(
            predictors(self.prior, deviates[usable]),
            on_scale(figures, values[usable]),
            np.array([one.rounding for one in figures]),
            generator.exponential(size=usable.sum()),
        )
