"""The first year's numbers: a stable start, and parous females that are never negative."""

import numpy as np
import pytest
from scipy.special import expit

import simest
from operating_models import median_parameters, vary
from simest.estimation.fitting import fit_counts
from simest.estimation.likelihood import project
from simest.estimation.problem import Problem


def leslie_matrix(alpha, beta, gamma, delta, survival):
    """Calving, receptive, resting, then immature ages 1 to 14; from columns to rows."""
    matrix = np.zeros((17, 17))
    matrix[:3, :3] = survival * np.array(
        [[0, 1 - gamma - delta, 0], [alpha, delta, 1 - beta], [1 - alpha, gamma, beta]]
    )
    matrix[3, 0] = 0.5 * 0.8
    for age in range(1, 15):
        matures = 0 if age < 4 else 1 if age == 14 else expit((age - 7) / 1.5)
        matrix[1, 2 + age] = survival * matures
        if age < 14:
            matrix[3 + age, 2 + age] = survival * (1 - matures)
    return matrix


@pytest.mark.parametrize(
    "rates",
    [
        (0.02, 0.13, 0.07, 0, 0.987),
        (0.3, 0.95, 0.2, 0.5, 0.9),
        (0, 0, 0, 0, 1),
        (0, 0.2, 0, 0, 0.3),
    ],
)
def test_a_stable_start_is_the_leading_eigenvector_of_the_leslie_matrix(case_counts, rates):
    fixed = {"calf_survival": 0.8, "maturity_age": 7, "maturity_spread": 1.5, "calving": 40}
    forms = dict(zip(("alpha", "beta", "gamma", "delta", "survival"), rates, strict=True))
    model = simest.load_model("constant").changed(**forms, fixed=fixed, initial="stable")
    problem = Problem.of(model, case_counts("constant"))
    found = {name: series[0] for name, series in problem.yearly(problem.start[None]).items()}

    roots, vectors = np.linalg.eig(leslie_matrix(*rates))
    leading = roots.real.argmax()
    numbers = 40 * (vectors[:, leading] / vectors[0, leading]).real
    growth = roots[leading].real ** np.arange(len(found["calving"]))
    for stage, first in zip(("calving", "receptive", "resting"), numbers, strict=False):
        assert found[stage] == pytest.approx(first * growth, rel=1e-9)
    assert found["total"] == pytest.approx((2 * numbers.sum() + 40) * growth, rel=1e-9)


def test_a_stable_start_has_three_parameters_fewer_and_still_reports_them(case_counts):
    free = simest.load_model("constant")
    usual, stable = (
        fit_counts(case_counts("constant"), model)
        for model in (free, free.changed(initial="stable"))
    )
    assert stable.status == "converged"
    assert stable.n_parameters == usual.n_parameters - 3
    assert stable["r_star"].estimate == pytest.approx(stable["growth_rate"].estimate, rel=1e-9)
    assert stable["r_star"].se == pytest.approx(stable["growth_rate"].se, rel=1e-3)
    assert 0 < stable["resting[1979]"].se < usual["resting[1979]"].se


def test_first_year_recruits_are_no_more_than_the_receptive_females(case_counts):
    truth = vary("constant", {"r_star": -0.4})
    found = project(median_parameters(truth), case_counts("constant"))
    assert found["parous"][0] == pytest.approx(40 + 73)
