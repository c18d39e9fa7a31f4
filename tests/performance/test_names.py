"""A study's answer follows from its models, and not from what they are called."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simest
from simest.performance.matching import matching_pairs, null_scenario
from simest.performance.report.findings import answer
from simest.performance.report.sentences import _coverage
from simest.performance.review import Review

HEADLINE = tomllib.loads((Path(__file__).parents[1] / "data/faults/headline.toml").read_text())


def said(blank, standard, step):
    models = dict(zip((standard, step), HEADLINE["estimators"].values(), strict=True))
    results = blank(HEADLINE["scenarios"], models, 40)
    results.truth[:], results.se[:], results.lower[:], results.upper[:] = 0.5, 0.1, 0.4, 0.6
    results.estimate[..., 0] = np.linspace(0.45, 0.55, 40)
    results.estimate[0, 0] += 0.2
    results.aic[0, 0], results.aic[0, 1] = 2, 1
    text = " ".join(answer(Review(results)))
    return text.replace(f"estimator “{standard}”", "FIRST").replace(f"estimator “{step}”", "SECOND")


def test_renaming_estimators_changes_only_their_names_in_the_answer(blank):
    text = said(blank, "standard", "step")
    assert text == said(blank, "standard", "other") == said(blank, "step", "standard")
    assert "rates that change), estimates of 1 quantity show no clear bias" in text
    assert "a mean of 0.70 for a true 0.50 (scenario “step”, FIRST)" in text
    assert max(len(sentence.split()) for sentence in text.split(". ")) <= 35


def test_a_model_matches_by_the_rates_that_it_frees(blank):
    scenarios = {"delta": "mortality", "b": "delta", "c": "baseline", "d": "away", "e": "mixture"}
    estimators = {"delta": "delta", "m": "mortality", "n": "no-change", "v": "missed"}
    results = blank(
        *({name: {"extends": it} for name, it in own.items()} for own in (scenarios, estimators)), 1
    )
    expected = {("delta", "m"), ("b", "delta"), ("c", "n"), ("d", "v")}
    assert matching_pairs(results) == expected
    outlined = simest.confusion_matrix(results).matching.to_series()
    assert set(outlined.index[outlined]) == expected


def test_no_model_matches_a_scenario_with_departures(blank):
    faulty = {"extends": "constant", "departures": {"missed_match": 0.1}}
    results = blank({"sound": {"extends": "constant"}, "faulty": faulty}, ["constant"], 1)
    assert matching_pairs(results) == {("sound", "constant")}


def test_the_null_scenario_is_one_with_no_other_cause(blank):
    scenarios = {"baseline": {"extends": "mortality"}, "quiet": {"extends": "baseline"}}
    results = blank(scenarios, ["delta"], 1)
    assert null_scenario(results, ["baseline", "quiet"]) == "quiet"
    assert null_scenario(results, ["baseline"]) == "baseline"


@pytest.mark.parametrize(
    ("coverage", "mcse", "verdict"),
    [
        (0.76, 0.02, "clearly too low for 1 quantity, falling to 76 ± 2%"),
        (0.8, 0.09, "as low as 80 ± 9%"),
        (0.9, 0.07, "nowhere below 90 ± 7%"),
    ],
)
def test_the_verdict_on_coverage_agrees_with_the_figure_beside_it(coverage, mcse, verdict):
    row = {"scenario": "s", "estimator": "e", "quantity": "beta", "label": "beta", "coverage_n": 20}
    rows = pd.DataFrame([row | {"coverage": coverage, "coverage_mcse": mcse}])
    assert verdict in _coverage(rows, several=False)
