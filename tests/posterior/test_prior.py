from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

import simest
from simest.catalogue.fieldwork import Fieldwork
from simest.estimation.posterior.draws import reported
from simest.estimation.posterior.prior import Prior
from tests.climate import with_climate
from tests.uncompiled import uncompiled

FORMS = {
    "alpha": {"trend": True, "free": "2001-2004"},
    "beta": {"random": "ar1", "free": "2010-2013"},
    "gamma": {"steps": [2000], "free": "2012-2016"},
    "delta": {"fixed": 0.02, "shared": "2009-2013", "free": "2014-2019"},
    "survival": {"steps": [1990, 2014], "random": "walk"},
    "presence": {"fixed": 1, "shared": "2015 to last"},
    "penalties": {"rho": {"mean": 0.9, "sd": 0.1}},
    "effort_link": "coverage",
}


@pytest.fixture(scope="module")
def counts():
    survey = {"skip": [1990], "effort": {"2010-2012": 0.6}, "second_flight": "2008-2015"}
    survey |= {"strandings": {"reporting_rate": 0.3}, "count_only": [2020]}
    return simest.simulate(simest.vary("delta", {"survey": survey}), seed=1).catalogue.counts()


def prior_of(counts, model="delta", **keys):
    return Prior.of(simest.load_model(model).changed(**keys), counts)


def drawn(prior, n=4000):
    return reported(prior, np.random.default_rng(0).standard_normal((n, prior.size)))


@pytest.mark.parametrize(
    "keys",
    [
        FORMS,
        {"initial": "stable", "p_adult": "random"},
        {"fixed": {"calving": 40}, "priors": {"causes": {"persistence": 0.5}}},
    ],
)
def test_the_gradient_matches_differences(counts, keys):
    prior = prior_of(counts, "any-cause", **keys)
    at = prior.coordinates.positions(0.3 * np.random.default_rng(1).standard_normal(prior.size))
    ahead, behind = (
        np.array([prior.log_posterior(at + step)[0] for step in size * np.eye(prior.size)])
        for size in (1e-5, -1e-5)
    )
    assert prior.log_posterior(at)[1] == pytest.approx((ahead - behind) / 2e-5, rel=1e-5, abs=1e-4)


def test_every_shipped_model_has_a_prior_for_each_parameter(counts):
    counts = with_climate(counts)
    without_fieldwork = replace(counts, fieldwork=Fieldwork.usual(len(counts.years)))
    for name in simest.estimation.model.MODELS.names():
        is_default = simest.load_model(name).life_cycle is None
        prior = prior_of(counts if is_default else without_fieldwork, name)
        targets = prior.transform.indices[:, 1]
        expected = [*prior.problem.free, *prior.problem.random]
        assert sorted(targets[targets < len(prior.problem.start)]) == sorted(expected), name
        if is_default:
            assert np.isfinite(prior.log_posterior(np.zeros(prior.size))[0]), name
        else:
            with uncompiled():
                assert np.isfinite(
                    prior.problem.evaluate(prior.values(np.zeros((1, prior.size)))[0])[0]
                ), name


def test_the_density_is_the_likelihood_times_a_standard_normal(counts):
    prior = prior_of(counts)
    at = 0.3 * np.random.default_rng(1).standard_normal(prior.size)
    terms = prior.problem.components(prior.values(at[None])[0][0])
    assert terms["early_penalty"] == terms["late_penalty"] == 0
    likelihood = sum(terms.values()) - terms["random_effects"]
    coordinates = prior.coordinates
    position = coordinates.positions(at)
    np.testing.assert_allclose(coordinates.deviates(position), at, atol=1e-9)

    def log_jacobian(point):
        steps = 1e-6 * np.eye(prior.size)
        slopes = coordinates.deviates(point + steps) - coordinates.deviates(point - steps)
        return np.linalg.slogdet(slopes / 2e-6)[1]

    # Far above its corner a coordinate is not warped, which leaves only the constant part.
    jacobian = log_jacobian(position) - log_jacobian(np.full(prior.size, 1e3))
    expected = -likelihood - at @ at / 2 + jacobian
    assert prior.log_posterior(position)[0] == pytest.approx(expected, abs=1e-3)


def test_each_walker_has_its_own_density_and_gradient(counts):
    prior = prior_of(counts, "any-cause")
    deviates = 0.3 * np.random.default_rng(1).standard_normal((8, prior.size))
    positions = np.ascontiguousarray(prior.coordinates.positions(deviates).T)
    densities, gradients = zip(*map(prior.log_posterior, positions.T), strict=True)
    np.testing.assert_allclose(prior.log_densities(positions), densities)
    np.testing.assert_allclose(prior.gradients(positions).T, gradients)


def test_a_cause_persists_between_years_except_at_a_step(counts):
    priors = {"causes": {"persistence": 0.5, "persistence_of_deaths": 0.9, "yearly_sd": 1}}
    survival = {"free": "2009 to last", "steps": [2014]}
    draws = drawn(prior_of(counts, "any-cause", survival=survival, priors=priors), 20_000)

    def deviations(year):
        share = 1 - draws[f"survival[{year}]"] / draws["survival[2000]"]
        return logit(share) - logit(draws["median_struck_survival"])

    assert deviations(2018).std() == pytest.approx(1, abs=0.03)
    for year, expected in ((2013, 0.9), (2014, 0), (2015, 0.9)):
        found = np.corrcoef(deviations(year - 1), deviations(year))[0, 1]
        assert found == pytest.approx(expected, abs=0.03)
    missed = [logit(1 - draws[f"visibility[{year}]"]) for year in (2016, 2017)]
    centred = np.array(missed) - logit(draws["median_struck_visibility"])
    assert np.corrcoef(centred)[0, 1] == pytest.approx(0.5, abs=0.03)


def test_a_prior_has_the_range_that_the_model_file_gives(counts):
    priors = {"rho": [0.6, 0.9], "sigma": [0.2, 0.5], "r_star": [0.0, 0.1], "calving": [10, 90]}
    draws = drawn(prior_of(counts, priors=priors), 20_000)
    names = "rho", "sigma_beta", "r_star", "calving[1979]"
    for name, (low, high) in zip(names, priors.values(), strict=True):
        tails = (draws[name] < low).mean(), (draws[name] > high).mean()
        assert tails == pytest.approx((0.025, 0.025), abs=0.005), name


def test_the_prior_does_not_look_at_the_catalogue(counts):
    no_calves = replace(counts, new_calves=0 * counts.new_calves, cow_next=3 * counts.cow_next)
    one, other = drawn(prior_of(counts), 50), drawn(prior_of(no_calves), 50)
    assert (one["p_calf[2000]"] > 0).all()
    np.testing.assert_allclose(list(one.values()), list(other.values()))


def test_each_cause_is_as_likely_absent_as_not(counts):
    draws = drawn(prior_of(counts, "any-cause"))
    for rate in ("delta", "beta", "gamma", "visibility"):
        assert 0.4 < (draws[f"struck_{rate}"] < 0.02).mean() < 0.6
    absent = draws["struck_gamma"] < 1e-4
    assert draws["gamma[2015]"][absent] == pytest.approx(draws["gamma[2000]"][absent], abs=2e-3)
    # With no longer rests, β still has its usual noise.
    absent = draws["struck_beta"] < 1e-4
    assert np.std((draws["beta[2015]"] - draws["beta[2016]"])[absent]) > 0.05


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"rho": 0.9}, r"priors.rho: expected a 95% range, as in \[0.2, 0.9\], found 0.9"),
        ({"rho": [60, 90]}, "priors.rho: expected ends above 0 and below 1, found 60; .*0.6"),
        ({"rho": [0.9, 0.6]}, "a lower end and then a higher one"),
        ({"sigma": [0, 1]}, "priors.sigma: expected ends above 0"),
        ({"survivl": [0.8, 0.9]}, "did you mean 'survival'"),
        ({"causes": {"deaths": [0.1, 0.2]}}, "priors.causes.deaths: unknown key"),
    ],
)
def test_a_bad_prior_is_refused(priors, message):
    with pytest.raises(simest.InputError, match=message):
        simest.load_model("delta").changed(priors=priors)


def test_priors_are_inherited_key_by_key():
    model = simest.load_model("delta").changed(priors={"causes": {"yearly_sd": 1}})
    priors = model.changed(priors={"causes": {"delta": [0.1, 0.2]}}).priors
    assert (priors.causes.yearly_sd, priors.causes.delta) == (1, (0.1, 0.2))


def test_years_after_the_last_survey_do_not_count_towards_a_cause():
    truth = simest.vary("delta", {"survey": {"skip": [2019, 2020]}})
    draws = drawn(prior_of(simest.simulate(truth, seed=1).catalogue.counts()), 50)
    shares = [draws[f"delta[{year}]"] / (1 - draws["gamma[2000]"]) for year in range(2014, 2018)]
    assert draws["struck_delta"] == pytest.approx(np.mean(shares, axis=0))
