"""Whole females carried forward by stage, each with her own fate, in every draw at once."""

from collections.abc import Mapping

import numpy as np

from simest.core.array_types import Floats
from simest.projection.history import CALVED, RECRUIT, History
from simest.projection.living import Whole


def carry_forward(
    history: History, rates: Mapping[str, Floats], generator: np.random.Generator
) -> dict[str, Floats]:
    """Each quantity as draw × year, from the history's last year, which has no pairs."""
    mature, immature = history.mature, history.immature
    states = [np.column_stack([mature.sum(axis=1), immature.sum(axis=1)])]
    for year in range(rates["survival"].shape[1]):
        now = {name: np.clip(values[:, [year]], 0, 1) for name, values in rates.items()}
        mature, immature = _next_year(mature, immature, now, history, generator)
        states.append(np.column_stack([mature.sum(axis=1), immature.sum(axis=1)]))
    stages = np.stack(states, axis=1)
    calving = stages[..., 0]
    pairs = generator.binomial(calving[:, 1:], np.clip(rates["detection"], 0, 1))
    return {
        "calved": stages[..., CALVED].sum(axis=2).astype(float),
        "parous": stages[..., :RECRUIT].sum(axis=2).astype(float),
        "total": stages.sum(axis=2) / history.female_fraction,
        "calving": calving.astype(float),
        "pairs": np.column_stack([np.full(len(pairs), np.nan), pairs]),
    }


def _next_year(
    mature: Whole,
    immature: Whole,
    rates: Mapping[str, Floats],
    history: History,
    generator: np.random.Generator,
) -> tuple[Whole, Whole]:
    """Each rate is draw × 1."""
    strength, capacity, exponent = history.crowding
    females = mature.sum(axis=(1, 2)) + immature.sum(axis=1)
    held_back = np.minimum(strength * (females[:, None] / capacity) ** exponent, 1)
    beta, odds = 1 - (1 - rates["beta"]) * (1 - held_back), history.rest_classes.odds
    ends_rest = (1 - beta) / (1 - beta + beta * odds)
    late_share = np.minimum(rates["gamma"] / np.maximum(1 - rates["delta"], 1e-12), 1)

    def advance(receptive: Whole, resting: Whole) -> tuple[Whole, Whole, Whole]:
        """Those who are next calving, receptive and resting."""
        early = generator.binomial(receptive, rates["delta"])
        late = generator.binomial(receptive - early, late_share)
        rested = generator.binomial(resting, ends_rest)
        return receptive - early - late, early + rested, resting - rested + late

    alive = generator.binomial(mature, rates["survival"][..., None])
    mothers, receptive, resting, trying, waiting, recruits = np.moveaxis(alive, -1, 0)
    hastened = generator.binomial(mothers, rates["alpha"])
    calving, receptive, resting = advance(receptive, resting)
    first_calving, trying, waiting = advance(trying + recruits, waiting)
    calving += first_calving

    survival = np.repeat(rates["survival"], immature.shape[1], axis=1)
    survival[:, 0] = history.calf_survival
    young = generator.binomial(immature, survival)
    maturing = generator.binomial(young, history.maturing)
    recruits = generator.multinomial(maturing.sum(axis=1), history.rest_classes.shares)
    calves = generator.binomial(calving.sum(axis=1), history.female_fraction)
    stages = calving, receptive + hastened, resting + mothers - hastened, trying, waiting, recruits
    return np.stack(stages, axis=-1), np.column_stack([calves, (young - maturing)[:, :-1]])
