"""What a joint fit adds to each population's model, so that its fit can stand alone."""

from typing import Self

from pydantic import model_validator

from simest.core.settings import Settings
from simest.variables import Link


class Borrowed(Settings):
    """What the other populations say of this one's parameters, as a quadratic penalty.

    With d the parameters on their links, less the centre, it is gradient·d + d·curvature d / 2.
    """

    #: The other populations, and what was shared with them, as it was asked for.
    populations: tuple[str, ...]
    shares: tuple[str, ...]
    names: tuple[str, ...] = ()
    links: tuple[Link, ...] = ()
    centre: tuple[float, ...] = ()
    gradient: tuple[float, ...] = ()
    curvature: tuple[tuple[float, ...], ...] = ()

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        parts = self.links, self.centre, self.gradient, self.curvature, *self.curvature
        if any(len(part) != len(self.names) for part in parts):
            raise ValueError("its parts differ in length; only a joint fit can write this key")
        return self
