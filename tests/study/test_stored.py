import json
import shutil
from pathlib import Path

import h5netcdf
import pytest

from simest.core.errors import InputError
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
