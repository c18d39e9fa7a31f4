import numpy as np
import pytest

from simest.core.errors import InputError
from simest.formatting import percent, with_error
from simest.performance.measures import (
    MEASURES,
    contrast,
    headline_table,
    summarise,
    summary_table,
)

NAN = np.nan


def measured(results, **values):
    for name, column in values.items():
        results[name][..., 0] = column
    return summarise(results).sel(parameter="rho").squeeze()


def test_measures_worked_by_hand(blank):
    results = blank(["delta"], ["delta"], 6)
    results.status[0, 0, 4:] = ["not_converged", "pending"]
    estimate = np.array([0.4, 0.5, 0.7, 0.8, 99, 99])
    se = np.array([0.1, 0.1, 0.1, 0.3, 1, 1])
    found = measured(
        results, truth=0.5, estimate=estimate, se=se, lower=estimate - 1.5 * se, upper=estimate + se
    )
    expected = {
        "bias": 0.1,
        "bias_mcse": (0.1 / 3 / 4) ** 0.5,
        "bias_n": 4,
        "median_bias": 0.1,
        "relative_bias": 0.2,
        "empirical_se": (0.1 / 3) ** 0.5,
        "model_se": 0.03**0.5,
        "se_ratio": 0.9**0.5,
        "rmse": 0.035**0.5,
        "median_absolute_error": 0.15,
        "coverage": 0.75,
        "coverage_mcse": (0.75 * 0.25 / 4) ** 0.5,
        "width": 0.375,
        "median_width": 0.25,
        "converged": 0.8,
        "converged_n": 5,
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)


def test_each_measure_has_its_own_count(blank):
    found = measured(
        blank(["delta"], ["delta"], 4),
        truth=0.9,
        estimate=[0.8, 0.85, 1, 0.3],
        se=[0.1, 0.01, NAN, NAN],
        lower=[0.6, 0.83, 0.88, NAN],
        upper=[0.95, 0.87, 1, NAN],
        at_bound=[False, False, True, False],
    )
    assert (found.bias_n, found.coverage_n, found.model_se_n) == (3, 3, 2)
    assert (found.coverage, found.on_bound, found.no_interval) == (2 / 3, 0.25, 0.25)
    assert (found.not_estimable, found.not_estimable_n) == (0.25, 4)


def test_a_fixed_value_has_an_error_but_no_coverage(blank):
    results = blank(["delta"], ["delta"], 3)
    found = measured(results, truth=0.8, estimate=0.9, se=0, lower=0.9, upper=0.9)
    assert found.fixed
    assert found.bias == pytest.approx(0.1)
    assert (found.bias_mcse, found.empirical_se, found.coverage_n) == (0, 0, 0)


def test_a_zero_interval_in_just_some_fits_is_a_miss(blank):
    ends = {"lower": [0, 0.05], "upper": [0, 0.2]}
    found = measured(
        blank(["delta"], ["delta"], 2), truth=0.1, estimate=[0, 0.1], se=[0, 1], **ends
    )
    assert not found.fixed
    assert found.coverage == 0.5


def test_errors_are_against_each_replicates_own_truth(blank):
    truth = np.array([-100.0, -200, -300])
    found = measured(blank(["delta"], ["delta"], 3), truth=truth, estimate=truth + np.arange(9, 12))
    assert (found.empirical_se, found.relative_bias) == pytest.approx((1, 0.05))


def test_a_truth_of_zero_has_no_relative_bias(blank):
    found = measured(blank(["delta"], ["delta"], 2), truth=0, estimate=[0.1, 0.2])
    assert np.isnan(found.relative_bias)


@pytest.mark.filterwarnings("error")
def test_no_converged_fits_and_one_replicate(blank):
    results = blank(["delta"], ["delta"], 1)
    one = measured(results, truth=0.5, estimate=0.6, se=0.1, lower=0.4, upper=0.8)
    assert one.bias == pytest.approx(0.1)
    assert all(np.isnan(one[f"{name}_mcse"]) for name in MEASURES)
    results.status[:] = "failed"
    none = measured(results)
    assert none.converged == 0
    assert all(np.isnan(none[name]) and none[f"{name}_n"] == 0 for name in MEASURES)


def test_one_wild_fit_is_flagged_and_leaves_the_medians(blank):
    results = blank(["delta"], ["delta"], 21)
    found = measured(results, truth=0.5, estimate=[*np.linspace(0.4, 0.6, 20), 1e6])
    assert abs(found.median_bias) < 0.01
    assert headline_table(summary_table(summarise(results))).heavy_tailed.all()


def test_the_headline_joins_years_that_share_an_estimate(blank):
    results = blank(["mortality"], ["mortality"], 2)
    results.annual_estimate.loc[{"series": ["beta", "p_adult"]}] = 0.5
    for series, values in {"survival": [0.99] * 2 + [0.8] * 7, "parous": range(9)}.items():
        results.annual_estimate.loc[{"series": series}] = list(values)
    for name in ("estimate", "se", "truth"):
        results[f"annual_{name}"].loc[{"series": "delta"}] = 0
    rows = headline_table(summary_table(summarise(results)))
    assert list(rows.label) == ["survival[2012-2013]", "survival[2014-2019]", "parous[2020]"]


def test_the_headline_keeps_what_outside_code_chose_to_report(blank):
    results = blank(["delta"], ["delta"], 2)
    results.annual_estimate.loc[{"series": "delta", "year": [2014, 2015]}] = [0.5, 0.6]
    results.annual_estimate.loc[{"series": "p_adult", "year": 2016}] = 0.7
    rows = headline_table(summary_table(summarise(results)))
    assert list(rows.label) == ["delta[2014]", "delta[2015]", "p_adult[2016]"]


def test_a_contrast_is_paired(blank):
    results = blank(["delta"], ["delta", "mortality"], 50)
    shared = np.random.default_rng(1).normal(size=50)
    measured(results, truth=0, estimate=[shared + 0.01, shared])
    found = contrast(results, ("delta", "delta"), ("delta", "mortality")).squeeze()
    assert (found.bias, found.bias_mcse) == pytest.approx((0.01, 0))
    assert found.rmse == pytest.approx(
        np.mean((shared + 0.01) ** 2) ** 0.5 - np.mean(shared**2) ** 0.5
    )


def test_wrong_arguments_are_explained(blank):
    results = blank(["delta"], ["delta"], 1)
    with pytest.raises(InputError, match=r"sel\(scenario=\["):
        summarise(results.sel(scenario="delta"))
    with pytest.raises(InputError, match="expected a study's results"):
        summarise("runs/quick")
    with pytest.raises(InputError, match="did you mean 'delta'"):
        contrast(results, ("delta", "detla"), ("delta", "delta"))


def test_numbers_are_rounded_to_their_error():
    assert with_error(0.12534, 0.0087, signed=True) == "+0.125 ± 0.009"
    assert with_error(-1402.3, 14.2) == "−1,402 ± 14"
    assert [percent(p) for p in (0.998, 0.0004, 1, NAN)] == ["99.8%", "0.04%", "100%", "–"]
