"""The carrying capacity: the size at which crowding stops growth, at the usual rates."""

import numpy as np
from scipy.special import expit

from simest.core.array_types import Floats
from simest.estimation.dynamics import has_calf, recruit_shares, transitions
from simest.estimation.model.density import REFERENCE_WHALES, WORST
from simest.estimation.problem import Problem

#: Enough for slopes by differences.
_HALVINGS = 44
#: With a survival of 1, a female would otherwise have calves for ever.
_MORTAL = 1 - 1e-10


def usual_rates(problem: Problem, points: Floats) -> dict[str, Floats]:
    """By point: the first year's, with no crowding or random effects, and covariates at a mean."""
    quiet = points.copy()
    quiet[:, list(problem.sigmas.values())] = 0.0
    return first_rates(problem.without_covariates(), quiet)


def first_rates(problem: Problem, points: Floats) -> dict[str, Floats]:
    """By point: the first year's rates before crowding, and the single ones of the young."""
    yearly = problem.without_crowding().yearly(points)
    young = "calf_survival", "maturity_age", "maturity_spread"
    singles = {name: points[:, problem.index(name)] for name in young}
    return singles | {name: yearly[name][:, 0] for name in problem.cycle.life_cycle_rates}


# K = 10,000 × (h* / crowding)^(1/z),  where a share h* struck leaves one daughter each
def fullness(problem: Problem, points: Floats, rates: dict[str, Floats]) -> Floats:
    """(10,000 / K)^z, which is 0 with no limit. NaN if these rates give no growth to stop."""
    table, back = np.unique(np.column_stack(list(rates.values())), axis=0, return_inverse=True)
    distinct = dict(zip(rates, np.nan_to_num(table.T), strict=True))
    weak, strong = np.zeros(len(table)), np.ones(len(table))
    grows, stops = (
        _daughters(problem, distinct, weak) > 1,
        _daughters(problem, distinct, strong) < 1,
    )
    for _ in range(_HALVINGS):
        middle = (weak + strong) / 2
        is_weak = _daughters(problem, distinct, middle) > 1
        weak, strong = np.where(is_weak, middle, weak), np.where(is_weak, strong, middle)
    stopping = np.select([~grows, ~stops], [np.nan, np.inf], strong)[back.ravel()]
    return points[:, problem.index("crowding")] / stopping


def capacity(problem: Problem, fullness: Floats) -> Floats:
    """In whales of both sexes. It is infinite with no crowding."""
    assert problem.model.density_dependence is not None
    with np.errstate(divide="ignore", over="ignore"):
        return REFERENCE_WHALES / fullness ** (1 / problem.model.density_dependence.exponent)


def _daughters(problem: Problem, usual: dict[str, Floats], struck: Floats) -> Floats:
    """Those that a female calf leaves in her life, with that share struck in every year."""
    model, cycle, density = problem.model, problem.cycle, problem.model.density_dependence
    assert density is not None
    worst = WORST[density.rate] - sum(usual[name] for name in density.rivals(cycle))
    rates = usual | {density.rate: usual[density.rate] + struck * (worst - usual[density.rate])}
    (youngest, oldest), survival = model.maturity_ages, rates["survival"]
    immature, recruits = rates["calf_survival"] * survival ** (youngest - 1), 0.0 * struck
    for age in range(youngest, oldest):
        matures = expit((age - rates["maturity_age"]) / rates["maturity_spread"])
        matures *= rates.get("maturation", 1.0)
        recruits += immature * survival * matures
        immature = immature * survival * (1 - matures)
    recruits += immature * survival
    staying = np.eye(len(cycle.states)) - _MORTAL * transitions(rates, cycle)
    births = np.broadcast_to(has_calf(cycle)[:, None], (*staying.shape[:2], 1))
    calves = (recruit_shares(rates, cycle) * np.linalg.solve(staying, births)[..., 0]).sum(axis=1)
    return model.female_fraction * recruits * calves
