"""Tells a target that is still unmet from a figure that has got worse.

A benchmark that failed on every unmet target would fail every time, and so signal nothing. These
print such a target as unmet, and fail only on a figure that is worse than the recorded one.
"""

import math

#: A figure may differ from its record by this many Monte Carlo standard errors.
ERRORS = 3
MET, UNMET, WORSE = "met", "unmet", "WORSE"


def standing(
    figure: float, target: tuple[float, float], recorded: float | None, allowance: float
) -> str:
    """Whether a figure meets its target, misses it as it did before, or has got worse.

    Args:
        figure: What this run found. NaN counts as worse.
        target: The lowest and highest values that meet the target.
        recorded: The recorded figure, or None if that met the target.
        allowance: How far chance may take the figure beyond both the target and the record.
    """
    low, high = target
    if low <= figure <= high:
        return MET
    if recorded is not None:
        low, high = min(low, recorded), max(high, recorded)
    return UNMET if low - allowance <= figure <= high + allowance else WORSE


def chance(deviation: float, replicates: int, recorded_replicates: float = math.inf) -> float:
    """The allowance for a mean over replicates, each with that standard deviation.

    It is `ERRORS` standard errors of the difference between this run and the recorded one, so a
    shorter run is allowed more. A target has no error: leave out `recorded_replicates` for one.
    """
    return ERRORS * deviation * math.sqrt(1 / replicates + 1 / recorded_replicates)
