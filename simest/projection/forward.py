"""Whole females carried forward by state, each with her own fate, in every draw at once."""

from collections.abc import Iterator, Mapping

import numpy as np

from operating_models.life_cycle import crowded_rate
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.estimation import dynamics
from simest.projection.coupling import Fates, Following, Leading, marked_among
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


def carry_forward(history: History, rates: Mapping[str, Floats], seed: int) -> dict[str, Floats]:
    """Each quantity as draw × year, from the history's last year, which has no pairs.

    No female is removed, but for those known to have been since the last survey.
    """
    fates, none = Fates(np.random.default_rng([seed, 2])), np.zeros(rates["survival"].shape[1])
    *_, numbers = _carried(history, rates, none, fates, seed)
    assert numbers is not None
    return numbers


def carry_with_removals(
    history: History, rates: Mapping[str, Floats], removals: Floats, seed: int
) -> dict[str, Floats]:
    """The paths of `carry_forward` with these removals by year, and otherwise the same fates."""
    leading = Leading(np.random.default_rng([seed, 2]))
    following = Following(leading, np.random.default_rng([seed, 5]))
    # Year by year, so that only one year's fates are ever kept.
    *_, (_, numbers) = zip(
        _carried(history, rates, np.zeros_like(removals), leading, seed),
        _carried(history, rates, removals, following, seed),
        strict=True,
    )
    assert numbers is not None
    return numbers


def _carried(
    history: History, rates: Mapping[str, Floats], removals: Floats, fates: Fates, seed: int
) -> Iterator[dict[str, Floats] | None]:
    """It pauses after each year, and ends with the numbers."""
    cycle, mature, immature = history.cycle, history.mature, history.immature
    rates = {name: np.clip(values, 0, 1) for name, values in rates.items()}
    older, younger = [mature.sum(axis=1)], [immature.sum(axis=1)]
    for year, take in enumerate([history.removals[-1] or removals[0], *removals[1:]]):
        now = {name: values[:, [year]] for name, values in rates.items()}
        if history.is_crowded:
            struck = history.crowding.struck((older[-1].sum(axis=(1, 2)) + younger[-1])[:, None])
            name = history.crowding.rate
            now[name] = np.clip(crowded_rate(cycle, now, name, struck), 0, 1)
        if take:
            mature = _after_removals(mature, take, np.random.default_rng([seed, 6, year]))
        mature, immature = _next_year(mature, immature, now, history, fates)
        older.append(mature.sum(axis=1))
        younger.append(immature.sum(axis=1))
        yield None
    females = np.stack(older, axis=1)
    mothers = females[:, :, CALVED, list(cycle.births)]
    # A survey follows the year of the life cycle's rates beside it. The last has no later ones.
    later = {
        it: np.column_stack([rates[it][:, 1:], rates[it][:, -1]]) for it in cycle.life_cycle_rates
    }
    pairs = fates.binomial(mothers[:, 1:], mothers_seen(rates | later, cycle)).sum(axis=2)
    yield {
        "calved": females[:, :, CALVED].sum(axis=2).astype(float),
        "parous": females[:, :, :NEWLY_MATURE].sum(axis=(2, 3)).astype(float),
        "total": (females.sum(axis=(2, 3)) + np.transpose(younger)) / history.female_fraction,
        cycle.mothers: mothers.sum(axis=2).astype(float),
        "pairs": np.column_stack([np.full(len(pairs), np.nan), pairs]),
    }


def _after_removals(mature: Whole, take: float, generator: np.random.Generator) -> Whole:
    """So many are taken at random from each draw. A fraction is rounded at random."""
    cells = mature.reshape(len(mature), -1).copy()
    others = cells.sum(axis=1)
    wanted = np.minimum(np.floor(take + generator.random(len(cells))), others).astype(np.int64)
    for cell in cells.T:
        taken = marked_among(wanted, cell, others, generator)
        wanted, others = wanted - taken, others - cell
        cell -= taken
    return cells.reshape(mature.shape)


def _next_year(
    mature: Whole, immature: Whole, rates: dict[str, Floats], history: History, fates: Fates
) -> tuple[Whole, Whole]:
    """Each rate is draw × 1."""
    cycle, generator = history.cycle, fates.generator
    if "beta" in rates:
        beta, odds = rates["beta"], history.rest_classes.odds
        rates = rates | {"beta": beta * odds / (1 - beta + beta * odds)}
    moves = dynamics.moves(rates, cycle)

    survives = np.minimum(dynamics.survival_by_state(rates, cycle), 1)
    alive = fates.binomial(mature, survives[:, :, None])
    following = np.zeros_like(mature)
    following[:, :, CALVED] = _moved(alive[:, :, CALVED], moves, cycle, fates)
    others = alive[:, :, YET_TO_CALVE:].sum(axis=2)
    following[:, :, YET_TO_CALVE] = _moved(others, moves, cycle, fates)

    survival = np.repeat(rates["survival"], immature.shape[1], axis=1)
    survival[:, :1] = rates.get("calf_survival", history.calf_survival[:, None])
    young = fates.binomial(immature, survival)
    curve = dynamics.with_maturation(history.maturing, np.ravel(rates.get("maturation", 1.0)))
    maturing = fates.binomial(young, curve)
    recruits = generator.multinomial(maturing.sum(axis=1), history.rest_classes.shares)
    shares = dynamics.recruit_shares(rates, cycle)
    following[:, :, NEWLY_MATURE] = shared_out(recruits, shares, cycle, generator)

    following[:, :, CALVED] += following[:, :, YET_TO_CALVE:].sum(axis=2) * gives_birth(cycle)
    following[:, :, YET_TO_CALVE:] *= ~gives_birth(cycle)
    with_calf = following[:, :, CALVED].sum(axis=1) @ dynamics.has_calf(cycle)
    calves = fates.binomial(with_calf, history.female_fraction)
    return following, np.column_stack([calves, (young - maturing)[:, :-1]])


def _moved(females: Whole, moves: Floats, cycle: LifeCycle, fates: Fates) -> Whole:
    """draw × rest class × state: where these survivors are next year."""
    following = np.zeros_like(females)
    for origin, left in enumerate(np.moveaxis(females, -1, 0)):
        # Each move takes its share of those left. Births come last, after every way of failing.
        reached = [move.destination for move in cycle.moves if move.origin == origin]
        *earlier, last = sorted(reached, key=lambda state: (state in cycle.births, state))
        room = np.ones(left.shape)
        for state in earlier:
            chance = moves[..., origin, state]
            moving = fates.binomial(left, np.minimum(chance / np.maximum(room, 1e-12), 1))
            following[..., state] += moving
            left, room = left - moving, room - chance
        following[..., last] += left
    return following
