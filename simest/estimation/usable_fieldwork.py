"""Which kinds of fieldwork a model's life cycle and likelihood can use."""

from collections.abc import Iterator

import numpy as np

from simest.catalogue.counts import Counts
from simest.core.errors import InputError
from simest.estimation.model import Model


def check_fieldwork(model: Model, counts: Counts) -> None:
    for what, why in _unusable(model, counts):
        raise InputError(f"it cannot use {what}, since {why}; leave that out of the fieldwork")


def _unusable(model: Model, counts: Counts) -> Iterator[tuple[str, str]]:
    if model.life_cycle is None and not model.is_conditional:
        return
    cycle, work = model.cycle, counts.fieldwork
    needing_numbers = {
        "pregnancy tests": work.tested.any(),
        "strandings": np.isfinite(work.strandings[1:]).any(),
        "a field count": counts.unmatched.any(),
        "removals": work.removals.any(),
    }
    for what, is_given in needing_numbers.items():
        if is_given and model.is_conditional:
            yield what, "a conditional likelihood has no numbers of whales"
    if work.tested.any() and not any(state.is_pregnant for state in cycle.states):
        yield "pregnancy tests", "its life cycle names no stage as `pregnant`"
    if work.removals.any() and cycle.reported_dead.terms:
        yield "removals", "its life cycle has reported deaths, some of which may be those removals"
    if work.removals.any() and not all(state.survival.rates for state in cycle.states):
        yield "removals", "its life cycle gives a stage's survival as a number, and not as a rate"
    unlike = "its life cycle does not give every mother the detection probability p_adult"
    if work.second_flight.any() and cycle.detection_of_mothers - {"never"} != {"p_adult"}:
        yield "second flights", unlike
    if counts.unmatched.any() and cycle.detection_of_mothers != {"p_adult"}:
        yield "a field count", unlike
    if "p_adult" in cycle.unused_rates and (work.effort[counts.surveyed] != 1).any():
        yield "effort", "effort acts through p_adult, which its life cycle does not name"
