"""Catalogues from whales followed one by one, under parameters like the published ones."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.testing.cases import Case, Support, possible_entries
from simest.testing.declared import as_declared
from simest.testing.parameters import (
    AS_CALF,
    DEAD,
    DEFAULTS,
    NOT_SEEN,
    UNSEXED,
    Histories,
    Parameters,
)
from simest.testing.reference import ForwardPass

Choice = TypeVar("Choice")
#: A state, a year, the code of a first record made then (or None), and the expected number.
Arrival = tuple[int, int, int | None, float]

_TRIES = 100


def simulate(parameters: Parameters, random: np.random.Generator, yearly: float = 0) -> Histories:
    """The catalogue of one population, in which the count of each history is Poisson.

    A conditional likelihood has no numbers, so it is given about `yearly` new whales a year.
    """
    forward = ForwardPass(parameters)
    is_conditional = forward.model.is_conditional
    arrivals = _first_records(forward, yearly) if is_conditional else _arrivals(forward)
    lives = [
        _live(forward, state, year, code, random)
        for state, year, code, expected in arrivals
        for _ in range(random.poisson(expected))
    ]
    histories = np.array(lives, dtype=np.int64).reshape(-1, forward.model.years)
    return histories[histories.any(axis=1)]


def _arrivals(forward: ForwardPass) -> Iterator[Arrival]:
    """The first year's females, and each year's calves."""
    model, calf = forward.model, forward.calf
    for state, expected in enumerate(forward.females[0]):
        if state != calf:
            yield state, 0, None, expected
    for year, calves in enumerate(forward.females[:, calf]):
        catalogued, unsexed = calves * model.p_calf[year], model.unsexed[year]
        for code, females in (AS_CALF, catalogued * (1 - unsexed)), (UNSEXED, catalogued * unsexed):
            yield calf, year, code, females * model.rho
            yield forward.gone, year, code, females * (1 - model.rho)
        yield forward.gone, year, UNSEXED, catalogued * unsexed * (1 / model.female_fraction - 1)
        yield calf, year, None, calves - catalogued * model.known_share


def _first_records(forward: ForwardPass, yearly: float) -> Iterator[Arrival]:
    possible = possible_entries(forward)
    for year, code in np.argwhere(possible).tolist():
        for state, share in enumerate(forward.state_when_first_seen[year, code]):
            yield state, year, code, share * yearly / possible[year].sum()


def _live(
    forward: ForwardPass, state: int, first: int, code: int | None, random: np.random.Generator
) -> list[int]:
    model = forward.model
    history, is_known = [NOT_SEEN] * model.years, False
    for year in range(first, model.years):
        if year == first and code is not None:
            history[year] = code
        elif state == forward.found_dead:
            history[year] = DEAD if is_known else NOT_SEEN
        elif state < forward.found_dead:
            codes = model.sightings if is_known else model.entering
            chances = ((it, model.sightings[it][year, state]) for it in codes)
            history[year] = _choose(chances, NOT_SEEN, random)
        if state in (forward.found_dead, forward.gone):
            break
        is_known |= history[year] in model.entering
        state = _next_state(forward, state, year, random)
    return history


def _next_state(forward: ForwardPass, state: int, year: int, random: np.random.Generator) -> int:
    model = forward.model
    if (age := state - forward.calf) >= 0:
        if random.random() >= model.survival_at(age, year):
            return forward.gone
        if random.random() >= model.maturing[year, age]:
            return state + 1
        return _choose(enumerate(model.recruits[year]), forward.gone, random)
    if random.random() >= model.survival[year, state]:
        return forward.found_dead if random.random() < model.reported_dead[year] else forward.gone
    moves = zip(model.cycle.moves, model.moves[year], strict=True)
    own = ((move.destination, chance) for move, chance in moves if move.origin == state)
    return _choose(own, forward.gone, random)


def _choose(
    chances: Iterable[tuple[Choice, float]], otherwise: Choice, random: np.random.Generator
) -> Choice:
    left = random.random()
    for choice, chance in chances:
        if (left := left - chance) < 0:
            return choice
    return otherwise


def realistic_case(support: Support, years: int, cows: int, random: np.random.Generator) -> Case:
    """A simulated catalogue, with about this many cows calving in the first year."""
    for _ in range(_TRIES):
        parameters = realistic_parameters(support, years, cows, random)
        if len(histories := simulate(parameters, random, yearly=cows)):
            return Case(parameters, histories)
    raise InputError(
        "life_cycle: at ordinary rates no animal is ever seen, or else there is no steady "
        "population from which to mix the stages of a first capture"
    )


def realistic_parameters(
    support: Support, years: int, cows: int, random: np.random.Generator
) -> dict[str, Any]:
    """No rate is near a bound and no two are alike, so every part of the model leaves its mark."""

    def single(low: float, high: float) -> float:
        return round(random.uniform(low, high), 2)

    def by_year(name: str, low: float, high: float) -> Floats:
        values = random.uniform(low, high, years).round(2)
        return np.full(years, values[0]) if support.is_constant(name) else values

    surveyed = (np.arange(years) % 11 != 4) | (not support.skipped_years)
    parameters: dict[str, Any] = {
        "alpha": by_year("alpha", 0.1, 0.2) if support.yearly_alpha else single(0.1, 0.2),
        "gamma": by_year("gamma", 0.05, 0.15) if support.yearly_gamma else single(0.05, 0.15),
        "calf_survival": single(0.8, 0.9),
        "rho": single(0.7, 0.8),
        "maturity_age": single(7, 9),
        "maturity_spread": single(1.5, 2.5),
        "r_star": single(0.02, 0.07),
        "initial": cows * np.array([1, 1.25, 1.5]),
        "beta": by_year("beta", 0.15, 0.4),
        "delta": by_year("delta", 0.2, 0.6) * (np.arange(years) % 5 == 3) * support.delta,
        "survival": by_year("survival", 0.93, 0.98),
        "p_adult": by_year("p_adult", 0.5, 0.85) * surveyed,
        "p_calf": by_year("p_calf", 0.3, 0.5) * surveyed * support.calves,
    }
    if support.female_fraction:
        parameters["female_fraction"] = single(0.45, 0.55)
    if support.maturity_ages:
        parameters["maturity_ages"] = DEFAULTS["maturity_ages"]
    if support.recruit_split == "as_printed":
        parameters["recruit_split"] = "as_printed"
    return as_declared(
        parameters,
        support,
        surveyed,
        rate=lambda name: by_year(name, *(0.7, 0.9) if name == "calf_survival" else (0.3, 0.7)),
        number=lambda: round(cows * random.uniform(3, 4.5) / len(support.cycle.stages), 1),
    )
