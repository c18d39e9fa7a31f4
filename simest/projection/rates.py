"""The rates that a projection carries, and what a survey sees at them."""

from collections.abc import Mapping

import numpy as np

from simest.core.array_types import Floats
from simest.core.life_cycles.cycle import LifeCycle
from simest.core.life_cycles.expressions import ZERO, Expression, sum_of
from simest.estimation.dynamics import by_state


def survey_rates(cycle: LifeCycle) -> tuple[str, ...]:
    """Detection is that of one flight at the usual effort."""
    return (*["detection"] * ("p_adult" not in cycle.unused_rates), *cycle.sighting_rates)


def carried_rates(cycle: LifeCycle) -> tuple[str, ...]:
    return (*cycle.life_cycle_rates, *survey_rates(cycle))


def sightings_of_mothers(cycle: LifeCycle) -> list[Expression]:
    """By state of birth: with a code that shows the birth or, if none does, with any."""
    codes = cycle.birth_codes or cycle.codes
    return [sum_of(cycle.states[at].sightings.get(it, ZERO) for it in codes) for at in cycle.births]


def mothers_seen(rates: Mapping[str, Floats], cycle: LifeCycle) -> Floats:
    """... × state of birth: the probability that one flight at the usual effort sees her."""
    named = {**rates, "p_adult": rates.get("detection", 1.0)}
    return np.minimum(by_state(sightings_of_mothers(cycle), named), 1)
