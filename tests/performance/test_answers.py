"""The answer is to what the study asks, and says what undermines it."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from simest.cli import app
from simest.display.summaries import report_of
from simest.performance.report.findings import Topic, answer, question
from simest.performance.report.headline import headline
from simest.performance.review import Review
from simest.performance.selection import quantities_in
from simest.variables import VARIABLES
from tests.summaries import on_screen

NOISE = np.linspace(-0.02, 0.02, 21)


def unbiased(results):
    results.truth[:], results.lower[:], results.upper[:], results.aic[:] = 0.5, 0, 1, 1
    results.estimate[:] = 0.5 + NOISE[: results.sizes["replicate"], None]
    return results


def described(results, description):
    review = Review(results)
    review.description = description
    return review


def test_a_sweep_leads_with_the_quantity_that_moves_unless_another_is_asked_about(blank):
    swept = {"small": {"extends": "delta", "sweep": {"scale": [1, 0.1, 0.5]}}}
    results = unbiased(blank(swept, ["delta"], 21, ("rho", "maturity_age")))
    results.estimate[:, 0, :, 1] -= np.array([[0], [0.3], [0.1]])
    first = answer(Review(results))[0]
    assert "population goes from 0.1 to 1, the median estimate of age at maturity" in first
    assert "goes from 0.200 ± 0.004 to 0.500 ± 0.004, for a true value of 0.500" in first
    assert "ρ stays at 0.500" in answer(described(results, "What becomes of ρ?"))[0]


def test_a_description_names_quantities_in_plain_words():
    found = quantities_in("Calf survival, ρ and the age at first calf in totality", VARIABLES)
    assert set(found) == {"calf_survival", "rho", "maturity_age"}


def test_several_estimators_are_ranked_unless_the_study_asks_about_bias(blank):
    results = unbiased(blank(["delta"], ["delta", "missed"], 21))
    assert question(Review(results)) is Topic.AIC
    assert question(described(results, "Is survival biased?")) is Topic.ACCURACY


def test_a_clean_sweep_by_aic_comes_with_its_condition(blank):
    results = unbiased(blank(["delta", "missed"], ["delta", "missed"], 21))
    results.aic[:] = 1 - np.eye(2)[..., None]
    first = answer(Review(results))[0]
    assert first.startswith("These scenarios can be told apart: AIC picks a matching model")
    assert "in 100% of replicates, though it may name the wrong cause" in first
    assert "misleads" not in " ".join(answer(Review(results)))
    results.estimate[0, 1] += 0.2
    assert answer(Review(results))[1] == (
        "The wrong model misleads: when the estimator “missed” is fitted to the scenario “delta”, "
        "it puts calf mark retention ρ at 0.70 on average, for a true 0.50."
    )
    assert answer(Review(results.head(replicate=3)))[0].startswith("In every scenario, AIC picks")
    results.aic[0, 0, :7] = 2
    assert answer(Review(results))[0].startswith("In every scenario, AIC picks")
    results.aic[0, 0] = 2
    assert "in 1 of the 2 scenarios" in answer(Review(results))[0]


def test_a_quantity_that_is_asked_about_is_compared_between_scenarios(blank):
    results = unbiased(blank(["delta", "missed"], ["delta"], 21))
    results.estimate[1] += 0.1
    review = described(results, "How well is ρ estimated?")
    first, *rest = answer(review)
    assert "ρ is lowest in the scenario “delta”, at 0.012" in first
    assert "highest in the scenario “missed”, at 0.101" in first
    assert rest[-1] == "This is a short trial of 21 replicates, so these figures are rough."
    assert headline(review, question(review)).name == "errors"


def test_a_quantity_with_too_few_estimates_is_named_as_left_out(blank):
    results = unbiased(blank(["delta"], ["delta"], 12, ("rho", "maturity_age")))
    results.se[0, 0, :5, 1] = np.nan
    assert "leaves out age at maturity wherever fewer than 10" in " ".join(answer(Review(results)))


def test_every_caution_is_among_the_five_sentences(blank):
    names = ["delta", "missed", "mortality"]
    results = unbiased(blank(names, [*names, "constant", "beta"], 21))
    results.status[0, 0, 0], results.status[..., 5:] = "failed", "pending"
    review = Review(results)
    review.confusion.unranked[3:] = "it lacks the late penalty of “delta”"
    said = answer(review)
    assert len(said) == 5
    assert "0 of the 3 scenarios" in said[0]
    for caution in (
        "unfinished",
        "1 failed",
        "short trial of 5 replicates",
        "“constant” and “beta”, because",
    ):
        assert caution in " ".join(said)


def test_a_large_study_fits_a_screen_and_names_what_is_not_ranked(blank):
    scenarios = {f"s{number}": {"extends": "delta"} for number in range(24)}
    results = unbiased(blank(scenarios, ["delta", "missed", "constant"], 21))
    printed = on_screen(report_of(results))
    assert len(printed.splitlines()) <= 30
    assert "leaves out “constant”, because it lacks the late penalty" in " ".join(printed.split())


def test_an_approximation_ranks_only_what_compares(tmp_path):
    (study := tmp_path / "study.toml").write_text(
        "scenarios.steady = { extends = 'constant', last_year = 2000 }\n"
        "estimators.plain = { extends = 'constant' }\n"
        "estimators.stepped = { extends = 'constant', gamma = { steps = [1990] } }\n"
        "estimators.late = { extends = 'constant', maturity_ages = [5, 14] }\n"
    )
    ran = CliRunner().invoke(app, ["approximate", str(study), "--out", str(tmp_path)])
    assert ran.exception is None or isinstance(ran.exception, SystemExit)
    said = " ".join(ran.output.rpartition("\n\n")[2].split())
    assert said.startswith("The estimator with the lowest mean AIC is “plain”")
    assert "leaves out “late”, because it differs from “plain” in its youngest age" in said
    assert pd.read_csv(tmp_path / "comparison.csv").group.tolist() == [0, 0, -1]


@pytest.mark.parametrize(("powers", "said"), [((0.3, 0.9), "is 0.2:"), ((0.3, 0.5), "less than")])
def test_a_power_curve_says_where_it_reaches_80_percent(blank, powers, said):
    swept = {"a": {"extends": "delta", "sweep": {"delta": {"2014-2019": [0, 0.1, 0.2]}}}}
    results = blank(swept, ["no-change", "delta"], 40)
    results.annual_truth[:] = np.array([0, 0.1, 0.2])[:, None, None, None]
    results.objective[:], results.n_parameters[:] = 0, [[1], [7]]
    results.objective[0, 0] = np.linspace(0, 1, 40)
    results.objective[1:, 0] = 9.0 * (np.arange(40) < 40 * np.array(powers)[:, None])
    assert said in answer(Review(results))[0]
