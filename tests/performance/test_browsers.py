"""Printing and the viewer, in Chromium and in Firefox."""

import io
import json
import re

import pytest
from pypdf import PdfReader

from simest.display.summaries import report_of
from tests.browser import opened
from tests.firefox import firefox
from tests.performance.conftest import _blank

LIVE = """new Promise(function wait(done) {
  document.querySelector("#viewer.live") ? done() : setTimeout(wait, 20, done) })"""
CHOICES = """[...document.querySelectorAll("#viewer select")]
  .map((it) => it.selectedOptions[0]?.text)
  .concat(document.querySelector("#view-rows").textContent)"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """As a browser that lacks ::details-content sees it."""
    swept = {"abortion": {"extends": "delta", "sweep": {"delta": {"2014-2019": [0, 0.5]}}}}
    results = _blank(swept, ["no-change", "delta"], 2, series=["delta", "parous"])
    results.truth[:] = results.annual_truth[:] = 0.5
    results.estimate[:] = results.annual_estimate[:] = 0.6
    results.annual_estimate.loc[{"series": "parous", "year": 2016}] = 0.75
    path = tmp_path_factory.mktemp("report") / "report.html"
    report_of(results).write(path.parent)
    html, rules = re.subn(r".*::details-content.*", "", path.read_text(encoding="utf-8"))
    assert rules == 1
    path.write_text(html, encoding="utf-8")
    return path


@pytest.fixture(
    scope="module", params=["Chromium", pytest.param("Firefox", marks=pytest.mark.slow)]
)
def page(request, report, tmp_path_factory):
    is_firefox = request.param == "Firefox"
    with firefox(tmp_path_factory.mktemp("profile")) if is_firefox else opened(report) as tab:
        tab.goto(report.as_uri())
        tab.evaluate(LIVE)
        yield tab


def test_printing_opens_every_folded_section_and_folds_it_again(page):
    page.evaluate("document.querySelector('details').open = true")
    sheets = PdfReader(io.BytesIO(page.pdf())).pages
    printed = "".join("".join(sheet.extract_text().split()) for sheet in sheets)
    n_tables = page.evaluate("document.querySelectorAll('figcaption[id^=table]').length")
    assert n_tables > 4
    assert [n for n in range(1, n_tables + 1) if f"Table{n}." not in printed] == []
    assert page.evaluate("document.querySelectorAll('details[open]').length") == 1


def test_the_viewer_follows_the_readers_choices_and_keeps_them_on_a_reload(page):
    opening = page.evaluate(CHOICES)
    wanted = {
        "scenario": "abortion (early-abortion rate δ in 2014–2019 = 0)",
        "estimator": "no-change",
        "quantity": "parous females",
        "year": "2016",
        "compare": "estimators",
    }
    for name, text in wanted.items():
        page.evaluate(f"""((select) => {{
          select.value = [...select.options].find((it) => it.text === {json.dumps(text)}).value;
          select.dispatchEvent(new Event("change"));
        }})(document.getElementById("view-{name}"))""")
    *chosen, table = page.evaluate(CHOICES)
    assert chosen == list(wanted.values()) != opening[:-1]
    assert "0.750" in table and "0.750" not in opening[-1]
    page.reload()
    page.evaluate(LIVE)
    assert page.evaluate(CHOICES) == [*chosen, table]
    assert page.evaluate("document.querySelectorAll('#view-yearly svg .estimate').length") == 4
