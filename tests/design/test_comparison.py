import numpy as np
import pandas as pd
import pytest
import xarray as xr

from simest.core.errors import InputError
from simest.design.comparison import compare_designs, under_design
from simest.design.report.comparison import DesignReview
from simest.display.summaries import report_of
from simest.study.runner import run_study
from tests.browser import assert_leads_with_the_answer, opened
from tests.summaries import on_screen


@pytest.fixture(scope="module")
def table(results):
    return compare_designs(results).sel(truth="delta").to_dataframe()


def test_costs_are_those_of_the_fieldwork_done(results, table):
    assert table.cost[["yearly", "early", "all"]].tolist() == [5 * 25, 2 * 25, 5 * (2 * 15 + 10)]
    flights = results.surveyed.sel(scenario="delta / rule", year=slice(2011, None)).sum("year")
    assert table.cost["rule"] == pytest.approx(25 * float(flights.mean()))
    assert table.cost_mcse["rule"] > 0
    repriced = compare_designs(results, costs={"per_stranding_year": 3})
    assert repriced.cost.sel(design="all").item() == table.cost["all"] + 5 * 3


def test_a_finished_study_takes_new_prices_without_a_refit(small_study, tmp_path, monkeypatch):
    def costs(**changes):
        with run_study(small_study(**changes), replicates=1, out=tmp_path, progress=False) as run:
            return compare_designs(run).cost.values.ravel().tolist()

    assert costs() == [5 * 25, 3 * 25]
    monkeypatch.delattr("simest.study.backends.run_one")
    planning = {"first_year": 2011, "last_year": 2015, "power": 0.9}
    assert costs(costs={"per_hour": 7}, planning=planning) == [5 * 7, 3 * 7]
    with pytest.raises(InputError, match="holds a different study"):
        costs(designs={"yearly": {}, "second": {"every": 3}})


def test_errors_match_a_direct_calculation(results, table):
    fits = results.sel(scenario="delta / yearly", estimator="delta")
    assert (fits.status == "converged").all()
    error = fits.annual_estimate - fits.annual_truth
    delta = error.sel(series="delta", year=slice(2011, 2014))
    parous = (error / fits.annual_truth).sel(series="parous", year=2015)
    assert table.delta_rmse["yearly"] == pytest.approx(float(np.sqrt((delta**2).mean())))
    assert table.abundance_rmse["yearly"] == pytest.approx(float(np.sqrt((parous**2).mean())))
    held = (fits.lower <= fits.truth) & (fits.truth <= fits.upper)
    assert table.growth_rate_coverage["yearly"] == float(held.sel(parameter="growth_rate").mean())


def test_the_right_explanation_is_the_correctly_specified_model_winning(results, table):
    wins = results.aic.sel(estimator="delta") < results.aic.sel(estimator="no-change")
    np.testing.assert_allclose(table.right_explanation, wins.mean("replicate"))


def test_differences_are_paired(results, table):
    assert table.delta_rmse_mcse["copy"] > 0
    assert (table.delta_rmse_change["copy"], table.delta_rmse_change_mcse["copy"]) == (0, 0)
    reversed_ = compare_designs(results, reference="early").delta_rmse_change
    assert reversed_.sel(design="yearly").item() == pytest.approx(-table.delta_rmse_change["early"])


def test_years_beyond_the_last_flight_are_uninformed(table):
    assert (table.delta_uninformed["yearly"], table.p_adult_uninformed["yearly"]) == (0, 0)
    assert table.delta_uninformed["early"] == 0.75
    assert table.delta_vague["early"] >= 0.75 > table.delta_vague["yearly"]
    assert table.p_adult_uninformed["early"] == pytest.approx(0.6)
    assert table.delta_rmse["early"] > 0.5 * 0.75**0.5


def test_one_design_can_be_taken_alone(results):
    alone = under_design(results, "early")
    assert alone.scenario.values.tolist() == ["delta"]
    assert not alone.surveyed.sel(year=2013).any()
    with pytest.raises(InputError, match="no design is named 'erly'"):
        under_design(results, "erly")


def test_the_report_opens_with_the_designs(results, table, tmp_path):
    (report := report_of(results)).write(tmp_path)
    lines = on_screen(report).splitlines()
    assert len(lines) <= 30
    assert "No recommendation yet" in " ".join(lines[-3:])
    with opened(tmp_path / "report.html") as page:
        assert_leads_with_the_answer(page)
        assert page.inner_text(".lead").startswith("No recommendation yet: 6 replicates")
        page.get_by_text("What each design costs and buys").click()
        assert page.get_by_text("Costs are illustrative totals for 2011–2015").is_visible()
    stored = pd.read_csv(tmp_path / "designs.csv", index_col="design")
    np.testing.assert_allclose(stored.delta_rmse, table.delta_rmse, rtol=0.01)


def test_the_headline_gives_the_longest_wait_under_any_truth(results):
    review = DesignReview(results)
    one = review.compared
    other = one.assign_coords(truth=["other"])
    review.__dict__["compared"] = xr.concat([one, other], "truth", data_vars="all")
    review.compared.right_explanation[:] = 1
    review.compared.years_to_power[:] = [[2], [4]]
    assert set(review.headline()["right cause", "years to 80%"]) == {"4"}


@pytest.mark.undrawn
def test_the_report_accounts_for_failures_under_every_design(results, tmp_path):
    broken, where = results.load().copy(deep=True), {"scenario": "delta / early", "replicate": 0}
    broken["message"] = broken.message.astype(object)
    broken.status.loc[where], broken.message.loc[where] = "failed", "the rule broke"
    report_of(broken).write(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Of 60 fits, 2 failed" in page
    assert "the rule broke" in page


def test_an_abundance_that_is_not_estimable_has_no_error_and_is_counted(results):
    broken = results.load().copy(deep=True)
    where = {"scenario": "delta / copy", "replicate": [0, 1], "series": "parous"}
    broken.annual_estimate.loc[where], broken.annual_se.loc[where] = 1e9, np.nan
    review = DesignReview(broken)
    copy = review.compared.sel(design="copy").squeeze()
    assert (copy.abundance_rmse_n, copy.abundance_uninformed) == pytest.approx((4, 1 / 3))
    assert copy.abundance_rmse < 0.2
    _, said = review.findings.not_estimable()
    assert "parous abundance is not estimable is up to 33% with “copy”" in said
    assert "errors of “copy” and “early” may be too low" in review.findings.answer()[-1]


def test_a_difference_within_monte_carlo_error_is_not_advice(results):
    review = DesignReview(results)
    assert "times the" not in " ".join(review.findings.answer())
    compared = review.compared
    for name in ("cost_n", "delta_rmse_change_n", "delta_vague_change_n"):
        compared[name][:] = 200
    compared.delta_rmse.loc[{"design": "rule"}] = 1.25 * compared.delta_rmse[0, 0]
    compared.cost.loc[{"design": "rule"}] = compared.cost[0, 0] / 2
    compared.delta_rmse_change.loc[{"design": "rule"}] = 0.01
    compared.delta_rmse_change_mcse.loc[{"design": "rule"}] = 1
    lead, *rest = review.findings.answer()
    assert "“rule” has the lowest error" in lead
    assert "50% less than “yearly”, and these replicates cannot tell what it loses" in lead
    assert any("With “early”, δ is imprecise in" in one for one in rest)
    compared.delta_rmse_change_mcse.loc[{"design": "rule"}] = 0.001
    assert "for 1.25 times the error" in review.findings.answer()[0]


def test_the_answer_names_what_a_ranking_leaves_out(small_study):
    study = small_study(replicates=1)
    study["estimators"]["other"] = study["estimators"]["delta"] | {"maturity_ages": [5, 15]}
    results = run_study(study, jobs=1, progress=False).load()
    results.status.loc[{"scenario": "delta / second"}] = "failed"
    caution = DesignReview(results).findings.answer()[-1]
    assert "leaves out “second”, where no fit gave an estimate" in caution
    assert "ranking of causes leaves out “other”" in caution


def test_the_long_tables_are_printed_on_request(results):
    printed = [on_screen(report_of(results), full=full) for full in (False, True)]
    assert ["coverage" in text for text in printed] == [False, True]
    assert printed[0].splitlines()[-1] == printed[1].splitlines()[-1]
