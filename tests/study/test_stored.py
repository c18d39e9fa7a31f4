import errno
import json
import os
import re
import shutil
import tracemalloc
from pathlib import Path

import h5netcdf
import pytest
import xarray as xr

from simest import confusion_matrix, run_study, summarise
from simest.core.errors import InputError, SimestError
from simest.performance.review import Review
from simest.study.loading import load_study
from simest.study.replicates import run_one
from simest.study.storage.checkpoints import pack
from simest.study.storage.folder import claim
from simest.study.storage.results import open_results
from simest.study.storage.schema import FORMAT_VERSION, STORED

HERE = Path(__file__).parent


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize(
    ("state", "statuses"),
    [("finished", ["converged", "converged"]), ("unfinished", ["converged", "pending"])],
)
def test_every_released_format_still_opens(version, state, statuses):
    root = HERE / "stored" / f"format-{version}"
    expected = json.loads((root / "expected.json").read_text())
    with open_results(root / state) as results:
        assert results["status"].values.ravel().tolist() == statuses
        assert (results.fits_done, results.fits_planned) == (statuses.count("converged"), 2)
        first = results.sel(scenario="usual (rho=0.7)", estimator="base", replicate=0)
        assert first["objective"] == expected["objective"]
        assert first["estimate"].sel(parameter="rho") == expected["rho"]
        assert first["annual_truth"].sel(series="parous", year=2010) == expected["parous"]


def test_a_year_with_no_survey_has_no_counts_even_if_stored_as_zero(tmp_path):
    gap = {"extends": "constant", "last_year": 1995, "survey": {"skip": [1990]}}
    study = {"scenarios": {"gap": gap}, "estimators": {"constant": {"extends": "constant"}}}
    counts, path = (
        ["pairs", "calves", "seen_once", "seen_twice", "positive"],
        tmp_path / "results.nc",
    )

    def check(opened):
        with opened as results:
            missing = results[counts].to_dataarray().isnull()
            assert (missing == (results.year == 1990)).all()
            assert (results[["effort", "tested"]].sel(year=1990).to_dataarray() == 0).all()

    run_study(study, out=tmp_path, replicates=1, jobs=1, progress=False).close()
    check(xr.open_dataset(path))
    with h5netcdf.File(path, "a") as file:
        for name in counts:
            file[name][0, 0, 1990 - 1979] = 0
    check(open_results(tmp_path))
    run_study(study, out=tmp_path, replicates=2, jobs=1, progress=False).close()
    check(xr.open_dataset(path))


def test_a_later_format_is_refused(tmp_path):
    path = shutil.copy(HERE / "stored/format-1/finished/results.nc", tmp_path)
    with h5netcdf.File(path, "a") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match="install a newer simest"):
        open_results(path)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("results.nc", "cannot be read as netCDF"),
        ("checkpoints.sqlite", "cannot be read as a study's checkpoints"),
        ("notes.txt", "holds no results"),
    ],
)
def test_a_folder_of_something_else_is_refused(tmp_path, name, message):
    (tmp_path / name).write_text("id,1979\n" * 100)
    with pytest.raises(InputError, match=message):
        open_results(tmp_path)


def test_the_manual_names_every_variable():
    page = (HERE.parents[1] / "docs/results.md").read_text(encoding="utf-8")
    assert [name for name in STORED if f"`{name}`" not in page] == []


@pytest.mark.parametrize("number", [errno.EIO, errno.EMFILE, errno.EACCES])
def test_a_fault_of_the_machine_is_not_called_a_bad_file(monkeypatch, number):
    def fail(*_, **__):
        raise OSError(f"Unable to open file (file read failed: errno = {number}, ...)")

    monkeypatch.setattr("xarray.open_dataset", fail)
    with pytest.raises(SimestError, match=re.escape(f"cannot be read ({os.strerror(number)})")):
        open_results(HERE / "stored/format-1/finished")


def test_a_stopped_study_takes_memory_for_the_fits_done(small, tmp_path):
    study = load_study(small, replicates=250_000)
    with claim(tmp_path, study) as folder:
        folder.begin()
        folder.save([pack(run_one(study, 0, replicate)) for replicate in range(2)])
    with open_results(tmp_path) as results:
        assert (results.fits_done, results.fits_planned) == (4, 1_000_000)
        assert results["status"][0, 0, [1, 2, -1]].values.tolist() == [
            "converged",
            *["pending"] * 2,
        ]
        tracemalloc.start()
        try:
            review = Review(results)
            assert review.table.bias_n.max() == summarise(results).bias_n.max() == 2
            assert confusion_matrix(results).wins_n.max() == 2
            assert review.fits.pending.tolist() == [249_998] * 2 + [250_000] * 2
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak < 30e6  # one variable of the planned fits would take over 3 GB
