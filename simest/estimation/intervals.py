"""95% intervals that are symmetric on a link scale."""

import numpy as np
from scipy.special import expit, logit

from simest.core.array_types import Floats
from simest.core.errors import InputError
from simest.core.percentages import percentage_hint
from simest.variables import Link

Z_95 = 1.959963984540054


def check_level(level: float) -> None:
    """Of an interval or a test."""
    if not 0 < level < 1:
        raise InputError(
            f"level: expected a number between 0 and 1, found {level}{percentage_hint(level, 0, 1)}"
        )


def interval(estimate: Floats, se: Floats, link: Link) -> Floats:
    """The lower ends, then the upper ends."""
    half_width = np.multiply.outer([-Z_95, Z_95], se)
    with np.errstate(all="ignore"):
        if link == "logit":
            ends = expit(logit(estimate) + half_width / (estimate * (1 - estimate)))
        elif link == "log":
            ends = estimate * np.exp(np.minimum(half_width / estimate, 50))
        else:
            ends = estimate + half_width
    return np.where(se == 0, estimate, ends)


def widened(estimate: Floats, se: Floats, reach: Floats, link: Link) -> Floats:
    """The same, moved out by as much as `reach`, down and up, exceeds 1.96 standard errors."""
    (lower, upper), (down, up) = interval(estimate, se, link), reach - Z_95 * se
    if link == "log":  # a number falls in proportion, and so stays positive
        with np.errstate(all="ignore"):
            down = np.where(down > 0, -lower * np.expm1(-down / estimate), 0.0)
    return np.array([lower - down, upper + up])
