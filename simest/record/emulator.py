"""A synthetic likelihood: the density of the published figures, learnt from simulations.

It is a mixture of linear regressions, whose weights depend on the predictors too. One regression
would not do, since a fit can have two minima, and the figures then fall in two clusters.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.cluster.vq import kmeans
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import log_softmax, softmax

from simest.core.array_types import Floats
from simest.record.figures import TOLERANCE, robust_sd

#: In standard deviations: beyond this distance from the record, a figure is drawn in.
_TAILS = 2.0
_MOST_REGRESSIONS, _SIMULATIONS_FOR_EACH, _EM_STEPS = 3, 700, 10
#: The ridge penalties to choose from for each figure, and that of the mixture's weights.
_RIDGES, _WEIGHTS_RIDGE = 10.0 ** np.arange(-1, 5.1, 0.5), 10.0
#: A constant predictor this large is hardly penalised.
_CONSTANT = 100.0


@dataclass(frozen=True, eq=False)
class Emulator:
    centre: Floats
    scale: Floats
    #: predictor × regression: for the logits of the weights.
    weights: Floats
    #: predictor × (regression × figure): for the distance to the record, in independent standard
    #: deviations. And the log of each regression's normalising constant.
    slopes: Floats
    constants: Floats

    @classmethod
    def trained(cls, predictors: Floats, misses: Floats, rounding: Floats, counts: Floats) -> Self:
        """By expectation-maximisation, with covariances from leave-one-out errors.

        `misses` is simulation × figure: each figure less its published value. `rounding` is the
        standard deviation of each published value's rounding. `counts` is how much each
        simulation counts for, with a mean of 1.
        """
        reach = np.maximum(robust_sd(misses), np.abs(np.median(misses, axis=0))) + rounding
        misses = _TAILS * reach * np.arcsinh(misses / (_TAILS * reach))
        centre, scale = predictors.mean(axis=0), predictors.std(axis=0) + 1e-3
        design = _design(predictors, centre, scale)
        # Each regression is shrunk towards the one that fits all the simulations.
        shared, errors = _ridge(design, misses, counts)
        own_error = np.diag(TOLERANCE**2 * errors.var(axis=0) + rounding**2)
        membership = _clusters(errors / np.sqrt(own_error.diagonal()))
        weights = np.zeros((design.shape[1], membership.shape[1]))
        for _ in range(_EM_STEPS if membership.shape[1] > 1 else 1):
            slopes, constants, densities = [], [], []
            for share in counts * membership.T + 1e-6:
                departure, errors = _ridge(design, misses - design @ shared, share)
                covariance = (errors.T * share) @ errors / share.sum() + own_error
                whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T
                slopes.append((shared + departure) @ whitening)
                constants.append(np.log(whitening.diagonal()).sum())
                densities.append(constants[-1] - ((errors @ whitening) ** 2).sum(axis=1) / 2)
            weights = _multinomial(design, counts[:, None] * membership, weights)
            membership = softmax(log_softmax(design @ weights, 1) + np.transpose(densities), 1)
        return cls(centre, scale, weights, np.hstack(slopes), np.array(constants))

    def log_likelihood(self, predictors: Floats) -> Floats:
        design = _design(predictors, self.centre, self.scale)
        distances = (design @ self.slopes).reshape(len(design), len(self.constants), -1)
        densities = self.constants - np.einsum("ijk,ijk->ij", distances, distances) / 2
        logits = design @ self.weights
        found = np.logaddexp.reduce(logits + densities, 1) - np.logaddexp.reduce(logits, 1)
        return np.nan_to_num(found, nan=-1e200, neginf=-1e200)


def _design(predictors: Floats, centre: Floats, scale: Floats) -> Floats:
    return np.column_stack([np.full(len(predictors), _CONSTANT), (predictors - centre) / scale])


def _ridge(design: Floats, responses: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Slopes and leave-one-out errors, each response with the penalty that suits it best."""
    sizes, axes = np.linalg.eigh((design.T * shares) @ design)
    rotated = design @ axes
    projected, leverages = (rotated.T * shares) @ responses, shares[:, None] * rotated**2
    inverses = 1 / (sizes + _RIDGES[:, None])
    errors = np.array(
        [
            (responses - rotated * one @ projected) / (1 - leverages @ one)[:, None]
            for one in inverses
        ]
    )
    best = (shares @ errors**2).argmin(axis=0)
    return axes @ (inverses[best].T * projected), errors[best, :, np.arange(len(best))].T


def _clusters(errors: Floats) -> Floats:
    """simulation × regression: a first guess at which belongs to which."""
    wanted = int(np.clip(len(errors) // _SIMULATIONS_FOR_EACH, 1, _MOST_REGRESSIONS))
    centres, _ = kmeans(errors, wanted, iter=5, seed=0)
    nearest = cdist(errors, centres).argmin(axis=1)
    return 0.9 * np.eye(len(centres))[nearest] + 0.1 / len(centres)


def _multinomial(design: Floats, membership: Floats, start: Floats) -> Floats:
    """Penalised multinomial logistic regression."""
    # The constant is scaled back, or its slope would be far steeper than the others.
    units = np.append(1 / _CONSTANT, np.ones(len(start) - 1))[:, None]

    def objective(flat: Floats) -> tuple[float, Floats]:
        slopes = units * flat.reshape(start.shape)
        logs = log_softmax(design @ slopes, axis=1)
        gradient = (
            design.T @ (np.exp(logs) * membership.sum(1, keepdims=True) - membership)
            + _WEIGHTS_RIDGE * slopes
        )
        penalty = _WEIGHTS_RIDGE * (slopes**2).sum() / 2
        return penalty - (membership * logs).sum(), (units * gradient).ravel()

    found = minimize(
        objective, (start / units).ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 60}
    )
    return units * found.x.reshape(start.shape)
