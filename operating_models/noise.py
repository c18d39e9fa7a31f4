"""Yearly noise about the stated rates."""

from collections.abc import Mapping
from zlib import crc32

import numpy as np

from operating_models.by_year import Trajectory
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle

#: These share a table of shocks, in this order. It is drawn year by year, so that a longer span
#: leaves the earlier ones alone.
_IN_THE_TABLE = (
    *("alpha", "beta", "gamma", "delta", "survival"),
    *("p_adult", "visibility", "presence", "calf_share"),
)
_SHOCKS_A_YEAR = 16


def draw_shocks(
    trajectories: Mapping[str, Trajectory], environment: np.random.Generator, key: float
) -> dict[str, Floats]:
    """Standard normal, by year, for each noisy rate. `key` is a random number from 0 to 1.

    Any other rate has a stream of its own, so that adding one changes nobody else's numbers.
    """
    n_years = len(trajectories["survival"].median)
    table = environment.standard_normal((n_years, _SHOCKS_A_YEAR))
    return {
        name: table[:, _IN_THE_TABLE.index(name)]
        if name in _IN_THE_TABLE
        else np.random.default_rng([int(key * 2**53), crc32(name.encode())]).normal(size=n_years)
        for name, trajectory in trajectories.items()
        if trajectory.noisy
    }


def yearly_rates(
    cycle: LifeCycle, trajectories: Mapping[str, Trajectory], shocks: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Rates that compete, such as γ and δ, each vary within the room that the others leave."""
    yearly = {name: trajectory.median.copy() for name, trajectory in trajectories.items()}
    rivals = [(*earlier, rate) for rate, earlier in cycle.competing.items()]
    for name in reversed(list(shocks)):
        others = [[yearly[it] for it in group if it != name] for group in rivals if name in group]
        taken = [np.sum(rates, axis=0) for rates in others]
        room = 1 - np.max(taken, axis=0) if taken else None
        yearly[name] = trajectories[name].realise(shocks[name], room)
    return yearly
