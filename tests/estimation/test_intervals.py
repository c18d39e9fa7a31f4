"""Intervals where a parameter is on a bound or weak, against profiles and against the truth."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize

import simest
from operating_models import vary
from simest.estimation import multistart, profile
from simest.estimation.fitting import fit_counts
from simest.estimation.result import series_of
from simest.estimation.sampling import draw_values
from simest.estimation.uncertainty import limits
from simest.estimation.uncertainty.bounds import Limit, Release
from simest.estimation.uncertainty.intervals import Z_95, interval

FAULTS = Path(__file__).parents[1] / "data" / "faults"


def slump(seed):
    return simest.simulate(FAULTS / "small-slump.toml", seed=seed).catalogue


@pytest.fixture(scope="module")
def survival_on_its_bound():
    made = simest.simulate("delta", seed=1, replicate=1)
    fitted = simest.fit(made.catalogue, "delta-mortality")
    assert fitted["survival[2016]"].at_bound
    return fitted


@pytest.mark.parametrize("name", ["calved[2020]", "parous[2020]", "total[2020]"])
def test_numbers_take_in_a_survival_on_its_bound(survival_on_its_bound, name):
    found = survival_on_its_bound[name]
    assert found.lower < found.estimate - 5 * found.se
    profiled = survival_on_its_bound.profile_interval(name)
    assert (found.lower, found.upper) == pytest.approx(profiled, rel=0.015)


def test_no_number_is_so_high_that_it_needs_a_survival_above_one():
    fitted = simest.fit(simest.simulate("mixture", seed=1, replicate=11).catalogue, "all-causes")
    survival, parous = fitted["survival[2016]"], fitted["parous[2020]"]
    assert survival.estimate < 1 < survival.estimate + survival.se
    assert parous.upper < parous.estimate + parous.se
    assert parous.upper == pytest.approx(fitted.profile_interval("parous[2020]")[1], rel=0.05)


def test_total_takes_in_the_calves_that_the_last_survey_may_have_missed():
    fitted = simest.fit(simest.simulate("mixture", seed=1, replicate=1).catalogue, "all-causes")
    assert np.isnan(fitted["visibility[2020]"].se)
    profiled = fitted.profile_interval("total[2020]")
    assert fitted["total[2020]"].upper == pytest.approx(profiled[1], rel=0.03)


def test_draws_follow_a_survival_off_its_bound(survival_on_its_bound):
    fit, parous = survival_on_its_bound.solved, survival_on_its_bound["parous[2020]"]
    drawn = fit.solution.problem.yearly(draw_values(fit, 200, np.random.default_rng(1)))
    assert np.corrcoef(drawn["parous"][:, -1], drawn["survival"][:, -2])[0, 1] > 0.8
    assert np.quantile(drawn["parous"][:, -1], 0.05) == pytest.approx(parous.lower, rel=0.07)


@pytest.mark.parametrize("seed", range(4))
def test_reach_is_the_constrained_maximum(seed):
    generator = np.random.default_rng(seed)
    root, slopes = generator.normal(size=(6, 4)), generator.uniform(0, 2, 4)
    effects, curvature, room = generator.normal(size=4), root.T @ root, np.full(4, 0.6)
    within = {
        "type": "ineq",
        "fun": lambda x: Z_95**2 - x[4] ** 2 - 2 * slopes @ x[:4] - x[:4] @ curvature @ x[:4],
    }
    bounds = [(0, 0.6)] * 4 + [(0, None)]
    best = [
        -minimize(
            lambda x, a=a: -a @ x[:4] - 0.3 * x[4], np.zeros(5), bounds=bounds, constraints=within
        ).fun
        for a in (-effects, effects)
    ]
    found = Release(np.eye(4), slopes, curvature, room).reach(effects[:, None], np.array([0.3]))
    assert found[:, 0] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("slope", [-2.0, 2.0])
def test_reach_stops_where_a_near_bound_is_met(slope):
    none = Release(np.zeros((0, 1)), np.zeros(0), np.zeros((0, 0)), np.zeros(0))
    # The quantity is slope × the parameter, whose se is 1, and an independent error of 0.3.
    variance, covariance = np.array([slope**2 + 0.3**2]), np.array([slope])
    found = none.reach_short_of(Limit(0, 1.0, 0.5), np.zeros((0, 1)), variance, covariance)
    towards, away = found[::-1, 0] if slope > 0 else found[:, 0]
    assert towards == pytest.approx(2 * 0.5 + 0.3 * np.sqrt(Z_95**2 - 0.5**2))
    assert away == np.inf


def test_with_no_bound_in_reach_an_interval_is_that_of_its_standard_error(case_counts):
    fit = fit_counts(case_counts("constant"), simest.load_model("constant-detection"))
    assert not fit.solution.uncertainty.at_bound.any()
    parous, survival = series_of(fit, "parous"), fit["survival[2000]"]
    expected = interval(parous.estimate, parous.se, "log")
    assert np.array([parous.lower, parous.upper]) == pytest.approx(expected)
    profiled = profile.profile_interval(fit, "survival[2000]")
    assert (survival.lower, survival.upper) == pytest.approx(profiled, abs=0.05 * survival.se)


def test_a_number_made_zero_by_a_bound_is_on_that_bound():
    calving = simest.fit(slump(9), FAULTS / "slump-delta.toml")["calving[2025]"]
    assert calving.at_bound
    assert not calving.is_fixed
    # No mother was seen, so a Poisson mean of up to 1.92 is accepted.
    assert calving.lower == 0
    assert 1.92 < calving.upper < 4


def test_a_sigma_of_zero_does_not_make_each_year_certain():
    truth, model = vary("constant", {"scale": 0.3}), simest.load_model("beta")
    counts = (simest.simulate(truth, seed=1, replicate=r).catalogue.counts() for r in range(20))
    fit = next(f for f in (fit_counts(one, model) for one in counts) if f["sigma_beta"].at_bound)
    yearly, mean = fit["beta[2000]"], fit["mean_beta"]
    assert yearly.se == pytest.approx(mean.se, rel=0.01)
    assert yearly.upper - yearly.lower > 1.5 * (mean.upper - mean.lower)


@pytest.mark.parametrize("seed", [1, 5, 9, 16, 20, 23, 56])
def test_small_populations_converge_with_every_interval_in_range(seed):
    fit = fit_counts(slump(seed).counts(), simest.load_model("beta"))
    assert fit.status == "converged"
    assert (series_of(fit, "parous").estimate > 0).all()
    assert np.isfinite(fit["growth_rate"].estimate)
    for name, (low, high) in {"r_star": (-1, 5), "maturity_spread": (0.05, 50)}.items():
        assert not fit[name].lower < low
        assert not fit[name].upper > high


def test_a_study_measures_the_profiled_intervals_that_a_fit_reports():
    truth, model = vary("constant", {"scale": 0.15}), simest.load_model("constant")
    made = (simest.simulate(truth, seed=1, replicate=r).catalogue for r in range(40))
    fits = ((catalogue, fit_counts(catalogue.counts(), model)) for catalogue in made)
    catalogue, fit = next(
        one for one in fits if one[1]["resting[1979]"].se > one[1]["resting[1979]"].estimate
    )
    reported = simest.fit(catalogue, model)
    assert fit["resting[1979]"] == reported["resting[1979]"]
    assert fit["resting[1979]"][2:4] == pytest.approx(reported.profile_interval("resting[1979]"))


def test_a_refit_that_does_not_converge_rules_nothing_out(case_counts, monkeypatch):
    fit = fit_counts(case_counts("constant"), simest.load_model("constant"))
    assert profile.profile_interval(fit, "maturity_age")[1] < 20
    refit = limits.lowest_near
    monkeypatch.setattr(
        limits, "lowest_near", lambda *given, **more: (refit(*given, **more)[0], False)
    )
    assert profile.profile_interval(fit, "maturity_age") == (-10, 60)


def _singular(*arguments, **options):
    raise np.linalg.LinAlgError("Singular matrix")


def test_a_refit_that_meets_a_singular_matrix_rules_nothing_out(case_counts, monkeypatch):
    fit = fit_counts(case_counts("constant"), simest.load_model("constant"))
    monkeypatch.setattr(limits, "lowest_near", _singular)
    assert profile.profile_interval(fit, "maturity_age") == (-10, 60)


def test_intervals_that_cannot_be_computed_leave_the_estimates(case_counts, monkeypatch):
    model = simest.load_model("constant")
    whole = fit_counts(case_counts("constant"), model)
    monkeypatch.setattr(Release, "reach", _singular)
    fit = fit_counts(case_counts("constant"), model)
    assert (fit.status, fit["maturity_age"].estimate) == (
        "converged",
        whole["maturity_age"].estimate,
    )
    assert np.isnan(fit["maturity_age"][1:4]).all()
    assert "intervals could not be computed (Singular matrix)" in fit.message


def test_a_search_for_a_rival_minimum_that_fails_leaves_the_fit(case_counts, monkeypatch):
    model = simest.load_model("delta")
    whole = fit_counts(case_counts("delta"), model)
    monkeypatch.setattr(multistart, "minimise_joint", _singular)
    fit = fit_counts(case_counts("delta"), model)
    assert (fit.status, fit.objective) == ("converged", whole.objective)


def test_a_vague_rate_of_another_life_cycle_has_its_profile_in_every_year():
    truth = vary("annual", {"last_year": 2000, "scale": 0.5, "repeat": 0.3, "resume": 0.45})
    fit = fit_counts(simest.simulate(truth, seed=1).catalogue.counts(), simest.load_model("annual"))
    found = series_of(fit, "repeat")
    assert found.upper[0] - found.lower[0] > 0.25
    assert np.ptp(found.lower) == np.ptp(found.upper) == 0
    low, high = profile.profile_interval(fit, "repeat")
    assert found.lower[0] <= low + 0.02
    assert found.upper[0] >= high - 0.02
