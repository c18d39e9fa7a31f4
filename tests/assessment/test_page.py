"""What the warnings, the page and models.csv say of a fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simest import fit, identify, load_model, open_fit, simulate, vary, write_assessment
from simest.assessment.report import tables
from simest.formatting import in_words

FAULTS = Path(__file__).parents[1] / "data" / "faults"


@pytest.fixture(scope="module")
def slump():
    return simulate(FAULTS / "small-slump.toml", seed=9).catalogue


@pytest.fixture(scope="module")
def slump_fit(slump):
    return fit(slump, FAULTS / "slump-mortality.toml")


def penalty_warnings(fitted):
    return [text for text in fitted.warnings if "That assumption sets" in text]


def marked(table):
    return [str(label) for label, row in table.iterrows() if "†" in "".join(row)]


def test_an_estimate_that_a_penalty_sets_is_warned_of_even_from_a_file(slump, slump_fit, tmp_path):
    (warning,) = penalty_warnings(slump_fit)
    assert warning.startswith(
        "The late penalty assumes that detection in 2020–2025 was like that in 1994–2019. That "
        "assumption sets survival in 2021–2025, the growth rate, females that have calved in "
        "2025, parous females in 2025 and total abundance in 2025."
    )
    verdicts = identify(slump, slump_fit.model, profiles=(), pairs=()).parameters["verdict"]
    assert set(verdicts[["survival[2021-2025]", "growth_rate"]]) == {"set by penalties"}
    assert penalty_warnings(open_fit(slump_fit.save(tmp_path / "fit.nc"))) == [warning]


def test_the_page_marks_those_estimates(slump_fit, constant_fit):
    labels = " ".join(marked(tables.estimates([slump_fit])))
    assert "survival, 2021–2025" in labels
    assert "survival, 1991–2020" not in labels
    assert len(marked(tables.summary([slump_fit]))) == 4
    assert not marked(tables.summary([constant_fit]))


def test_the_warning_names_the_penalty_at_work(delta_fit, constant_fit):
    (late,) = penalty_warnings(delta_fit)
    assert "sets the early-abortion rate δ in 2018–2019 and females that have calved in" in late
    assert "the precision of the early-abortion rate δ in 2014–2017" in late
    no_calves = simulate(vary("constant", {"grey_blazed": 0}), seed=1).catalogue
    (own,) = penalty_warnings(fit(no_calves, "rho-penalty"))
    assert "retention ρ is 0.902 ± 0.081. That assumption sets calf mark retention ρ." in own
    assert not penalty_warnings(constant_fit)


@pytest.mark.undrawn
def test_a_fit_that_did_not_converge_is_not_ranked(constant_fit, tmp_path):
    def variant(name, rise, status="converged"):
        result = replace(constant_fit.result, objective=100 + rise, status=status)
        return replace(constant_fit, name=name, result=result)

    fits = [variant("best", 0), variant("next", 1), variant("stalled", -50, "not_converged")]
    gaps = "AIC above the best with the same penalties"
    assert tables.objective(fits).loc[gaps].tolist() == ["0.0", "2.0", "–"]
    assert tables.objective(fits[1:]).loc[gaps].tolist() == ["–", "–"]
    assert "AIC not ranked" in repr(fits[2])
    write_assessment(fits[1:], tmp_path)
    assert pd.read_csv(tmp_path / "models.csv").aic.isna().tolist() == [False, True]


def test_an_estimate_on_a_bound_has_one_interval(slump_fit):
    checked = slump_fit.diagnose(restarts=0, bootstrap=0, retrospective=0)
    shown, rho = tables.bounds([checked]).iloc[:, 0], checked["rho"]
    assert shown["rho"] == f"1.000 ({rho.lower:.3f} to 1.000)"
    assert set(shown.index) == set(checked.diagnostics.bounds.index)
    checked.diagnostics.dataset["bound_lower"][:] = -1
    assert tables.bounds([checked]).iloc[:, 0].equals(shown)


def test_years_on_one_bound_keep_their_own_intervals():
    model = load_model("constant").changed(delta={"fixed": 0, "free": "1990-1995"})
    fitted = fit(simulate(vary("constant", {"last_year": 2000}), seed=1).catalogue, model)
    on_bound = [year for year in range(1990, 1996) if fitted[f"delta[{year}]"].at_bound]
    assert 1 in np.diff(on_bound)
    shown = tables.bounds([fitted]).iloc[:, 0]
    for year in on_bound:
        assert shown[f"delta[{year}]"].endswith(f" to {fitted[f'delta[{year}]'].upper:.3f})")


def test_trends_walks_and_a_stable_start_are_described(constant_fit):
    model = constant_fit.model.changed(beta={"trend": "1990-2000"}, gamma="walk", initial="stable")
    words = tables.definitions([replace(constant_fit, model=model)]).iloc[:, 0]
    assert words[in_words("beta")] == "a logit-linear trend over 1990–2000"
    assert words[in_words("gamma")] == "a random walk on the logit scale"
    assert "steady growth" in words["First year"]


def test_a_saved_fit_has_no_counts_in_a_year_with_no_survey(tmp_path):
    truth = vary("constant", {"last_year": 1995, "survey": {"skip": [1990]}})
    fitted = fit(simulate(truth, seed=1).catalogue, "constant")
    counts = fitted.dataset[["new_cows", "new_calves", "seen_once"]].to_dataarray()
    assert (counts.isnull() == (counts.year == 1990)).all()
    again = open_fit(fitted.save(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(again.counts.new_cows, fitted.counts.new_cows)
    assert again.solved.objective == pytest.approx(fitted.objective)
