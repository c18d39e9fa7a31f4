import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.estimation.causes import CauseTests
from simest.estimation.fitting import fit_counts, single_threaded
from simest.estimation.solving.optimiser import minimise_joint
from simest.explanation.explained import Explained, _rivals, _test, _verdict
from simest.explanation.report.summary import answer
from simest.explanation.shortfall import missing_pairs
from simest.explanation.sizes import CauseSizes, _Profile
from simest.variables import CAUSES
from tests.browser import assert_leads_with_the_answer, opened

ANY_CAUSE = simest.load_model("any-cause")


def cause_tests(truth, model=ANY_CAUSE):
    with single_threaded():
        return CauseTests.of(fit_counts(simest.expected_counts(truth), model))


@pytest.fixture(scope="module")
def early():
    """Early abortions alone, with no noise in the counts."""
    return cause_tests(simest.vary("delta", {"beta": 0.132}))


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("delta", {"delta": {"2011-2014": 0.7}}),
        ("beta", {"beta": {"2012-2015": 0.8}}),
        ("gamma", {"gamma": {"2015-2017": 0.7}}),
        ("survival", {"survival": {"2010-2012": 0.7}}),
        ("detection", {"survey": {"visibility": {"2015-2016": 0.2}}}),
    ],
)
def test_expected_counts_need_their_own_cause_and_no_other(cause, changes):
    model = ANY_CAUSE.changed(late_penalty={"spread": 0.07}, early_penalty={"spread": 0.07})
    tests = cause_tests(simest.vary(simest.vary("baseline", {"beta": 0.132}), changes), model)
    statistics = {name: tests.statistic(name) for name in CAUSES}
    assert statistics.pop(cause) > 10
    assert max(statistics.values()) < 0.5


def test_bootstrap_catalogues_lack_the_cause(early):
    simulated = [early.bootstrap("delta", np.random.default_rng(seed)) for seed in range(8)]
    assert 0 < np.median(simulated) < 12 < early.statistic("delta")


def test_a_tied_refit_is_the_profile_of_a_parameter(early):
    problem, values, lowest = early.full
    rho = problem.index("rho")
    with single_threaded():
        found = _Profile(early.full, lambda points: points[:, rho], 0.05).range(0, 1, 1.5)
        for end in found.lower, found.upper:
            held = problem.holding(rho, end)
            rise = minimise_joint(held, held.off_bounds(values), 1e-3).point.objective - lowest
            assert np.sqrt(2 * rise) == pytest.approx(1.5, abs=0.1)


def test_sizes_are_those_of_the_truth(early):
    sizes, truth = CauseSizes(early), simest.vary("delta", {"beta": 0.132})
    mean = sum([0.501, 0.867, 0.764, 0.155, 0.721, 0.829]) / 11
    without = simest.expected_counts(simest.vary(truth, {"delta": 0})).pairs.sum()
    missing = without - simest.expected_counts(truth).pairs.sum()
    with single_threaded():
        size, pairs = sizes.size("delta", 1.96), sizes.missing("delta", 1.96)
    assert 0 < size.lower < mean < size.upper < 0.6
    assert 0 < pairs.lower < missing < pairs.upper
    total = sizes.pairs(early.full.values[None], ()) - sizes.pairs(early.full.values[None], CAUSES)
    assert total.sum() == pytest.approx(missing, rel=0.03)
    assert (sizes.usual("delta"), sizes.usual("detection")) == (0, 1)


def test_overlapping_causes_share_the_missing_pairs():
    left = {"deaths": 0.5, "missed": 0.8, "nothing": 1.0}
    parts = missing_pairs(lambda some: 100 * np.prod([left[it] for it in some]), list(left))
    assert parts == pytest.approx({"deaths": 45, "missed": 15, "nothing": 0})


def test_causes_that_stand_in_for_each_other_are_named_as_rivals():
    """No later survey shows what became of the last year's missing mothers."""
    changes = {"beta": 0.132, "survey": {"visibility": {"2020": 0.1}}}
    model = ANY_CAUSE.changed(survival="constant", gamma="constant", late_penalty={"spread": 0.07})
    tests = cause_tests(simest.vary("baseline", changes), model)
    assert tests.causes == ["delta", "beta", "detection"]
    assert tests.statistic("detection") < 1
    assert "delta" in _rivals(tests, "detection", tests.causes, 5.0)
    assert _rivals(tests, "detection", ["detection"], 5.0) == ()


@pytest.mark.parametrize(("cause", "worse"), [("beta", 0.2), ("survival", -0.1)])
def test_a_rate_that_improved_is_not_called_a_cause(cause, worse):
    assert _verdict(cause, False, (), worse, 10) == "needed"
    assert _verdict(cause, False, (), -worse, 10) == "changed the other way"
    assert _verdict(cause, False, (), worse, -10) == "changed the other way"
    assert _verdict(cause, True, (), worse, 10) == "not needed"
    assert _verdict(cause, True, ("delta",), worse, 10) == "cannot be told from early abortions"


def test_the_answer_keeps_to_five_sentences_whatever_is_found():
    verdicts = ["cannot be told", "changed the other way", "cannot be told", "needed", "not needed"]
    columns = {"verdict": verdicts, "rivals": ["gamma", "", "detection", "", ""]}
    sizes = {"first_year": 2009, "last_year": 2019, "size": 0.9, "size_lower": 0.8, "size_upper": 1}
    found = Explained(
        pd.DataFrame(columns | sizes | {"p_value": 0.5}, list(CAUSES)),
        pd.DataFrame({"no_cause": [90], "fitted": [50]}),
        {"delta": np.array([np.nan, *[0] * 198])},
        SimpleNamespace(status="converged"),
    )
    needs, size, turned, either, caution = answer(found)
    assert needs.startswith("This catalogue needs deaths")
    assert needs.endswith(
        "early abortions, longer rests, late abortions and missed sightings cannot take their "
        "place, and other causes were not tried."
    )
    assert "skipped conception" not in caution
    assert "survival averaged 0.900 (0.800 to 1.000) in 2009–2019" in size
    assert "β" in turned
    assert either.count("at least one of") == 2
    assert "1 bootstrap catalogue could not" in caution
    assert "the test of deaths can be fooled" in caution

    found.causes.loc["delta", "verdict"] = "needed"
    assert "skipped conception, which was not tried" in answer(found)[-1]

    found.causes[["verdict", "rivals"]] = "not needed", ""
    said = " ".join(answer(found))
    assert "no clear evidence of any cause" in said
    assert "does not show that nothing changed" in said
    assert "pairs from the surveys" not in said


def test_a_bootstrap_catalogue_that_fails_counts_against_the_cause():
    assert _test(50.0, np.arange(19.0))["p_value"] == 0.05
    assert _test(50.0, np.append(np.arange(18.0), np.nan))["p_value"] == 0.1


def test_the_command_explains_a_change_in_another_year(tmp_path):
    truth = simest.vary("constant", {"scale": 2, "delta": {"2003-2006": [0.5, 0.85, 0.7, 0.2]}})
    simest.write_catalogue(simest.simulate(truth, seed=1).catalogue, file := tmp_path / "c.csv")
    options = ["--change-year", "2003", "--bootstrap", "19", "--jobs", "1", "--json"]
    done = CliRunner().invoke(app, ["explain", str(file), *options, "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    causes = json.loads(done.stdout)["causes"]
    assert list(causes) == ["delta", "beta", "gamma", "survival", "detection"]
    delta = causes["delta"]
    assert (delta["verdict"], delta["p_value"], delta["first_year"]) == ("needed", 0.05, 1998)
    assert delta["size_lower"] < 2.25 / 12 < delta["size_upper"]
    for cause in causes.values():
        assert (cause["verdict"] == "needed") == (cause["statistic"] > cause["threshold"])
        assert cause["verdict"] == "needed" or cause["missing_lower"] <= 0
    table = pd.read_csv(tmp_path / "explanation.csv", index_col="cause")
    assert table.statistic["delta"] == pytest.approx(delta["statistic"], rel=1e-5)
    with opened(tmp_path / "explanation.html") as page:
        assert_leads_with_the_answer(page)
        assert "19 bootstrap catalogues, this catalogue needs early" in page.inner_text(".lead")
        assert "needed (provisional)" in page.text_content("main")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "constant"}, "no cause to test"),
        ({"bootstrap": 5}, "bootstrap: expected a whole number from 19"),
        ({"change_year": 1981}, r"these surveys allow 1984-2019"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(simest.InputError, match=message):
        simest.explain(simest.simulate("delta", seed=1).catalogue, **options)
