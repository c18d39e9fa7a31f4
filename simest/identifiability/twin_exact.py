"""The exact twin: skipped conception that gives every catalogue the probability that δ gives it.

Of the truth's receptive females, the twin has a share k receptive and the rest resting. Those that
end that rest a year later stand for the truth's early abortions, so (1 − k)(1 − β) = δ. Late
abortions then make up the number of calves: k (1 − γ′) = 1 − γ − δ.
"""

import numpy as np

from simest.approximation.mean_population import MeanPopulation

#: Those that the twin changes.
TWIN_RATES = ("conception", "gamma")
_TINY = 1e-300


def exact_twin(truth: MeanPopulation) -> MeanPopulation:
    """It exists if rests have no memory, and δβ / (1 − β) ≤ γ in every year but the last.

    If the truth skips conceptions too, β here is the probability of resting on for any reason.
    Where there is no twin, this is cut to what is possible, as a start for a search.
    """
    values, cycle = truth.values, truth.cycle
    delta, conception = values["delta"], values["conception"]
    ends_rest = (1 - values["beta"]) * conception
    kept = np.clip(1 - delta / np.maximum(ends_rest, _TINY), 0, 1)
    calves = 1 - values["gamma"] - delta
    twin = {
        "delta": np.zeros(len(delta)),
        "gamma": np.clip(1 - calves / np.maximum(kept, _TINY), 0, 1),
        "conception": conception * np.append(kept[1:], kept[-1]),
    }
    twin["gamma"][-1] = values["gamma"][-1]  # it leads beyond the surveys
    # No year's conception leads into the first, so its females are moved by hand.
    if resting := next((it for it in ("first_rest", "resting") if it in cycle.stages), None):
        receptive = values.get("receptive", 0.0)
        twin |= {"receptive": kept[0] * receptive}
        twin |= {resting: values[resting] + (1 - kept[0]) * receptive}
    return truth.changed(twin)
