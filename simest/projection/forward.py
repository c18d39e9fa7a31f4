"""Whole females carried forward by stage, each with her own fate, in every draw at once."""

from collections.abc import Mapping

import numpy as np

from simest.core.array_types import Floats
from simest.core.life_cycle import LIFE_CYCLE, STAGES
from simest.estimation import dynamics
from simest.projection.history import History
from simest.projection.living import CALVED, NEWLY_MATURE, WITHOUT_CALF, YET_TO_CALVE, Whole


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
    calving = stages[..., LIFE_CYCLE.mothers]
    pairs = generator.binomial(calving[:, 1:], np.clip(rates["detection"], 0, 1))
    return {
        "calved": stages[..., CALVED].sum(axis=2).astype(float),
        "parous": stages[..., :NEWLY_MATURE].sum(axis=2).astype(float),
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
    moves = dynamics.moves({**rates, "beta": beta * odds / (1 - beta + beta * odds)})

    alive = np.moveaxis(generator.binomial(mature, rates["survival"][..., None]), -1, 0)
    yet_to_calve = dict(zip(WITHOUT_CALF, alive[YET_TO_CALVE], strict=True))
    yet_to_calve[LIFE_CYCLE.recruits] += alive[NEWLY_MATURE]
    calved = _moved(dict(enumerate(alive[CALVED])), moves, generator)
    others = _moved(yet_to_calve, moves, generator)
    calved[LIFE_CYCLE.mothers] += others[LIFE_CYCLE.mothers]

    survival = np.repeat(rates["survival"], immature.shape[1], axis=1)
    survival[:, 0] = history.calf_survival
    young = generator.binomial(immature, survival)
    maturing = generator.binomial(young, history.maturing)
    recruits = generator.multinomial(maturing.sum(axis=1), history.rest_classes.shares)
    calves = generator.binomial(calved[LIFE_CYCLE.mothers].sum(axis=1), history.female_fraction)
    columns = np.stack([*calved, *others[WITHOUT_CALF], recruits], axis=-1)
    return columns, np.column_stack([calves, (young - maturing)[:, :-1]])


def _moved(females: Mapping[int, Whole], moves: Floats, generator: np.random.Generator) -> Whole:
    """stage × draw × class: where the survivors in these stages are next year."""
    following = np.zeros((len(STAGES), *moves.shape[:-2]), dtype=np.int64)
    for origin, left in females.items():
        # Each move takes its share of those left. Births come last, after every way of failing.
        reached = [move.destination for move in LIFE_CYCLE.moves if move.origin == origin]
        *earlier, last = sorted(reached, key=lambda stage: (stage == LIFE_CYCLE.mothers, stage))
        room = np.ones(left.shape)
        for stage in earlier:
            chance = moves[..., origin, stage]
            moving = generator.binomial(left, np.minimum(chance / np.maximum(room, 1e-12), 1))
            following[stage] += moving
            left, room = left - moving, room - chance
        following[last] += left
    return following
