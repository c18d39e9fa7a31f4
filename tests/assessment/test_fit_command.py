import json
import re
import subprocess
import sys
from base64 import b64decode
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from simest import SimestError, load_operating_model
from simest.assessment.verbs import open_fit
from tests.browser import assert_leads_with_the_answer, opened

EXAMPLE = Path(__file__).parents[2] / "examples" / "own-data" / "catalogue.csv"
QUICK = ["--restarts", 1, "--bootstrap", 2, "--retrospective", 1]


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_is_one_object_and_nothing_else(simest_fit, cases):
    ran = simest_fit(cases / "delta.csv", "--model", "mortality", "--fix", "rho=0.8", "--json")
    printed = strict_json(ran.out)
    assert ran.code == 0
    keys = [
        "status",
        "objective",
        "components",
        "seconds",
        "estimates",
        "other_causes",
        "other_minima",
    ]
    assert list(printed) == [*keys, "combinations", "answer", "warnings", "notes"]
    assert [f"warning: {text}" for text in printed["warnings"]] == ran.err.splitlines() != []
    fixed = {"estimate": 0.8, "se": 0, "lower": 0.8, "upper": 0.8, "at_bound": False}
    assert printed["estimates"]["rho"] == fixed
    assert printed["estimates"]["survival[2015]"]["se"] is None


def test_a_plain_fit_imports_no_heavy_library(cases):
    script = (
        "import sys; from simest.cli import app; app(sys.argv[1:], standalone_mode=False);"
        "print({'pandas', 'xarray', 'matplotlib'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "fit", cases / "delta.csv"]
    printed = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    assert re.search(r"delta\[2015\] +0\.894 +0\.014", printed)
    assert printed.endswith("set()\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--model", "delta"], "outside the span 1979-2010"),
        (["--model", "detla"], "did you mean 'delta'"),
        (["--model", "constant", "--fix", "rho"], "NAME=VALUE"),
        (["--model", "constant", "--fix", "rho=2"], "expected 0 to 1"),
        (["--model", "constant", "--fix", "rho=nan"], "finite"),
        (["--draws", "5"], "needs --out"),
    ],
)
def test_bad_input_exits_with_2(simest_fit, cases, options, cause):
    ran = simest_fit(cases / "constant.csv", *options)
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err


@pytest.mark.undrawn
def test_a_failed_fit_exits_with_1_and_still_reports(simest_fit, cases, tmp_path):
    options = ["--model", "constant", "--fix", "survival=0", "--out", tmp_path]
    ran = simest_fit(cases / "constant.csv", *options, "--json")
    assert (ran.code, strict_json(ran.out)["objective"]) == (1, None)
    assert "The fit failed" in (tmp_path / "assessment.html").read_text(encoding="utf-8")
    assert open_fit(tmp_path / "constant.nc").status == "failed"
    with pytest.raises(SimestError, match="failed, so has no plots"):
        open_fit(tmp_path / "constant.nc").plot()
    assert "failed" in simest_fit(cases / "constant.csv", *options).out


def test_the_catalogue_is_never_written_over(simest_fit, cases, tmp_path):
    original = (cases / "constant.csv").read_bytes()
    (tmp_path / "estimates.csv").write_bytes(original)
    ran = simest_fit(tmp_path / "estimates.csv", "--model", "constant", "--out", tmp_path)
    assert (ran.code, (tmp_path / "estimates.csv").read_bytes()) == (2, original)


def test_the_whole_assessment_keeps_users_text_as_text(simest_fit, tmp_path):
    catalogue, model, out = tmp_path / "whales.csv", tmp_path / "=$x^$&.toml", tmp_path / "out"
    catalogue.write_bytes(EXAMPLE.read_bytes().replace(b"R999", b"<i>R999"))
    model.write_text('extends = "delta-w8"\ndescription = "<i>mine</i>"')
    models = ["--model", "delta", "--model", model]
    ran = simest_fit(catalogue, *models, "--drop-forbidden", "--out", out, "--draws", 5, *QUICK)
    assert ran.code == 0
    assert "dropped <i>R999 in 2004" in ran.err

    page = (out / "assessment.html").read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "&lt;i&gt;R999" in page
    assert "AICs do not compare" in page
    drawings = [b64decode(text) for text in re.findall(r'svg\+xml;base64,([^"]+)', page)]
    assert any("model “=$x^$&”" in ElementTree.fromstring(svg).itertext() for svg in drawings)
    assert page.count("<img") == page.count('<img src="data:') == 11
    assert "AIC cannot compare the model “delta” with “=$x^$&”" in " ".join(ran.out.split())
    with opened(out / "assessment.html") as shown:
        assert_leads_with_the_answer(shown)
        assert "early-abortion rate δ in 2014–2019" in shown.inner_text("#answer table")

    saved = open_fit(out / "delta.nc")
    table = pd.read_csv(out / "estimates.csv").set_index(["model", "name"])
    assert set(table.index.levels[0]) == {"delta", "'=$x^$&"}
    assert table.se["delta", "rho"] == pytest.approx(saved["rho"].se, nan_ok=True)
    assert pd.read_csv(out / "models.csv").aic[0] == pytest.approx(saved.aic)
    assert len(load_operating_model(out / "delta.operating-model.toml").draws["rho"]) == 5
