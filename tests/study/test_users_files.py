"""A run destroys no file that simest did not write, whatever its name."""

import sqlite3
from contextlib import closing

import pytest
import xarray as xr

from simest.core.errors import InputError
from simest.study.runner import run_study


def text(content):
    return lambda path, results: path.write_text(content)


def database(script):
    def write(path, results):
        with closing(sqlite3.connect(path)) as connection:
            connection.executescript(script)

    return write


def netcdf(made_from):
    return lambda path, results: made_from(results).drop_encoding().to_netcdf(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("results.nc", text("id,1979\n")),
        ("results.nc", netcdf(lambda results: xr.Dataset({"depth": ("x", [1.0])}))),
        ("results.nc", netcdf(lambda results: results[["status"]])),
        ("results.nc", netcdf(lambda results: results.isel(replicate=[2]))),
        ("results.nc", netcdf(lambda results: results.assign(error=results.se))),
        ("checkpoints.sqlite", text("x")),
        ("checkpoints.sqlite", text("id,1979\n" * 100)),
        ("checkpoints.sqlite", database("CREATE TABLE whales (id)")),
        ("checkpoints.sqlite", database("CREATE TABLE attributes (id, json)")),
    ],
)
def test_a_file_with_one_of_our_names_stops_the_run(small, results, tmp_path, name, write):
    write(tmp_path / name, results)
    before = (tmp_path / name).read_bytes()
    with pytest.raises(InputError, match=f"{name}: (simest did not|not a study's|cannot be read)"):
        run_study(small, out=tmp_path, progress=False)
    assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("name", ["results.nc", "checkpoints.sqlite"])
def test_so_does_a_link_to_a_disk_that_is_not_mounted(small, tmp_path, name):
    (tmp_path / name).symlink_to(tmp_path / "away" / name)
    with pytest.raises(InputError, match=name):
        run_study(small, out=tmp_path, progress=False)
    assert (tmp_path / name).is_symlink()


def test_other_files_stay_and_an_empty_checkpoint_file_is_ours(small, tmp_path):
    mine = [tmp_path / name for name in ("results.nc.part", ".lock", ".lock-mine")]
    for path in mine:
        path.write_text("my notes")
    (tmp_path / "checkpoints.sqlite").touch()  # as a run that is killed at once leaves it
    assert run_study(small, out=tmp_path, replicates=1, progress=False).fits_done == 4
    assert [path.read_text() for path in mine] == ["my notes"] * 3
