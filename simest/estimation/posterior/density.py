"""The log posterior and its gradient, compiled, as a function of standard normal deviates."""

import math

import numpy as np

from simest.core.array_types import Floats
from simest.core.jit import compiled
from simest.estimation.kernel.inputs import OBJECTIVE, Inputs
from simest.estimation.kernel.objective import evaluate
from simest.estimation.posterior.transform import LOG, LOGIT, Transform, forward


@compiled
def log_density(deviates: Floats, transform: Transform, inputs: Inputs) -> tuple[float, Floats]:
    """Up to a constant. It is minus infinity where the data are impossible."""
    values, linked = forward(deviates, transform)
    n = transform.n_parameters
    terms, slopes = evaluate(values[:n].reshape(1, n), inputs, True)
    density, gradient = -terms[OBJECTIVE], np.empty(len(deviates))
    d_values, d_linked = np.zeros(len(values)), np.zeros(len(deviates))
    d_values[:n] = -slopes[0]
    for row in range(len(deviates) - 1, -1, -1):
        link, target, parent, spread, base = transform.indices[row]
        _, sd, start, end = transform.numbers[row]
        d_x = d_values[target]
        if link == LOGIT:
            share = linked[row, 1]
            if base >= 0:
                start = values[base]
                d_values[base] += d_x * (1 - share)
            d_x *= (end - start) * share * (1 - share)
        elif link == LOG:
            d_x *= values[target]
        d_x += d_linked[row]
        if parent >= 0:
            d_linked[parent] += d_x
        if spread >= 0:
            d_values[spread] += d_x * sd * deviates[row]
            sd *= values[spread]
        density -= 0.5 * transform.weights[row] * deviates[row] ** 2
        gradient[row] = d_x * sd - transform.weights[row] * deviates[row]
    if not math.isfinite(density + gradient.sum()):
        return -math.inf, np.zeros(len(deviates))
    return density, gradient
