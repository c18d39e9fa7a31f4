from dataclasses import fields

import numpy as np
import pytest

from operating_models.model import vary
from simest.approximation.expected_counts import expect, expected_counts
from simest.approximation.measures import approximate
from simest.approximation.power import _one_sided_gain, approximate_power, noncentrality
from simest.core.errors import InputError
from simest.estimation.fitting import fit_counts
from simest.estimation.model import load_model
from simest.study.simulation import simulate

EVERY_KIND_OF_DATA = {
    "beta": {"default": 0.2, "sd": 1.0},
    "delta": {"2000-2005": 0.4, "sd": 0.8},
    "survey": {
        "skip": [1990, 2001],
        "effort": {"2003 to last": 0.5},
        "presence": {"2004": 0.5},
        "visibility": {"2006": 0.4},
        "second_flight": "2005 to last",
        "pregnancy_tests": {"sample_size": 40, "years": "2000 to last", "sensitivity": 0.9},
        "strandings": {"reporting_rate": {"1995-2002": 0.2, "2003 to last": 0.6}},
    },
}


def totals(counts):
    intervals = [np.trace(counts.cow_next[:, :-1], gap) for gap in range(2, 9)]
    fieldwork = [getattr(counts.fieldwork, field.name) for field in fields(counts.fieldwork)]
    yearly = counts.pairs, counts.new_cows, counts.new_calves, counts.calf_next.sum(axis=0)
    return np.concatenate([*yearly, counts.known_age_next.sum(axis=0), intervals, *fieldwork])


NOISY_DETECTION = {
    "last_year": 2000,
    "survey": {
        "skip": [1985],
        "p_adult": {"default": 0.7, "sd": 1.5},
        "visibility": {"default": 0.8, "sd": 1.5},
        "presence": {"default": 0.8, "sd": 1.0},
        "calf_share": {"default": 0.5, "sd": 1.0},
        "effort": {"1986-1989": 0.2, "1990-1997": 5},
        "second_flight": "1994 to last",
    },
}


@pytest.mark.parametrize("changes", [EVERY_KIND_OF_DATA, NOISY_DETECTION])
def test_expected_counts_are_the_mean_of_simulated_whales(changes):
    model = vary("constant", changes)
    drawn = np.array([totals(simulate(model, seed=seed).catalogue.counts()) for seed in range(300)])
    expected, mean = totals(expected_counts(model)), drawn.mean(axis=0)
    np.testing.assert_array_equal(np.isnan(expected), np.isnan(mean))
    se = np.sqrt((drawn.var(axis=0) + 0.01) / len(drawn))
    assert np.nanmax(abs(expected - mean) / se) < 4.5


def test_noisy_detection_on_two_flights_does_not_pass_for_fewer_whales():
    survey = {"p_adult": {"default": 0.5, "sd": 1.0}, "second_flight": "first to last"}
    found = approximate(vary("constant", {"survey": survey}), "constant")
    bias, se = (found.measure(name, ["parous[2010]"]) for name in ("bias", "se"))
    assert abs(bias) < 0.1 * se


def test_departures_reach_the_expected_counts():
    short = vary("constant", {"last_year": 1994})
    mismatched = vary(short, {"departures": {"missed_match": 0.2}})
    plain, found = expected_counts(short), expected_counts(mismatched)
    assert found.pairs.sum() == pytest.approx(plain.pairs.sum(), rel=0.03)
    assert found.new_cows.sum() > 1.15 * plain.new_cows.sum()


def test_the_right_model_without_penalties_has_no_bias():
    model = load_model("constant").changed(early_penalty={"weight": 0}, p_adult="constant")
    found = approximate(vary("constant", {"survey": {"p_adult": 0.7}}), model)
    names = ["rho", "gamma[2000]", "survival[2000]", "parous[2010]", "growth_rate"]
    se = found.measure("se", names)
    assert (abs(found.measure("bias", names)) < 0.05 * se).all()
    np.testing.assert_allclose(found.measure("empirical_se", names), se, rtol=0.01)
    np.testing.assert_allclose(found.measure("coverage", names), 0.95, atol=0.003)
    np.testing.assert_allclose(found.covariance(names).diagonal(), se**2)


def test_it_agrees_with_replicates_where_a_plain_fit_to_expected_counts_does_not():
    model, truth = load_model("delta"), expect("delta")
    names, row = [f"delta[{year}]" for year in range(2014, 2020)], 3
    fits = [
        fit_counts(simulate(truth.operating_model, seed=1, replicate=at).catalogue.counts(), model)
        for at in range(20)
    ]
    estimates = np.array([fit.annual.estimate[row, -7:-1] for fit in fits])
    se = np.nanmedian([fit.annual.se[row, -7:-1] for fit in fits], axis=0)
    found = approximate(truth, model)
    np.testing.assert_allclose(found.measure("se", names), se, rtol=0.15)
    bias = estimates.mean(axis=0) - truth.annual["delta"][-7:-1]
    assert (abs(found.measure("bias", names) - bias) < 4 * se / np.sqrt(len(fits))).all()
    assert np.median(fit_counts(truth.counts, model).annual.se[row, -7:-1] / se) < 0.85


def test_of_two_minima_it_finds_the_one_that_replicates_do():
    """Under missed mothers, δ or P^A can take the blame for 2016. The second fits better."""
    counts = simulate("missed", seed=1).catalogue.counts()
    fit = fit_counts(counts, load_model("delta"))
    (estimate,) = approximate("missed", "delta").measure("estimate", ["delta[2015]"])
    assert estimate == pytest.approx(fit.annual.estimate[3, -6], abs=3 * fit.annual.se[3, -6])


def test_a_start_changes_nothing_even_from_a_design_with_other_data():
    design = vary("constant", EVERY_KIND_OF_DATA)
    cold = approximate(design, "beta")
    warm = approximate(design, "beta", start=approximate("constant", "beta"))
    names = ["rho", "sigma_beta", "parous[2010]"]
    np.testing.assert_allclose(warm.measure("se", names), cold.measure("se", names), rtol=0.02)


def test_what_the_data_cannot_tell_has_no_standard_error():
    found = approximate(vary("constant", {"grey_blazed": 0}), "constant")
    rho, fixed, survival = found.measure("se", ["rho", "delta[2000]", "survival[2000]"])
    assert np.isnan(rho)
    assert fixed == 0
    assert 0 < survival < 0.01
    with pytest.raises(InputError, match="rho"):
        found.measure("se", ["rhoo"])


def test_power_starts_at_the_level_and_rises_with_delta():
    def tested(size):
        truth = expect(vary("baseline", {"delta": {"2014-2019": size}}))
        return approximate(truth, "delta"), approximate(truth, "no-change")

    none, some, much = map(tested, (0, 0.12, 0.5))
    assert approximate_power(*none) == pytest.approx(0.05, abs=0.02)
    assert 0.1 < approximate_power(*some) < 0.99 < approximate_power(*much)
    assert noncentrality(*none) < noncentrality(*some) < noncentrality(*much)
    with pytest.raises(InputError, match="null model"):
        approximate_power(*reversed(some))
    with pytest.raises(InputError, match="null model"):
        approximate_power(some[0], approximate("baseline", "mortality"))


def test_the_statistic_on_a_bound_follows_the_known_mixture():
    """With two estimates of correlation r, it is zero with chance 1/4 − arcsin(r) / 2π."""
    covariance = np.array([[1, 0.6], [0.6, 1]])
    errors = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 40_000).T
    gain = _one_sided_gain(errors, np.linalg.inv(covariance))
    both = 0.25 + np.arcsin(0.6) / (2 * np.pi)
    assert (gain < 1e-9).mean() == pytest.approx(0.5 - both, abs=0.008)
    assert gain.mean() == pytest.approx(0.5 + 2 * both, abs=0.04)
