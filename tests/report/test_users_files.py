"""Every command and function that writes a named file keeps the user's file of that name."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

import simest
from simest.approximation.report.study import ApproximatedStudySummary
from simest.cli import app
from simest.core.replacing import FileKeptWarning
from simest.display.summaries import report_of
from simest.identifiability.report.summary import IdentifiabilitySummary
from simest.performance.report.folder import StudySummary
from simest.presentation.outputs import check_replaceable
from simest.presentation.page import Page

pytestmark = pytest.mark.filterwarnings("error::simest.core.replacing.FileKeptWarning")
ROOT = Path(__file__).parents[2]
REAL = ROOT / "tests/data/cases/constant.csv"
SIMULATE = "simulate constant --out a.csv --truth b.csv --life-histories c.csv --fieldwork d.csv"


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def fitted():
    return simest.fit(REAL, "constant")


def notes(line):
    ran = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert ran.exit_code == 0
    return [line for line in ran.output.splitlines() if ".kept-" in line]


def copies():
    return {path.name: path.read_bytes() for path in Path().glob("*.kept-*")}


@pytest.mark.parametrize(
    ("first", "second", "names"),
    [
        (f"{SIMULATE} --seed 1", f"{SIMULATE} --seed 2", "abcd"),
        (
            "convert real.csv --out a.csv --fieldwork-out b.csv --form long",
            "convert real.csv --out a.csv --fieldwork-out b.csv",
            "ab",
        ),
    ],
)
def test_a_command_keeps_the_users_files_and_not_its_own(first, second, names):
    for name in ("real", *names):
        Path(f"{name}.csv").write_bytes(REAL.read_bytes())
    assert notes(first) == [
        f"note: {name}.csv may hold your own work, so the earlier file is kept as {name}.csv.kept-1"
        for name in names
    ]
    assert notes(second) == []
    assert copies() == {f"{name}.csv.kept-1": REAL.read_bytes() for name in names}


def test_simulated_whales_never_take_the_place_of_real_ones_that_simest_wrote():
    simest.write_catalogue(simest.read_catalogue(REAL), "a.csv")
    assert notes("simulate constant --seed 1 --out a.csv")
    simest.write_catalogue(simest.read_catalogue(REAL), "a.csv")
    assert copies() == {"a.csv.kept-1": REAL.read_bytes()}


def test_one_read_only_file_stops_a_simulation_before_any_is_written():
    Path("d.csv").touch(0o444)
    with pytest.raises(simest.InputError, match="read-only"):
        notes(f"{SIMULATE} --seed 1")
    assert list(Path().iterdir()) == [Path("d.csv")]


def test_python_keeps_the_users_files_and_not_its_own(fitted):
    def write_all(seed):
        catalogue = simest.simulate("constant", seed=seed).catalogue
        simest.write_catalogue(catalogue, "a.csv")
        simest.write_fieldwork(catalogue, "b.csv")
        fitted.save("c.nc")
        fitted.save_operating_model("d.toml", draws=2.0, seed=float(seed))

    names = ["a.csv", "b.csv", "c.nc", "d.toml", "d.draws.csv"]
    for name in names:
        Path(name).write_text("mine")
    with pytest.warns(FileKeptWarning) as caught:
        write_all(1)
    assert [one.filename for one in caught if one.category is FileKeptWarning] == [__file__] * 5
    write_all(2)
    assert copies() == {f"{name}.kept-1": b"mine" for name in names}


@pytest.mark.parametrize("options", [{"draws": 10**12}, {"draws": 1.5}, {"seed": -1}])
def test_a_bad_count_is_refused_before_anything_is_written(fitted, options):
    with pytest.raises(simest.InputError, match="expected a whole number"):
        simest.write_assessment(fitted, "out", **options)
    with pytest.raises(simest.InputError, match="expected a whole number"):
        fitted.save_operating_model("a.toml", **options)
    assert not list(Path().iterdir())


def edit(name):
    edited = Path(name).read_bytes() + b"# my own change\n"
    Path(name).write_bytes(edited)
    return edited


def test_an_assessment_keeps_edited_files_whether_it_replaces_or_removes_them(fitted, monkeypatch):
    monkeypatch.setattr(
        "simest.assessment.report.folder.assessment_page", lambda *_: Page("slow to draw", {})
    )
    simest.write_assessment(fitted, ".", draws=2)
    names = ["constant.operating-model.toml", "constant.operating-model.draws.csv", "models.csv"]
    edited = {f"{name}.kept-1": edit(name) for name in names}
    with pytest.warns(FileKeptWarning):
        simest.write_assessment(fitted, ".")
    edited[f"{names[0]}.kept-2"] = edit(names[0])
    with pytest.warns(FileKeptWarning):
        simest.write_assessment(simest.fit(REAL, "constant", fixed={"survival": 0}), ".")
    assert copies() == edited
    assert not any(Path(name).exists() for name in names[:2])


def test_a_report_keeps_the_table_of_other_results_that_it_clears_away(monkeypatch):
    monkeypatch.setattr(
        "simest.performance.report.folder.study_page", lambda *_, **__: Page("slow to draw", {})
    )
    study = {
        "scenarios": {"a": {"extends": "constant"}},
        "estimators": {"b": {"extends": "constant"}},
    }
    table = b"truth,design,estimator,cost,cost_mcse\ndelta,yearly,delta,900,0\n"
    Path("designs.csv").write_bytes(table)
    with pytest.warns(FileKeptWarning):
        report_of(simest.run_study(study, replicates=1, jobs=1, progress=False)).write(".")
    assert copies() == {"designs.csv.kept-1": table}


@pytest.mark.parametrize(
    ("marks", "name", "content"),
    [
        (StudySummary.MARKS, "measures.csv", "scenario,estimator,my_score\na,b,1\n"),
        (StudySummary.MARKS, "power.csv", "notes\nscenario,estimator,rejected_mcse\n"),
        (StudySummary.MARKS, "report.html", "<p>Made with simest and R</p>"),
        (ApproximatedStudySummary.MARKS, "comparison.csv", "scenario,estimator,rank\n"),
        (IdentifiabilitySummary.MARKS, "parameters.csv", "parameter,value,verdict\n"),
    ],
)
def test_a_file_that_only_resembles_ours_is_refused(desk, marks, name, content):
    Path(name).write_text(content)
    with pytest.raises(simest.InputError, match="simest did not write this"):
        check_replaceable(desk, marks)


def test_the_folders_of_an_earlier_release_are_accepted():
    pages = list(ROOT.glob("results/**/report.html"))
    assert pages
    for page in pages:
        check_replaceable(page.parent, StudySummary.MARKS)
