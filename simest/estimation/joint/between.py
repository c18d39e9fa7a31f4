"""The model between populations, with each one's likelihood taken as a quadratic in what it shares.

Each tie has a common value g. A population's own value, on the tie's link, is

    y = g  if it is shared exactly,    y = g + τ ε  through a random effect,
    y = √c g + √(1 − c) ε  for a yearly effect, in which g is standard normal too,

where each ε is standard normal. All of that is linear and normal, so it is integrated exactly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.joint.shares import Share
from simest.estimation.joint.ties import Tie
from simest.estimation.model.priors import Range
from simest.estimation.uncertainty.intervals import RISE_95, Z_95

#: The curvature, in each tie's unit, that stands for knowing nothing of a common value.
_VAGUE = 1e-8
_DEVIATES, _CORRELATIONS = np.linspace(-3.5, 3.5, 29), np.linspace(0, 0.99, 34)


class Gaussian(NamedTuple):
    """The objective constant − linear·y + y·curvature y / 2. Any leading axis is over trials."""

    curvature: Floats
    linear: Floats
    constant: Floats | float = 0.0

    @classmethod
    def about(cls, centre: Floats, value: float, gradient: Floats, curvature: Floats) -> Self:
        bend = curvature @ centre
        return cls(curvature, bend - gradient, value + (bend / 2 - gradient) @ centre)

    def gradient(self, point: Floats) -> Floats:
        return self.curvature @ point - self.linear

    def _block(self, rows: Flags, columns: Flags) -> Floats:
        return self.curvature[..., rows, :][..., columns]

    def given(self, known: Flags, values: Floats) -> Self:
        """In the other coordinates, with these at their values."""
        at = (self._block(known, known) @ values / 2 - self.linear[..., known]) @ values
        linear = self.linear[..., ~known] - self._block(~known, known) @ values
        return type(self)(self._block(~known, ~known), linear, self.constant + at)

    def without(self, gone: Flags, *, integrated: bool = True) -> Self:
        """In the other coordinates, with these integrated out, or else at their best."""
        if not gone.any():
            return self
        block = self._block(gone, gone)
        across = np.concatenate([self._block(gone, ~gone), self.linear[..., gone, None]], axis=-1)
        taken = across.swapaxes(-1, -2) @ np.linalg.solve(block, across)
        volume = np.linalg.slogdet(block)[1] if integrated else 0.0
        return type(self)(
            self._block(~gone, ~gone) - taken[..., :-1, :-1],
            self.linear[..., ~gone] - taken[..., :-1, -1],
            self.constant + (volume - taken[..., -1, -1]) / 2,
        )


class Site(NamedTuple):
    """One population's objective in its tied values, with every other parameter at its best."""

    gaussian: Gaussian
    centre: Floats


class Hyperparameter(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Between:
    ties: Sequence[Tie]
    #: The 95% range of the prior on each τ, in its tie's unit.
    prior: Range

    @cached_property
    def members(self) -> dict[str, Indices]:
        """By population, the positions of its ties."""
        names = dict.fromkeys(name for tie in self.ties for name in tie.indices)
        return {name: np.flatnonzero([name in it.indices for it in self.ties]) for name in names}

    @cached_property
    def is_exact(self) -> Flags:
        return np.array([tie.share.how == "exact" for tie in self.ties])

    @cached_property
    def is_yearly(self) -> Flags:
        return np.array([tie.share.how == "yearly" for tie in self.ties])

    @cached_property
    def units(self) -> Floats:
        return np.array([tie.unit for tie in self.ties])

    def hyperparameters(
        self, sites: Mapping[str, Site], before: Mapping[Share, Hyperparameter]
    ) -> dict[Share, Hyperparameter]:
        """Each in turn, from its restricted likelihood and its prior.

        A few populations say little of a τ, and its best value is often 0. So it is the root mean
        square of its posterior, which gives their values the variance that they then have.
        """
        shares = {tie.share: tie.unit for tie in self.ties if tie.share.how != "exact"}
        found = {share: self._averaged(share, unit, 0.0) for share, unit in shares.items()}
        found |= before
        for share, unit in shares.items() if len(sites) > 1 else ():
            if share.sd is None:
                is_own = [tie.share == share for tie in self.ties]
                trials = np.where(is_own, self._grid(share, unit)[0][:, None], self._by_tie(found))
                fits = self._objectives(sites, trials, restricted=True)
                found[share] = self._averaged(share, unit, fits)
        return found

    def _grid(self, share: Share, unit: float) -> tuple[Floats, Floats]:
        """Its values, and minus the log of their prior probabilities."""
        if share.how == "yearly":
            return _CORRELATIONS, np.zeros(len(_CORRELATIONS))
        low, high = np.log(self.prior)
        logs = (low + high) / 2 + (high - low) / (2 * Z_95) * _DEVIATES
        return unit * np.exp(logs), _DEVIATES**2 / 2

    def _averaged(self, share: Share, unit: float, fits: Floats | float) -> Hyperparameter:
        if share.sd is not None:
            return Hyperparameter(share.sd, 0.0, share.sd, share.sd)
        grid, prior = self._grid(share, unit)
        rise = fits + prior - np.min(fits + prior)
        weights = softmax(-rise)
        mean, square = weights @ grid, weights @ grid**2
        finer = np.linspace(0, len(grid) - 1, 20 * len(grid))
        values, rises = (np.interp(finer, np.arange(len(grid)), it) for it in (grid, rise))
        inside = values[rises <= RISE_95]
        estimate, se = mean if share.how == "yearly" else np.sqrt(square), np.sqrt(square - mean**2)
        return Hyperparameter(*map(float, (estimate, se, inside[0], inside[-1])))

    def _by_tie(self, hyperparameters: Mapping[Share, Hyperparameter]) -> Floats:
        estimates = {share: it.estimate for share, it in hyperparameters.items()}
        return np.array([estimates.get(tie.share, 0.0) for tie in self.ties])

    def _loadings(self, values: Floats) -> tuple[Floats, Floats]:
        """From each tie's τ or c, the weights of g and of ε."""
        correlations = values * self.is_yearly
        return (
            np.where(self.is_yearly, np.sqrt(correlations), 1.0),
            np.where(self.is_yearly, np.sqrt(1 - correlations), values),
        )

    def _common(self, sites: Mapping[str, Site], values: Floats) -> Gaussian:
        """What these sites, and the prior, say of every g."""
        of_common, of_own = self._loadings(values)
        prior = np.diag(np.where(self.is_yearly, 1.0, _VAGUE / self.units**2))
        curvature, linear = np.zeros(values.shape)[..., None] + prior, np.zeros(values.shape)
        constant = np.zeros(values.shape[:-1])
        for name, (own, _) in sites.items():
            # The coordinates are its g, and then its ε.
            at = self.members[name]
            loose = np.flatnonzero(~self.is_exact[at])
            rows = np.append(np.arange(len(at)), loose)
            weights = np.concatenate([of_common[..., at], of_own[..., at[loose]]], axis=-1)
            is_own = np.arange(len(rows)) >= len(at)
            scaled = own.curvature[rows][:, rows] * weights[..., None] * weights[..., None, :]
            whole = Gaussian(scaled + np.diag(is_own), own.linear[rows] * weights, own.constant)
            message = whole.without(is_own)
            curvature[..., at[:, None], at] += message.curvature
            linear[..., at] += message.linear
            constant += message.constant
        return Gaussian(curvature, linear, constant)

    def consensus(self, sites: Mapping[str, Site]) -> Floats:
        """By tie, the mean of the populations' values, weighted by what each knows."""
        sums = np.zeros((2, len(self.ties)))
        for name, site in sites.items():
            weights = site.gaussian.curvature.diagonal()
            sums[:, self.members[name]] += weights * site.centre, weights
        return sums[0] / np.maximum(sums[1], 1e-300)

    def objective(
        self, sites: Mapping[str, Site], hyperparameters: Mapping[Share, Hyperparameter]
    ) -> float:
        """Of all the populations together."""
        return float(self._objectives(sites, self._by_tie(hyperparameters), restricted=False))

    def _objectives(
        self, sites: Mapping[str, Site], values: Floats, *, restricted: bool
    ) -> Floats | float:
        """If `restricted`, the mean of each random effect is integrated out too."""
        common = self._common(sites, values)
        common = common.given(self.is_exact, self.consensus(sites)[self.is_exact])
        means = common.without(self.is_yearly[~self.is_exact])
        return means.without(np.ones(means.linear.shape[-1], bool), integrated=restricted).constant

    def common_values(
        self, sites: Mapping[str, Site], hyperparameters: Mapping[Share, Hyperparameter]
    ) -> tuple[Floats, Floats]:
        """By tie, g and its standard error."""
        common = self._common(sites, self._by_tie(hyperparameters))
        values = self.consensus(sites)
        rest = common.given(self.is_exact, values[self.is_exact])
        values[~self.is_exact] = np.linalg.solve(rest.curvature, rest.linear)
        return values, np.sqrt(np.linalg.inv(common.curvature).diagonal())

    def cavity(
        self, name: str, sites: Mapping[str, Site], hyperparameters: Mapping[Share, Hyperparameter]
    ) -> Gaussian:
        """What the other populations say of this one's tied values."""
        values = self._by_tie(hyperparameters)
        common = self._common({other: it for other, it in sites.items() if other != name}, values)
        (of_common, of_own), at = self._loadings(values), self.members[name]
        # The coordinates are every g, and then those of its values that are not simply g.
        loose, n_ties = at[~self.is_exact[at]], len(self.ties)
        own = n_ties + np.arange(len(loose))
        epsilons = np.zeros((len(loose), n_ties + len(loose)))
        epsilons[own - n_ties, own], epsilons[own - n_ties, loose] = 1, -of_common[loose]
        epsilons /= of_own[loose, None]
        curvature, linear = epsilons.T @ epsilons, np.append(common.linear, np.zeros(len(loose)))
        curvature[:n_ties, :n_ties] += common.curvature
        kept = at.copy()
        kept[~self.is_exact[at]] = own
        order = np.append(kept, np.setdiff1d(np.arange(len(linear)), kept, assume_unique=True))
        whole = Gaussian(curvature[order][:, order], linear[order])
        return whole.without(np.arange(len(order)) >= len(kept))
