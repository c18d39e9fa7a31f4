"""A value that the data do not inform is where the optimiser stopped, and enters no measure."""

import numpy as np
import pandas as pd
import pytest

import simest
from simest.display.summaries import report_of
from tests.summaries import on_screen

NAN = np.nan
LATE = {"series": "delta", "year": slice(2014, 2019)}


def with_rho(results, **values):
    for name, column in values.items():
        results[name][..., 0] = column
    return results


def test_without_calves_rho_has_no_bias_anywhere(tmp_path):
    truth = {"extends": "constant", "last_year": 1998, "rho": 0.5, "survey": {"calf_share": 0}}
    study = {"scenarios": {"none": truth}, "estimators": {"constant": {"extends": "constant"}}}
    results = simest.run_study(study, replicates=2, jobs=1, progress=False)
    rho = simest.summarise(results).sel(parameter="rho").squeeze()
    assert (rho.not_estimable, rho.bias_n, rho.rmse_n, rho.mean_truth) == (1, 0, 0, 0.5)

    (report := report_of(results)).write(tmp_path)
    printed = on_screen(report, width=80, full=True)
    (line,) = [line for line in printed.splitlines() if " rho " in line]
    assert line.split() == ["rho", "0.500", "not", "estimable", "–", "–", "0", "of", "2"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">not estimable</td>" in page
    assert "ρ (100% of fits)" in page
    row = pd.read_csv(tmp_path / "measures.csv", index_col="quantity").loc["rho"]
    assert row.not_estimable == 1
    assert row[["mean_estimate", "bias", "rmse"]].isna().all()
    assert "not_estimable" in pd.read_csv(tmp_path / "measures-by-year.csv.gz")


def test_where_only_some_fits_can_estimate_it_their_share_is_shown(blank):
    results = blank(["delta"], ["delta", "mortality"], 4)
    with_rho(results, truth=0.5, estimate=[[0.6, 0.6, 0.6, 9], [0.5] * 4])
    results.se[0, 0, 3] = NAN
    rho = simest.summarise(results).sel(parameter="rho", estimator="delta").squeeze()
    assert (rho.bias, rho.rmse, rho.not_estimable) == pytest.approx((0.1, 0.1, 0.25))
    paired = simest.contrast(results, ("delta", "delta"), ("delta", "mortality")).squeeze()
    assert (paired.bias, paired.rmse, paired.bias_n) == pytest.approx((0.1, 0.1, 3))
    (sentence,) = simest.findings(results)["What cannot be estimated"]
    assert sentence.endswith("ρ (25% of fits).")


def test_fixed_in_some_fits_and_not_estimable_in_the_rest_is_not_fixed(blank):
    results = with_rho(blank(["delta"], ["delta"], 2), truth=0.5, estimate=0.6, se=[0, NAN])
    rho = simest.summarise(results).sel(parameter="rho").squeeze()
    assert (rho.fixed, rho.not_estimable) == (False, 0.5)


def test_external_code_needs_no_standard_error(blank):
    mine = {"mine": {"function": "simest.study.calving_interval:estimate"}}
    results = with_rho(blank(["delta"], mine, 2), truth=0.5, estimate=0.6, se=NAN)
    rho = simest.summarise(results).sel(parameter="rho").squeeze()
    assert (rho.bias, rho.not_estimable, rho.no_interval) == pytest.approx((0.1, 0, 1))


def test_leakage_compares_the_years_that_both_scenarios_can_estimate(blank):
    results = blank(["baseline", "missed"], ["delta"], 2)
    results.annual_truth[:] = 0
    results.annual_estimate.loc[LATE] = [0.7, 0.1, 0.1, 0.1, 0.1, 0.1]
    results.annual_estimate.loc[LATE | {"scenario": "missed"}] = [9, 0.3, 0.3, 0.3, 0.3, 0.3]
    results.annual_se.loc[{"scenario": "missed", "series": "delta", "year": 2014}] = NAN
    found = simest.delta_leakage(results).sel(scenario="missed").squeeze()
    assert (found.apparent, found.excess, found.not_estimable) == pytest.approx((0.3, 0.2, 1 / 6))


def test_correlations_leave_out_what_is_not_estimable(blank):
    results = blank(["delta"], ["delta"], 5)
    results.annual_truth[:] = 0
    for series, last in ("delta", 9), ("gamma", -9):
        results.annual_estimate.loc[{"series": series, "year": 2014}] = [1, 2, 3, 4, last]
    results.annual_se.loc[{"series": "gamma", "replicate": 4}] = NAN
    found = simest.error_correlations(results, "delta", "delta", refits=0)
    found = found.sel(first="delta[2014]", second="gamma")
    assert (found.empirical, found.empirical_n) == pytest.approx((1, 4))
