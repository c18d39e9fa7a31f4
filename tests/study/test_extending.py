"""Adding scenarios and estimators to a study that has stored fits."""

import json
import pickle
import shutil
import tomllib
from itertools import product
from pathlib import Path

import pytest
import xarray as xr

from simest.core.errors import InputError
from simest.study.loading import load_study
from simest.study.runner import run_study
from simest.study.storage.checkpoints import Checkpoints
from simest.study.storage.folder import claim
from simest.study.storage.results import open_results
from simest.study.study import Scenario

STORED = Path(__file__).parent / "stored/format-1"
CONSTANT = {"extends": "constant"}


def run(study, **options):
    return run_study(study, jobs=1, progress=False, **options)


def fits_of(results):
    return set(product(*(results[axis].values.tolist() for axis in results["status"].dims)))


@pytest.fixture
def table(small):
    return tomllib.loads(small.read_text())


def test_only_what_is_new_is_fitted_wherever_it_stands(table, folder, results, ran, same_numbers):
    usual, gaps = table["scenarios"].values()
    base, printed = table["estimators"].values()
    longer = CONSTANT | {"last_year": 2012, "sweep": {"rho": [0.6]}}
    table["scenarios"] = {"longer": longer, "gaps": gaps, "usual": usual}
    table["estimators"] = {"printed": printed, "fixed": {"extends": "rho-fixed"}, "base": base}
    held = open_results(folder)
    part = held["estimate"].isel(scenario=0, estimator=0)

    enlarged = run(table, out=folder, replicates=4)
    assert sorted(ran) == sorted(fits_of(enlarged) - fits_of(results))
    same_numbers(enlarged, run(table, replicates=4))
    # Results opened before still give their own fits, though every one has moved in the file.
    xr.testing.assert_identical(part, results["estimate"].isel(scenario=0, estimator=0))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(held)), results)


@pytest.mark.slow
def test_a_study_is_extended_twice_and_killed_at_each_step(
    small, table, tmp_path, monkeypatch, ran, results, same_numbers
):
    def killed_at(owner, step, study, **options):
        def kill(*_, **__):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(owner, step, kill)
            run(study, out=tmp_path, **options)

    def only(scenarios, estimators):
        names = {"scenarios": scenarios, "estimators": estimators}
        return table | {key: {name: table[key][name] for name in names[key]} for key in names}

    killed_at(Path, "replace", only(["gaps"], ["printed"]), replicates=2)
    # The checkpoints must be merged into results.nc, and removed, before new ones are begun.
    second = only(["gaps"], ["base", "printed"])
    killed_at(Checkpoints, "begin", second)
    so_far = open_results(tmp_path)
    assert (so_far.fits_done, so_far["estimator"].values.tolist()) == (2, ["printed"])

    # An estimator with no fits yet may still be taken out again.
    table["estimators"]["mistake"] = CONSTANT
    killed_at(Checkpoints, "save", only(["gaps"], ["mistake", "printed"]), replicates=2)
    del ran[-2:]
    so_far = open_results(tmp_path)
    assert so_far["status"].values.tolist() == [[["pending"] * 2, ["converged"] * 2]]

    unlink = Path.unlink

    def killed_before_tidying(path, **options):
        if path.name == "checkpoints.sqlite":
            raise KeyboardInterrupt
        unlink(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "unlink", killed_before_tidying)
        run(second, out=tmp_path)
    (tmp_path / ".results.nc.0123456789abcdef.part").write_text("as kill -9 leaves it")

    same_numbers(run(small, out=tmp_path), results)
    assert sorted(ran) == sorted(fits_of(results))
    assert {path.name for path in tmp_path.iterdir()} == {"results.nc", ".lock"}


@pytest.mark.parametrize(("state", "n_stored"), [("finished", 2), ("unfinished", 1)])
def test_a_folder_of_release_0_1_is_extended(tmp_path, ran, state, n_stored):
    folder = shutil.copytree(STORED / state, tmp_path / state)
    study = {
        "seed": 5,
        "scenarios": {"usual": CONSTANT | {"sweep": {"rho": [0.6, 0.7]}}},
        "estimators": {"twin": CONSTANT, "base": CONSTANT},
    }
    with pytest.warns(UserWarning, match="mixes methods"):
        results = run(study, out=folder, replicates=2)
    stored = {("usual (rho=0.7)", "base", replicate) for replicate in range(n_stored)}
    assert sorted(ran) == sorted(fits_of(results) - stored)
    twin, base = results["objective"].values[1, :, 0]
    assert base == json.loads((STORED / "expected.json").read_text())["objective"]
    assert twin == pytest.approx(base)


def test_a_design_is_added_but_none_is_changed(tmp_path):
    def study(**designs):
        planning = {"first_year": 2011, "last_year": 2013}
        entries = {"scenarios": {"a": CONSTANT}, "estimators": {"a": CONSTANT}}
        return load_study({"planning": planning, "designs": designs, **entries}, replicates=1)

    run(study(yearly={}), out=tmp_path).close()
    with claim(tmp_path, study(second={"every": 2}, yearly={})) as folder:
        assert folder.done.ravel().tolist() == [False, True]
    with pytest.raises(InputError, match=r"different study: scenarios\.a / yearly\."):
        run(study(yearly={"effort": 2}), out=tmp_path)


def test_a_new_estimator_is_not_fitted_to_other_catalogues(table, folder, monkeypatch):
    simulate = Scenario.simulate
    monkeypatch.setattr(Scenario, "simulate", lambda self, seed, n: simulate(self, seed + 1, n))
    table["estimators"]["new"] = CONSTANT
    with pytest.raises(InputError, match="'usual' no longer gives the catalogue stored for"):
        run(table, out=folder)
