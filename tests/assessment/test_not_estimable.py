"""Values that the data cannot estimate enter no mean, sentence or operating model."""

from dataclasses import replace

import numpy as np
import pytest

import simest
from simest.assessment.conditioning import stand_ins
from simest.assessment.report import tables
from simest.assessment.report.words import answer, comparison_rows
from simest.posterior.report import words as posterior_summary


@pytest.fixture(scope="module")
def catalogue(cases):
    return simest.simulate(cases.parent / "faults" / "last-unsurveyed.toml", seed=1).catalogue


@pytest.fixture(scope="module")
def fitted(catalogue):
    return simest.fit(catalogue, "delta")


def estimable_deltas(fitted):
    assert not any(fitted[f"delta[{year}]"].is_estimable for year in (2018, 2019))
    return [fitted[f"delta[{year}]"].estimate for year in range(2014, 2018)]


def model_with(tmp_path, text):
    (path := tmp_path / "model.toml").write_text(f'extends = "delta"\n{text}')
    return path


def test_means_are_of_the_estimable_years(fitted):
    mean = np.mean(estimable_deltas(fitted))
    rates, numbers, *_ = answer(fitted)
    assert f"δ averaged {mean:.2f} in 2014–2017 " in rates
    assert rates.endswith("; the model takes it to be 0 before.")
    assert f"have calved at {fitted['calved[2018]'].estimate:,.0f} in 2018" in numbers
    assert f"delta[2014-2017] {mean:.3f}" in " ".join(repr(fitted).split())
    assert next(comparison_rows([fitted]))[2] == [
        f"early-abortion rate δ in 2014–2017: mean {mean:.2f}"
    ]
    assert tables.rates([fitted]).filter(like="δ", axis=0).iloc[0, 0].startswith(f"{mean:.3f}")
    assert np.isnan(fitted.plot().axes[0].lines[1].get_ydata()[-3:]).all()


def test_a_period_with_no_estimable_year_has_no_value(catalogue, tmp_path):
    fitted = simest.fit(catalogue, model_with(tmp_path, "gamma.steps = [2018]"))
    assert "γ is not estimable in 2018–2019" in answer(fitted)[0]
    assert "gamma[2018-2019] not estimable" in " ".join(repr(fitted).split())
    assert fitted.operating_model().gamma == pytest.approx(fitted["gamma[2017]"].estimate)


def test_a_population_that_is_not_estimable_is_given_no_number(fitted):
    single, annual = (
        part._replace(se=np.full_like(part.se, np.nan), at_bound=np.zeros_like(part.at_bound))
        for part in (fitted.result.single, fitted.result.annual)
    )
    blind = replace(fitted, result=replace(fitted.result, single=single, annual=annual))
    assert answer(blind)[1] == (
        "That model cannot estimate the females that have calved or the growth of parous females."
    )
    assert set(tables.summary([blind]).iloc[:, 0]) == {"not estimable"}


@pytest.mark.parametrize("end", ["2019", "last"])
def test_the_operating_model_carries_on_the_estimable_years(catalogue, tmp_path, end):
    fitted = simest.fit(catalogue, model_with(tmp_path, f'delta.free = "2014 to {end}"'))
    median = np.median(estimable_deltas(fitted))
    path = fitted.save_operating_model(tmp_path / "fitted.toml", draws=3)
    assert "No data bear on the early-abortion rate δ in 2018" in path.read_text()
    written = simest.load_operating_model(path).resolved.trajectories["delta"].median
    assert written[-3:-1] == pytest.approx(median, abs=1e-6)
    assert written[-1] == pytest.approx(median if end == "last" else 0, abs=1e-6)


def test_values_that_fit_the_data_together_are_not_replaced():
    gap = simest.vary("delta", {"survey": {"skip": [2015, 2016, 2017, 2018]}})
    fitted = simest.fit(simest.simulate(gap, seed=1).catalogue, "delta")
    assert len(fitted.estimable_years("delta", range(2014, 2020))) < 6
    assert not stand_ins(fitted)


def test_a_posterior_mean_leaves_out_the_years_that_follow_the_prior(fitted):
    posterior = fitted.posterior(chains=1, samples=20, warmup=50, jobs=1)
    draws = [posterior.draws.quantities[f"delta[{year}]"] for year in range(2014, 2018)]
    said = " ".join(posterior_summary.answer(posterior))
    assert f"δ averaged {np.median(np.mean(draws, axis=0)):.2f} " in said
    assert ") in 2014–2017." in said
    assert f"have calved at {posterior['calved[2018]'].estimate:,.0f} in 2018" in said
