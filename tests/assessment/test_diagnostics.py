from contextlib import nullcontext
from dataclasses import fields, replace

import numpy as np
import pytest

from operating_models import vary
from simest import InputError, load_model, open_fit, read_catalogue, simulate
from simest.assessment.diagnostics import by_interval, discrepancies
from simest.assessment.verbs import fit
from simest.estimation.fitting import fit_counts
from simest.estimation.model import MODELS
from simest.estimation.prediction import predict
from simest.estimation.problem import Problem
from simest.estimation.profile import profile_surface
from simest.estimation.truncation import counts_until, model_within
from tests.climate import with_climate
from tests.uncompiled import uncompiled

NONE = {"restarts": 0, "bootstrap": 0, "retrospective": 0}


@pytest.mark.parametrize("name", ["delta[2017]", "sigma_beta"])
def test_a_profile_interval_ends_where_a_fixed_fit_is_rejected(delta_fit, name):
    for end in delta_fit.profile_interval(name):
        held = fit_counts(delta_fit.counts, delta_fit.model.fixing({name: end}))
        assert held.objective - delta_fit.objective == pytest.approx(1.92, abs=0.02)


def test_a_surface_is_lowest_at_the_estimates(constant_fit):
    rho, gamma = constant_fit["rho"].estimate, constant_fit["gamma"].estimate
    rise = profile_surface(constant_fit.solved, ["rho", "gamma"], [rho, 0.5], [gamma, 0.12])
    both = fit_counts(constant_fit.counts, constant_fit.model.fixing({"rho": 0.5, "gamma": 0.12}))
    assert rise[0, 0] == pytest.approx(0, abs=1e-4)
    assert rise[1, 1] == pytest.approx(both.objective - constant_fit.objective, abs=1e-3)


def test_an_interval_on_a_bound_is_one_sided(cases):
    fitted = fit(cases / "delta.csv", "mortality")
    estimate, lower, upper = fitted.diagnose(**NONE).diagnostics.bounds.loc["survival[2014-2020]"]
    assert estimate == upper == 1
    assert fitted.profile("survival[2016]", [lower]).rise[0] == pytest.approx(1.92, abs=0.02)


def test_restarts_find_the_same_minimum_and_repeat(constant_fit):
    first, again = (constant_fit.diagnose(**NONE | {"restarts": 3}).diagnostics for _ in range(2))
    assert first.restarts["rise"].abs().max() < 1e-3
    assert first.restarts.equals(again.restarts)
    assert first.restart_gain is None


def test_a_restart_at_a_lower_minimum_takes_the_fits_place(monkeypatch, tmp_path):
    two_minima = simulate(vary("constant", {"scale": 0.15}), seed=1, replicate=26).catalogue
    best = fit(two_minima, "constant")
    monkeypatch.setattr("simest.estimation.fitting.search", lambda *_: [])
    stuck = fit(two_minima, "constant")
    assert stuck.objective - best.objective == pytest.approx(3.86, abs=0.01)

    checked = open_fit(stuck.diagnose(**NONE | {"restarts": 10}).save(tmp_path / "fit.nc"))
    assert checked.objective == checked.solved.objective == pytest.approx(best.objective, abs=1e-4)
    assert checked["survival"] == pytest.approx(best["survival"], rel=0.01)
    assert checked.diagnostics.restarts["rise"].min() == pytest.approx(0, abs=1e-4)
    assert any("the first fit ended 3.86 higher" in text for text in checked.warnings)


def test_a_restart_that_converges_rescues_a_fit_that_did_not(constant_fit):
    stalled = replace(constant_fit, result=replace(constant_fit.result, status="not_converged"))
    checked = stalled.diagnose(**NONE | {"restarts": 1})
    assert checked.status == "converged"
    assert any("the first fit did not converge" in text for text in checked.warnings)


def test_the_bootstrap_tells_a_wrong_model_from_a_right_one(constant_fit, cases):
    checks = NONE | {"bootstrap": 19}
    right, wrong = (
        fitted.diagnose(**checks) for fitted in (constant_fit, fit(cases / "delta.csv", "constant"))
    )
    assert right.diagnostics.goodness["p_value"]["overall"] > 0.05
    assert wrong.diagnostics.goodness["p_value"]["overall"] == 0.05
    assert any("fits worse" in text for text in wrong.warnings)


def test_a_bootstrap_too_small_to_reject_says_so(constant_fit):
    few, enough = (constant_fit.diagnose(**NONE | {"bootstrap": n}) for n in (18, 19))
    assert any("the test of fit cannot fail" in text for text in few.warnings)
    assert not enough.warnings


def test_retrospective_errors_that_cancel_are_still_pointed_out():
    fitted = fit(simulate("delta", seed=1).catalogue, "mortality")
    checked = fitted.diagnose(**NONE | {"retrospective": 3})
    assert abs(checked.diagnostics.mohn_rho["calved"]) < 0.1
    assert any("puts the females that have calved 84% lower" in text for text in checked.warnings)


def test_a_penalty_on_nothing_that_is_estimated_is_pointed_out(cases):
    penalty = {"mean": 0.5, "sd": 1}
    penalties = dict.fromkeys(["delta[2005]", "gamma[2005]", "rho"], penalty)
    fitted = fit(cases / "constant.csv", load_model("constant").changed(penalties=penalties))
    assert [text.split(" moves")[0] for text in fitted.warnings] == [
        "The penalty on the early-abortion rate δ in 2005"
    ]


def test_expected_counts_have_no_discrepancy(constant_fit):
    problem, optimum, _ = constant_fit.solution
    counts = predict(problem, optimum.values).expected_counts()
    model = constant_fit.model.changed(early_penalty={"weight": 0})
    assert discrepancies(fit_counts(counts, model)).max() < 1e-3


def test_intervals_are_counted_in_the_year_they_end():
    next_seen = np.zeros((5, 6))
    next_seen[1, 4], next_seen[4, 5] = 7, 7
    assert by_interval(next_seen)[4, 3] == by_interval(next_seen).sum() == 7


def test_shortened_counts_are_those_of_the_shortened_catalogue(cases):
    catalogue = read_catalogue(cases / "gaps.csv")
    ours, theirs = counts_until(catalogue.counts(), 2003), catalogue.until(2003).counts()
    for name in {field.name for field in fields(ours)} - {"fieldwork", "histories"}:
        assert np.array_equal(getattr(ours, name), getattr(theirs, name))
    assert np.array_equal(ours.histories.cells, theirs.histories.cells)


@pytest.mark.parametrize("year", [1984, 2013, 2014, 2015])
def test_every_model_can_be_shortened(delta_fit, year):
    counts = counts_until(with_climate(delta_fit.counts), year)
    for name in MODELS.names():
        model = load_model(name).fixing({"survival[2014-2016]": 0.98})
        problem = Problem.of(model_within(model, counts), counts)
        with uncompiled() if model.life_cycle else nullcontext():
            assert np.isfinite(problem.evaluate(problem.start[None])[0])


def test_mohns_rho_compares_final_years_with_the_full_fit(delta_fit, cases):
    catalogue = read_catalogue(cases / "delta.csv")
    expected = [
        fit(catalogue.until(year), model)[f"parous[{year}]"].estimate
        / delta_fit[f"parous[{year}]"].estimate
        for year, model in ((2017, "delta"), (2012, "beta"))
    ]
    found = delta_fit.diagnose(**NONE | {"retrospective": [2012, 2017]}).diagnostics
    assert found.mohn_rho["parous"] == pytest.approx(np.mean(expected) - 1, abs=1e-4)
    with pytest.raises(InputError, match="1981 to 2019, found 2020"):
        delta_fit.diagnose(retrospective=[2020])


@pytest.mark.parametrize("level", [95, 1, 0, -0.5])
def test_a_profile_interval_refuses_a_level_that_is_no_chance(constant_fit, level):
    with pytest.raises(InputError, match="level: expected a number between 0 and 1"):
        constant_fit.profile_interval("rho", level)
