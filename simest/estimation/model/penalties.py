"""Penalties on detection, and on any parameter."""

from typing import Annotated

from pydantic import AfterValidator, Field

from simest.core.settings import Settings
from simest.core.years import Years

PENALTIES = ("early_penalty", "late_penalty")
#: The tables whose keys name parameters.
BY_PARAMETER = ("fixed", "penalties")


def _can_be_squared(sd: float) -> float:
    if sd > 1e150:
        raise ValueError(f"expected at most 1e150, found {sd:g}")
    return sd


StandardDeviation = Annotated[float, Field(gt=0), AfterValidator(_can_be_squared)]


class SightingPenalty(Settings):
    """Draws P^A in `years` towards its mean in the `reference` years."""

    years: Years
    reference: Years
    weight: Annotated[float, Field(ge=0)] = 1.0
    #: A fixed standard deviation, in place of that of the reference estimates.
    spread: StandardDeviation | None = None
    #: The least that the estimated standard deviation is allowed to be.
    floor: StandardDeviation = 0.01


class NormalPenalty(Settings):
    mean: float
    sd: Annotated[float, Field(gt=0)]
