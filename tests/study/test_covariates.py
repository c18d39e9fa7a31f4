"""Studies whose rates follow a covariate."""

import pytest

import simest
from simest.presentation.names import setting_in_words
from simest.study.sweeps import slope_set_by


def study(scenario, estimator):
    return {"scenarios": {"truth": scenario}, "estimators": {"fit": estimator}}


@pytest.mark.parametrize(
    ("scenario", "covariates", "message"),
    [
        ("baseline", ["climate"], "the scenario has no covariate 'climate'; give it covariates"),
        ("climate", ["climat"], "did you mean 'climate'"),
        ("climate", {"climate": {"lag": 12}}, "1967"),
    ],
)
def test_a_covariate_that_the_scenario_lacks_is_refused_before_the_run(
    scenario, covariates, message
):
    estimator = {"extends": "constant", "beta": {"covariates": covariates}}
    with pytest.raises(simest.InputError, match=f"fit cannot be fitted to .*{message}"):
        simest.load_study(study({"extends": scenario}, estimator))


@pytest.mark.parametrize(
    ("key", "slope"),
    [
        ("beta.slope", "slope_beta"),
        ("beta.covariates.climate.slope", "slope_beta_climate"),
        ("populations.small.gamma.covariates.sea_ice.slope", "slope_gamma_sea_ice"),
        ("survey.p_adult.slope", "slope_p_adult"),
        ("mortality.slope", "slope_survival"),
        ("beta.covariates.climate.lag", None),
    ],
)
def test_a_key_names_the_slope_that_it_sets(key, slope):
    assert slope_set_by(key) == slope


def test_the_report_of_a_swept_slope_is_about_that_slope():
    key = "beta.covariates.climate.slope"
    scenario = {"extends": "climate", "sweep": {key: [0, 0.5]}}
    results = simest.run_study(study(scenario, {"extends": "climate"}), replicates=3, jobs=1)
    words = "logit slope of extra-rest rate β on climate"
    assert setting_in_words(key) == f"the {words}"
    assert f"the median estimate of {words} goes from" in str(simest.findings(results))
