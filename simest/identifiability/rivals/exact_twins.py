"""The exact twins: skipped conception that gives every catalogue the probability that δ gives it.

A twin has only a share k of the truth's receptive females receptive. Late abortions then make up
the number of calves: k (1 − γ′) = 1 − γ − δ. Where there is no twin, each function gives what is
possible, as a start for a search.
"""

from collections.abc import Callable

import numpy as np

from simest.approximation.mean_population import MeanPopulation
from simest.core.array_types import Floats

_TINY = 1e-300


def resting_twin(truth: MeanPopulation) -> MeanPopulation:
    """The others rest. Those that end that rest a year later stand for δ = (1 − k)(1 − β).

    It exists if rests have no memory, and δβ / (1 − β) ≤ γ in every year but the last. If the truth
    skips conceptions too, β here is the probability of resting on for any reason.
    """
    values = truth.values
    ends_rest = (1 - values["beta"]) * values["conception"]
    kept = np.clip(1 - values["delta"] / np.maximum(ends_rest, _TINY), 0, 1)
    return _conceiving(truth, kept, "first_rest", "resting")


def retrying_twin(truth: MeanPopulation) -> MeanPopulation:
    """The others try again next year, so δ = 1 − k. It exists for any δ."""
    delta = truth.values["delta"]
    retry = np.where(np.append(delta[1:], delta[-1]) > 0, 1.0, truth.values["retry"])
    return _conceiving(truth, 1 - delta, "barren").changed({"retry": retry})


#: By the rates that it changes, the simpler first.
EXACT_TWINS: dict[tuple[str, ...], Callable[[MeanPopulation], MeanPopulation]] = {
    ("conception", "gamma"): resting_twin,
    ("retry", "conception", "gamma"): retrying_twin,
}


def _conceiving(truth: MeanPopulation, kept: Floats, *stages: str) -> MeanPopulation:
    """Those that do not are in the first of these stages that the life cycle has."""
    values = truth.values
    calves = 1 - values["gamma"] - values["delta"]
    twin = {
        "delta": np.zeros(len(kept)),
        "gamma": np.clip(1 - calves / np.maximum(kept, _TINY), 0, 1),
        "conception": values["conception"] * np.append(kept[1:], kept[-1]),
    }
    twin["gamma"][-1] = values["gamma"][-1]  # it leads beyond the surveys
    # No year's conception leads into the first, so its females are moved by hand.
    stage = next((it for it in stages if it in truth.cycle.stages), None)
    if stage and "receptive" in truth.cycle.stages:
        receptive = values["receptive"]
        twin |= {"receptive": kept[0] * receptive, stage: values[stage] + (1 - kept[0]) * receptive}
    return truth.changed(twin)
