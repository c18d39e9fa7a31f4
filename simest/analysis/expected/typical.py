"""A fit to expected counts that behaves as a fit to a typical catalogue would.

Left to itself, a fit to noise-free counts finds σ and the spread of P^A near zero, and so is far
too sure of everything. Here they are held at what a replicate would estimate: the scatter of the
noise-free estimates, plus the truth's yearly noise, plus sampling error. The last two are carried
through the objective's quadratic approximation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import kl_div

from simest.analysis.expected.counts import Expectation, yearly_moments
from simest.catalogue.catalogue import Counts
from simest.core.array_types import Floats
from simest.core.years import split_name
from simest.estimation.information import Information, Inverse, estimated_spreads
from simest.estimation.model import Model
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.variables import RATES

_LEAST_SIGMA = 0.02


@dataclass(frozen=True, eq=False)
class TypicalFit:
    expectation: Expectation
    information: Information
    converged: bool

    @property
    def problem(self) -> Problem:
        return self.information.problem

    @cached_property
    def inverse(self) -> Inverse:
        return self.information.invert(self.information.data + self.information.shrinkage)

    @cached_property
    def covariance(self) -> Floats:
        """What a fit would report, given σ."""
        return self.inverse.root.T @ self.inverse.root

    @cached_property
    def pull(self) -> Floats:
        """The part of a change in the true parameters that the estimates fail to follow."""
        return self.covariance @ self.information.shrinkage

    @cached_property
    def yearly_noise(self) -> Floats:
        """The variance between replicates of the true value at each index."""
        problem, values = self.problem, self.information.values
        variance, rates = (
            np.zeros(len(values)),
            self.expectation.operating_model.resolved.trajectories,
        )
        yearly = [split_name(name)[1] or "" for name in problem.names]
        for name in RATES:
            if name not in rates or not rates[name].noisy:
                continue
            rate = problem.rate(name)
            own = np.array([yearly[index].isdigit() for index in rate.indices])
            variance[rate.indices[own]] = yearly_moments(rates[name])[1][own]
            if rate.sigma is not None and values[rate.sigma]:
                sd = (rates[name].sd * rate.shifted)[: len(rate.effects)]
                variance[rate.effects] = (sd / values[rate.sigma]) ** 2
        return variance[self.information.indices]

    @cached_property
    def scatter(self) -> Floats:
        """The covariance of the estimates between replicates."""
        follow = np.eye(len(self.pull)) - self.pull
        return follow @ self.covariance + (follow * self.yearly_noise) @ follow.T

    @cached_property
    def error_covariance(self) -> Floats:
        """The covariance of estimate less truth between replicates."""
        # The score's variance is the expected information. The observed one, used above for
        # speed, is the same only where the model fits.
        information, problem = self.information, self.problem.with_counts(self._fitted_counts)
        indices = information.indices
        hessian = problem.hessian(information.values, indices)[:, indices]
        score = 0.5 * (hessian + hessian.T) - information.shrinkage
        sampling = self.covariance @ score @ self.covariance
        return sampling + (self.pull * self.yearly_noise) @ self.pull.T

    @cached_property
    def _fitted_counts(self) -> Counts:
        return predict(self.problem, self.information.values).expected_counts()

    @cached_property
    def misfit(self) -> float:
        """The deviance of the calving intervals from the model's."""
        fitted = np.maximum(self._fitted_counts.cow_next, 1e-9)
        return float(2 * kl_div(self.problem.counts.cow_next, fitted).sum())

    @cached_property
    def objective(self) -> float:
        """A replicate's objective on average, before the half that each parameter gains by chance.

        It is short of a constant that all estimators share.
        """
        information, effects = self.information, self.information.is_random
        shrinkage = information.shrinkage
        resisted = shrinkage.diagonal() - (shrinkage * self.pull.T).sum(axis=1)
        noise = np.trace(self.pull) + resisted @ self.yearly_noise
        log_det = np.linalg.slogdet((information.data + shrinkage)[np.ix_(effects, effects)])[1]
        widening = sum(self.spread(name)[1] for name in estimated_spreads(self.problem))
        joint = self.problem.evaluate(information.values[None])[0]
        return float(joint + 0.5 * (log_det + noise - effects.sum()) + widening)

    def sigma(self, rate: str) -> tuple[float, float]:
        """The σ at which a rate's score averages zero, one step nearer; and its standard error."""
        information = self.information
        own = np.isin(information.indices, self.problem.rate(rate).effects)
        effects = information.is_random
        given_rest = np.linalg.inv(
            information.data[np.ix_(effects, effects)] + np.eye(effects.sum())
        )
        learnt = (np.eye(effects.sum()) - given_rest)[np.ix_(own[effects], own[effects])]
        squares = (information.values[information.indices[own]] ** 2).sum()
        squares += self.scatter.diagonal()[own].sum()
        sigma = abs(information.values[self.problem.sigmas[rate]])
        ratio = max(squares, 0.0) / max(np.trace(learnt), 1e-12)
        se = sigma / np.sqrt(2 * max((learnt**2).sum(), 1e-12))
        return float(np.clip(sigma * ratio**0.6, _LEAST_SIGMA, 5.0)), float(se)

    def spread(self, name: str) -> tuple[float, float]:
        """A penalty's standard deviation in a replicate, and the cost in fit of widening it.

        Where P^A strays in the penalised years, a fit eases the penalty by spreading out the
        reference years.
        """
        information = self.information
        target, reference, weight, _, floor = self.problem.penalty(name)
        p_adult, slopes = information.usual_detection()
        centre = reference / reference.sum()
        gaps, gap_slopes = p_adult - centre @ p_adult, slopes - (slopes @ centre)[:, None]
        squares = gaps**2 + (gap_slopes * (self.scatter @ gap_slopes)).sum(axis=0)
        looseness = (gap_slopes * (self.covariance @ gap_slopes)).sum(axis=0)[reference].mean()

        usual = np.sqrt(max(squares[reference].mean(), floor))
        spreads = usual * np.geomspace(1, 10, 2000)
        cost = reference.sum() * (spreads - usual) ** 2 / (2 * max(looseness, 1e-12))
        best = np.argmin(cost + weight * squares[target].sum() / (2 * spreads**2))
        return float(spreads[best]), float(cost[best])

    def settled_model(self) -> Model:
        """The estimator with its σs and spreads fixed at these values."""
        problem = self.problem
        held = {problem.names[p]: self.information.values[p] for p in problem.variance_parameters}
        spreads = {
            name: {"spread": problem.penalty(name).variance ** 0.5}
            for name in estimated_spreads(problem)
        }
        return problem.model.fixing({k: float(v) for k, v in held.items()}).changed(**spreads)


def estimated_sigmas(problem: Problem) -> dict[str, int]:
    """For each rate whose σ is estimated, its index."""
    return {rate: at for rate, at in problem.sigmas.items() if at in problem.variance_parameters}
