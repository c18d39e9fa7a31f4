"""One population within a joint fit: its own problem, under what the others say of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.borrowing import LINKS, BorrowedTerm, on_link
from simest.estimation.joint.between import Gaussian, Site
from simest.estimation.joint.ties import Tie
from simest.estimation.problem import Problem
from simest.estimation.solving.optimiser import Optimum, optimise, optimise_near
from simest.estimation.uncertainty.covariance import FLAT, bounds_reached, inverse_root

#: The least curvature of a site, in each tie's unit. It makes populations agree along a ridge.
_LEAST = FLAT / 20


@dataclass(frozen=True, eq=False)
class Member:
    problem: Problem
    optimum: Optimum
    units: Floats
    #: Whether its Hessian is fit for standard errors.
    is_precise: bool = False

    @classmethod
    def first(cls, name: str, problem: Problem, ties: Sequence[Tie], cavity: Gaussian) -> Self:
        """From the usual start."""
        indices = np.array([tie.indices[name] for tie in ties])
        links = np.array([LINKS.index(tie.link) for tie in ties])
        problem = problem.borrowing(_term(problem, indices, links, cavity, problem.start))
        optimum = optimise(problem, problem.start, precise=False)
        return cls(problem, optimum, np.array([tie.unit for tie in ties]), not len(problem.random))

    @property
    def term(self) -> BorrowedTerm:
        assert self.problem.borrowed is not None
        return self.problem.borrowed

    @cached_property
    def is_effect(self) -> Flags:
        """By tie."""
        return np.isinf(self.problem.low[self.term.indices])

    @cached_property
    def _linked(self) -> Floats:
        """The tied values on their links, and the links' slopes."""
        return _on_links(self.optimum.values, self.term.indices, self.term.links)

    @cached_property
    def _bounds(self) -> tuple[Flags, Floats]:
        """Over the whole vector: whether each is on a bound, and the direction away from it."""
        bound, inwards = np.zeros(len(self.problem.start), bool), np.zeros(len(self.problem.start))
        bound[self.problem.free], inwards[self.problem.free] = bounds_reached(
            self.problem, self.optimum
        )
        return bound, inwards

    @cached_property
    def site(self) -> Site:
        """The others are eliminated from its Hessian, and what it borrows is taken off again."""
        problem, optimum, term = self.problem, self.optimum, self.term
        moving, gradient, hessian = problem.free, optimum.gradient, optimum.hessian
        hessian = (hessian + hessian.T) / 2
        if self.is_effect.any():
            precision = np.linalg.inv(optimum.effect_covariance)
            across = -precision @ optimum.du_dtheta
            hessian = np.block(
                [[hessian - optimum.du_dtheta.T @ across, across.T], [across, precision]]
            )
            moving = np.append(moving, problem.random)
            gradient = np.append(gradient, np.zeros(len(problem.random)))
        where = np.zeros(len(problem.start), np.int64)
        where[moving] = np.arange(len(moving))
        tied, rest = where[term.indices], ~self._bounds[0][moving]
        rest[tied] = False
        if self.is_effect.any():  # a σ trades off with its effects along a curve, and not a line
            rest[where[problem.variance_parameters]] = False
        root = inverse_root(hessian[rest][:, rest], problem.scale[moving[rest]])[0]
        shared, (centre, slopes) = hessian[tied][:, rest] @ root.T, self._linked
        gradient = (gradient[tied] - shared @ (root @ gradient[rest])) / slopes
        curvature = (hessian[tied][:, tied] - shared @ shared.T) / slopes / slopes[:, None]

        gaps, effects = centre - term.centre, self.is_effect
        gradient -= term.gradient + term.curvature @ gaps + effects * centre
        borrowed = term.curvature + np.diag(effects)
        sizes, axes = np.linalg.eigh((curvature - borrowed) * self.units * self.units[:, None])
        axes /= self.units[:, None]
        curvature = (axes * np.maximum(sizes, _LEAST)) @ axes.T
        value = optimum.objective - (term.gradient + term.curvature @ gaps / 2) @ gaps
        value -= np.linalg.slogdet((curvature + borrowed)[effects][:, effects])[1] / 2
        value -= (centre[effects] ** 2).sum() / 2
        return Site(Gaussian.about(centre, value, gradient, curvature), centre)

    def decrement(self, cavity: Gaussian) -> float:
        """Twice what a Newton step would gain under that cavity."""
        own, centre = self.site
        gradient = own.gradient(centre) + cavity.gradient(centre)
        bound, inwards = (it[self.term.indices] for it in self._bounds)
        loose = ~np.logical_and(bound, inwards * gradient > 0)
        curvature = (own.curvature + cavity.curvature)[loose][:, loose]
        return float(gradient[loose] @ np.linalg.solve(curvature, gradient[loose]))

    def under(self, cavity: Gaussian) -> Self:
        """At the same point, with another cavity. The random effects are left as they were."""
        problem, optimum, old = self.problem, self.optimum, self.term
        new = _term(problem, old.indices, old.links, cavity, optimum.values)
        gaps, free = new.centre - old.centre, ~self.is_effect
        at, slopes = np.searchsorted(problem.free, old.indices[free]), self._linked[1][free]
        gradient, hessian = optimum.gradient.copy(), optimum.hessian.copy()
        gradient[at] += (new.gradient - old.gradient - old.curvature @ gaps)[free] * slopes
        change = (new.curvature - old.curvature)[free][:, free]
        hessian[at[:, None], at] += change * slopes * slopes[:, None]
        objective = optimum.objective - float((old.gradient + old.curvature @ gaps / 2) @ gaps)
        optimum = optimum._replace(objective=objective, gradient=gradient, hessian=hessian)
        moved = replace(self, problem=problem.borrowing(new), optimum=optimum)
        vars(moved)["site"] = self.site  # which is of its own data alone
        return moved

    def refitted(self, *, precise: bool) -> Self:
        """At the nearest minimum."""
        problem, before = self.problem, self.optimum
        hessian = None if self.is_effect.any() else before.hessian
        optimum = optimise_near(problem, before.values, hessian, precise=precise)
        optimum = optimum._replace(iterations=optimum.iterations + before.iterations)
        return replace(self, optimum=optimum, is_precise=precise)


def _on_links(values: Floats, indices: Indices, links: Indices) -> Floats:
    return np.array(list(map(on_link, values[indices].tolist(), links.tolist()))).T.copy()


def _term(
    problem: Problem, indices: Indices, links: Indices, cavity: Gaussian, values: Floats
) -> BorrowedTerm:
    """It is 0 at those values. The kernel already has the random effects' standard normal."""
    centre, effects = _on_links(values, indices, links)[0], np.isinf(problem.low[indices])
    curvature = (cavity.curvature + cavity.curvature.T) / 2 - np.diag(effects)
    return BorrowedTerm(
        indices, links, centre, cavity.gradient(centre) - effects * centre, curvature
    )
