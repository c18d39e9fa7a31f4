"""The penalties and the Laplace objective of the published model: equations 21-25 of docs/model.md.

The effects are found by a general-purpose optimiser, and their Hessian by second differences of
the reference likelihood's values.
"""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from simest.core.array_types import Floats
from simest.testing.parameters import Histories, Parameters
from simest.testing.reference import ForwardPass

SIGHTING_PENALTIES = ("early", "late")
RANDOM_RATES = ("beta", "gamma")
#: The last years' rates bear on no calf that has been counted, and get no effect of their own.
HELD_YEARS = 2

_FLOOR = 0.01
_STEP = 2e-3


def penalties(parameters: Parameters) -> float:
    p_adult, total = np.asarray(parameters["p_adult"]), 0.0
    for name in SIGHTING_PENALTIES:
        if weight := parameters[f"{name}_weight"]:
            penalised, usual = (
                p_adult[np.asarray(parameters[f"{name}_{key}"], dtype=bool) & (p_adult > 0)]
                for key in ("years", "reference")
            )
            variance = (usual.var() ** 4 + _FLOOR**8) ** 0.25
            total += weight * ((penalised - usual.mean()) ** 2).sum() / (2 * variance)
    if sd := parameters.get("rho_sd"):
        total += (parameters["rho"] - parameters["rho_mean"]) ** 2 / (2 * sd**2)
    return float(total)


def objective(parameters: Parameters, histories: Histories) -> float:
    """−log L and the penalties, with the random effects integrated out."""
    years = histories.shape[1]
    distinct, frequency = np.unique(histories, axis=0, return_counts=True)
    random = [name for name in RANDOM_RATES if parameters.get(f"sigma_{name}")]

    def joint(effects: Floats) -> float:
        by_rate = zip(random, effects.reshape(len(random), years - HELD_YEARS), strict=True)
        rates = {name: _yearly_rate(parameters, name, own) for name, own in by_rate}
        forward = ForwardPass({**parameters, **rates}, years)
        value = forward.expected_total - frequency @ forward.log_terms(distinct)
        return float(value + effects @ effects / 2)

    mode = np.zeros(len(random) * (years - HELD_YEARS))
    if not random:
        return joint(mode) + penalties(parameters)
    mode = minimize(joint, mode, jac="3-point", options={"gtol": 1e-6}).x
    half_log_determinant = np.linalg.slogdet(_second_differences(joint, mode))[1] / 2
    return float(joint(mode) + half_log_determinant + penalties(parameters))


def _yearly_rate(parameters: Parameters, name: str, effects: Floats) -> Any:
    kappa = parameters.get(f"autocorrelation_{name}", 0.0)
    series = [effects[0]]
    for effect in [*effects[1:], *[0.0] * HELD_YEARS]:
        series.append(kappa * series[-1] + np.sqrt(1 - kappa**2) * effect)
    return expit(logit(parameters[name]) + parameters[f"sigma_{name}"] * np.array(series))


def _second_differences(function: Callable[[Floats], float], at: Floats) -> Floats:
    middle, steps = function(at), _STEP * np.eye(len(at))

    def curvature(step: Floats) -> float:
        return (function(at + step) - 2 * middle + function(at - step)) / _STEP**2

    hessian = np.diag([curvature(step) for step in steps])
    for i, j in combinations(range(len(at)), 2):
        both = curvature(steps[i] + steps[j])
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    return hessian
