"""The curvature of the objective, split into what the data supply and what the penalties do."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.uncertainty.covariance import FLAT, inverse_root, mostly_flat


class Inverse(NamedTuple):
    """A covariance as `root.T @ root`. Rows that are flat have the variance of `FLAT`."""

    root: Floats
    flat: Flags

    def undetermined(self, slopes: Floats) -> Flags:
        """Which quantities owe most of their variance to flat directions."""
        return mostly_flat((self.root @ slopes) ** 2, self.flat)


@dataclass(frozen=True, eq=False)
class Information:
    """In the parameters and random effects at `indices`, with every σ held."""

    problem: Problem
    values: Floats
    indices: Indices
    data: Floats
    #: The sighting penalties and those on parameters. The random effects' own is not among them.
    penalties: Floats

    @classmethod
    def at(cls, problem: Problem, values: Floats, hessian: Floats) -> Self:
        """`hessian` is the joint objective's, in the problem's `moving_indices`."""
        indices, whole = moving_indices(problem), _symmetric(hessian)
        penalties = np.zeros_like(whole)
        if (touched := np.isin(indices, _penalised_indices(problem))).any():
            block, own = np.ix_(touched, touched), indices[touched]
            bare = problem.without_penalties().hessian(values, own)[:, own]
            penalties[block] = whole[block] - _symmetric(bare)
        data = whole - penalties - np.diag(np.isin(indices, problem.random).astype(float))
        return cls(problem, values, indices, data, penalties)

    def without_active_bounds(self) -> Self:
        """Less the parameters that would lie over a standard error beyond a bound."""
        problem, values, indices = self.problem, self.values, self.indices
        room = np.minimum(values - problem.low, problem.high - values)[indices]
        if not (on_bound := room < 1e-3 * problem.scale[indices]).any():
            return self
        floor = np.diag(FLAT / problem.scale[indices] ** 2)
        columns = np.linalg.solve(
            self.data + self.shrinkage + floor, np.eye(len(indices))[:, on_bound]
        )
        slope = problem.gradients(values[None])[0, indices[on_bound]]
        pressed = on_bound.copy()
        pressed[on_bound] = slope**2 * np.abs(columns[on_bound].diagonal()) > 1
        return self.holding(pressed)

    def holding(self, held: Flags) -> Self:
        kept = np.ix_(~held, ~held)
        return replace(
            self, indices=self.indices[~held], data=self.data[kept], penalties=self.penalties[kept]
        )

    @property
    def is_random(self) -> Flags:
        return np.isinf(self.problem.low[self.indices])

    @property
    def shrinkage(self) -> Floats:
        """The curvature that is not the data's: the penalties' and the random effects'."""
        return self.penalties + np.diag(self.is_random.astype(float))

    def invert(self, curvature: Floats) -> Inverse:
        return Inverse(*inverse_root(curvature, self.problem.scale[self.indices]))

    def usual_detection(self) -> tuple[Floats, Floats]:
        """P^A as the penalties see it, and its slopes as index × year."""
        rate = self.problem.rate("p_adult")
        p_adult = self.values[rate.indices]
        slopes = (self.indices[:, None] == rate.indices).astype(float)
        if rate.sigma is not None:
            effects = rate.effects
            per_effect = (self.values[rate.sigma] * p_adult * (1 - p_adult))[: len(effects)]
            slopes[:, : len(effects)] += (self.indices[:, None] == effects) * per_effect
            p_adult[: len(effects)] += per_effect * self.values[effects]
        return p_adult, slopes


def estimated_spreads(problem: Problem) -> list[str]:
    """The sighting penalties whose spread, in the model, is that of the estimates."""
    return [name for name, one in problem.model.active_sighting_penalties.items() if not one.spread]


def with_spreads(problem: Problem, spreads: Floats) -> Problem:
    """With those spreads fixed."""
    for name, variance in zip(estimated_spreads(problem), spreads**2, strict=True):
        problem = problem.with_penalty(name, variance=variance)
    return problem


def moving_indices(problem: Problem) -> Indices:
    """The estimated parameters and the random effects, less σs and autocorrelations."""
    return np.setdiff1d(np.append(problem.free, problem.random), problem.variance_parameters)


def _penalised_indices(problem: Problem) -> Indices:
    """Every parameter on which a penalty may depend."""
    p_adult = problem.rate("p_adult")
    if problem.has_normal_penalties or p_adult.shifted.any():
        return moving_indices(problem)
    penalties = map(problem.penalty, PENALTIES)
    return p_adult.indices[np.any([one.years | one.reference for one in penalties], axis=0)]


def _symmetric(matrix: Floats) -> Floats:
    return 0.5 * (matrix + matrix.T)
