"""The ends of a profile interval: where the best fit with one quantity held is just rejected."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats
from simest.estimation.optimiser import FitError, Optimum, log_det_slopes, lowest_near
from simest.estimation.problem import Problem

#: In standard errors: how near to its limit an end must be, and the most that a refit counts as.
_CLOSE, FAR = 0.02, 10.0
_MOST_REFITS = 16
#: An interval that gets this share of the way to a bound is taken to reach it.
_NEARLY = 0.995


class Refit(NamedTuple):
    values: Floats
    #: How far it is from the fit, in standard errors: √(2 × rise).
    errors: float


@dataclass
class Profiled:
    """A quantity, with the problem that holds it at any value."""

    holding: Callable[[float], Problem]
    #: The fit's parameters, and the objective from which the profile rises.
    values: Floats
    lowest: float
    estimate: float
    tilt: Floats | None
    #: Those that converged, by the value held.
    refits: dict[float, Refit] = field(default_factory=dict)

    @classmethod
    def parameter(
        cls, problem: Problem, optimum: Optimum, index: int, estimate: float
    ) -> "Profiled":
        # A σ may have come out negative, with its random effects to match.
        sign = -1.0 if index in problem.sigmas.values() and optimum.values[index] < 0 else 1.0
        return cls(
            lambda value: problem.holding(index, sign * value),
            optimum.values,
            optimum.objective,
            estimate,
            log_det_slopes(problem, optimum),
        )

    def end(self, bound: float, step: float, z: float) -> float:
        return interval_end(partial(self._errors_at, z=z), self.estimate, bound, step, z)

    def _errors_at(self, value: float, z: float) -> float:
        """Only a refit that converges can reject a value."""
        problem = self.holding(value)
        known = {self.estimate: self.values} | {at: one.values for at, one in self.refits.items()}
        nearest = known[min(known, key=lambda other: abs(other - value))]
        possible = False
        for start in (problem.off_bounds(nearest), problem.start):
            try:
                point, converged = lowest_near(problem, start, self.tilt)
            except FitError:
                continue
            possible = True
            errors = min(np.sqrt(2 * max(point.objective - self.lowest, 0.0)), FAR)
            if converged and errors < 2 * z:
                self.refits[value] = Refit(point.values, errors)
            if converged or errors < z:
                return float(errors)
        return 0.0 if possible else FAR


def interval_end(
    errors_at: Callable[[float], float], estimate: float, bound: float, step: float, z: float
) -> float:
    """Towards `bound`, trying `step` first. The search works on √(2 × rise), nearly a line."""
    room, direction = abs(bound - estimate), np.sign(bound - estimate)
    if room < 1e-3 * step:
        return bound
    inside, outside, distance = (0.0, 0.0), (np.inf, np.inf), min(step, room)
    for refit in range(_MOST_REFITS):
        errors = errors_at(estimate + direction * distance)
        if abs(errors - z) < _CLOSE:
            distance = min(distance * z / errors, room)
            break
        if errors < z and distance >= _NEARLY * room:
            return bound
        if errors < z:
            inside = distance, errors
        else:
            outside = distance, errors
        (near, low), (far, high) = inside, outside
        if np.isinf(far):
            distance = min(near * np.clip(1.15 * z / max(low, 1e-3), 1.3, 5.0), room)
        elif far == room and high == FAR:  # often only the bound itself is impossible
            distance = _NEARLY * room
        else:
            # A line through the two, but never so near to either that the search would stall.
            margin = 0.02 if refit < 3 and high < FAR else 0.3
            distance = near + (far - near) * np.clip((z - low) / (high - low), margin, 1 - margin)
            if far - near < 0.02 * far:
                break
    return float(estimate + direction * distance)
