"""Whole females carried forward by stage, each with her own fate, in every draw at once."""

from collections.abc import Mapping

import numpy as np

from simest.analysis.projection.history import CALF, CALVING, RECRUIT, History
from simest.core.array_types import Floats

QUANTITIES = ("parous", "total", "calving", "pairs")


def carry_forward(
    history: History, rates: Mapping[str, Floats], generator: np.random.Generator
) -> dict[str, Floats]:
    """Each of `QUANTITIES` as draw × year, from the history's last year, which has no pairs."""
    females, states = history.females, [history.females]
    for year in range(rates["survival"].shape[1]):
        now = {name: np.clip(values[:, year], 0, 1) for name, values in rates.items()}
        states.append(females := _next_year(females, now, history, generator))
    stages = np.stack(states, axis=1)
    calving = stages[..., CALVING]
    pairs = generator.binomial(calving[:, 1:], np.clip(rates["detection"], 0, 1))
    return {
        "parous": stages[..., :RECRUIT].sum(axis=2).astype(float),
        "total": stages.sum(axis=2) / history.female_fraction,
        "calving": calving.astype(float),
        "pairs": np.column_stack([np.full(len(pairs), np.nan), pairs]),
    }


def _next_year(
    females: np.ndarray,
    rates: Mapping[str, Floats],
    history: History,
    generator: np.random.Generator,
) -> np.ndarray:
    survival = np.repeat(rates["survival"][:, None], females.shape[1], axis=1)
    survival[:, CALF] = history.calf_survival
    alive = generator.binomial(females, survival)
    mothers, receptive, resting, recruits = alive[:, :CALF].T
    strength, capacity, exponent = history.crowding
    held_back = np.minimum(strength * (females.sum(axis=1) / capacity) ** exponent, 1)

    hastened = generator.binomial(mothers, rates["alpha"])
    rested = generator.binomial(resting, (1 - rates["beta"]) * (1 - held_back))
    early = generator.binomial(receptive + recruits, rates["delta"])
    carrying = receptive + recruits - early
    late_share = np.minimum(rates["gamma"] / np.maximum(1 - rates["delta"], 1e-12), 1)
    late = generator.binomial(carrying, late_share)
    maturing = generator.binomial(alive[:, CALF:], history.maturing)
    return np.column_stack(
        [
            carrying - late,
            hastened + rested + early,
            mothers - hastened + resting - rested + late,
            maturing.sum(axis=1),
            generator.binomial(carrying - late, history.female_fraction),
            (alive[:, CALF:] - maturing)[:, :-1],
        ]
    )
