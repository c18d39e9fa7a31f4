"""Whether some rates make every probability of a life cycle lie between 0 and 1."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import Expression

ROUNDING = 1e-12
#: What a message calls a probability, and the probability.
Named = tuple[str, Expression]


class ImpossibleRatesError(InputError, ValueError):
    """Validation adds the model's place. A replicate's own rates may also raise it."""


@lru_cache(maxsize=256)
def at_risk_in_life(cycle: LifeCycle) -> list[Named]:
    """Those that some values of the rates would make impossible."""
    states = cycle.states
    named = [
        (f"the move from {states[origin].name} to {states[destination].name}", probability)
        for origin, destination, probability in cycle.moves
    ]
    for state in states:
        named += [
            (f"the share of the class {state.class_name}", state.class_share),
            (f"the share of the recruits that enter {state.name}", state.recruits),
            (f"survival in {state.name}", state.survival),
        ]
    return list(_at_risk([*named, ("`reported_dead`", cycle.reported_dead)]))


@lru_cache(maxsize=256)
def at_risk_in_survey(cycle: LifeCycle) -> list[Named]:
    named = [("`unsexed`", cycle.unsexed)]
    for state in cycle.states:
        named += [(f"the code {it} in {state.name}", p) for it, p in state.sightings.items()]
        named.append((f"the sum of the sightings in {state.name}", state.seen))
    return list(_at_risk(named))


def _at_risk(named: Iterable[Named]) -> Iterator[Named]:
    for words, probability in named:
        least, most = probability.extremes()
        if least < 0 or most > 1:
            yield words, probability


def check_life(cycle: LifeCycle, rates: Mapping[str, Floats], first_year: int) -> None:
    """Each rate is by year, or by draw and year."""
    for rate, earlier in cycle.competing.items():
        names = (*earlier, rate)
        values = np.broadcast_arrays(*(rates[name] for name in names))
        for at in map(tuple, np.argwhere(sum(values) > 1 + ROUNDING)[:1]):
            raise ImpossibleRatesError(
                f"{'survey.' * (rate in cycle.sighting_rates)}{rate}: {' + '.join(names)} cannot "
                f"exceed 1, but is {' + '.join(f'{it[at]:g}' for it in values)} "
                f"in {_when(at, first_year)}"
            )
    _check(at_risk_in_life(cycle), rates, first_year)


def check_noise(
    cycle: LifeCycle, rates: Mapping[str, Floats], noisy: Collection[str], first_year: int
) -> None:
    exposed = [it for it in at_risk_in_life(cycle) if any(rate in noisy for rate in it[1].rates)]
    _check(exposed, rates, first_year, "; yearly noise took it there, so lower the `sd`")


def check_survey(
    cycle: LifeCycle, rates: Mapping[str, Floats], flown: Flags, first_year: int
) -> None:
    """`p_adult` is Pᴬ. Only the years flown matter."""
    _check(at_risk_in_survey(cycle), rates, first_year, years=flown)


def _check(
    named: Iterable[Named],
    rates: Mapping[str, Floats],
    first_year: int,
    advice: str = "",
    years: Flags | bool = True,
) -> None:
    for words, probability in named:
        values = probability.at(rates) + np.zeros(rates["survival"].shape[-1])
        impossible = years & ((values < -ROUNDING) | (values > 1 + ROUNDING))
        for at in map(tuple, np.argwhere(impossible)[:1]):
            raise ImpossibleRatesError(
                f"{words}, {probability}, must be from 0 to 1, but is {values[at]:g} "
                f"in {_when(at, first_year)}{advice}"
            )


def _when(at: tuple[int, ...], first_year: int) -> str:
    return f"{first_year + at[-1]}{f' of draw {at[0] + 1}' if len(at) > 1 else ''}"
