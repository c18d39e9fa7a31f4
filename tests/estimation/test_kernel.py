"""The kernel against a slow reference, and its gradient against differences."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import simest
from simest.core.jit import compiled
from simest.estimation import likelihood
from simest.estimation.kernel.simd import exp, first_lane
from simest.estimation.problem import Problem
from simest.testing import Support, reference, strategies

seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

EVERY_FORM = {
    "alpha": {"covariate": {str(year): np.sin(year) for year in range(1979, 2021)}},
    "beta": {"random": "ar1", "free": [2013]},
    "gamma": {"random": "independent", "steps": [2000]},
    "delta": {"fixed": 0.02, "shared": "2009-2013", "free": "2014-2019", "random": "ar1"},
    "survival": {"steps": [1990, 2014], "random": "walk", "trend": "1995-2010"},
    "p_calf": {"random": "independent"},
    "presence": {"fixed": 1, "shared": "2015 to last"},
    "visibility": {"fixed": 0.9, "free": "2017 to last"},
    "penalties": {"rho": {"mean": 0.9, "sd": 0.1}, "delta[2014-2016]": {"mean": 0.5, "sd": 0.2}},
    "late_penalty": {"weight": 2.5, "floor": 0.05},
    "early_penalty": {"spread": 0.1},
    "female_fraction": 0.54,
    "maturity_ages": (3, 11),
}


@settings(seeded, max_examples=150)
@given(strategies.cases(Support.everything()))
def test_likelihood_matches_the_per_whale_reference(case):
    expected = reference.negative_log_likelihood(*case)
    assert likelihood.negative_log_likelihood(*case) == pytest.approx(expected, rel=1e-10, abs=1e-8)


@pytest.fixture(scope="module")
def counts(every_kind_of_data):
    return simest.simulate(every_kind_of_data, seed=1).catalogue.counts()


@settings(seeded, max_examples=8)
@given(seed=st.integers(0, 2**32), split=st.sampled_from(["consistent", "as_printed"]))
@pytest.mark.parametrize("initial", ["free", "stable"])
def test_gradient_of_the_whole_objective_matches_differences(counts, initial, seed, split):
    model = simest.load_model("delta").changed(**EVERY_FORM, recruit_split=split, initial=initial)
    problem = Problem.of(model, counts)
    indices, values = np.concatenate([problem.free, problem.random]), problem.start.copy()
    room = np.abs(problem.steps(values, indices, 1.0))
    values[indices] += room * np.random.default_rng(seed).uniform(-0.5, 0.5, len(indices))

    def slope(index, step):
        ahead, behind = values.copy(), values.copy()
        ahead[index] += step
        behind[index] -= step
        return (problem.evaluate(ahead[None])[0] - problem.evaluate(behind[None])[0]) / (2 * step)

    expected = np.array([slope(*pair) for pair in zip(indices, 1e-5 * room, strict=True)])
    found = problem.gradients(values[None])[0, indices]
    assert found * room == pytest.approx(expected * room, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("n_points", [1, 7, 8, 9, 21])
def test_a_point_has_the_same_gradient_in_any_lane(counts, n_points):
    problem = Problem.of(simest.load_model("delta"), counts)
    points = np.tile(problem.start, (n_points, 1))
    points[:, problem.free] *= np.random.default_rng(0).uniform(0.97, 1, (n_points, 1))
    objective, together = problem.evaluate(points)
    assert objective == problem.evaluate(points[:1])[0]
    np.testing.assert_array_equal(together, [problem.gradients(p[None])[0] for p in points])


def test_vector_exponential_is_as_good_as_the_library_one():
    @compiled
    def lanes_exp(x):
        return first_lane(exp(x))

    arguments = np.linspace(-40, 40, 2001)
    assert [lanes_exp(x) for x in arguments] == pytest.approx(np.exp(arguments), rel=1e-14, abs=0)
    assert 0 < lanes_exp(-1e6) < lanes_exp(1e6) < np.inf


def test_a_pickled_problem_does_not_trust_the_data_of_another_release(counts):
    problem, restored = Problem.of(simest.load_model("delta"), counts), Problem.__new__(Problem)
    restored.__setstate__(problem.__getstate__() | {"_data": "laid out otherwise"})
    point = problem.start[None]
    assert restored.evaluate(point)[0] == problem.evaluate(point)[0]


@pytest.mark.parametrize("form", ["independent", "ar1", "walk"])
def test_the_idle_effects_are_those_with_no_slope_of_their_own(counts, form):
    model = simest.load_model("delta").changed(beta={"random": form, "free": "2000-2003"})
    problem = Problem.of(model, counts)
    slopes = problem.gradients(problem.start[None])[0]
    assert (slopes[problem.is_idle] == 0).all()
    assert problem.is_idle.sum() == (4 if form == "independent" else 0)
