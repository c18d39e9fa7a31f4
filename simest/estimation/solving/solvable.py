"""All that the optimiser needs of a problem. It knows nothing of models, years or counts."""

from typing import Protocol

from simest.core.array_types import Flags, Floats, Indices


class Solvable(Protocol):
    """A function of one vector, which holds fixed and estimated parameters and random effects."""

    @property
    def start(self) -> Floats: ...

    @property
    def low(self) -> Floats: ...

    @property
    def high(self) -> Floats: ...

    @property
    def scale(self) -> Floats:
        """A large change in each entry."""

    @property
    def free(self) -> Indices:
        """The estimated parameters, random effects aside."""

    @property
    def random(self) -> Indices:
        """The random effects, each with a standard normal density."""

    @property
    def is_idle(self) -> Flags:
        """Marks those of them that appear in nothing but that density."""

    @property
    def effects_are_apart(self) -> bool:
        """Whether those far apart in the vector hardly touch in the Hessian."""

    @property
    def variance_parameters(self) -> Indices:
        """The estimated parameters that shape the random effects."""

    @property
    def is_yearly_detection(self) -> Flags:
        """Marks the many parameters that each bear on few data, and so can follow the rest."""

    def evaluate(self, points: Floats) -> tuple[float, Floats]:
        """The joint objective at the first point (infinite if impossible), and all gradients."""

    def gradients(self, points: Floats) -> Floats: ...

    def steps(self, values: Floats, indices: Indices, size: float) -> Floats:
        """Small steps for differencing, which stay inside the bounds."""

    def expansion(self, values: Floats, indices: Indices) -> tuple[float, Floats, Floats]:
        """The joint objective, its gradient, and a Hessian in `indices` that can steer Newton."""

    def hessian(self, values: Floats, indices: Indices) -> Floats:
        """The joint Hessian's rows for `indices`, good enough for standard errors."""
