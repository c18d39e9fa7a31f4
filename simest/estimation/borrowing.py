"""The penalty by which the other populations of a joint fit bear on one population's problem."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self, get_args

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.jit import compiled
from simest.estimation.model.borrowed import Borrowed
from simest.variables import Link

LINKS: tuple[Link, ...] = get_args(Link)
_LOGIT, _LOG = LINKS.index("logit"), LINKS.index("log")
_TINY = 1e-12


class BorrowedTerm(NamedTuple):
    """A `Borrowed`, laid out on a parameter vector. Each link is a position in `LINKS`."""

    indices: Indices
    links: Indices
    centre: Floats
    gradient: Floats
    curvature: Floats

    @classmethod
    def of(cls, borrowed: Borrowed, names: Sequence[str]) -> Self:
        """Parameters that are not among the `names`, as after a cut in the years, are let go."""
        where = {name: index for index, name in enumerate(names)}
        kept = np.array([name in where for name in borrowed.names])
        gradient, curvature = np.array(borrowed.gradient), np.array(borrowed.curvature)
        centre = np.array(borrowed.centre)
        if not kept.all():
            # A random effect's own density is the kernel's, and so is not in the penalty.
            is_effect = np.char.startswith(np.array(borrowed.names)[~kept], "u_")
            lost = curvature[~kept][:, ~kept] + np.diag(is_effect)
            follow = curvature[kept][:, ~kept] @ np.linalg.pinv(lost, hermitian=True)
            gradient = gradient[kept] - follow @ (gradient[~kept] + is_effect * centre[~kept])
            curvature = curvature[kept][:, kept] - follow @ curvature[~kept][:, kept]
        return cls(
            np.array([where[name] for name in borrowed.names if name in where], np.int64),
            np.array(list(map(LINKS.index, borrowed.links)), np.int64)[kept],
            centre[kept],
            gradient,
            np.ascontiguousarray(curvature),
        )

    def added_to(self, gradients: Floats, points: Floats) -> float:
        """Adds its gradient at every point, and gives its value at the first."""
        return _add(gradients, points, *self)


@compiled
def on_link(value: float, link: int) -> tuple[float, float]:
    """The value on that link, and the link's slope. A σ may have either sign."""
    if link == _LOGIT:
        value = min(max(value, _TINY), 1 - _TINY)
        return math.log(value / (1 - value)), 1 / (value * (1 - value))
    if link == _LOG:
        size = max(abs(value), _TINY)
        return math.log(size), math.copysign(1 / size, value)
    return value, 1.0


@compiled
def _add(
    gradients: Floats,
    points: Floats,
    indices: Indices,
    links: Indices,
    centre: Floats,
    gradient: Floats,
    curvature: Floats,
) -> float:
    gaps, slopes, term = np.empty(len(indices)), np.empty(len(indices)), 0.0
    for row in range(len(points)):
        for at, index in enumerate(indices):
            linked, slopes[at] = on_link(points[row, index], links[at])
            gaps[at] = linked - centre[at]
        for at, index in enumerate(indices):
            pull = 0.0
            for other in range(len(indices)):
                pull += curvature[at, other] * gaps[other]
            gradients[row, index] += (gradient[at] + pull) * slopes[at]
            if row == 0:
                term += (gradient[at] + pull / 2) * gaps[at]
    return term
