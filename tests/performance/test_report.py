import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simest
from simest.cli import app
from simest.display.summaries import report_of
from simest.performance.confounding import error_correlations
from simest.performance.report.findings import answer
from simest.performance.report.viewer import viewer
from simest.performance.review import Review
from tests.browser import assert_leads_with_the_answer, opened
from tests.summaries import on_screen

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def published(results, folder):
    (report := report_of(results)).write(folder)
    page = (folder / "report.html").read_text(encoding="utf-8")
    text = on_screen(report, width=80)
    page = re.sub(r'src="[^"]*"|<script.*</script>', "", page, flags=re.DOTALL)
    assert not re.search(r"\bnan\b|<NA>|None", text + page)
    return text, page, re.findall(r"<h2>(.*?)</h2>", page)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    study = {
        "scenarios": {name: {"extends": name} for name in ("baseline", "delta")},
        "estimators": {name: {"extends": name} for name in ("no-change", "delta")},
    }
    folder = tmp_path_factory.mktemp("real")
    simest.run_study(study, replicates=10, jobs=1, out=folder, progress=False).close()
    return folder


@pytest.fixture(scope="module")
def printed(real):
    ran = CliRunner().invoke(app, ["report", str(real)], env={"COLUMNS": "80"})
    assert ran.exit_code == 0, ran.exception
    return ran.output


def test_the_terminal_fits_a_screen_and_ends_with_the_answer(real, printed):
    lines = printed.splitlines()
    assert len(lines) <= 30
    assert max(len(line) for line in lines if str(real) not in line) <= 80
    with simest.open_results(real) as results:
        said = answer(Review(results))
    assert "finds them in 100% of replicates" in said[0]
    assert " ".join(printed.split()).endswith(" ".join(said))


def test_a_study_that_is_named_study_has_a_plain_title(real, printed):
    assert "<h1>Simulation study</h1>" in (real / "report.html").read_text(encoding="utf-8")


def test_the_full_table_and_the_files_have_the_stored_errors(real, printed):
    with simest.open_results(real) as results:
        in_full = on_screen(report_of(results), full=True)
        at = {"scenario": "delta", "series": "delta", "year": 2014}
        error = results.annual_estimate.sel(at).sel(estimator="delta") - results.annual_truth.sel(
            at
        )
    row = pd.read_csv(real / "measures.csv").query(
        "scenario == estimator == quantity == 'delta' and year == 2014"
    )
    full = in_full
    assert row.bias.item() == pytest.approx(error.mean().item(), rel=0.005)
    assert re.search(rf"delta\[2014\] +0.501 +\+{error.mean().item():.3f}"[:-1], full)
    assert "beta[2009-2018]" in full and "beta[2009-2018]" not in printed


def shown(page):
    """The viewer's table, as the text of each row's cells under its name."""
    rows = [row.locator("th, td").all_inner_texts() for row in page.locator("#view-rows tr").all()]
    return {name: cells for name, *cells in rows}


def assert_as_stored(cells, row):
    """To the last digit shown, allowing for the rounding of the file."""
    for text, measure in zip(cells[2:5], ("bias", "rmse", "coverage"), strict=True):
        parts = re.findall(r"-?[\d.]+", text.replace("−", "-").replace(",", ""))
        stored = row[[measure, f"{measure}_mcse"]] * (100 if "%" in text else 1)
        assert len(parts) == 1 + (stored.iloc[1] > 0)
        for part, value, rounding in zip(parts, stored, (0.005, 0.05), strict=False):
            last_digit = 10.0 ** -len(part.partition(".")[2])
            assert abs(float(part) - value) <= last_digit / 2 + rounding * abs(value)
    assert int(cells[5]) == row.bias_n


def test_the_viewer_follows_the_reader_and_agrees_with_the_files(real, printed):
    keys = ["scenario", "estimator", "quantity", "year"]
    yearly = pd.read_csv(real / "measures-by-year.csv.gz", index_col=keys)
    single = pd.read_csv(real / "measures.csv").query("year != year").set_index(keys[:3])
    with opened(real / "report.html") as page:
        page.wait_for_selector("#viewer.live")
        assert_leads_with_the_answer(page)
        assert_as_stored(shown(page)["delta"], yearly.loc["delta", "delta", "delta", 2015])

        page.select_option("#view-scenario", label="baseline")
        page.select_option("#view-quantity", label="parous females")
        panel = page.locator("#view-estimates svg")
        panel.click(position={"x": panel.bounding_box()["width"] - 2, "y": 100})
        assert page.input_value("#view-year") == "2020"
        for estimator, cells in shown(page).items():
            assert_as_stored(cells, yearly.loc["baseline", estimator, "parous", 2020])

        page.select_option("#view-compare", label="scenarios")
        drawn = panel.locator(".estimate").get_attribute("d")
        page.locator("#view-rows tr", has_text="delta").click()
        assert page.locator("#view-scenario option:checked").inner_text() == "delta"
        assert panel.locator(".estimate").get_attribute("d") != drawn

        page.select_option("#view-estimator", label="no-change")
        page.select_option("#view-quantity", label="calf survival")
        assert not panel.count()
        assert list(shown(page)) == ["baseline", "delta"]
        for scenario, cells in shown(page).items():
            assert_as_stored(cells, single.loc[scenario, "no-change", "calf_survival"])
        assert page.locator("#view-rows .quartiles").count() == 2


def test_without_scripts_the_page_still_has_its_numbers(real, printed):
    yearly = pd.read_csv(real / "measures-by-year.csv.gz", index_col=[0, 1, 2, 3])
    with opened(real / "report.html", scripts=False) as page:
        assert not page.locator("#view-scenario").is_visible()
        assert_as_stored(shown(page)["delta"], yearly.loc["delta", "delta", "delta", 2015])
        page.locator("summary", has_text="Bias and coverage").click()
        page.locator("summary", has_text="baseline · no-change").click()
        assert "calf survival" in page.locator(".pair[open]").inner_text()
        page.emulate_media(media="print")
        assert page.locator(".pair:not([open]) table").first.is_visible()


def test_the_viewer_shows_any_name_as_it_is_and_draws_the_errors_to_scale(blank, tmp_path):
    names = ["</script><!-- <b>", "a|b \"c\" & 'd' $1 鯨"]
    results = blank({name: {"extends": "delta"} for name in names}, ["constant"], 5)
    results.truth[:], results.se[:] = 0.5, 0.1
    results.estimate[:, 0, :, 0] = [[0.5, 0.5, 0.6, 0.7, 0.7], [0.3, 0.3, 0.3, 0.3, 0.3]]
    report_of(results).write(tmp_path)
    with opened(tmp_path / "report.html") as page:
        page.wait_for_selector("#viewer.live")
        assert page.locator("#view-scenario option").all_inner_texts() == names
        assert {name: cells[1] for name, cells in shown(page).items()} == dict(
            zip(names, ["0.600", "0.300"], strict=True)
        )
        zero, above, _, below = (
            float(re.match(r"M([\d.]+)", path.get_attribute("d"))[1])
            for path in page.locator("#view-rows .aim, #view-rows .estimate").all()
        )
        assert (zero - below) / (above - zero) == pytest.approx(2, rel=0.1)


def test_a_mean_with_no_true_value_still_counts_its_fits(blank):
    results = blank(["delta"], ["constant"], 5)
    results.estimate[:] = 0.6
    assert viewer(Review(results))["rows"] == {"constant": ["–", "0.600", "–", "–", "–", "5"]}


@pytest.mark.undrawn
def test_a_page_names_only_the_files_that_are_beside_it(real, printed, tmp_path):
    at_home = (real / "report.html").read_text(encoding="utf-8")
    assert "results.nc" in at_home and "<code>figures</code>" in at_home
    with simest.open_results(real) as results:
        report_of(results.head(replicate=2, scenario=1), figure_files=False).write(tmp_path)
    elsewhere = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<img" in elsewhere and not (tmp_path / "figures").exists()
    assert "results.nc" not in elsewhere and "<code>figures</code>" not in elsewhere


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
    results.status[:] = status
    results.message[:] = ["<b>[/red] it broke at 1.5e-3", "<b>[/red] it broke at 20"]
    text, page, sections = published(results, tmp_path)
    assert sections == ["Convergence and failed fits", "The scenarios and estimators"]
    assert "No fit has converged" in text
    if status == "failed":
        assert "8 × <b>[/red] it broke at 1.5e-3 (or the like)" in text
        assert page.count("&lt;b&gt;[/red] it broke") == 1
        assert len(pd.read_csv(tmp_path / "failures.csv")) == 8
    else:
        assert "8 of 8 fits are still to run" in " ".join(text.split())


def test_one_replicate_of_external_code_with_its_own_names(tmp_path):
    study = {
        "scenarios": {"old <i>": {"extends": "constant"}, "new": {"extends": "delta"}},
        "estimators": {"interval": {"function": "simest.study.calving_interval:estimate"}},
    }
    results = simest.run_study(study, replicates=1, jobs=1, progress=False)
    text, page, sections = published(results, tmp_path)
    assert text.count("calving_interval") == 2
    assert sections[:2] == ["Explore the estimates", "Bias and coverage"]
    assert "<i>" not in page


@pytest.mark.undrawn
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
def test_a_correlation_is_named_only_if_sampling_variation_cannot_explain_it(blank, shared, named):
    results, random = blank(["delta"], ["delta"], 12), np.random.default_rng(0)
    results.annual_truth[:], results.annual_se[:] = 0.5, 0.1
    noise = random.normal(size=results.annual_estimate.shape)
    results.annual_estimate[:] = 0.5 + 0.01 * (noise + shared * noise[..., :1, :1])
    sentences = " ".join(simest.findings(results)["What passes for δ"])
    assert ("go most closely" in sentences, "No error in δ" in sentences) == (named, not named)


@pytest.mark.undrawn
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
