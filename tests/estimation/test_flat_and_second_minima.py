"""Intervals where the curvature at the minimum misleads: few calves, two minima, no whales left."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logit

import simest
from simest.estimation import fitting
from simest.estimation.fitting import fit_counts
from simest.estimation.profile import profile
from simest.estimation.result import series_of
from simest.estimation.uncertainty import estimates
from simest.estimation.uncertainty.intervals import Z_95, interval
from simest.estimation.uncertainty.maturity import fieller_intervals

FAULTS = Path(__file__).parents[1] / "data" / "faults"
FEW_CALVES = FAULTS / "few-calves.csv", FAULTS / "few-calves.toml"


def replicates(truth, model, count):
    for replicate in range(count):
        made = simest.simulate(truth, seed=1, replicate=replicate)
        yield made.truth, fit_counts(made.catalogue.counts(), simest.load_model(model))


def test_few_calves_give_maturity_the_interval_of_its_profile():
    fitted = simest.fit(*FEW_CALVES)
    for name, true in (("maturity_age", 8.12), ("maturity_spread", 2.099)):
        low, high = fitted.profile_interval(name)
        assert fitted[name].lower <= low < true < high <= fitted[name].upper
    assert fitted["maturity_age"].upper == 60


def test_identify_calls_that_maturity_weak():
    verdicts = simest.identify(*FEW_CALVES, profiles=(), pairs=()).parameters["verdict"]
    assert verdicts["maturity_age"] == "weak"
    assert verdicts["survival"] == "estimable"


def test_maturity_is_covered_with_about_twenty_calf_histories():
    maturity = {"maturity_age": 8.12, "maturity_spread": 2.099}
    truth = simest.vary("constant", {"scale": 0.25, "grey_blazed": 0.05, **maturity})
    held = [
        fit[name].lower <= true.single[name] <= fit[name].upper
        for true, fit in replicates(truth, "constant", 40)
        for name in maturity
        if fit[name].is_estimable
    ]
    assert len(held) > 60
    assert np.mean(held) >= 0.9


def test_fiellers_ends_are_where_the_line_through_the_curve_is_just_rejected():
    (age, spread), covariance = (8.0, 2.0), np.array([[0.8, 0.25], [0.25, 0.16]])
    ends = fieller_intervals(np.array([age, spread]), covariance, 2.0)
    for end in ends[:, 0]:
        slopes = np.array([-1 / spread, -(end - age) / spread**2])
        assert abs(end - age) / spread == pytest.approx(2 * np.sqrt(slopes @ covariance @ slopes))
    assert 1 / ends[:, 1] == pytest.approx([0.5 + 2 * 0.1, 0.5 - 2 * 0.1])


@pytest.fixture(scope="module")
def two_minima():
    return simest.fit(simest.simulate("south-africa", seed=3).catalogue, "delta")


def test_an_interval_spans_both_minima(two_minima):
    grid = np.linspace(0.05, 0.85, 9)
    for name in ("delta[2021]", "delta[2022]"):
        accepted = grid[profile(two_minima.solved, name, grid).rise < 1.92]
        assert accepted.min() < 0.3 and accepted.max() > 0.5
        for low, high in (two_minima[name][2:4], two_minima.profile_interval(name)):
            assert low <= accepted.min() and accepted.max() <= high
    assert two_minima["delta[2015]"].lower > 0.75


def test_two_minima_are_named_and_outlive_saving(two_minima, tmp_path):
    opened = simest.open_fit(two_minima.save(tmp_path / "fit.nc"))
    for fitted in (two_minima, opened):
        (warning,) = [text for text in fitted.warnings if "two minima" in text]
        assert "δ in 2021 is 0.27, and not 0.71" in warning
    assert opened.profile_interval("delta[2021]")[0] < 0.27


def test_the_command_gives_the_other_minimum(command, tmp_path):
    command("simulate", "south-africa", "--seed", 3, "--out", tmp_path / "whales.csv")
    (other,) = json.loads(command("fit", tmp_path / "whales.csv", "--json").out)["other_minima"]
    assert other["rise"] == pytest.approx(0.52, abs=0.02)
    assert other["estimates"]["delta[2022]"] < 0.2


def test_restarts_add_a_minimum_that_the_search_missed(two_minima, monkeypatch):
    monkeypatch.setattr(fitting, "search", lambda *_: [])
    alone = simest.fit(simest.simulate("south-africa", seed=3).catalogue, "delta")
    assert not alone.result.other_minima
    checked = alone.diagnose(bootstrap=0, retrospective=0)
    assert checked["delta[2021]"][2:4] == pytest.approx(two_minima["delta[2021]"][2:4], abs=0.02)
    assert any("two minima" in text for text in checked.warnings)
    assert any("restarts reached this minimum" in text for text in checked.warnings)


def test_two_minima_lead_the_search_to_a_lower_third():
    counts = simest.simulate("south-africa", seed=9).catalogue.counts()
    fit = fit_counts(counts, simest.load_model("delta"))
    assert len(fit.other_minima) >= 2
    assert profile(fit, "delta[2021]", [0.14, 0.3, 0.5]).rise.min() > -0.01


def test_a_ridge_is_not_a_second_minimum(case_counts):
    model = simest.load_model("delta").changed(late_penalty={"weight": 0})
    fit = fit_counts(case_counts("delta"), model)
    assert not fit["delta[2019]"].is_estimable
    assert not fit.other_minima


def test_numbers_estimated_as_none_may_be_some():
    fitted = simest.fit(FAULTS / "tiny.csv", "mortality")
    assert fitted["survival[2020]"][2:4] == (0, 1)
    for name in ("calving", "calved", "parous", "total"):
        assert fitted[f"{name}[2020]"].estimate == 0
        assert 2 < fitted[f"{name}[2020]"].upper < 100


def test_a_sigma_of_zero_has_room_above_it_on_either_side_of_zero():
    fits = [fit for _, fit in replicates(simest.vary("constant", {"scale": 0.15}), "beta", 12)]
    at_zero = [fit["sigma_beta"] for fit in fits if fit["sigma_beta"].at_bound]
    assert len(at_zero) >= 4
    assert min(sigma.upper for sigma in at_zero) > 0.2


def test_a_year_with_no_catalogued_calf_is_on_its_bound_unless_it_is_fixed_or_unsurveyed():
    truth = simest.vary("constant", {"grey_blazed": 0.02, "survey": {"skip": [1985]}})
    catalogue = simest.simulate(truth, seed=1).catalogue
    counts = catalogue.counts()
    first, second = counts.years[counts.surveyed & (counts.new_calves == 0)][:2]
    model = simest.load_model("constant").changed(fixed={f"p_calf[{first}]": 0})
    fit = fit_counts(counts, model)
    assert fit[f"p_calf[{first}]"].is_fixed and fit["p_calf[1985]"].is_fixed
    found, calves = fit[f"p_calf[{second}]"], fit[f"calving[{second}]"].estimate / 2
    assert found.at_bound
    assert np.exp(-found.upper * calves) == pytest.approx(0.025)


def test_the_stages_intervals_are_for_the_numbers_really_in_them():
    """Those for the expected numbers hold the real ones in about 85% of years."""
    held = [
        (found.lower <= true.annual[stage]) & (true.annual[stage] <= found.upper)
        for true, fit in replicates("constant", "constant", 15)
        for stage in ("calving", "receptive", "resting")
        for found in [series_of(fit, stage)]
    ]
    assert np.mean(held) > 0.93


def test_years_whose_random_effect_is_held_are_covered_like_the_rest():
    found = [(truth.flat(), fit) for truth, fit in replicates("baseline", "no-change", 30)]
    for name in ("beta[2019]", "beta[2020]", "resting[2020]"):
        assert (
            np.mean([fit[name].lower <= true[name] <= fit[name].upper for true, fit in found])
            > 0.85
        )


@pytest.mark.parametrize(
    ("random", "weights"),
    [("independent", [1]), ("ar1", [0.6, 0.6 * 0.8, 0.6 * 0.8**2]), ("walk", [1, 1, 1])],
)
def test_held_years_add_the_noise_of_their_own_kind_of_random_effect(case_counts, random, weights):
    fixed = {"sigma_beta": 0.3} | ({"autocorrelation_beta": 0.8} if random == "ar1" else {})
    model = simest.load_model("beta").changed(beta={"random": random, "hold_last": 3}, fixed=fixed)
    beta, se, _, upper, _ = fit_counts(case_counts("constant"), model)["beta[2010]"]
    rises = expit(logit(beta) + Z_95 * 0.3 * np.array(weights)) - beta
    of_the_median = interval(beta, se, "logit")[1] - beta
    assert upper - beta == pytest.approx(np.linalg.norm([of_the_median, *rises]), rel=0.01)


def test_mothers_may_be_many_in_a_year_whose_visibility_may_be_far_below_its_bound():
    truth = simest.vary("mixture", {"scale": 0.15})
    fits = (fit for _, fit in replicates(truth, "all-causes", 20))
    fit = next(f for f in fits if f["visibility[2016]"].at_bound and f["calving[2016]"].se > 0)
    calving, least_visibility = fit["calving[2016]"], fit["visibility[2016]"].lower
    assert least_visibility < 0.25
    assert calving.upper > 0.7 * calving.estimate / max(least_visibility, 0.15)


def test_a_visibility_near_one_may_be_one():
    found = [fit["visibility[2018]"] for _, fit in replicates("missed", "missed", 12)]
    near = [one for one in found if one.estimate + one.se > 1]
    assert near
    assert all(one.upper == 1 for one in near)


def test_a_second_minimum_with_no_curvature_still_widens_the_intervals(two_minima, monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(estimates, "Uncertainty", SimpleNamespace(at=fail))
    fitted = simest.fit(simest.simulate("south-africa", seed=3).catalogue, "delta")
    assert fitted.status == "converged"
    assert two_minima["delta[2021]"].lower < fitted["delta[2021]"].lower < 0.28
