"""Covariates, crowding and removals in the simulator."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import simest
from operating_models import load_operating_model, median_parameters, replicate_parameters, vary
from operating_models.life_cycle import expected_females
from operating_models.model import draw_rates, median_rates
from operating_models.seeds import Streams
from simest.core.errors import InputError
from simest.study.simulation import simulate_from

INDEX = {"sd": 2.0, "autocorrelation": 0.6, "trend": 0.05}
DRIVEN = {
    "covariates": {"climate": INDEX, "unused": {"sd": 1}},
    "beta": {"default": 0.2, "covariates": {"climate": {"slope": 0.3, "lag": 2}}},
}


def acting(made, name, lag):
    return np.array([made.catalogue.covariates[name][year - lag] for year in made.truth.years])


def test_a_rate_follows_the_covariate_that_the_catalogue_carries():
    made = simest.simulate(vary("constant", DRIVEN), seed=3)
    moved = logit(made.truth.annual["beta"]) - logit(0.2)
    assert moved == pytest.approx(0.3 * acting(made, "climate", 2))
    assert made.truth.single["slope_beta_climate"] == 0.3
    assert made.truth.single["sigma_beta"] == 0
    assert made.catalogue.covariates.keys() == {"climate", "unused"}


def test_a_simulated_covariate_is_a_stationary_series_about_its_trend():
    climate = vary("constant", DRIVEN).covariates["climate"]
    span = vary("constant", {"first_year": 1997, "last_year": 2003}).resolved.span
    noise = np.array([climate.noise("climate", span, Streams(1, at)) for at in range(3000)])
    apart = np.abs(np.subtract.outer(span.years, span.years))
    assert np.cov(noise.T) / 4 == pytest.approx(0.6**apart, abs=0.09)
    assert climate.expected(span) == pytest.approx(0.05 * (span.years - 2000))


@pytest.mark.parametrize("span", [(1990, 2030), (2005, 2020), (1960, 1985)])
def test_every_span_meets_the_same_series(span):
    model = vary("constant", DRIVEN)
    other = vary(model, {"first_year": span[0], "last_year": span[1], "beta": 0.1})
    ours, theirs = (simest.simulate(it, seed=2).catalogue.covariates for it in (model, other))
    common = ours["climate"].keys() & theirs["climate"].keys()
    assert len(common) > 10
    assert all(ours["climate"][year] == theirs["climate"][year] for year in common)


def test_a_file_is_read_beside_its_model_and_inherited(tmp_path):
    years = np.arange(1975, 2012)
    table = pd.DataFrame({"year": years, "oni": np.sin(years), "krill": np.cos(years)})
    table.to_csv(tmp_path / "sea.csv", sep=";", decimal=",", index=False)
    (tmp_path / "a.toml").write_text(
        'extends = "constant"\n'
        'covariates.krill = { file = "sea.csv", column = "krill" }\n'
        'beta = { covariate = "sea.csv", column = "oni", slope = 0.5, lag = 1 }\n'
        "mortality.covariates.krill.slope = 0.2\n"
    )
    model, years = load_operating_model(tmp_path / "a.toml"), np.arange(1979, 2011)
    stated = median_parameters(vary(model, {"beta": {"slope": -1}}))
    assert logit(stated["beta"]) == pytest.approx(logit(0.119) - np.sin(years - 1))
    assert logit(stated["survival"]) == pytest.approx(logit(0.987) + 0.2 * np.cos(years))
    assert simest.simulate(model, seed=1).truth.single["slope_beta"] == 0.5
    longer = {"last_year": 2012}
    with pytest.raises(InputError, match=r"covariates\.krill: the covariate has no value for 2012"):
        vary(model, longer)
    lasting = vary(model, longer | {"covariates": {"krill": {"default": 0}}})
    assert median_parameters(lasting)["survival"][-1] == pytest.approx(0.987)
    framed = vary(model, {"covariates": {"krill": {"file": table, "column": "krill"}}})
    assert framed == vary(model, {})


def test_a_sweep_changes_one_slope_and_keeps_the_rest(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[scenarios.a]\nextends = "constant"\ncovariates.climate.sd = 1\n'
        "beta.covariates.climate = { slope = 0.3, lag = 2 }\n"
        "sweep.beta.covariates.climate.slope = [0, 0.5]\nsweep.covariates.climate.trend = [0.1]\n"
        '[estimators.a]\nextends = "constant"\n'
    )
    models = [it.model for it in simest.load_study(tmp_path / "study.toml").scenarios.values()]
    effects = [it.resolved.trajectories["beta"].effects[0] for it in models]
    assert [(it.slope, it.lag, it.sd) for it in effects] == [(0, 2, 1), (0.5, 2, 1)]


def test_a_slope_can_be_drawn_until_a_child_sets_it(tmp_path):
    (tmp_path / "draws.csv").write_text("beta,slope_beta_climate\n0.25,0.7\n")
    drawn = vary(vary("constant", DRIVEN), {"draws": tmp_path / "draws.csv"})
    fixed = vary(drawn, {"beta": {"covariates": {"climate": {"slope": 0.1}}}, "last_year": 2015})
    for model, slope in ((drawn, 0.7), (fixed, 0.1)):
        made = simest.simulate(model, seed=1)
        assert made.truth.single["slope_beta_climate"] == slope
        expected = logit(0.25) + slope * acting(made, "climate", 2)
        assert logit(made.truth.annual["beta"]) == pytest.approx(expected)
    assert not vary(drawn, {"beta": 0.1}).draws


def test_a_covariate_keeps_competing_rates_possible():
    delta = {"default": 0.4, "covariates": {"climate": {"slope": 3}}}
    rates = replicate_parameters(vary("constant", DRIVEN | {"delta": delta}), seed=1)
    assert 0.999 < (rates["delta"] + rates["gamma"]).max() <= 1


def test_a_hook_can_replace_the_shocks():
    def mix(shocks, first_year):
        assert first_year == 1979
        return {"beta": np.ones_like(shocks["beta"])}

    model = load_operating_model("baseline")
    truth = simulate_from(model, Streams(1), mix=mix).truth
    assert logit(truth.annual["beta"]) == pytest.approx(logit(0.132) + 0.4)
    assert (truth.rates.p_adult == draw_rates(model, Streams(1)).p_adult).all()


@pytest.mark.parametrize(
    ("parent", "rate"),
    [
        *(("constant", it) for it in ("gamma", "delta", "survival", "calf_survival")),
        ("skipped-conception", "conception"),
    ],
)
def test_growth_stops_at_the_carrying_capacity_on_any_rate(parent, rate):
    departures = {"carrying_capacity": 5000, "density_rate": rate}
    model = vary(parent, {"last_year": 2150, "beta": 0.13, "departures": departures})
    truth = simest.simulate(model, seed=1).truth
    assert truth.annual["total"][-50:].mean() == pytest.approx(5000, rel=0.04)
    assert truth.single["depletion"] == truth.annual["total"][-1] / 5000
    assert abs(truth.annual[rate][-1] - truth.annual[rate][0]) > 0.03
    females = expected_females(median_rates(model), model.resolved.density_dependence)
    assert 2 * females[-1].sum() == pytest.approx(5000, rel=0.02)


def test_a_draw_has_its_own_carrying_capacity():
    changes = {"last_year": 2170, "departures": {"carrying_capacity": 6000}}
    model = vary("constant", changes | {"draws": {"survival": [0.955]}})
    truth = simest.simulate(model, seed=1).truth
    settled = truth.annual["total"][-40:].mean()
    assert settled == pytest.approx(truth.single["carrying_capacity"], rel=0.04)
    assert settled != pytest.approx(6000, rel=0.04)


def test_removals_take_mature_females_and_are_recorded():
    model = vary("constant", {"survival": 1, "removals": {"1990 to last": 12.25}})
    made, spared = (simest.simulate(it, seed=1) for it in (model, vary(model, {"removals": 0})))
    taken, stages = made.catalogue.fieldwork.removals, made.population.stages
    assert set(taken[:11]) == {0}
    assert set(taken[11:]) == {12, 13}
    mature = (stages > 0) & (stages < made.population.layout.calf)
    assert ((mature[:-1] & (stages[1:] == 0)).sum(axis=1) == taken[:-1]).all()
    assert (made.population.census[:12] == spared.population.census[:12]).all()
    assert (made.truth.annual["survival"] == 1).all()
    longer = simest.simulate(vary(model, {"last_year": 2015}), seed=1).catalogue.fieldwork.removals
    assert (longer[:32] == taken).all()
    assert longer[-1] >= 12


def test_removals_follow_their_expectation_and_take_no_more_than_there_are():
    model = vary("constant", {"scale": 3, "removals": 20.5})
    expected = expected_females(median_rates(model), model.resolved.density_dependence)[-1].sum()
    ends = [simest.simulate(model, seed=1, replicate=it).population.census[-1] for it in range(150)]
    ends = np.sum(ends, axis=1)
    assert ends.mean() == pytest.approx(expected, abs=4 * ends.std() / np.sqrt(150))
    made = simest.simulate(vary("constant", {"removals": {"1980": 10_000}}), seed=1)
    mature = made.population.census[1, : made.population.layout.calf].sum()
    assert made.catalogue.fieldwork.removals[1] == mature


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": {"slope": 1}}, "beta: slope: this needs a `covariate`"),
        ({"beta": {"covariate": {"1979 to last": 1}}}, "beta: slope: this key is required"),
        ({"beta": {"covariate": "no.csv", "slope": 1}}, "beta.covariate: no.csv"),
        ({"beta": {"covariate": {"1979-2010": 1}, "slope": 1, "lag": 1}}, "1978, which acts in"),
        ({"beta": {"covariates": {"sea": {"slope": 1}}}}, r"add \[covariates.sea\]"),
        (DRIVEN | {"gamma": {"covariates": {"climat": {"slope": 1}}}}, "did you mean 'climate'"),
        (DRIVEN | {"gamma": {"covariates": {"climate": 1}}}, "gamma: covariates.climate: expected"),
        ({"covariates": {"sea": {}}}, "covariates.sea: expected a `file`"),
        ({"covariates": {"Sea ice": {"sd": 1}}}, "cannot be a name"),
        ({"covariates": {"sea": {"values": [1, 2]}}}, "covariates.sea.values: expected values by"),
        ({"removals": -1}, "removals: expected a number of whales"),
        ({"removals": {"default": 1, "sd": 1}}, "removals: sd: this setting cannot have"),
        ({"departures": {"density_rate": "gamma"}}, "needs a `carrying_capacity`"),
        ({"departures": {"density_rate": "conception", "carrying_capacity": 900}}, "do not use"),
        ({"departures": {"density_rate": "maturation", "carrying_capacity": 900}}, "were 0"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        vary("constant", changes)
