"""The first year's number in every stage, from those that a model states."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from operating_models.layout import layout_of
from operating_models.life_cycle import projection_matrix
from operating_models.possible import ImpossibleRatesError
from operating_models.rates import Rates
from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle

#: A smaller share of a steady population is rounding error.
_NOBODY = 1e-10


def overlap(cycle: LifeCycle, one: str, other: str) -> bool:
    return not set(cycle.groups.get(one, ())).isdisjoint(cycle.groups.get(other, ()))


def check_stated(cycle: LifeCycle, names: Collection[str], stable: bool) -> None:
    """`names` are the stages and totals that have a number."""
    main = cycle.mothers or cycle.main_stage
    if not names:
        raise ValueError(f"initial: expected a number of females, as in initial.{main} = 40")
    if stable and len(names) > 1:
        raise ValueError(
            f"initial: a stable start takes one number, found {' and '.join(names)}; "
            "leave one, or set initial.stable = false"
        )
    for one, other in combinations(names, 2):
        if overlap(cycle, one, other):
            raise ValueError(f"initial: {one} and {other} count the same females; leave one out")


def with_first_year(rates: Rates, stated: Mapping[str, float], stable: bool) -> Rates:
    """Totals are shared out, and stages left out are filled in, in their steady proportions."""
    cycle = rates.cycle
    states, growth = _steady_state(rates) if cycle.births else (_lasting_mix(rates), math.nan)
    by_class = states.reshape(-1, len(cycle.stages))
    steady = dict(zip(cycle.stages, by_class.sum(axis=0).tolist(), strict=True))
    numbers = {name: stated[name] for name in cycle.stages if name in stated}

    def share_out(number: float, key: str, over: Collection[str], among: Collection[str]) -> None:
        whole = sum(steady[name] for name in over)
        if number and not whole > _NOBODY:
            raise ImpossibleRatesError(
                f"{key}: at the first year's rates a steady population has no "
                f"{' or '.join(over)} females; give a number for every stage"
            )
        numbers.update({name: number and number * (steady[name] / whole) for name in among})

    for name, total in cycle.totals.items():
        if name in stated:
            share_out(stated[name], f"initial.{name}", total.stages, total.stages)
    if left_out := [name for name in cycle.stages if name not in numbers]:
        share_out(sum(stated.values()), "initial", list(numbers), left_out)
    rates = replace(rates, initial=np.array([numbers[name] for name in cycle.stages]))
    if not stable:
        return rates
    if not cycle.births:
        by_class = np.reshape(
            [it.class_share.at(rates.in_year(0)) for it in cycle.states], by_class.shape
        )
    elif not growth > _NOBODY:
        raise ImpossibleRatesError(
            "initial.stable: at the first year's rates no female lives to breed"
        )
    shares = by_class / np.maximum(by_class.sum(axis=0), 1e-300)
    return replace(rates, r_star=math.log(growth), stable_shares=shares.ravel())


def _by_state(numbers: Floats, cycle: LifeCycle) -> Floats:
    layout = layout_of(cycle)
    return np.bincount(layout.state_of[1:], numbers[1 : layout.calf]).astype(float)


def _steady_state(rates: Rates) -> tuple[Floats, float]:
    """The states' proportions, and the yearly multiplier, of steady growth."""
    values, vectors = np.linalg.eig(projection_matrix(rates, 0).T)
    largest = values.real.argmax()
    return _by_state(np.abs(vectors[:, largest]), rates.cycle), float(values[largest].real)


def _lasting_mix(rates: Rates) -> Floats:
    """The proportions that the survivors of a closed cohort settle to."""
    cycle, first = rates.cycle, rates.in_year(0)
    moves = projection_matrix(rates, 0)
    moves += np.eye(len(moves))  # the same limit, but a strict cycle of stages reaches it too
    numbers = np.zeros(len(moves))
    numbers[layout_of(cycle).mature] = [state.recruits.at(first) for state in cycle.states]
    for _ in range(20):
        numbers = numbers @ moves
        if numbers.sum() > 0:
            numbers /= numbers.sum()
        moves = moves @ moves
        moves /= moves.max()
    return _by_state(numbers, cycle)
