"""The error of the Laplace approximation itself, by importance sampling of the random effects."""

import numpy as np

from simest.estimation.result import Solution

_PAIRS = 1000


def sigmas_without_laplace(solution: Solution, generator: np.random.Generator) -> dict[str, float]:
    """Each estimated σ after one Newton step on the likelihood with the effects integrated out."""
    problem, optimum, uncertainty = solution
    if not len(problem.random):
        return {}
    deviates = generator.standard_normal((_PAIRS, len(problem.random)))
    deviates = np.vstack([deviates, -deviates])
    points = np.tile(optimum.values, (len(deviates), 1))
    points[:, problem.random] += deviates @ np.linalg.cholesky(optimum.effect_covariance).T
    objectives, gradients = zip(*(problem.evaluate(point[None]) for point in points), strict=True)
    logs = 0.5 * (deviates**2).sum(axis=1) - np.array(objectives)
    weights = np.exp(logs - logs.max())
    gradient = weights @ np.nan_to_num(np.vstack(gradients)[:, problem.free]) / weights.sum()
    root = uncertainty.covariance_root[~uncertainty.flat]
    moved = optimum.values - root.T @ (root[:, problem.free] @ gradient)
    estimated = {name: at for name, at in problem.sigmas.items() if at in problem.free}
    return {f"sigma_{name}": abs(float(moved[at])) for name, at in estimated.items()}
