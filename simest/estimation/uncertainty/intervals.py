"""95% intervals that are symmetric on a link scale."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit, logit

from simest.core.array_types import Flags, Floats
from simest.core.errors import InputError
from simest.core.percentages import percentage_hint
from simest.variables import GLOSSARY, Glossary, Link

Z_95 = 1.959963984540054
#: The 95% limit: how far the objective may rise above its minimum.
RISE_95 = Z_95**2 / 2

Scale = Link | Literal["arcsine"]
RANGES: dict[Scale, tuple[float, float]] = {
    "logit": (0.0, 1.0),
    "arcsine": (0.0, 1.0),
    "log": (0.0, np.inf),
    "identity": (-np.inf, np.inf),
}


class Estimates(NamedTuple):
    """Arrays of one shape. A fixed value has a standard error of 0; an unknown one is NaN."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    at_bound: Flags

    def take_in(self, lower: Floats, upper: Floats) -> None:
        """Widens the intervals to these ends, in place. Fixed and missing ones stay as they are."""
        for side, ends, outermost in (
            (self.lower, lower, np.minimum),
            (self.upper, upper, np.maximum),
        ):
            outermost(side, ends, out=side, where=(self.se != 0) & ~np.isnan(ends))


def scale_of(name: str, glossary: Glossary = GLOSSARY) -> Scale:
    """For a built-in fit. Survival is close to 1, where the logit scale would stop short."""
    return "arcsine" if name == "survival" else glossary.variables[name].link


def check_level(level: float) -> None:
    """Of an interval or a test."""
    if not 0 < level < 1:
        raise InputError(
            f"level: expected a number between 0 and 1, found {level}{percentage_hint(level, 0, 1)}"
        )


def interval(estimate: Floats, se: Floats, link: Scale) -> Floats:
    """The lower ends, then the upper ends."""
    half_width = np.multiply.outer([-Z_95, Z_95], se)
    with np.errstate(all="ignore"):
        if link == "logit":
            ends = expit(logit(estimate) + half_width / (estimate * (1 - estimate)))
        elif link == "arcsine":
            angles = np.arcsin(np.sqrt(estimate)) + half_width / np.sqrt(
                4 * estimate * (1 - estimate)
            )
            ends = np.sin(np.clip(angles, 0, np.pi / 2)) ** 2
        elif link == "log":
            ends = estimate * np.exp(np.minimum(half_width / estimate, 50))
        else:
            ends = estimate + half_width
    return np.where(se == 0, estimate, ends)


def widened(estimate: Floats, se: Floats, reach: Floats, link: Scale) -> Floats:
    """The same, moved out by as much as `reach`, down and up, exceeds 1.96 standard errors."""
    (lower, upper), (down, up) = interval(estimate, se, link), reach - Z_95 * se
    if RANGES[link] == (0, 1):  # beside a bound the far end would run away, which no profile does
        lower, upper = np.clip([lower, upper], estimate - 2 * Z_95 * se, estimate + 2 * Z_95 * se)
    if link == "log":  # a number falls in proportion, and so stays positive
        with np.errstate(all="ignore"):
            down = np.where(down > 0, -lower * np.expm1(-down / estimate), 0.0)
    return np.array([lower - down, upper + up])


def rise_in_proportion(share: Floats, se: Floats) -> Floats:
    """How far a share can rise on the log scale, up to twice as far as on its own.

    That is the scale on which a count of mothers tells the share of pregnancies that succeed.
    """
    with np.errstate(all="ignore"):
        return np.minimum(share * np.expm1(Z_95 * se / share), 2 * Z_95 * se)


def narrowed(estimate: Floats, ends: Floats, reach: Floats) -> Floats:
    """The ends for a number, moved in where they go beyond `reach` on the log scale."""
    with np.errstate(all="ignore"):
        least, most = estimate * np.exp(reach / estimate * [[-1], [1]])
    lower, upper = ends
    return np.array([np.where(least > lower, least, lower), np.where(most < upper, most, upper)])
