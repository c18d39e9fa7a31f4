"""The estimator and the simulator share no dynamics, so each checks the other."""

import numpy as np
import pytest

import simest
from simest.estimation import likelihood
from simest.estimation.prediction import predict

N_REPLICATES = 400
# Some 700 means are compared, so a sound model passes this with a chance of over 99%.
MOST_STANDARD_ERRORS = 4.5


def assert_mean_is_zero(samples, name):
    samples = np.reshape(samples, (len(samples), -1))
    spread = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert (np.abs(samples.mean(axis=0)) <= MOST_STANDARD_ERRORS * spread + 1e-9).all(), name


def parameters_of(made):
    """With detection in its parts, as the kernel takes it when there is fieldwork."""
    rates = made.truth.rates
    return made.truth.parameters() | {
        "p_adult": rates.p_adult * made.catalogue.surveyed,
        "presence": rates.presence,
        "visibility": rates.visibility,
        "reporting_rate": made.truth.single["reporting_rate"],
    }


@pytest.fixture(scope="module")
def replicates(every_kind_of_data):
    made = (simest.simulate(every_kind_of_data, seed=1, replicate=r) for r in range(N_REPLICATES))
    return [(parameters_of(one), one.catalogue.counts(), one.truth.annual) for one in made]


def test_mean_numbers_agree_with_the_projection(replicates):
    pairs = [(likelihood.project(given, counts), real) for given, counts, real in replicates]
    for name in ("calving", "receptive", "resting", "calved", "parous", "total", "p_adult"):
        assert_mean_is_zero([real[name] - expected[name] for expected, real in pairs], name)


def test_score_at_the_truth_averages_zero_with_every_kind_of_data(replicates):
    scores = [likelihood.gradient(given, counts) for given, counts, _ in replicates]
    given = replicates[0][0]
    for name in scores[0]:
        # At 0 or 1 a rate has a one-sided score.
        inside = (np.asarray(given[name]) != 0) & (np.asarray(given[name]) != 1)
        assert_mean_is_zero([np.asarray(score[name])[inside] for score in scores], name)


def test_score_is_not_zero_away_from_the_truth(replicates):
    for name, wrong in (("rho", 0.76), ("reporting_rate", 0.29)):
        scores = [
            likelihood.gradient(g | {name: wrong}, counts)[name] for g, counts, _ in replicates
        ]
        with pytest.raises(AssertionError):
            assert_mean_is_zero(scores, name)


def test_expected_counts_have_no_score_and_random_ones_scatter_about_them(replicates):
    given, counts, _ = replicates[0]
    problem = likelihood.problem_at(given, counts)
    prediction = predict(problem, problem.start)
    expected = prediction.expected_counts()
    score = likelihood.gradient(given, expected)
    for name in ("alpha", "beta", "gamma", "survival", "rho", "r_star", "reporting_rate"):
        assert score[name] == pytest.approx(0, abs=1e-7), name

    generator = np.random.default_rng(0)
    drawn = [prediction.random_counts(generator) for _ in range(200)]
    assert_mean_is_zero([one.pairs - expected.pairs for one in drawn], "pairs")
    for name in ("seen_twice", "positive"):
        found = [getattr(one.fieldwork, name) - getattr(expected.fieldwork, name) for one in drawn]
        assert_mean_is_zero(found, name)
