"""A fit to expected counts that behaves as a fit to a simulated catalogue would.

Left to itself, a fit to noise-free counts finds σ and the spread of P^A near zero, and so is far
too sure of everything. Here they are held at what a replicate would estimate: the scatter of the
noise-free estimates, plus the truth's yearly noise, plus sampling error. The last two are carried
through the objective's quadratic approximation. The σs and spreads depend on the fit, and it on
them, so both are found by fixed-point iteration.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import kl_div

from simest.approximation.expected_counts import Expectation
from simest.approximation.mean_rates import yearly_moments
from simest.catalogue.counts import Counts
from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.years import split_name
from simest.estimation.model import Model
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.solving.newton import Joint, Point, minimise
from simest.estimation.solving.optimiser import FitError
from simest.estimation.uncertainty.information import (
    Information,
    Inverse,
    estimated_spreads,
    moving_indices,
    with_spreads,
)

_LEAST_SIGMA = 0.02

#: Most take under ten rounds, but a σ on which the data hardly bear creeps to its least.
_ROUNDS, _RELATIVE_CHANGE = 80, 0.015
#: Within a thirtieth of a standard error of the minimum.
_TOLERANCE = 1e-3
_FIRST_SPREAD, _WIDE_SPREAD = 0.1, 0.4
#: The deviance beyond which a model is plainly wrong for its expected counts.
_POOR_FIT = 15.0


@dataclass(frozen=True, eq=False)
class ExpectedFit:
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
    def shrinkage_factor(self) -> Floats:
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
        for name in problem.cycle.rates:
            if name not in rates or not rates[name].noisy:
                continue
            rate = problem.rate(name)
            own = np.array([yearly[index].isdigit() for index in rate.indices])
            variance[rate.indices[own]] = yearly_moments(rates[name])[1][own]
            if rate.sigma is not None and values[rate.sigma]:
                sd = (rates[name].total_sd * rate.shifted)[: len(rate.effects)]
                variance[rate.effects] = (sd / values[rate.sigma]) ** 2
        return variance[self.information.indices]

    @cached_property
    def scatter(self) -> Floats:
        """The covariance of the estimates between replicates."""
        follow = np.eye(len(self.shrinkage_factor)) - self.shrinkage_factor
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
        return sampling + (self.shrinkage_factor * self.yearly_noise) @ self.shrinkage_factor.T

    @cached_property
    def _fitted_counts(self) -> Counts:
        return predict(self.problem, self.information.values).expected_counts()

    @cached_property
    def deviance(self) -> float:
        """The deviance of the calving intervals from the model's."""
        counts = self.problem.counts
        if self.problem.cycle.has_m_arrays:
            fitted = self._fitted_counts.cow_next
        else:  # whole histories would have to be drawn
            fitted = counts.pairs[:, None] * predict(self.problem, self.information.values).cow_next
        return float(2 * kl_div(counts.cow_next, np.maximum(fitted, 1e-9)).sum())

    @cached_property
    def objective(self) -> float:
        """A replicate's objective on average, before the half that each parameter gains by chance.

        It is short of a constant that all estimators share.
        """
        information, effects = self.information, self.information.is_random
        shrinkage = information.shrinkage
        resisted = shrinkage.diagonal() - (shrinkage * self.shrinkage_factor.T).sum(axis=1)
        noise = np.trace(self.shrinkage_factor) + resisted @ self.yearly_noise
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

    def fixed_model(self) -> Model:
        """The estimator with its σs and spreads fixed at these values."""
        problem = self.problem
        held = {problem.names[p]: self.information.values[p] for p in problem.variance_parameters}
        spreads = {
            name: {"spread": problem.penalty(name).variance ** 0.5}
            for name in estimated_spreads(problem)
        }
        return problem.model.amended({"fixed": {k: float(v) for k, v in held.items()}, **spreads})


def estimated_sigmas(problem: Problem) -> dict[str, int]:
    """For each rate whose σ is estimated, its index."""
    return {rate: at for rate, at in problem.sigmas.items() if at in problem.variance_parameters}


def fit_expected(expectation: Expectation, model: Model, start: ExpectedFit | None) -> ExpectedFit:
    _check_covariates(expectation, model)
    problem = Problem.of(model, expectation.counts)
    fit = _iterate(expectation, *_starting_point(problem, start), 30.0 if start is None else 1.0)
    penalties = estimated_spreads(problem)
    if not penalties or fit.deviance < _POOR_FIT:
        return fit
    if start and start.problem.model == model and start.deviance >= _POOR_FIT:
        return fit  # the search below was made for the start
    # A wrong model can have two minima: one obeys the sighting penalty, the other the data.
    loose = with_spreads(problem, np.full(len(penalties), _WIDE_SPREAD))
    other = _iterate(expectation, loose, fit.information.values, 1.0)
    return min(fit, other, key=lambda one: (not one.converged, one.objective))


def _check_covariates(expectation: Expectation, model: Model) -> None:
    declared = expectation.operating_model.covariates
    for slope in (it for rate in model.cycle.rates for it in model.slopes(rate)):
        from_data = slope.covariate is not None and slope.covariate.values is None
        if from_data and slope.label in declared and declared[slope.label].sd:
            raise InputError(
                f"{slope.key}: the operating model simulates this covariate afresh in each "
                "replicate, so expected counts keep no trace of it; give it `values` or a `file` "
                "and no `sd`, or run the study"
            )


def _iterate(
    expectation: Expectation, problem: Problem, values: Floats, damping: float
) -> ExpectedFit:
    """Fit, update the σs and spreads, and repeat until they converge."""
    sigmas, penalties = estimated_sigmas(problem), estimated_spreads(problem)
    for _ in range(_ROUNDS):
        fit = ExpectedFit(expectation, *_descend(problem, values, damping))
        values, damping = fit.information.values.copy(), 0.01
        now = np.append(values[list(sigmas.values())], _spreads(problem, penalties))
        then = np.array(
            [fit.sigma(rate)[0] for rate in sigmas] + [fit.spread(p)[0] for p in penalties]
        )
        if np.allclose(then, now, rtol=_RELATIVE_CHANGE, atol=0):
            return fit
        for (rate, index), sigma in zip(sigmas.items(), then, strict=False):
            values[problem.rate(rate).effects] *= min(values[index] / sigma, 1.0)
            values[index] = sigma
        problem = with_spreads(problem, then[len(sigmas) :])
    return replace(fit, converged=False)


def _spreads(problem: Problem, penalties: list[str]) -> Floats:
    return np.sqrt([problem.penalty(name).variance for name in penalties])


class _JointKeepingHessian(Joint):
    """Keeps its last Hessian. At the end of a descent, that is the one at the minimum."""

    hessian: Floats

    def derivatives(self, point: Point) -> tuple[Floats, Floats]:
        gradient, self.hessian = super().derivatives(point)
        return gradient, self.hessian


def _descend(problem: Problem, values: Floats, damping: float) -> tuple[Information, bool]:
    joint = _JointKeepingHessian(problem, moving_indices(problem))
    if not np.isfinite((point := joint.at(values)).objective):
        raise FitError("the model gives these counts zero probability at its fixed values")
    point, converged, *_ = minimise(joint, point, tolerance=_TOLERANCE, damping=damping)
    return Information.at(problem, point.values, joint.hessian).without_active_bounds(), converged


def _starting_point(problem: Problem, start: ExpectedFit | None) -> tuple[Problem, Floats]:
    penalties = estimated_spreads(problem)
    cold = with_spreads(problem, np.full(len(penalties), _FIRST_SPREAD))
    if start is None:
        return cold, problem.start.copy()
    earlier = dict(zip(start.problem.names, start.information.values, strict=True))
    values = problem.start_from(earlier)
    margin = np.minimum(0.01 * problem.scale, (problem.high - problem.low) / 2)
    inside = np.clip(values, problem.low + margin, problem.high - margin)
    spreads = _spreads(start.problem, penalties)
    warm = with_spreads(problem, np.where(spreads > 0, spreads, _FIRST_SPREAD))
    possible = np.isfinite(warm.evaluate(inside[None])[0])
    return (warm, inside) if possible else (cold, problem.start.copy())
