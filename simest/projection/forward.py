"""Whole females carried forward by state, each with her own fate, in every draw at once."""

from collections.abc import Mapping

import numpy as np

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation import dynamics
from simest.projection.history import History
from simest.projection.living import (
    CALVED,
    NEWLY_MATURE,
    YET_TO_CALVE,
    Whole,
    gives_birth,
    shared_out,
)
from simest.projection.rates import mothers_seen


def carry_forward(
    history: History, rates: Mapping[str, Floats], generator: np.random.Generator
) -> dict[str, Floats]:
    """Each quantity as draw × year, from the history's last year, which has no pairs."""
    cycle, mature, immature = history.cycle, history.mature, history.immature
    rates = {name: np.clip(values, 0, 1) for name, values in rates.items()}
    older, younger = [mature.sum(axis=1)], [immature.sum(axis=1)]
    for year in range(rates["survival"].shape[1]):
        now = {name: values[:, [year]] for name, values in rates.items()}
        mature, immature = _next_year(mature, immature, now, history, generator)
        older.append(mature.sum(axis=1))
        younger.append(immature.sum(axis=1))
    females = np.stack(older, axis=1)
    mothers = females[:, :, CALVED, list(cycle.births)]
    # A survey follows the year of the life cycle's rates beside it. The last has no later ones.
    later = {
        it: np.column_stack([rates[it][:, 1:], rates[it][:, -1]]) for it in cycle.life_cycle_rates
    }
    pairs = generator.binomial(mothers[:, 1:], mothers_seen(rates | later, cycle)).sum(axis=2)
    return {
        "calved": females[:, :, CALVED].sum(axis=2).astype(float),
        "parous": females[:, :, :NEWLY_MATURE].sum(axis=(2, 3)).astype(float),
        "total": (females.sum(axis=(2, 3)) + np.transpose(younger)) / history.female_fraction,
        cycle.mothers: mothers.sum(axis=2).astype(float),
        "pairs": np.column_stack([np.full(len(pairs), np.nan), pairs]),
    }


def _next_year(
    mature: Whole,
    immature: Whole,
    rates: dict[str, Floats],
    history: History,
    generator: np.random.Generator,
) -> tuple[Whole, Whole]:
    """Each rate is draw × 1."""
    cycle, (strength, capacity, exponent, _) = history.cycle, history.crowding
    if "beta" in rates:
        females = mature.sum(axis=(1, 2, 3)) + immature.sum(axis=1)
        held_back = np.minimum(strength * (females[:, None] / capacity) ** exponent, 1)
        beta, odds = 1 - (1 - rates["beta"]) * (1 - held_back), history.rest_classes.odds
        rates = rates | {"beta": beta * odds / (1 - beta + beta * odds)}
    moves = dynamics.moves(rates, cycle)

    survives = np.minimum(dynamics.survival_by_state(rates, cycle), 1)
    alive = generator.binomial(mature, survives[:, :, None])
    following = np.zeros_like(mature)
    following[:, :, CALVED] = _moved(alive[:, :, CALVED], moves, cycle, generator)
    others = alive[:, :, YET_TO_CALVE:].sum(axis=2)
    following[:, :, YET_TO_CALVE] = _moved(others, moves, cycle, generator)

    survival = np.repeat(rates["survival"], immature.shape[1], axis=1)
    survival[:, :1] = rates.get("calf_survival", history.calf_survival[:, None])
    young = generator.binomial(immature, survival)
    curve = dynamics.with_maturation(history.maturing, np.ravel(rates.get("maturation", 1.0)))
    maturing = generator.binomial(young, curve)
    recruits = generator.multinomial(maturing.sum(axis=1), history.rest_classes.shares)
    shares = dynamics.recruit_shares(rates, cycle)
    following[:, :, NEWLY_MATURE] = shared_out(recruits, shares, cycle, generator)

    following[:, :, CALVED] += following[:, :, YET_TO_CALVE:].sum(axis=2) * gives_birth(cycle)
    following[:, :, YET_TO_CALVE:] *= ~gives_birth(cycle)
    with_calf = following[:, :, CALVED].sum(axis=1) @ dynamics.has_calf(cycle)
    calves = generator.binomial(with_calf, history.female_fraction)
    return following, np.column_stack([calves, (young - maturing)[:, :-1]])


def _moved(
    females: Whole, moves: Floats, cycle: LifeCycle, generator: np.random.Generator
) -> Whole:
    """draw × rest class × state: where these survivors are next year."""
    following = np.zeros_like(females)
    for origin, left in enumerate(np.moveaxis(females, -1, 0)):
        # Each move takes its share of those left. Births come last, after every way of failing.
        reached = [move.destination for move in cycle.moves if move.origin == origin]
        *earlier, last = sorted(reached, key=lambda state: (state in cycle.births, state))
        room = np.ones(left.shape)
        for state in earlier:
            chance = moves[..., origin, state]
            moving = generator.binomial(left, np.minimum(chance / np.maximum(room, 1e-12), 1))
            following[..., state] += moving
            left, room = left - moving, room - chance
        following[..., last] += left
    return following
