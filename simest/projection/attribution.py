"""What each draw of a posterior says went wrong, so that the risk can be given for each account."""

import numpy as np
from numpy.typing import NDArray

from simest.core.array_types import Flags, Floats
from simest.estimation.baseline import Baseline
from simest.estimation.problem import Problem
from simest.estimation.suitability import causes_of
from simest.variables import CAUSES, by_family

DEATHS, BREEDING, SIGHTINGS, NOTHING = ACCOUNTS = "deaths", "breeding", "sightings", "nothing"
#: Deaths are a draw's account if they took this share of the females a year, beyond the usual.
#: Otherwise it is whichever family cost more pairs, if that cost this share of them.
EXTRA_DEATHS, LOST_PAIRS = 0.02, 0.1


def accounts_of(problem: Problem, points: Floats, recent: Flags) -> NDArray[np.str_] | None:
    """For each point, by its rates in the recent years. None unless deaths have a rival."""
    families = by_family(causes_of(problem.model))
    rivals = [name for name in (BREEDING, SIGHTINGS) if name in families]
    if DEATHS not in families or not rivals or not recent.any():
        return None
    found, surveys = problem.yearly(points), np.roll(recent, 1)

    def without(family: str) -> dict[str, Floats]:
        usual = points.copy()
        for rate in (CAUSES[name].rate for name in families[family]):
            if (baseline := Baseline.of(problem, rate)).is_known:
                usual[:, problem.rate(rate).indices[baseline.changing]] = baseline.values(points)
        return problem.yearly(usual)

    def pairs(yearly: dict[str, Floats]) -> Floats:
        seen = yearly[problem.cycle.mothers] * yearly["visibility"]
        return np.maximum(seen[:, surveys].sum(axis=1), 1e-300)

    died = (without(DEATHS)["survival"] - found["survival"])[:, recent].mean(axis=1)
    lost = np.array([1 - pairs(found) / pairs(without(name)) for name in rivals])
    main = np.where(lost.max(axis=0) >= LOST_PAIRS, np.array(rivals)[lost.argmax(axis=0)], NOTHING)
    return np.where(died >= EXTRA_DEATHS, DEATHS, main)
