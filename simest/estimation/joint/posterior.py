"""The posterior of several populations at once, for the sampler.

Its position is the populations' own, one after another; then each tie's common value; and then each
standard deviation or correlation between populations. All are standard normal before the data. The
row of a tied parameter holds its ε, from which that population's own deviate is worked out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import expit, ndtr

from simest.catalogue.counts import Counts
from simest.core.array_types import Flags, Floats, Indices
from simest.core.errors import InputError
from simest.estimation.joint.shares import Share
from simest.estimation.joint.ties import Tie, ties_of
from simest.estimation.kernel.simd import WIDTH
from simest.estimation.model import Model
from simest.estimation.model.priors import DEFAULT_PRIORS
from simest.estimation.posterior.coordinates import Coordinates
from simest.estimation.posterior.prior import Prior
from simest.estimation.posterior.transform import LOG, LOGIT, TARGET
from simest.estimation.uncertainty.intervals import Z_95


class _Tied(NamedTuple):
    """Each has an entry for every population in every tie."""

    #: Where in the position its ε, its tie's common value and its hyperparameter are.
    own: Indices
    common: Indices
    hyper: Indices
    #: Its deviate is offset + stretch × common + τ × ε / sd, unless it is a yearly effect.
    offset: Floats
    stretch: Floats
    sd: Floats
    #: τ = median × exp(spread × the hyperparameter's deviate).
    median: Floats
    spread: Floats
    is_yearly: Flags


@dataclass(frozen=True, eq=False)
class JointPrior:
    priors: Mapping[str, Prior]
    ties: Sequence[Tie]

    @classmethod
    def of(
        cls, models: Mapping[str, Model], counts: Mapping[str, Counts], shares: Sequence[Share]
    ) -> Self:
        priors = {name: Prior.of(model, counts[name]) for name, model in models.items()}
        joint = cls(priors, ties_of(shares, {name: it.problem for name, it in priors.items()}))
        _ = joint._tied  # it refuses what cannot be shared
        return joint

    @cached_property
    def blocks(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(prior.size for prior in self.priors.values())]).tolist()
        return dict(zip(self.priors, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def _shares(self) -> list[Share]:
        return list(dict.fromkeys(tie.share for tie in self.ties))

    @cached_property
    def _first_common(self) -> int:
        return sum(prior.size for prior in self.priors.values())

    @property
    def size(self) -> int:
        return self._first_common + len(self.ties) + len(self._shares)

    def _row(self, tie: Tie, name: str) -> int:
        """In that population's transform."""
        transform = self.priors[name].transform
        row = int(np.flatnonzero(transform.indices[:, TARGET] == tie.indices[name])[0])
        if (transform.indices[row, TARGET + 1 :] >= 0).any():
            raise InputError(
                f"--share: a posterior cannot share {tie.name}, whose prior in {name} rests on its "
                "other parameters; share usual levels, slopes, σs and single parameters"
            )
        return row

    @cached_property
    def _tied(self) -> _Tied:
        """The first population's priors serve for the common values, and for each τ."""
        priors = next(iter(self.priors.values())).problem.model.priors or DEFAULT_PRIORS
        (low, high), rows = np.log(priors.sigma), []
        for at, tie in enumerate(self.ties):
            share, first = tie.share, None
            median = tie.unit * np.exp((low + high) / 2) * (share.how == "random")
            size = (median, (high - low) / (2 * Z_95)) if share.sd is None else (share.sd, 0.0)
            hyper = self._first_common + len(self.ties) + self._shares.index(share)
            for name in tie.indices:
                row = self._row(tie, name)
                mean, sd, *ends = own = self.priors[name].transform.numbers[row].tolist()
                first = first or own
                if ends != first[2:]:
                    raise InputError(f"--share: fixed rates leave {tie.name} different ranges")
                where = self.blocks[name].start + row, self._first_common + at, hyper
                line = (first[0] - mean) / sd, first[1] / sd, sd
                rows.append((*where, *line, *size, share.how == "yearly"))
        columns = np.array(rows).reshape(-1, len(_Tied._fields)).T
        places, numbers = columns[:3].astype(np.int64), columns[3:-1, :, None]
        return _Tied(*places, *numbers, columns[-1, :, None] > 0)  # type: ignore[call-arg]

    @cached_property
    def coordinates(self) -> Coordinates:
        extra = np.arange(self.size - self._first_common)
        zeros, plain = np.zeros(len(extra)), np.column_stack([extra, extra])
        parts = [prior.coordinates for prior in self.priors.values()]
        parts.append(Coordinates(zeros, zeros, zeros, plain, zeros + 1))
        starts = [*(block.start for block in self.blocks.values()), self._first_common]
        moved = (it._replace(cells=it.cells + at) for it, at in zip(parts, starts, strict=True))
        return Coordinates._make(map(np.concatenate, zip(*moved, strict=True)))

    def _untied(self, positions: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
        """With each ε replaced by its population's deviate; and that deviate's three slopes."""
        tied = self._tied
        own, common, hyper = positions[tied.own], positions[tied.common], positions[tied.hyper]
        size = tied.median * np.exp(tied.spread * hyper) / tied.sd
        # The correlation is uniform.
        together, apart = np.sqrt(ndtr(hyper)), np.sqrt(ndtr(-hyper))
        turning = np.exp(-(hyper**2) / 2) / np.sqrt(8 * np.pi) * (common / together - own / apart)
        of_own = np.where(tied.is_yearly, apart, size)
        of_common = np.where(tied.is_yearly, together, tied.stretch)
        of_hyper = np.where(tied.is_yearly, turning, tied.spread * size * own)
        untied = positions.copy()
        untied[tied.own] = tied.offset + of_common * common + of_own * own
        return untied, (of_own, of_common, of_hyper)

    def log_densities(self, positions: Floats) -> Floats:
        """As `Prior.log_densities`. The tied deviates' own densities give way to the joint one."""
        untied, own = self._untied(positions)[0], self._tied.own
        each = (it.log_densities(untied[self.blocks[name]]) for name, it in self.priors.items())
        squares = (positions[self._first_common :] ** 2).sum(axis=0)
        return sum(each) - (squares + (positions[own] ** 2 - untied[own] ** 2).sum(axis=0)) / 2

    def gradients(self, positions: Floats) -> Floats:
        (untied, (of_own, of_common, of_hyper)), tied = self._untied(positions), self._tied
        each = (it.gradients(untied[self.blocks[name]]) for name, it in self.priors.items())
        gradients = np.vstack([*each, -positions[self._first_common :]])
        pull = gradients[tied.own] + untied[tied.own]
        gradients[tied.own] = pull * of_own - positions[tied.own]
        np.add.at(gradients, tied.common, pull * of_common)
        np.add.at(gradients, tied.hyper, pull * of_hyper)
        return gradients

    def log_posterior(self, position: Floats) -> tuple[float, Floats]:
        positions = np.repeat(position[:, None], WIDTH, axis=1)
        return self.log_densities(positions)[0], self.gradients(positions)[:, 0]

    def leapfrog(
        self, positions: Floats, momenta: Floats, steps: Floats, n_steps: int, covariance: Any
    ) -> Floats:
        for count in range(n_steps + 1):
            gradients = self.gradients(positions)
            momenta += 0.5 * ((count > 0) + (count < n_steps)) * steps * gradients
            if count < n_steps:
                positions += steps * (covariance @ momenta.astype(np.float32))
        return gradients

    def own_deviates(self, deviates: Floats) -> dict[str, Floats]:
        """From ... × the joint deviates, each population's."""
        untied = self._untied(deviates.reshape(-1, self.size).T)[0].T.reshape(deviates.shape)
        return {name: untied[..., block].copy() for name, block in self.blocks.items()}

    def shared(self, deviates: Floats) -> dict[str, Floats]:
        """From ... × the joint deviates, the draws of what belongs to all the populations."""
        tied, found = self._tied, {}
        for at, tie in enumerate(self.ties):
            first = int((tied.common == self._first_common + at).argmax())
            common, hyper = deviates[..., tied.common[first]], deviates[..., tied.hyper[first]]
            if tie.share.how != "exact":
                size = tied.median[first] * np.exp(tied.spread[first] * hyper)
                found[tie.share.hyperparameter] = ndtr(hyper) if tied.is_yearly[first] else size
            name = next(iter(tie.indices))
            transform, row = self.priors[name].transform, self._row(tie, name)
            (mean, sd, start, end), link = transform.numbers[row], transform.indices[row, 0]
            value = np.exp(mean + sd * common) if link == LOG else mean + sd * common
            found[tie.label] = start + (end - start) * expit(value) if link == LOGIT else value
        return found
