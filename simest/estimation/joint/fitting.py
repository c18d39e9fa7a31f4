"""The joint minimum, found one population at a time.

Each population in turn is fitted under a quadratic that stands for all the others: their Hessians,
with their own parameters eliminated. When no fit moves, the joint objective is at a minimum, and
each population's Hessian gives its block of the joint covariance. This is Laplace propagation
(Smola, Vishwanathan and Eskin 2003), and its cost is in proportion to the populations.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import perf_counter
from typing import Self

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.errors import InputError, SimestError
from simest.estimation.fitting import (
    MOST_SEARCHES,
    check_anyone_was_seen,
    failed_fit,
    fit_at,
    fit_counts,
    single_threaded,
)
from simest.estimation.joint.between import Between, Hyperparameter, Site
from simest.estimation.joint.estimates import shared_estimates, with_shared_intervals
from simest.estimation.joint.member import Member
from simest.estimation.joint.shares import Share
from simest.estimation.joint.ties import ties_of
from simest.estimation.model import Model
from simest.estimation.model.borrowed import Borrowed
from simest.estimation.model.priors import DEFAULT_PRIORS
from simest.estimation.multistart import lower_minimum, search
from simest.estimation.problem import Problem
from simest.estimation.result import SAME_MINIMUM, Estimate, Fit, Status
from simest.estimation.solving.optimiser import FitError, Optimum
from simest.estimation.uncertainty.covariance import Uncertainty

#: Newton decrements: small enough to take a precise Hessian, and to stop.
_NEAR, _SETTLED = 1e-2, 1e-5
_MOST_SWEEPS = 40
_UNSETTLED = "the populations did not come to agree on what they share"


@dataclass(frozen=True, eq=False)
class JointResult:
    """Each fit's model holds what it borrows, and its standard errors allow for that."""

    fits: dict[str, Fit]
    models: dict[str, Model]
    objective: float
    n_parameters: int
    #: Common values, and the standard deviations and correlations between populations.
    shared: dict[str, Estimate] = field(default_factory=dict)


def overall_status(fits: Sequence[Fit]) -> Status:
    order: tuple[Status, ...] = ("failed", "not_converged", "converged")
    return min((fit.status for fit in fits), key=order.index)


def fit_jointly(
    counts: Mapping[str, Counts], models: Mapping[str, Model], shares: Sequence[Share]
) -> JointResult:
    """What cannot be shared is an InputError. A failed fit is a status."""
    began, models = perf_counter(), {name: alone(models[name]) for name in counts}
    problems = {name: _problem(name, models[name], counts[name]) for name in counts if shares}
    priors = next(iter(models.values())).priors or DEFAULT_PRIORS
    between = Between(ties_of(shares, problems), priors.sigma)
    fits = {it: fit_counts(counts[it], models[it]) for it in counts if it not in between.members}
    objective, n_parameters, shared = sum(fit.objective for fit in fits.values()), 0, {}
    if shares:
        with single_threaded():
            try:
                state = _lowest(between, problems)
                tied = with_shared_intervals(between.ties, state.fits(shares, began), state.sites)
                shared = shared_estimates(between, tied, state.sites, state.hyperparameters)
                objective, n_parameters = objective + state.objective, -state.n_saved
            except (SimestError, np.linalg.LinAlgError) as error:
                tied = {
                    name: failed_fit(models[name], counts[name], str(error), began)
                    for name in between.members
                }
                objective = np.nan
        fits |= tied
        models |= {name: it.solution.problem.model for name, it in tied.items() if it.solution}
    n_parameters += sum(fit.n_parameters for fit in fits.values())
    return JointResult(
        {name: fits[name] for name in counts}, models, objective, n_parameters, shared
    )


def alone(model: Model) -> Model:
    """Without what it borrowed in an earlier joint fit."""
    return model.model_copy(update={"borrowed": None}) if model.borrowed else model


def _problem(name: str, model: Model, counts: Counts) -> Problem:
    try:
        return Problem.of(model, counts)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


@dataclass(frozen=True, eq=False)
class _State:
    between: Between
    members: dict[str, Member]
    hyperparameters: dict[Share, Hyperparameter]
    is_settled: bool = False
    #: By population, where its other starts led.
    rivals: dict[str, list[Optimum]] = field(default_factory=dict)

    @classmethod
    def first(cls, between: Between, problems: Mapping[str, Problem]) -> Self:
        """The largest comes first, so that a small population is never fitted alone."""
        members, hyperparameters = dict[str, Member](), between.hyperparameters({}, {})
        for name in sorted(between.members, key=lambda it: -problems[it].counts.pairs.sum()):
            ties = [between.ties[at] for at in between.members[name]]
            cavity = between.cavity(name, _sites(members), hyperparameters)
            try:
                check_anyone_was_seen(problems[name])
                members[name] = Member.first(name, problems[name], ties, cavity)
            except SimestError as error:
                raise FitError(f"{name}: {error}") from None
        return cls(between, members, hyperparameters)

    @property
    def sites(self) -> dict[str, Site]:
        return _sites(self.members)

    @cached_property
    def objective(self) -> float:
        return self.between.objective(self.sites, self.hyperparameters)

    @cached_property
    def uncertainties(self) -> dict[str, Uncertainty]:
        return {name: Uncertainty.at(it.problem, it.optimum) for name, it in self.members.items()}

    @property
    def n_saved(self) -> int:
        """How many fewer parameters there are than in separate fits."""
        ties = (tie for tie in self.between.ties if tie.share.how != "yearly")
        added = sum(share.sd is None for share in self.hyperparameters)
        return sum(len(tie.indices) - 1 for tie in ties) - added

    def settled(self) -> Self:
        between, members, hyperparameters = self.between, dict(self.members), self.hyperparameters
        for _ in range(_MOST_SWEEPS):
            hyperparameters = between.hyperparameters(_sites(members), hyperparameters)
            has_moved = False
            for name, member in members.items():
                cavity = between.cavity(name, _sites(members), hyperparameters)
                decrement, members[name] = member.decrement(cavity), member.under(cavity)
                if decrement > _SETTLED or not member.is_precise:
                    members[name] = members[name].refitted(precise=decrement < _NEAR)
                    has_moved = True
            if not has_moved:
                break
        return type(self)(between, members, hyperparameters, not has_moved)

    def searched(self) -> Self:
        """With each population's other minima, given what the rest say."""
        for name, member in self.members.items():
            self.rivals[name] = search(member.problem, member.optimum, self.uncertainties[name])
        return self

    def at_lower_minima(self) -> Self | None:
        lower = {
            name: replace(member, optimum=rival, is_precise=False)
            for name, member in self.members.items()
            if (rival := lower_minimum(member.optimum, self.rivals[name]))
        }
        return (
            type(self)(self.between, self.members | lower, self.hyperparameters) if lower else None
        )

    def fits(self, shares: Sequence[Share], began: float) -> dict[str, Fit]:
        between, fits = self.between, {}
        consensus = between.consensus(self.sites)
        for name, member in self.members.items():
            values, at, term = member.optimum.values.copy(), between.members[name], member.term
            if self.is_settled:  # they differ only by the tolerance
                values[term.indices[between.is_exact[at]]] = consensus[at[between.is_exact[at]]]
            borrowed = Borrowed(
                populations=tuple(it for it in between.members if it != name),
                shares=tuple(map(str, dict.fromkeys(between.ties[it].share for it in at))),
                names=tuple(member.problem.names[index] for index in term.indices),
                links=tuple(between.ties[it].link for it in at),
                **{key: getattr(term, key).tolist() for key in ("centre", "gradient", "curvature")},
            )
            model = member.problem.model.model_copy(update={"borrowed": borrowed})
            problem, optimum = replace(member.problem, model=model), member.optimum
            optimum, rivals = optimum._replace(values=values), self.rivals.get(name, [])
            fits[name] = fit_at(problem, optimum, self.uncertainties[name], rivals, began)
            if not self.is_settled:
                fits[name] = replace(fits[name], status="not_converged", message=_UNSETTLED)
        return fits


def _sites(members: Mapping[str, Member]) -> dict[str, Site]:
    return {name: member.site for name, member in members.items()}


def _lowest(between: Between, problems: Mapping[str, Problem]) -> _State:
    """Far from here the quadratics may mislead, so a lower minimum must prove itself jointly."""
    best = _State.first(between, problems).settled()
    with suppress(FitError, np.linalg.LinAlgError):
        for _ in range(MOST_SEARCHES):
            if (trial := best.searched().at_lower_minima()) is None:
                break
            trial = trial.settled()
            is_lower = trial.objective < best.objective - SAME_MINIMUM or not best.is_settled
            if not (trial.is_settled and is_lower):
                break
            best = trial
    return best
