import json

import numpy as np
import pytest

import simest
from simest.assessment.other_causes import other_causes
from simest.assessment.preparation import FROM_KNOWN_AGES
from simest.core.years import select_years
from simest.estimation.posterior.settings import Sampling
from simest.projection.every_cause import fit_every_cause
from simest.projection.settling import _risks_given
from simest.variables import CAUSES
from tests.browser import assert_leads_with_the_answer, opened

BORROWED = {"calf_survival": 0.874, "rho": 0.804}
SHORT = Sampling(chains=1, samples=24, warmup=50)


@pytest.fixture(scope="module")
def dying():
    return simest.simulate("mortality", seed=1)


@pytest.fixture(scope="module")
def aborting():
    return simest.simulate("delta", seed=1)


@pytest.fixture(scope="module")
def in_doubt():
    """Small and short, with a gap, two borrowed values, and deaths that about match recruits."""
    changes = {"first_year": 1999, "scale": 0.5, "survival": {"2014 to last": 0.91}}
    truth = simest.vary("baseline", changes | {"survey": {"skip": [2016]}})
    return simest.project(simest.simulate(truth, seed=1).catalogue, 2030, fixed=BORROWED, jobs=1)


def holds_the_truth(found, made):
    lower, upper = np.quantile(found.draws.calved[0, :, 0], [0.025, 0.975])
    return lower < made.truth.annual["calved"][-1] < upper


def test_every_cause_finds_the_deaths_that_the_default_fit_misses(dying):
    fitted = simest.fit(dying.catalogue)
    found = simest.project(fitted, 2030, model="every-cause", futures="continue", draws=400, jobs=1)
    assert found.decline_probability > 0.7
    assert found.by_cause.probability.idxmax() == "deaths"
    assert holds_the_truth(found, dying)
    rates = set(found.source.causes.index)
    assert rates == {cause.rate for cause in CAUSES.values()}


@pytest.mark.slow
def test_the_command_does_not_take_failed_breeding_for_a_decline(aborting, tmp_path, command):
    simest.write_catalogue(aborting.catalogue, file := tmp_path / "whales.csv")
    ran = command("project", file, "--to", 2030, "--json", "--jobs", 1, "--draws", 400)
    found = json.loads(ran.out, parse_constant=pytest.fail)
    assert found["decline_probability"] < 0.2
    assert found["by_cause"]["breeding"]["probability"] > 0.5
    assert "breeding failed" in found["answer"]
    assert "cannot be estimated" not in ran.err
    start = found["projection"]["calved[2020]"]
    assert start["lower"] < aborting.truth.annual["calved"][-1] < start["upper"]
    named = json.loads(command("project", file, "--to", 2030, "--json", "--model", "delta").out)
    assert found.keys() == named.keys()
    assert found["mean_rates"].keys() >= named["mean_rates"].keys()
    assert found["projection"].keys() == named["projection"].keys()


def test_the_risks_by_cause_add_up_to_the_risk(in_doubt):
    table = in_doubt.by_cause
    assert table.probability.sum() == pytest.approx(1)
    known = table.dropna()
    left = 1 - known.probability.sum()
    assert 0 <= in_doubt.decline_probability - known.prod(axis=1).sum() + 1e-9 <= left + 2e-9
    assert known.decline_probability.idxmax() == "deaths"


def test_an_open_risk_says_what_would_settle_it(in_doubt, tmp_path):
    chances = in_doubt.settling
    assert chances.index.tolist() == list(range(1, 10))
    assert chances.flights[1] + 0.1 < chances.flights[9]
    assert chances.lone_adults.mean() > chances.flights.mean()
    said = in_doubt.summary().answer()
    assert len(said) == 5
    assert "if females died" in said[1]
    assert "more seasons" in said[2]
    assert "South Africa’s values of calf survival and" in said[4]
    with opened(in_doubt.write(tmp_path)) as page:
        assert_leads_with_the_answer(page)
        assert "settle the risk" in page.content()


def test_its_saved_posterior_gives_the_same_projection(in_doubt, tmp_path):
    path = simest.Posterior.joining(in_doubt.source).save(tmp_path / "every-cause.posterior.nc")
    again = simest.project(path, 2030)
    assert again.draws.equals(in_doubt.draws)
    assert again.by_cause.equals(in_doubt.by_cause)


def test_data_that_say_nothing_settle_nothing_and_telling_data_do():
    generator = np.random.default_rng(0)
    declines, noise = generator.random(1000) < 0.4, generator.standard_normal((1000, 12))
    assert np.abs(_risks_given(noise, declines) - 0.5).max() < 0.4
    # Two normal groups four standard deviations apart: the log odds are linear in the data.
    data = noise[:, :1] + 4 * declines[:, None]
    exact = 1 / (1 + 1.5 * np.exp(-4 * (data[:, 0] - 2)))
    assert np.abs(_risks_given(data, declines) - exact).mean() < 0.015


@pytest.mark.parametrize(
    ("first_year", "options", "since"),
    [
        (2007, {}, 2010),
        (1995, {"change_year": 2000}, 1998),
        (1979, {"fixed": {"resting": 60}}, 2009),
        (1979, {"fixed": {"delta[2015]": 0, "survival": 0.98}, "first_calving_age": 5}, 2009),
    ],
)
def test_it_takes_whatever_the_default_fit_takes(first_year, options, since):
    truth = simest.vary("baseline", {"first_year": first_year, "scale": 3})
    catalogue = simest.simulate(truth, seed=1).catalogue
    options = options | {"fixed": FROM_KNOWN_AGES | options.get("fixed", {})}
    assert simest.fit(catalogue, **options).status != "failed"
    fitted = fit_every_cause(catalogue, options)
    assert select_years(fitted.model.delta.free, first_year, 2020)[0] == since
    posterior = simest.Posterior.of(fitted, SHORT, 1, 1)
    assert simest.project(posterior, 2025, draws=40).draws.calved.notnull().all()


def test_a_named_model_is_cautioned_about_the_causes_that_it_omits(dying):
    found = simest.project(dying.catalogue, 2030, model="delta", draws=100)
    assert found.decline_probability == 0
    assert found.by_cause.empty
    assert any("leaves out extra deaths" in text for text in found.warnings)
    assert "cannot rule out extra deaths" in found.summary().answer()[-1]
    every = simest.project(dying.catalogue, 2030, model="all-causes", draws=100)
    assert not any("rule out" in text for text in every.warnings)


def test_a_catalogue_can_rule_a_cause_out():
    made = simest.simulate(simest.vary("baseline", {"last_year": 2030}), seed=1)
    found = other_causes(simest.fit(made.catalogue, "delta"))
    assert "survival" in found.omitted
    assert "survival" not in found.not_ruled_out


@pytest.mark.parametrize("fixed", [{}, {"survival": 0.987}])
def test_a_fit_sets_the_range_under_other_causes_beside_its_abundance(dying, fixed, tmp_path):
    fitted, truth = simest.fit(dying.catalogue, fixed=fixed), dying.truth.annual["calved"][-1]
    found = fitted.summary().json()
    assert found["other_causes"]["lower"] < truth < fitted["calved[2020]"].lower
    clause = "{lower:,.0f} to {upper:,.0f}".format(**found["other_causes"])
    assert f"; {clause} under other causes)" in found["answer"]
    assert clause in " ".join(repr(simest.open_fit(fitted.save(tmp_path / "fit.nc"))).split())


def test_the_starting_number_is_as_uncertain_as_the_fit_says(aborting, monkeypatch):
    fitted = simest.fit(aborting.catalogue)
    found = simest.project(fitted, 2030, futures={"some": {"survival": 0.94}}, draws=400)
    assert found.draws.parous[0, :, 0].std() > fitted["parous[2020]"].se
    monkeypatch.setattr("simest.projection.allowance._OF_LEVEL", 0)
    exact = simest.project(fitted, 2030, futures={"some": {"survival": 0.94}}, draws=400)
    assert exact.draws.parous[0, :, 0].std() < 0.8 * fitted["parous[2020]"].se
    assert 0.05 < found.decline_probability < 0.95
    assert found.decline_probability == pytest.approx(exact.decline_probability, abs=0.003)
