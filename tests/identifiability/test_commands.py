import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import simest
from simest import load_model
from simest.approximation.measures import approximate
from simest.approximation.report.study import ApproximatedStudySummary, with_ranking
from simest.approximation.study import approximate_study
from simest.cli import app
from simest.core.errors import InputError
from tests.browser import assert_leads_with_the_answer, opened
from tests.summaries import on_screen

CASE = Path(__file__).parents[1] / "data" / "cases" / "constant.csv"
STUDY = """
scenarios.missed.extends = "missed"
estimators.delta.extends = "delta"
estimators.no-change.extends = "no-change"
estimators.constant.extends = "constant"
"""


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_identify_writes_a_page_and_tables(tmp_path):
    chosen = "--profile", "rho", "--pair", "rho, calf_survival"
    result = run("identify", CASE, "--model", "constant", *chosen, "--out", tmp_path)
    assert result.exit_code == 0
    assert len(result.output.splitlines()) <= 30
    assert "the data determine survival" in " ".join(result.output.split("\n\n")[-1].split())
    with opened(tmp_path / "identifiability.html") as page:
        assert_leads_with_the_answer(page)
        assert page.locator("img").count() == 3
    assert (tmp_path / "figures" / "identifiability-profiles.pdf").exists()
    rho = pd.read_csv(tmp_path / "parameters.csv", index_col="parameter").loc["rho"]
    profile = pd.read_csv(tmp_path / "profiles.csv").query("version == 'with penalties'")
    assert profile["value"][profile["rise"].idxmin()] == pytest.approx(rho["estimate"], abs=0.01)
    assert set(pd.read_csv(tmp_path / "pairs.csv")["second"]) == {"calf_survival"}


def test_identify_lists_every_parameter_on_request():
    short, full = (
        run("identify", "constant", "--model", "constant", *it) for it in ([], ["--full"])
    )
    assert ["pre-survey growth" in one.output for one in (short, full)] == [False, True]
    assert short.output.splitlines()[-1] == full.output.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["detla"], "delta"),
        (["absent.csv"], "absent.csv"),
        (["delta", "--no-survey", "2016"], "no.survey.*only for a catalogue"),
        (["delta", "--pair", "rho,gamma"], "needs .*out"),
        ([CASE], "2014"),
    ],
)
def test_identify_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        run("identify", *arguments)


def test_approximate_reports_every_cell(tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY)
    result = run("approximate", study, "--quantity", "delta[2015]", "--out", tmp_path)
    assert result.exit_code == 0
    assert "Power against no-change" in result.output
    table = pd.read_csv(tmp_path / "approximation.csv", index_col=[0, 1, 2])
    (bias,) = approximate("missed", "delta").measure("bias", ["delta[2015]"])
    assert table.loc[("missed", "delta", "delta[2015]"), "bias"] == pytest.approx(bias, rel=1e-4)
    power = pd.read_csv(tmp_path / "comparison.csv", index_col="estimator")["power"]
    assert list(power.dropna().index) == ["delta"]


def test_an_estimator_that_cannot_fit_spoils_only_its_own_cell(tmp_path):
    (study := tmp_path / "study.toml").write_text(STUDY + "estimators.delta.alpha = 0")
    result = run("approximate", study, "--out", tmp_path)
    assert result.exit_code == 1
    assert "delta under missed: the model gives these counts zero probability" in result.output
    converged = pd.read_csv(tmp_path / "comparison.csv", index_col="estimator")["converged"]
    assert converged.to_dict() == {"delta": False, "no-change": True, "constant": True}


@pytest.mark.parametrize(("full", "shown"), [(False, 3), (True, 4)])
def test_approximate_says_when_it_leaves_out_messages(full, shown):
    short = {"extends": "constant", "last_year": 2000}
    models = {"constant": load_model("constant")}
    found = approximate_study(
        {
            "scenarios": dict.fromkeys("abcd", short),
            "estimators": {"constant": {"extends": "constant"}},
        }
    )
    found["message"] = "failure in " + found.scenario.broadcast_like(found.message)
    summary = ApproximatedStudySummary(with_ranking(found, models, {}), quantities=["parous[2000]"])
    printed = on_screen(summary, full=full)
    assert printed.count("failure in") == shown
    assert ("These are 3 of 4 messages" in printed) != full


def test_truths_of_different_spans_share_one_dataset():
    estimators = {name: {"extends": name} for name in ("constant", "beta-gamma")}
    scenarios = {name: {"extends": name} for name in ("constant", "baseline")}
    found = approximate_study({"scenarios": scenarios, "estimators": estimators})
    se = found["annual_se"].sel(series="parous", year=2020)
    assert se.isnull().values.tolist() == [[True, True], [False, False]]
    assert found["se"].sel(parameter="sigma_gamma", estimator="constant").isnull().all()
    with pytest.raises(InputError, match="beta-gamma"):
        approximate_study({"scenarios": scenarios, "estimators": estimators}, null="beta-gama")


def test_identify_gives_the_rivals_and_writes_a_twin_for_a_study(tmp_path):
    (truth := tmp_path / "mild.toml").write_text('extends = "baseline"\ndelta."2014-2016" = 0.3')
    twin = tmp_path / "twin.toml"
    done = run("identify", truth, "--twin", twin, "--json")
    assert done.exit_code == 0, done.output
    rivals = json.loads(done.stdout)["rivals"]
    assert " ".join(rivals) == "beta gamma survival detection conception maturity memory retry all"
    assert (rivals["all"]["deviance"], rivals["all"]["power"]) == (0, 0.05)
    assert rivals["survival"]["power"] > 0.9
    assert not simest.simulate(twin, seed=1).truth.annual["delta"].any()
    own, its = (simest.expected_counts(path).cow_next for path in (truth, twin))
    assert its == pytest.approx(own, abs=0.05)


@pytest.mark.parametrize(
    ("twin", "message"),
    [
        ("twin.csv", "expected a .toml file"),
        ("absent/twin.toml", "no folder"),
        ("a.toml", "a.toml"),
    ],
)
def test_a_twin_that_cannot_be_written_is_refused_at_once(twin, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text(text := 'extends = "delta"')
    with pytest.raises(InputError, match=message):
        run("identify", "a.toml", "--twin", twin)
    assert (tmp_path / "a.toml").read_text() == text
