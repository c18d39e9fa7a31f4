"""What a fit leads with: its answer, the rates that it frees, its display and its plots."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simest import InputError, fit, load_model, write_assessment
from simest.assessment.comparison import freed_periods
from simest.assessment.report import tables
from simest.assessment.report.words import answer, headline_rows
from simest.presentation.cautions import Caution, grouped, take_care
from simest.presentation.page import Page
from tests.browser import assert_leads_with_the_answer, opened


@pytest.fixture(scope="module")
def rivals(cases):
    return [fit(cases / "delta.csv", name) for name in ("mortality", "any-cause")]


def mean_of(fitted, rate, first, last):
    return np.mean([fitted[f"{rate}[{year}]"].estimate for year in range(first, last + 1)])


def changed(fitted, name, **result):
    return replace(fitted, name=name, result=replace(fitted.result, **result))


def test_the_answer_names_the_winner_and_gives_delta(delta_fit, rivals):
    choice, rates, numbers, _ = answer([*rivals, delta_fit])
    gap = min(one.aic for one in rivals) - delta_fit.aic
    assert f"“delta” has the lowest AIC, {gap:.1f} below" in choice
    assert "does not name the cause" in choice
    delta = f"δ averaged {mean_of(delta_fit, 'delta', 2014, 2019):.2f} in 2014–2019"
    assert delta in rates
    assert f"{delta_fit['calved[2020]'].estimate:,.0f} in 2020" in numbers

    choice, rates, *_ = answer([changed(delta_fit, "delta", objective=1e4), rivals[0]])
    assert "“mortality” has the lowest AIC" in choice
    assert rates.startswith("Under the model “mortality”, survival was")
    assert delta in rates


def test_the_answer_says_what_was_not_ranked_and_why(delta_fit):
    heavy = replace(delta_fit, name="heavy", model=load_model("delta-w8"))
    stalled = changed(delta_fit, "stalled", objective=0, status="not_converged")
    close = changed(delta_fit, "close", objective=delta_fit.objective + 0.5)
    sentences = answer([heavy, stalled, close, delta_fit])
    assert len(sentences) == 5
    assert "“delta” has the lowest AIC, though by under 2 from “close”" in sentences[0]
    assert sentences[3] == (
        "The ranking leaves out “heavy” (the penalties differ) and “stalled” (the fit did not "
        "converge)."
    )
    assert answer([stalled, delta_fit])[0].startswith("AIC cannot compare the model “delta” with")
    assert answer(stalled)[0].startswith("The fit did not converge")


@pytest.mark.parametrize(
    ("rate", "names"),
    [
        ("constant", ["beta"]),
        ("random", ["beta"]),
        ({"steps": [2000]}, ["beta[1979-1999]", "beta[2000-2009]"]),
        ({"trend": "2000 to last"}, ["beta[1979-1999]", "beta[2000-2009]"]),
        ({"fixed": 0.1, "shared": "1990-1991", "free": 2000}, ["beta[1990-1991]", "beta[2000]"]),
        (0.1, []),
    ],
)
def test_each_form_of_a_rate_has_its_periods(constant_fit, rate, names):
    fitted = replace(constant_fit, model=constant_fit.model.changed(beta=rate))
    assert [period.name for period in freed_periods(fitted) if period.rate == "beta"] == names


def test_every_freed_rate_is_on_the_page_and_in_models_csv(rivals, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "simest.assessment.report.folder.assessment_page", lambda *_: Page("slow", {})
    )
    write_assessment(rivals, tmp_path)
    table = pd.read_csv(tmp_path / "models.csv", index_col="model")
    listed = {  # years on one bound share a row
        f"{row.quantity}[{year}]": row.cells[1]
        for row in headline_rows(rivals)
        if row.years
        for year in range(int(row.years[:4]), int(row.years[-4:]) + 1)
    }
    shown = tables.comparison(rivals).loc["any-cause"].iloc[1]
    spans = dict.fromkeys(["delta", "gamma", "survival"], (2009, 2019))
    for rate, (first, last) in (spans | {"beta": (2009, 2018), "visibility": (2015, 2020)}).items():
        end = rivals[1].estimable_years(rate, range(first, last + 1))[-1]
        mean = mean_of(rivals[1], rate, first, end)
        assert table.loc["any-cause", f"{rate}[{first}-{last}]"] == pytest.approx(mean)
        assert f"{first}–{end}: mean {mean:.{3 if rate == 'survival' else 2}f}" in shown
        assert listed[f"{rate}[2016]"].estimate == rivals[1][f"{rate}[2016]"].estimate
    assert table.loc["mortality", "delta[2009-2019]"] == 0
    assert table.aic_above_lowest.tolist() == pytest.approx(table.aic - table.aic.min())


def test_the_terminal_fits_a_screen_and_ends_with_the_answer(simest_fit, cases, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    models = [word for name in ("long-rest", "delta", "delta-w8") for word in ("--model", name)]
    for options in [], models:
        ran = simest_fit(cases / "delta.csv", *options)
        assert len(ran.out.splitlines()) + len(ran.err.splitlines()) <= 30
        assert max(map(len, ran.out.splitlines())) <= 100
        ending = " ".join(ran.out.rpartition("\n\n")[2].split())
        assert "δ averaged" in ending
    assert "leaves out “delta-w8” (the penalties differ)" in ending
    assert re.search(r"long-rest .* β in 2013–2018: mean 0\.\d\d", ran.out)
    assert "beta[2015]" not in ran.out
    assert "beta[2015]" in simest_fit(cases / "delta.csv", *models, "--full").out


def test_a_model_with_every_cause_still_leads_with_its_answer(rivals, tmp_path):
    with opened(write_assessment(rivals[1], tmp_path)) as page:
        assert_leads_with_the_answer(page)
    assert (tmp_path / "figures" / "assessment-summary.pdf").exists()


def test_warnings_of_one_kind_are_given_once():
    def lacks(what):
        return Caution("No ", what, ".", f"there is no {what}")

    found = {"a": [lacks("ρ"), Caution("All.")], "b": [Caution("All."), lacks("δ"), Caution("B.")]}
    assert grouped(found) == ["No ρ (under a); δ (under b).", "All.", "b: B."]
    assert take_care(found["b"]) == ["Take care: there is no δ (3 warnings in all)."]
    assert take_care([]) == []


def test_a_fit_displays_briefly_and_plots(delta_fit):
    assert len(repr(delta_fit).splitlines()) <= 20
    assert "delta[2014-2019]" in repr(delta_fit)
    drawn = [axes.lines[0].get_ydata()[-1] for axes in delta_fit.plot("abundance").axes]
    assert drawn == [delta_fit[f"{name}[2020]"].estimate for name in ("calved", "parous", "total")]
    for kind in ("summary", "stages", "rates", "detection", "maturity", "counts", "intervals"):
        assert delta_fit.plot(kind).axes[0].lines
    with pytest.raises(InputError, match="kind: expected one of summary, abundance, stages"):
        delta_fit.plot("fan")
    with pytest.raises(InputError, match="`diagnose` returns, with `retrospective` above 0"):
        delta_fit.plot("retrospective")
    checked = delta_fit.diagnose(restarts=0, bootstrap=1, retrospective=1)
    assert checked.plot("goodness").axes
    assert checked.plot("retrospective").axes
