"""From parameters of the published model to those of the model that the code declares."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import Expression
from simest.core.life_cycles.files import RIGHT_WHALE
from simest.testing.cases import Support
from simest.testing.parameters import DEFAULTS, OF_CALVES, cycle_of, probabilities_in

_ROUNDING = 1e-12
_TRIES = 2000


def as_declared(
    published: dict[str, Any],
    support: Support,
    surveyed: Flags,
    rate: Callable[[str], Floats],
    number: Callable[[], float],
) -> dict[str, Any]:
    """`rate` draws a further yearly rate, and `number` a stage's females in the first year."""
    cycle, given = support.cycle, dict(published)
    young = {"calf_survival": support.yearly_calf_survival, "maturation": support.maturation}
    given |= {name: rate(name) for name in young if young[name] and cycle.births}
    if support.is_published:
        return given
    absent = {*RIGHT_WHALE.declared, *cycle.unused_rates} - set(cycle.declared)
    if not cycle.births:
        absent |= {*OF_CALVES, *DEFAULTS}
    given |= {name: rate(name) for name in cycle.declared if name not in given}
    if support.likelihood == "conditional":
        absent |= {"initial", "r_star", "recruit_split", *["p_calf"] * support.calves}
        given["likelihood"] = "conditional"
    else:
        given["initial"] = np.array([number() for _ in cycle.stages])
    given = {name: value for name, value in given.items() if name not in absent}
    if support.life_cycle:
        given["life_cycle"] = support.life_cycle
    return _made_valid(given | {"surveyed": surveyed}, support)


def rates_are_valid(parameters: Mapping[str, Any]) -> bool:
    return next(_below_zero(parameters), None) is None


def _below_zero(parameters: Mapping[str, Any]) -> Iterator[Expression]:
    # A year with no survey has `p_adult` at 0, where a probability of being seen does not matter.
    surveyed = parameters.get("surveyed", True)
    for probability in probabilities_in(cycle_of(parameters)):
        matters = surveyed if "p_adult" in probability.rates else True
        if np.any(probability.at(parameters) * matters < -_ROUNDING):
            yield probability


def _made_valid(given: dict[str, Any], support: Support) -> dict[str, Any]:
    """The rates of any probability that is out of range move towards some that are safe."""
    safe = safe_rates(support.cycle, support.delta)
    while (wrong := next(_below_zero(given), None)) is not None:
        for name in wrong.rates:
            gap = np.trunc((given[name] - safe[name]) * 5_000) / 10_000
            nearer = np.round(safe[name] + gap, 4) * (name != "p_adult" or given["surveyed"])
            given[name] = nearer if np.ndim(nearer) else float(nearer)
    return given


@lru_cache(maxsize=8)
def safe_rates(cycle: LifeCycle, has_delta: bool = True) -> dict[str, float]:
    """Round values at which, as far as can be, every probability is inside its range."""
    probabilities, random = probabilities_in(cycle), np.random.default_rng(0)
    names = list(dict.fromkeys(name for it in probabilities for name in it.rates))
    tried = random.integers(1, 100, (len(names), _TRIES)) / 100
    tried[:, :4] = 0.2, 0.1, 0.05, 0.01
    rates = dict(zip(names, tried, strict=True)) | ({} if has_delta else {"delta": 0 * tried[0]})
    values = np.reshape([it.at(rates) for it in probabilities], (-1, _TRIES))
    inside = np.where((values < -_ROUNDING).any(axis=0), -1, (values > _ROUNDING).sum(axis=0))
    if inside.max() < 0:
        raise InputError("life_cycle: no rates were found that make every probability valid")
    return {name: float(value[inside.argmax()]) for name, value in rates.items()}
