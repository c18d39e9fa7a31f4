"""How far any quantity can move when the parameters on a bound are free to leave it.

Let t ≥ 0 be their distances from their bounds, with every other parameter at its best for that t.
To second order the objective rises by g·t + t·S t / 2, and to first order a quantity moves by a·t.
What is left of the 95% limit, z² / 2, buys ordinary standard errors. So the interval reaches

    the maximum over t of  a·t + se × √(z² − 2 g·t − t·S t).
"""

from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled, step
from simest.estimation.uncertainty.intervals import Z_95

#: Keeps each step of the search defined where the objective is straight, or bends downwards.
_LEAST_CURVATURE = 1e-4


class Limit(NamedTuple):
    """A parameter that is not on its upper bound, but within 1.96 standard errors of it."""

    parameter: int
    variance: float
    room: float


class Release(NamedTuple):
    """The parameters on a bound, each in units of its scale and pointing inwards."""

    #: parameter on a bound × whole vector: how everything moves with it.
    moves: Floats
    #: g and S; and the distance to the opposite bound.
    slopes: Floats
    curvature: Floats
    room: Floats

    def distances(self) -> Floats:
        """How far each can go within its 95% interval, while the others stay on their bounds."""
        bend = np.maximum(self.curvature.diagonal(), 0.0)
        root = np.sqrt(self.slopes**2 + bend * Z_95**2)
        return np.minimum(Z_95**2 / (self.slopes + root + 1e-300), self.room)

    def reach(self, effects: Floats, se: Floats) -> Floats:
        """(down, up) × quantity. `effects` is a, as parameter on a bound × quantity."""
        return self._reach_up(np.hstack([-effects, effects]), np.tile(se, 2)).reshape(2, -1)

    def _reach_up(self, effects: Floats, se: Floats) -> Floats:
        by_quantity = np.ascontiguousarray(np.nan_to_num(effects.T))
        return _reach(by_quantity, se, self.slopes, _convex(self.curvature), self.room)

    def reach_short_of(
        self, limit: Limit, effects: Floats, variance: Floats, covariance: Floats
    ) -> Floats:
        """The same, while one more parameter, with that covariance, stays below a bound near it.

        A quantity q is c × the parameter, which the bound limits, and a rest, which can only reach
        so far. That holds for any c ≥ 0; the one taken is the best with nothing else on a bound.
        """
        slope, left = covariance / limit.variance, Z_95**2 - limit.room**2 / limit.variance
        apart = np.sqrt(np.maximum(variance - slope * covariance, 0.0) / left)
        c = np.sign(slope) * np.maximum(np.abs(slope) - apart * limit.room / limit.variance, 0.0)
        rest = np.maximum(variance - 2 * c * covariance + c**2 * limit.variance, 0.0)
        effects = np.sign(c) * (effects - np.outer(self.moves[:, limit.parameter], c))
        found = self._reach_up(effects, np.sqrt(rest))
        return np.where([c < 0, c > 0], found + np.abs(c) * limit.room, np.inf)


def _convex(curvature: Floats) -> Floats:
    """At a bound the curvature may be negative. There it is the slope that holds a parameter."""
    sizes = np.sqrt(np.maximum(curvature.diagonal(), _LEAST_CURVATURE))
    correlations = np.clip(curvature / sizes / sizes[:, None], -1, 1)
    np.fill_diagonal(correlations, 1.0)
    roots, vectors = np.linalg.eigh(correlations)
    correlations = (vectors * np.maximum(roots, 0.0)) @ vectors.T
    sizes /= np.sqrt(correlations.diagonal())
    return np.ascontiguousarray(correlations * sizes * sizes[:, None])


@compiled
def _reach(effects: Floats, se: Floats, slopes: Floats, curvature: Floats, room: Floats) -> Floats:
    """By coordinate ascent, for each row of `effects`. The function is concave."""
    found, n_bounds = np.empty(len(se)), len(slopes)
    distance, slope = np.empty(n_bounds), np.empty(n_bounds)
    for row, effect in enumerate(effects):
        # Where se is 0 the first parameter would take the whole limit and never give any back.
        alone = 0.0
        for at in range(n_bounds):
            distance[at], slope[at] = 0.0, slopes[at]
            most = _best_distance(effect[at], 0.0, slopes[at], curvature[at, at], Z_95**2, room[at])
            alone = max(alone, effect[at] * most)
        error = max(se[row], 0.1 * alone)
        left, moved, before = Z_95**2, 0.0, -1.0
        for _ in range(200 if alone > 0 else 0):
            for at in range(n_bounds):
                old, bend = distance[at], curvature[at, at]
                pull = slope[at] - bend * old
                left += old * (2 * pull + bend * old)
                new = _best_distance(effect[at], error, pull, bend, left, room[at])
                distance[at] = new
                left = max(left - new * (2 * pull + bend * new), 0.0)
                if new != old:
                    moved += effect[at] * (new - old)
                    for other in range(n_bounds):
                        slope[other] += curvature[at, other] * (new - old)
            now = moved + error * np.sqrt(left)
            if now < before * (1 + 1e-5):
                break
            before = now
        found[row] = max(moved + se[row] * np.sqrt(left), alone, Z_95 * se[row])
    return found


@step
def _best_distance(
    effect: float, se: float, slope: float, bend: float, left: float, room: float
) -> float:
    """The t from 0 to `room` that maximises effect × t + se × √(left − 2 slope × t − bend × t²)."""
    if effect <= 0 <= slope:
        return 0.0
    spread = effect * effect + bend * se * se
    if spread == 0:
        return 0.0
    final_slope = effect * np.sqrt(max(left * bend + slope * slope, 0.0) / spread)
    return min(max((final_slope - slope) / bend, 0.0), room)
