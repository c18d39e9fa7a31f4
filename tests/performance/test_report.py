import io
import re

import numpy as np
import pandas as pd
import pytest
from rich.console import Console
from typer.testing import CliRunner

import simest
from simest.analysis.performance.confounding import error_correlations
from simest.cli import app
from simest.report.study.folder import publish

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def published(results, folder):
    console = Console(file=io.StringIO(), width=80)
    publish(results, folder, console)
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = console.file.getvalue()
    assert not re.search(r"\bnan\b|<NA>|None", text + re.sub(r'src="[^"]*"', "", page))
    return text, page, re.findall(r"<h2><span>\d+</span> (.*?)</h2>", page)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    study = {
        "scenarios": {name: {"extends": name} for name in ("baseline", "delta")},
        "estimators": {name: {"extends": name} for name in ("no-change", "delta")},
    }
    folder = tmp_path_factory.mktemp("real")
    simest.run_study(study, replicates=10, jobs=1, out=folder, progress=False).close()
    return folder


def test_the_command_reports_a_real_study(real):
    ran = CliRunner().invoke(app, ["report", str(real)], env={"COLUMNS": "80"})
    assert ran.exit_code == 0, ran.exception
    assert max(len(line) for line in ran.output.splitlines() if str(real) not in line) <= 80
    page = (real / "report.html").read_text(encoding="utf-8")
    assert len(re.findall("<h2>", page)) == 8
    assert not re.search(r'(src|href)="(?!data:|#)', page)

    with simest.open_results(real) as results:
        at = {"scenario": "delta", "series": "delta", "year": 2014}
        error = results.annual_estimate.sel(at).sel(estimator="delta") - results.annual_truth.sel(
            at
        )
    row = pd.read_csv(real / "measures.csv").query(
        "scenario == estimator == quantity == 'delta' and year == 2014"
    )
    assert row.bias.item() == pytest.approx(error.mean().item(), rel=0.005)
    assert re.search(rf"delta\[2014\] +0.501 +\+{error.mean().item():.3f}"[:-1], ran.output)


def test_the_hessian_sees_that_missed_mothers_trade_with_delta(real):
    with simest.open_results(real) as results:
        found = error_correlations(results, "delta", "delta", refits=2)
    assert np.diag(found.hessian) == pytest.approx(1)
    claim = found.sel(first="delta[2017]", second="p_adult[2018]")
    assert claim.hessian_n == 2
    assert claim.hessian > 0.5 and claim.empirical > 0.5


@pytest.mark.parametrize("status", ["failed", "pending"])
def test_a_study_with_no_converged_fits(blank, tmp_path, status):
    results = blank(["baseline", "delta"], ["no-change", "delta"], 2)
    results.status[:], results.message[:] = status, "<b>[/red] it broke"
    text, page, sections = published(results, tmp_path)
    assert sections == ["Findings", "Failed fits", "The study"]
    if status == "failed":
        assert "8 × <b>[/red] it broke" in text
        assert "&lt;b&gt;[/red] it broke" in page
        assert len(pd.read_csv(tmp_path / "failures.csv")) == 8
    else:
        assert "8 of 8 fits are still to run" in text


def test_one_replicate_of_outside_code_with_its_own_names(tmp_path):
    study = {
        "scenarios": {"old <i>": {"extends": "constant"}, "new": {"extends": "delta"}},
        "estimators": {"interval": {"function": "simest.study.calving_interval:estimate"}},
    }
    results = simest.run_study(study, replicates=1, jobs=1, progress=False)
    text, page, sections = published(results, tmp_path)
    assert text.count("calving_interval") == 2
    assert sections == ["Findings", "Bias and coverage", "Failed fits", "The study"]
    assert "<i>" not in page


def test_a_name_is_not_a_formula_in_any_summary(blank, tmp_path):
    swept = {"=1+1": {"extends": "delta", "sweep": {"r_star": [-0.01]}}}
    results = blank(swept, ["delta", "mortality"], 1)
    results.aic[:] = 1
    published(results, tmp_path)
    for name in ("fits.csv", "confusion.csv"):
        table = pd.read_csv(tmp_path / name)
        assert table.scenario.str.startswith("'=1+1").all()
        assert (table["scenario.r_star"] == -0.01).all()


@pytest.mark.parametrize(("shared", "named"), [(0, False), (5, True)])
def test_a_correlation_is_named_only_if_chance_cannot_explain_it(blank, shared, named):
    results, random = blank(["delta"], ["delta"], 12), np.random.default_rng(0)
    results.annual_truth[:], results.annual_se[:] = 0.5, 0.1
    noise = random.normal(size=results.annual_estimate.shape)
    results.annual_estimate[:] = 0.5 + 0.01 * (noise + shared * noise[..., :1, :1])
    sentences = " ".join(simest.findings(results)["What passes for δ"])
    assert ("go most closely" in sentences, "no error in δ" in sentences) == (named, not named)


def test_a_stale_summary_does_not_outlive_its_results(blank, tmp_path):
    results = blank(["delta"], ["delta", "mortality"], 1)
    results.aic[:] = 1
    published(results, tmp_path)
    assert list(pd.read_csv(tmp_path / "confusion.csv").wins) == [0.5, 0.5]
    published(results.sel(estimator=["delta"]), tmp_path)
    assert not (tmp_path / "confusion.csv").exists()


def test_every_shipped_study_loads():
    names = {"identifiability", "self-test", "penalty-weight", "recruit-split", "robustness"}
    for name in (*names, "delta-power"):
        assert simest.load_study(name).replicates == (200 if name == "delta-power" else 500)
    assert simest.load_study("causes").estimators["explain"].explain
    own = simest.load_study("self-test")
    assert list(own.scenarios) == list(own.estimators)
