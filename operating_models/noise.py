"""Yearly noise about the stated rates, and the part of it that covariates explain."""

from collections.abc import Callable, Mapping
from dataclasses import replace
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

#: From the shocks by rate, and the year in which they start, the shocks to use in their place.
Mix = Callable[[dict[str, Floats], int], dict[str, Floats]]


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


def rivals_of(cycle: LifeCycle, name: str) -> list[list[str]]:
    """Each group of rates with which this one may add up to no more than 1."""
    groups = [(*earlier, rate) for rate, earlier in cycle.competing.items()]
    return [[it for it in group if it != name] for group in groups if name in group]


def room_for(cycle: LifeCycle, name: str, rates: Mapping[str, Floats]) -> Floats | None:
    """The most that its rivals let a rate be, if it has any."""
    taken = [np.sum([rates[it] for it in group], axis=0) for group in rivals_of(cycle, name)]
    return 1 - np.max(taken, axis=0) if taken else None


def yearly_rates(
    cycle: LifeCycle, trajectories: Mapping[str, Trajectory], logits: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The medians, each moved by its `logits`.

    Rates that compete, such as γ and δ, each vary within the room that the others leave.
    """
    yearly = {name: trajectory.median.copy() for name, trajectory in trajectories.items()}
    for name in reversed(list(logits)):
        yearly[name] = trajectories[name].shifted(logits[name], room_for(cycle, name, yearly))
    return yearly


def driven(cycle: LifeCycle, trajectories: Mapping[str, Trajectory]) -> dict[str, Trajectory]:
    """With medians that follow the given values and the trends of their covariates."""
    logits = {
        name: np.sum([it.slope * it.acting(it.values) for it in rate.effects], axis=0)
        for name, rate in trajectories.items()
        if rate.effects
    }
    medians = yearly_rates(cycle, trajectories, logits) if logits else {}
    return {
        name: replace(rate, median=medians[name], undriven=rate.median) if rate.effects else rate
        for name, rate in trajectories.items()
    }
