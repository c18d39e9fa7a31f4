"""The curvature of the objective, split into what the data supply and what the penalties do."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from simest.core.array_types import Flags, Floats, Indices
from simest.estimation.differences import neighbours
from simest.estimation.kernel.inputs import FIRST_EFFECT, N_EFFECTS, P_ADULT, SIGMA, VARIANCE
from simest.estimation.model import PENALTIES
from simest.estimation.problem import Problem
from simest.estimation.quantities import quantities
from simest.estimation.uncertainty import FLAT, inverse_root, mostly_flat
from simest.variables import YEARLY


class Inverse(NamedTuple):
    """A covariance as `root.T @ root`. Rows that are flat have the variance of `FLAT`."""

    root: Floats
    flat: Flags

    def undetermined(self, jacobian: Floats) -> Flags:
        """Which quantities owe most of their variance to flat directions."""
        return mostly_flat((self.root @ jacobian) ** 2, self.flat)


@dataclass(frozen=True, eq=False)
class Information:
    """In the parameters and random effects at `places`, with every σ held."""

    problem: Problem
    values: Floats
    places: Indices
    data: Floats
    #: The sighting penalties and those on parameters. The random effects' own is not among them.
    penalties: Floats

    @classmethod
    def at(cls, problem: Problem, values: Floats, hessian: Floats) -> Self:
        """`hessian` is the joint objective's, in the problem's `moving_places`."""
        places, whole = moving_places(problem), _symmetric(hessian)
        penalties = np.zeros_like(whole)
        if (touched := np.isin(places, _penalised_places(problem))).any():
            block, own = np.ix_(touched, touched), places[touched]
            bare = _without_penalties(problem).hessian(values, own)[:, own]
            penalties[block] = whole[block] - _symmetric(bare)
        data = whole - penalties - np.diag(np.isin(places, problem.random).astype(float))
        return cls(problem, values, places, data, penalties)

    def holding_pressed(self) -> Self:
        """Less the parameters that would lie over a standard error beyond a bound."""
        problem, values, places = self.problem, self.values, self.places
        room = np.minimum(values - problem.low, problem.high - values)[places]
        if not (on_bound := room < 1e-3 * problem.scale[places]).any():
            return self
        floor = np.diag(FLAT / problem.scale[places] ** 2)
        columns = np.linalg.solve(
            self.data + self.shrinkage + floor, np.eye(len(places))[:, on_bound]
        )
        slope = problem.gradients(values[None])[0, places[on_bound]]
        pressed = on_bound.copy()
        pressed[on_bound] = slope**2 * np.abs(columns[on_bound].diagonal()) > 1
        return self.holding(pressed)

    def holding(self, held: Flags) -> Self:
        kept = np.ix_(~held, ~held)
        return replace(
            self, places=self.places[~held], data=self.data[kept], penalties=self.penalties[kept]
        )

    @property
    def is_random(self) -> Flags:
        return np.isinf(self.problem.low[self.places])

    @property
    def shrinkage(self) -> Floats:
        """The curvature that is not the data's: the penalties' and the random effects'."""
        return self.penalties + np.diag(self.is_random.astype(float))

    def invert(self, curvature: Floats) -> Inverse:
        return Inverse(*inverse_root(curvature, self.problem.scale[self.places]))

    def usual_detection(self) -> tuple[Floats, Floats]:
        """P^A as the penalties see it, and its slopes as place × year."""
        plan = self.problem.plan
        p_adult = self.values[plan.rate_indices[P_ADULT]]
        slopes = (self.places[:, None] == plan.rate_indices[P_ADULT]).astype(float)
        if (sigma := plan.modifiers[P_ADULT, SIGMA]) >= 0:
            effects = effect_places(self.problem, P_ADULT)
            per_effect = (self.values[sigma] * p_adult * (1 - p_adult))[: len(effects)]
            slopes[:, : len(effects)] += (self.places[:, None] == effects) * per_effect
            p_adult[: len(effects)] += per_effect * self.values[effects]
        return p_adult, slopes


def estimated_spreads(problem: Problem) -> list[int]:
    """Which of the sighting penalties take their spread from the estimates."""
    penalties = [getattr(problem.model, name) for name in PENALTIES]
    return [at for at, one in enumerate(penalties) if one and one.weight > 0 and not one.spread]


def with_spreads(problem: Problem, spreads: Floats) -> Problem:
    settings = problem.plan.penalty_settings.copy()
    settings[estimated_spreads(problem), VARIANCE] = spreads**2
    return replace(problem, plan=problem.plan._replace(penalty_settings=settings))


def effect_places(problem: Problem, row: int) -> Indices:
    first, number = problem.plan.modifiers[row, [FIRST_EFFECT, N_EFFECTS]]
    return np.arange(first, first + number)


def moving_places(problem: Problem) -> Indices:
    return np.setdiff1d(np.append(problem.free, problem.random), problem.variance_parameters)


def quantity_names(problem: Problem) -> list[str]:
    """Flat names, such as `rho` and `delta[2015]`, in the order of `quantities`."""
    years = problem.counts.years.tolist()
    return [*problem.model.parameter_names(), *(f"{s}[{year}]" for s in YEARLY for year in years)]


def linearise(problem: Problem, values: Floats, places: Indices) -> tuple[Floats, Floats]:
    """Every reported quantity, and its slopes as place × quantity."""
    steps = problem.steps(values, places, 1e-6)
    table = quantities(problem, neighbours(values, places, steps))
    return table[0], np.nan_to_num((table[1:] - table[0]) / steps[:, None])


def _penalised_places(problem: Problem) -> Indices:
    """Every place on which a penalty may depend."""
    plan = problem.plan
    if len(plan.normal_indices) or plan.shifted[P_ADULT].any():
        return moving_places(problem)
    return plan.rate_indices[P_ADULT, plan.penalty_years.any(axis=(0, 1))]


def _without_penalties(problem: Problem) -> Problem:
    plan = problem.plan
    return replace(
        problem,
        plan=plan._replace(
            penalty_years=np.zeros_like(plan.penalty_years),
            normal_indices=plan.normal_indices[:0].copy(),
            normal_settings=plan.normal_settings[:0].copy(),
        ),
    )


def _symmetric(matrix: Floats) -> Floats:
    return 0.5 * (matrix + matrix.T)
