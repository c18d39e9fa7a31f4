"""The Laplace objective against a calculation that shares none of its code.

That one integrates over the yearly logits themselves, under their multivariate normal density,
with a general-purpose optimiser and second differences of the likelihood's values.
"""

import numpy as np
import pytest
from scipy.linalg import block_diag, toeplitz
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import multivariate_normal

import simest
from operating_models import vary
from simest.estimation.fitting import fit_counts
from simest.estimation.likelihood import negative_log_likelihood
from simest.estimation.model import Model
from simest.estimation.problem import Problem
from simest.estimation.solving.laplace import Laplace

N_YEARS = 10
LEVELS = {"alpha": 0.03, "beta": 0.2, "gamma": 0.1, "survival": 0.97, "p_adult": 0.7, "p_calf": 0.1}
SINGLES = {
    "calf_survival": 0.85,
    "rho": 0.8,
    "maturity_age": 7,
    "maturity_spread": 1.5,
    "r_star": 0,
}
INITIAL = {"calving": 160, "receptive": 190, "resting": 280}


@pytest.fixture(scope="module")
def counts():
    whales = vary("baseline", {"last_year": 1978 + N_YEARS, "scale": 4})
    return simest.simulate(whales, seed=3).catalogue.counts()


def second_differences(function, at, step):
    moves = step * np.eye(len(at))
    hessian = np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        plus, minus = moves[i] + moves[j], moves[i] - moves[j]
        change = function(at + plus) + function(at - plus)
        change -= function(at + minus) + function(at - minus)
        hessian[i, j] = hessian[j, i] = change / (4 * step**2)
    return hessian


def independent_laplace(counts, processes):
    n_random = N_YEARS - 2
    blocks = [sigma**2 * toeplitz(phi ** np.arange(n_random)) for sigma, phi in processes.values()]
    density = multivariate_normal(cov=block_diag(*blocks))

    def joint(deviations):
        parameters = LEVELS | SINGLES | {"initial": list(INITIAL.values())}
        by_rate = deviations.reshape(-1, n_random)
        for (name, (_, phi)), own in zip(processes.items(), by_rate, strict=True):
            forecast = own[-1] * phi ** np.array([1, 2])
            parameters[name] = expit(logit(LEVELS[name]) + np.append(own, forecast))
        return negative_log_likelihood(parameters, counts) - density.logpdf(deviations)

    mode = minimize(joint, np.zeros(density.dim), jac="3-point")
    hessian = second_differences(joint, mode.x, 1e-3)
    return mode.fun + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1]


@pytest.mark.parametrize(
    "processes",
    [
        {"gamma": (0.6, 0.0)},
        {"beta": (0.5, 0.7)},
        {"beta": (0.5, 0.0), "gamma": (0.4, 0.0)},
        {"beta": (0.8, -0.4), "survival": (0.5, 0.5)},
    ],
    ids=str,
)
def test_objective(counts, processes):
    fixed, forms = LEVELS | SINGLES | INITIAL, {}
    for name, (sigma, phi) in processes.items():
        del fixed[name]
        forms[name] = "ar1" if phi else "random"
        fixed |= {f"sigma_{name}": sigma} | ({f"autocorrelation_{name}": phi} if phi else {})
    problem = Problem.of(Model(**forms, fixed=fixed), counts)
    values = problem.start.copy()
    values[problem.free] = [LEVELS[problem.names[index]] for index in problem.free]

    found = Laplace(problem).at(values).objective
    assert found == pytest.approx(independent_laplace(counts, processes), abs=1e-4)


def test_gradient_and_hessian_match_differences(counts):
    model = Model(beta="ar1", gamma="random", p_adult="constant", p_calf=0.1, fixed=SINGLES)
    problem = Problem.of(model, counts)
    laplace, free = Laplace(problem), problem.free
    room = np.abs(problem.steps(problem.start, free, 1.0))

    def objective(shift):
        values = problem.start.copy()
        values[free] += room * shift
        return laplace.at(values).objective

    gradient, hessian = laplace.precise_derivatives(laplace.at(problem.start))
    slopes = [(objective(move) - objective(-move)) / 2e-3 for move in 1e-3 * np.eye(len(free))]
    assert gradient * room == pytest.approx(slopes, rel=1e-3, abs=1e-3)
    expected = second_differences(objective, np.zeros(len(free)), 5e-3)
    assert hessian * room * room[:, None] == pytest.approx(expected, rel=0.01, abs=0.01)


def test_the_guard_on_the_log_determinant_has_its_exact_derivatives():
    counts = simest.simulate(
        vary("delta", {"scale": 0.055}), seed=5, replicate=1
    ).catalogue.counts()
    fit = fit_counts(counts, simest.load_model("beta").fixing({"sigma_beta": 1.5}))
    assert fit.status == "converged"
    assert "Laplace approximation is rough" in fit.message
    problem, optimum, uncertainty = fit.solution
    laplace, direction = Laplace(problem), np.zeros(len(optimum.values))
    # Away from the minimum, along the estimates' own uncertainty.
    direction[problem.free] = uncertainty.covariance_root[:6, problem.free].sum(axis=0)
    centre = laplace.at(optimum.values + 0.02 * direction)
    assert centre.log_det.is_guarded
    gradient, hessian = laplace.precise_derivatives(centre)
    ahead, behind = (laplace.at(centre.values + h * direction).objective for h in (3e-3, -3e-3))
    along = direction[problem.free]
    assert gradient @ along == pytest.approx((ahead - behind) / 6e-3, rel=0.01)
    bend = (ahead + behind - 2 * centre.objective) / 9e-6
    assert along @ hessian @ along == pytest.approx(bend, rel=0.03)
