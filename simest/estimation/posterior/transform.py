"""From standard normal deviates to a model's parameters.

Every prior is a transformation of one deviate, so the prior density is a standard normal's, there
is no Jacobian, and a draw from the prior is a draw of the deviates.
"""

import math
from typing import NamedTuple

import numpy as np

from simest.core.array_types import Floats, Indices
from simest.core.jit import compiled

IDENTITY, LOG, LOGIT = range(3)
# Columns of `Transform.indices`, in which -1 is none.
LINK, TARGET, PARENT, SPREAD, BASE = range(5)
# Columns of `Transform.numbers`.
MEAN, SD, START, END = range(4)


class Transform(NamedTuple):
    """A row for each deviate z, after any row that it refers to.

        x = x[parent] + mean + sd × value[spread] × z
        value[target] = x,  exp(x),  or start + (end − start) × expit(x)

    `value[base]` takes the place of `start`, if there is one. A row may also carry a share of the
    row before it, in place of that share of its parent.
    """

    indices: Indices
    numbers: Floats
    #: The parameter vector with its fixed values, then room for the hyperparameters.
    template: Floats
    n_parameters: int
    #: 1 for each deviate, or 0 for a random effect, whose density the kernel has already.
    weights: Floats
    #: None only in a posterior that R saved before there were any, until it is opened.
    carried: Floats = None  # type: ignore[assignment]


@compiled
def forward(deviates: Floats, transform: Transform) -> tuple[Floats, Floats]:
    """The values, and for each row its x; or its share expit(x), in a second column."""
    values, linked = transform.template.copy(), np.empty((len(deviates), 2))
    for row in range(len(deviates)):
        link, target, parent, spread, base = transform.indices[row]
        mean, sd, start, end = transform.numbers[row]
        x = mean + sd * deviates[row] * (values[spread] if spread >= 0 else 1.0)
        x += (1 - transform.carried[row]) * linked[parent, 0] if parent >= 0 else 0.0
        x += transform.carried[row] * linked[row - 1, 0] if transform.carried[row] else 0.0
        linked[row, 0] = x
        if link == LOGIT:
            share = linked[row, 1] = 1 / (1 + math.exp(-x))
            start = values[base] if base >= 0 else start
            values[target] = start + (end - start) * share
        else:
            values[target] = math.exp(x) if link == LOG else x
    return values, linked


@compiled
def transformed(deviates: Floats, transform: Transform) -> Floats:
    """draw × value, with the hyperparameters last."""
    values = np.empty((len(deviates), len(transform.template)))
    for draw in range(len(deviates)):
        values[draw] = forward(deviates[draw], transform)[0]
    return values
