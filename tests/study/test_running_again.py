"""A study's folder is enough to run it again, and carries the study's warnings."""

import json
import shutil
from pathlib import Path

import pytest

import simest
from simest.core.errors import InputWarning
from simest.study.study import Study

OWN_CODE = """
[scenarios.usual]
extends = "constant"
[estimators.own]
function = "own.py:estimate"
"""


def test_results_are_run_again_without_the_study_file(finished, results, same_numbers):
    same_numbers(simest.run_study(finished / "results.nc", jobs=1, progress=False), results)


def test_a_stored_replicate_s_catalogue_is_written(finished, results, command, tmp_path):
    options = "--scenario", "usual", "--seed", results.seed, "--out", tmp_path / "whales.csv"
    assert command("simulate", finished, *options).code == 0
    pairs = simest.read_catalogue(tmp_path / "whales.csv").counts().pairs
    assert pairs.tolist() == results.pairs.sel(scenario="usual", replicate=0).values.tolist()


def test_a_folder_carries_on_in_place(folder, command, matches_unbroken_run, monkeypatch):
    monkeypatch.setattr("simest.cli.run.show", lambda *_, **__: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    said = command("run", folder, "--replicates", 4, "--jobs", 1)
    assert "Carrying on from 12 of 16 fits" in said.err
    with simest.open_results(folder) as found:
        assert found.sizes["replicate"] == 4
        matches_unbroken_run(found)
    assert "give the study file" in command("run", folder, "--change-year", 2005).err


@pytest.mark.parametrize("name", ["causes", "penalty-weight", "survey-design"])
def test_a_study_with_methods_sweeps_or_rules_is_whole_in_its_record(name):
    study = simest.load_study(name)
    recorded = json.loads(json.dumps(study.model_dump(mode="json")))
    assert Study.model_validate(recorded).model_dump() == study.model_dump()


def test_a_release_s_unfinished_study_is_finished_from_its_folder(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored/format-1/unfinished", tmp_path / "old")
    with pytest.warns(InputWarning, match="mixes"):
        done = simest.run_study(folder, out=folder, jobs=1, progress=False)
    with done:
        assert done.fits_done == done.fits_planned


def test_a_function_s_file_is_in_the_record(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text(OWN_CODE)
    (tmp_path / "own.py").write_text("def estimate(catalogue): return {'rho': len(catalogue)}")
    options = {"replicates": 1, "jobs": 1, "progress": False}
    with simest.run_study(tmp_path / "study.toml", out=tmp_path / "out", **options) as first:
        expected = first.estimate.sel(parameter="rho").item()
    (tmp_path / "own.py").unlink()
    again = simest.run_study(tmp_path / "out", **options)
    assert again.estimate.sel(parameter="rho").item() == expected > 100


def test_a_doubtful_value_is_stored_with_the_results(tmp_path, results):
    study = {
        "scenarios": {"busy": {"extends": "constant", "survey": {"effort": 50}}},
        "estimators": {"base": {"extends": "constant"}},
    }
    doubt = "scenarios.busy: survey.effort: 50 is taken as 50 times the usual flying"
    with pytest.warns(InputWarning, match=doubt):
        simest.run_study(study, out=tmp_path, replicates=1, progress=False).close()
    with simest.open_results(tmp_path) as stored:
        assert stored.attrs["warnings"].startswith(doubt)
        assert doubt in str(simest.findings(stored))
    with pytest.warns(InputWarning, match=doubt):
        simest.load_study(tmp_path)
    assert "warnings" not in results.attrs
