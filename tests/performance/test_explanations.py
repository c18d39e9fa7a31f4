import numpy as np
import pytest

from simest.core.errors import InputError
from simest.performance.confounding import delta_leakage, error_correlations
from simest.performance.model_choice import confusion_matrix, delta_power
from simest.performance.report.findings import findings
from simest.performance.selection import featured_pairs, nested_nulls

LATE = {"year": slice(2014, 2019)}


def test_wins_are_counted_where_all_converged_and_ties_are_shared(blank):
    results = blank(["delta"], ["delta", "missed", "away", "beta"], 4)
    results.aic[0] = [[1, 1, 9, 0], [5, 5, 5, 5], [5, 5, 5.001, 5], [0, 0, 0, 0]]
    results.status[0, 1, 3] = "not_converged"
    found = confusion_matrix(results).squeeze()
    assert found.wins.values == pytest.approx([2 / 3, 1 / 6, 1 / 6, np.nan], nan_ok=True)
    assert list(found.wins_n) == [3, 3, 3, 0]
    assert found.unranked[3] == "it lacks the late penalty of “delta”"
    assert confusion_matrix(results, ["delta", "away"]).wins[0, 0] == 0.75


def test_only_estimators_with_the_same_penalties_are_ranked_together(blank):
    names = ["delta", "constant", "mortality", "beta", "delta-w8", "rho-penalty"]
    estimators = {name: {"extends": name} for name in names}
    estimators["w0"] = {"extends": "delta", "late_penalty": {"weight": 0}}
    found = confusion_matrix(blank(["delta"], estimators, 1))
    assert list(found.group) == [1, 0, 1, 0, -1, -1, 0]


def test_a_null_must_differ_in_delta_alone(blank):
    names = ["beta", "no-change", "delta", "delta-w8", "mortality", "delta-mortality"]
    found = nested_nulls(blank(["delta"], names, 1))
    assert found == {"delta": "no-change", "delta-mortality": "mortality"}


def with_ratios(blank, scenarios, ratios, deltas):
    results = blank(scenarios, ["no-change", "delta"], len(ratios[0]))
    results.objective[:, 0], results.objective[:, 1] = np.array(ratios) / 2, 0
    results.n_parameters[:, 0], results.n_parameters[:, 1] = 10, 16
    results.annual_truth.loc[{"series": "delta"}] = np.reshape(deltas, (-1, 1, 1))
    return results


def test_power_and_false_alarms_worked_by_hand(blank):
    null = np.arange(1.0, 100)
    results = with_ratios(
        blank, ["missed", "baseline", "delta"], [null + 20, null, null + 50], [0, 0, 1]
    )
    found = delta_power(results).squeeze()
    assert set(found.calibrated_on.values) == {"baseline"}
    assert list(found.threshold) == [95] * 3
    assert found.rejected.values[[0, 2]] == pytest.approx([24 / 99, 54 / 99])
    assert found.chi2_threshold[1] == pytest.approx(12.592, abs=1e-3)
    assert found.chi2_rejected[1] == pytest.approx(87 / 99)
    assert delta_power(results, null="missed").threshold[0, 0] == 115
    with pytest.raises(InputError, match="not 0"):
        delta_power(results, null="delta")


def test_the_false_alarm_rate_is_not_measured_where_the_threshold_was_set(blank):
    found = delta_power(with_ratios(blank, ["baseline"], [[1.0, 2.0] * 20], [0])).squeeze()
    assert (found.rejected, found.rejected_n) == (1, 20)


def test_a_threshold_needs_nineteen_replicates(blank):
    for n, expected in ((18, np.nan), (19, 18)):
        found = delta_power(with_ratios(blank, ["baseline"], [np.arange(n)], [0]))
        assert found.threshold.item() == pytest.approx(expected, nan_ok=True)


def test_each_row_of_a_grid_is_calibrated_on_its_own_null(blank):
    sweep = {"survey.effort": [1, 0.5], "delta.2014-2019": [0, 0.2]}
    null = np.arange(19)
    scenarios = {"s": {"extends": "delta", "sweep": sweep}}
    found = delta_power(with_ratios(blank, scenarios, [null, null, 2 * null, null], [0, 1, 0, 1]))
    assert list(found.threshold.squeeze()) == [18, 18, 36, 36]
    assert list(found.swept_value) == [0, 0.2, 0, 0.2]


def leaky(blank):
    results = blank(["baseline", "missed", "mortality"], ["delta"], 12)
    results.annual_truth[:], results.annual_se[:] = 0.7, 0
    results.annual_truth.loc[{"series": "delta"}] = results.annual_estimate[:] = 0
    results.annual_truth.loc["missed", :, "p_adult", 2015:] = 0.3
    results.annual_truth.loc["mortality", :, ["beta", "survival"]] = 0.5
    noise = np.linspace(0, 0.1, 12)[:, None]
    results.annual_se.loc[{"series": "delta", **LATE}] = 0.1
    results.annual_estimate.loc[{"series": "delta", **LATE}] = np.add.outer(
        [[0], [0.3], [0.1]], noise
    )
    return results


def test_leakage_is_the_excess_over_the_one_rate_that_changed(blank):
    found = delta_leakage(leaky(blank)).squeeze()
    assert found.apparent.values == pytest.approx([0.05, 0.35, 0.15])
    assert found.excess_mcse.values == pytest.approx(0)
    assert found.per_unit.to_series().dropna().to_dict() == pytest.approx(
        {("missed", "p_adult"): -0.75}
    )


def test_error_correlations_leave_out_what_is_fixed(blank):
    results = leaky(blank)
    results.annual_se.loc[{"series": "gamma"}] = 0.1
    results.annual_estimate.loc[{"series": "gamma"}] = np.linspace(1, 0, 12)[:, None]
    results.annual_estimate.loc[{"series": "delta", "year": 2015}] *= 2
    found = error_correlations(results, "missed", "delta", refits=1)
    assert found.empirical.sel(first="delta[2015]", second="gamma") == pytest.approx(-1)
    assert {label.partition("[")[0] for label in found["first"].values} == {"delta", "gamma"}
    assert not found.hessian_n.any(), "a refit that is not the stored fit must not stand for it"


def test_findings_follow_the_data(blank):
    def said(results):
        return " ".join(sentence for topic in findings(results).values() for sentence in topic)

    results = blank(["missed"], ["delta", "missed"], 20)
    results.truth[:], results.se[:], results.lower[:], results.upper[:] = 0.5, 0.1, 0.4, 0.6
    results.estimate[..., 0] = np.linspace(0.45, 0.55, 20)
    results.aic[0, 0], results.aic[0, 1] = 2, 1
    welcome = said(results)
    assert "AIC picks the estimator “missed” in 100% of replicates" in welcome
    assert "rates that change), estimates of 1 quantity show no clear bias" in welcome
    assert "All 40 fits converged" in welcome

    results.aic[0, 0, :15] = 0
    results.truth[:] = 0.3
    results.status[0, 0, -1] = "failed"
    unwelcome = said(results)
    assert "a matching model in only 21 ± 10% of replicates, and “delta” in 79%" in unwelcome
    assert "a mean of 0.50 for a true 0.30" in unwelcome
    assert "clearly too low for 1 quantity, falling to 0%, for calf mark retention" in unwelcome
    assert "1 failed" in unwelcome


def test_a_large_study_features_own_estimators_and_delta(blank):
    names = ["missed", "delta", "mortality", "long-rest", "late-abortion"]
    found = featured_pairs(blank(names, names, 1))
    assert set(found) == {(name, own) for name in names for own in (name, "delta")}
