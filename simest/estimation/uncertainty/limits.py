"""The ends of a profile interval: where the best fit with one quantity held is just rejected."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.estimation.problem import Problem
from simest.estimation.solving.newton import Point
from simest.estimation.solving.optimiser import (
    FitError,
    Optimum,
    log_det_slopes,
    lowest_near,
    roughly_lowest_near,
)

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
    #: From a problem and a start: the lowest point near it, and whether that converged.
    refit: Callable[[Problem, Floats], tuple[Point, bool]]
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
            partial(lowest_near, tilt=log_det_slopes(problem, optimum)),
        )

    @classmethod
    def roughly(
        cls, problem: Problem, optimum: Optimum, held: Indices
    ) -> Callable[[int, float], "Profiled"]:
        """From an index and its estimate, a profile that is several times as fast.

        It has no log determinant, and keeps the parameters `held` as fitted.
        """
        refit = partial(roughly_lowest_near, fitted=optimum.values, held=held)
        lowest = optimum.objective
        if len(problem.random):
            lowest = refit(problem, optimum.values)[0].objective
        return lambda index, estimate: cls(
            partial(problem.holding, index), optimum.values, lowest, estimate, refit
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
                point, converged = self.refit(problem, start)
            except FitError:
                continue
            except np.linalg.LinAlgError:  # says nothing of the value, unlike a zero probability
                possible = True
                continue
            possible = True
            errors = min(math.sqrt(2 * max(point.objective - self.lowest, 0.0)), FAR)
            if converged and errors < 2 * z:
                self.refits[value] = Refit(point.values, errors)
            if converged or errors < z:
                return errors
        return 0.0 if possible else FAR


def interval_end(
    errors_at: Callable[[float], float], estimate: float, bound: float, step: float, z: float
) -> float:
    """Towards `bound`, trying `step` first. The search works on √(2 × rise), nearly a line."""
    room, direction = abs(bound - estimate), np.sign(bound - estimate)
    if room < 1e-3 * step:
        return bound
    inside, outside, distance = (0.0, 0.0), (np.inf, np.inf), min(step, room)
    before, n_bracketed = inside, 0
    for _ in range(_MOST_REFITS):
        errors = errors_at(estimate + direction * distance)
        if abs(errors - z) < _CLOSE:
            distance = min(distance * z / errors, room)
            break
        if errors < z and distance >= _NEARLY * room:
            return bound
        if errors < z:
            before, inside = inside, (distance, errors)
        else:
            outside = distance, errors
        (near, low), (far, high) = inside, outside
        if math.isinf(far):
            distance = min(near * _growth(before, inside, z), room)
        elif far == room and high == FAR:  # often only the bound itself is impossible
            distance = _NEARLY * room
        else:
            # A line through the two, but never so near to either that the search would stall.
            n_bracketed += 1
            margin = 0.02 if n_bracketed <= 3 and high < FAR else 0.3
            distance = near + (far - near) * _clip((z - low) / (high - low), margin, 1 - margin)
            if far - near < 0.02 * far:
                break
    return float(estimate + direction * distance)


def _growth(before: tuple[float, float], last: tuple[float, float], z: float) -> float:
    """By how much to multiply the distance, from the last two distances and their errors.

    A profile that is levelling off is followed along a line in the log of the distance.
    """
    (nearer, lower), (near, low) = before, last
    straight = 1.15 * z / max(low, 1e-3)
    if not nearer or low * nearer > 0.9 * lower * near:
        return _clip(straight, 1.3, 5.0)
    return _clip((near / nearer) ** min((z - low) / max(low - lower, 1e-3), 20), 1.3, 10.0)


def _clip(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
