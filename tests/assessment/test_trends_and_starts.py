import numpy as np
import pytest
from pytest import approx

from operating_models import median_parameters, replicate_parameters, vary
from simest import InputError, expected_counts, fit, load_model, simulate
from simest.assessment.diagnostics import prediction_of
from simest.estimation.problem import Problem
from simest.estimation.truncation import counts_until, model_within


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fixed": {"r_star": 0.05}}, 'fixed.r_star: with initial = "stable"'),
        ({"fixed": {"resting[1979]": 50}}, r'fixed.resting\[1979\]: with initial = "stable"'),
        ({"penalties": {"receptive": {"mean": 50, "sd": 5}}}, "penalties.receptive: with initial"),
        ({"beta": "walk", "fixed": {"autocorrelation_beta": 0.5}}, "a walk has no autocorrelation"),
    ],
)
def test_what_is_not_a_parameter_cannot_be_held(keys, message):
    model = load_model("high-detection").fixing({"calving": 50})
    with pytest.raises(InputError, match=message):
        model.changed(**keys)


def test_a_trends_years_are_checked():
    model = load_model("constant")
    assert model.changed(beta={"trend": False}) == model.changed(beta="constant")
    with pytest.raises(InputError, match=r"beta\.trend: the year 2015 is outside"):
        model.changed(beta={"trend": "2000-2015"}).check_span(1979, 2010)


@pytest.mark.parametrize(
    ("rate", "year", "slopes"),
    [
        ({"trend": "2000-2008"}, 1995, False),
        ({"trend": "2000-2008"}, 2001, False),  # the last year's rates lead beyond the data
        ({"trend": "2000-2008"}, 2002, True),
        ({"trend": "2000-2008", "free": "2001-2003"}, 2004, False),
        ({"trend": True, "fixed": 0.1, "shared": "2000-2008"}, 1995, False),
        ({"trend": True, "fixed": 0.1, "shared": "2000-2008"}, 2000, False),
        ({"trend": True, "fixed": 0.1, "shared": "2000-2008"}, 2002, True),
    ],
)
def test_a_shortened_model_keeps_a_trend_only_if_it_has_begun(constant_fit, rate, year, slopes):
    counts = counts_until(constant_fit.counts, year)
    model = model_within(constant_fit.model.changed(beta=rate, fixed={"slope_beta": 0.1}), counts)
    assert ("slope_beta" in Problem.of(model, counts).names) == slopes
    assert ("slope_beta" in model.fixed) == slopes


def test_added_years_carry_on_a_trend_or_walk_at_its_last_value():
    truth = vary("constant", {"beta": {"default": 0.1, "2000 to last": 0.35}})
    catalogue = simulate(truth, seed=1).catalogue
    for form in ("trend", "walk"):
        fitted = fit(catalogue, load_model("constant").changed(beta=form))
        longer = vary(fitted.operating_model(), {"last_year": 2015})
        beta = replicate_parameters(longer, seed=1)["beta"]
        assert beta[-6:] == approx(fitted["beta[2010]"].estimate, abs=1e-6)
        assert beta[-1] > beta[0] + 0.1


def test_a_stable_start_is_conditioned_on_what_the_fit_reports(cases):
    fitted = fit(cases / "constant.csv", load_model("constant").changed(initial="stable"))
    model = fitted.operating_model(draws=60)
    for key, name in ("r_star", "r_star"), ("initial.resting", "resting[1979]"):
        assert np.mean(model.draws[key]) == approx(fitted[name].estimate, abs=fitted[name].se)
        assert np.std(model.draws[key]) == approx(fitted[name].se, rel=0.35)
    model = fitted.operating_model()
    assert median_parameters(model)["r_star"] == approx(fitted["r_star"].estimate, abs=1e-6)
    pairs = prediction_of(fitted.solved).expected_counts().pairs
    assert expected_counts(model).pairs == approx(pairs, rel=1e-3)
