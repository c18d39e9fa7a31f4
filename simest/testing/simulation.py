"""Catalogues from whales followed one by one, under parameters like the published ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simest.core.array_types import Floats
from simest.testing.cases import Case, Support
from simest.testing.parameters import (
    AS_CALF,
    DEFAULTS,
    WITH_CALF,
    Histories,
    Parameters,
    ReferenceParameters,
)
from simest.testing.reference import CALF, CALVING, GONE, RECEPTIVE, RESTING, ForwardPass


def simulate(parameters: Parameters, random: np.random.Generator) -> Histories:
    """The catalogue of one population, in which the count of each history is Poisson."""
    forward = ForwardPass(parameters)
    lives = [
        _live(forward.model, state, year, catalogued, random)
        for state, year, catalogued, expected in _arrivals(forward)
        for _ in range(random.poisson(expected))
    ]
    histories = np.array(lives, dtype=np.int64).reshape(-1, forward.model.years)
    return histories[histories.any(axis=1)]


def _arrivals(forward: ForwardPass) -> Iterator[tuple[int, int, bool, float]]:
    """The first year's females and each year's calves: state, year, whether catalogued, number."""
    model = forward.model
    for state, expected in enumerate(forward.females[0]):
        if state != CALF:
            yield state, 0, False, expected
    for year, calves in enumerate(forward.females[:, CALF]):
        yield CALF, year, True, calves * model.p_calf[year]
        yield CALF, year, False, calves * (1 - model.p_calf[year] * model.known_share)


def _live(
    model: ReferenceParameters,
    state: int,
    first: int,
    catalogued: bool,
    random: np.random.Generator,
) -> list[int]:
    history = [0] * model.years
    if catalogued:
        history[first] = AS_CALF
        state = state if random.random() < model.rho else GONE
    for year in range(first, model.years):
        if state == GONE:
            break
        if state == CALVING and random.random() < model.p_adult[year]:
            history[year] = WITH_CALF
        state = _next_state(model, state, year, random)
    return history


def _next_state(
    model: ReferenceParameters, state: int, year: int, random: np.random.Generator
) -> int:
    if random.random() >= (model.calf_survival if state == CALF else model.survival[year]):
        return GONE
    uniform = random.random()
    if state == CALVING:
        return RECEPTIVE if uniform < model.alpha[year] else RESTING
    if state == RESTING:
        return RESTING if uniform < model.beta[year] else RECEPTIVE
    if state == RECEPTIVE:
        if uniform < model.delta[year]:
            return RECEPTIVE
        return RESTING if uniform < model.delta[year] + model.gamma[year] else CALVING
    return RECEPTIVE if uniform < model.maturing[state - CALF] else state + 1


def realistic_case(support: Support, years: int, cows: int, random: np.random.Generator) -> Case:
    """A simulated catalogue, with about this many cows calving in the first year.

    No rate is near a bound and no two are alike, so every part of the model leaves its mark.
    """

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
    return Case(parameters, simulate(parameters, random))
