from math import exp, log
from pathlib import Path

import pytest
from pytest import approx

import simest
from simest import InputError, load_model, load_study
from simest.core.errors import InputWarning

CASES = Path(__file__).parents[1] / "data" / "cases"
S = exp(-0.02)


@pytest.mark.parametrize(
    ("mortality", "survival"),
    [
        (0.02, S),
        (0, 1),
        ("trend", {"trend": True}),
        ({"steps": ["change+1"]}, {"steps": [2015]}),
        ({"fixed": 0.02, "free": "2015"}, {"fixed": S, "free": "2015"}),
    ],
)
def test_it_replaces_an_inherited_survival(mortality, survival):
    base = load_model("mortality")
    assert base.changed(mortality=mortality) == base.changed(survival=survival) != base


def test_its_years_move_with_the_change_year():
    model = load_model("constant").changed(mortality={"steps": ["change"]})
    moved = model.fixing({"mortality[change+1]": 0.02}).changed(change_year=2000)
    assert (moved.survival.steps, moved.fixed) == ((2000,), {"survival[2001]": S})


def test_files_and_sweeps_replace_either_by_the_other(tmp_path):
    (tmp_path / "krill.csv").write_text("year,krill\n2000,1\n2001,2\n")
    (tmp_path / "fed.toml").write_text('mortality.covariate = "krill.csv"\nfixed.rho = 0.9')
    assert load_model(tmp_path / "fed.toml").survival.covariate == {"2000": 1, "2001": 2}

    parent = tmp_path / "parent.toml"
    parent.write_text('survival = { fixed = 0.9, free = 2000 }\nfixed."survival[1990]" = 0.5')
    sweep = {"mortality.free": [2005], "fixed.mortality[1990]": [0.02]}
    estimators = {"a": {"extends": str(parent), "sweep": sweep}}
    study = load_study({"scenarios": {"a": {"extends": "delta"}}, "estimators": estimators})
    (model,) = study.built_in_models().values()
    assert (model.survival.fixed, model.survival.free) == (approx(0.9), 2005)
    assert model.fixed == {"survival[1990]": S}


def test_a_penalty_is_converted_by_the_delta_method():
    penalties = {"mortality[2015]": {"mean": 0.5, "sd": 0.1}}
    penalty = load_model("delta").changed(penalties=penalties).penalties["survival[2015]"]
    assert (penalty.mean, penalty.sd) == approx((0.60653, 0.060653), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mortality": 0.02, "survival": 0.98}, "either `survival` or `mortality`"),
        ({"fixed": {"mortality": 0.02, "survival": 0.98}}, "fixed.mortality: give either"),
        ({"mortality": -0.1}, "mortality: expected a mortality of 0 or more, found -0.1"),
        ({"mortality": {"fixed": "2%"}}, "mortality.fixed: .* write 0.02"),
        ({"mortality": {"step": 2000}}, "mortality.step: unknown key; did you mean 'steps'"),
        ({"mortalty": 0.02}, "did you mean 'mortality'"),
        ({"fixed": {"mortalty": 0.02}}, "did you mean 'mortality'"),
        ({"penalties": {"mortality": {"mean": 0.02}}}, "penalties.mortality: sd: .* required"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        load_model("delta").changed(**keys)


def test_a_percentage_is_doubted():
    with pytest.warns(InputWarning, match=r"fixed\.mortality: 1\.3 .* write 0\.013"):
        load_model("delta").fixing({"mortality": 1.3})


def test_a_fit_gives_it_from_survival():
    fitted = simest.fit(CASES / "mortality.csv", "mortality", fixed={"mortality[1990]": 0.02})
    rate, survival = fitted["mortality[2015]"], fitted["survival[2015]"]
    assert rate.estimate == approx(-log(survival.estimate))
    assert rate.se == approx(survival.se / survival.estimate)
    assert (rate.lower, rate.upper) == approx((-log(survival.upper), -log(survival.lower)))
    assert fitted["mortality[1990]"][:2] == (approx(0.02), 0)
    with pytest.raises(InputError, match=r"as in 'mortality\[2020\]'"):
        fitted["mortality"]
    with pytest.raises(InputError, match=r"'mortality\[2050\]'; its years are"):
        fitted["mortality[2050]"]
    constant = simest.fit(CASES / "constant.csv", "constant")
    assert constant["mortality"] == constant["mortality[2000]"]
