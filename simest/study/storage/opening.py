"""Opening stored results, and telling a bad file from a fault of the machine."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from simest.core.errors import InputError, SimestError
from simest.study.storage.provenance import made_with
from simest.study.storage.schema import ALWAYS_STORED, FORMAT_VERSION, PENDING, STORED


def open_file(path: Path) -> xr.Dataset:
    """A results.nc, with any variables that have been added since it was written."""
    try:
        results = _open_netcdf(path)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        bad = InputError(f"{path}: not a study's results: it cannot be read as netCDF")
        raise _systems_reason(path, error) or bad from None
    try:
        check_format(results.attrs, path)
    except InputError:
        results.close()
        raise
    _add_later_variables(results)
    return results


def _add_later_variables(results: xr.Dataset) -> None:
    if not results.keys() >= ALWAYS_STORED:  # a part of some results, saved by their user
        return
    for name, stored in STORED.items():
        if name in results or not results.sizes.keys() >= set(stored.dimensions):
            continue
        shape = [results.sizes[axis] for axis in stored.dimensions]
        values = np.broadcast_to(np.array(stored.missing), shape)
        if name == "made_with":
            with suppress(KeyError, TypeError, ValueError):  # attributes that a user has altered
                makers = made_with(results.attrs)
                texts = [[makers[estimator]] for estimator in results["estimator"].values]
                values = np.where(results["status"].values == PENDING, "", texts)
        results[name] = stored.dimensions, values, {"long_name": stored.meaning}


def _open_netcdf(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="h5netcdf")
    except OSError as error:
        if "unable to lock" not in str(error).lower():
            raise
    # A run never writes into this file, so no lock is needed. That is not the first choice, since
    # HDF5 will not have one file open both with and without locks.
    return xr.open_dataset(path, engine="h5netcdf", driver_kwds={"locking": False})


def check_format(attributes: dict[Any, Any], path: Path) -> None:
    if not {"format_version", "study"} <= attributes.keys():
        raise InputError(f"{path}: not a study's results: it does not name the study behind it")
    check_format_version(attributes["format_version"], FORMAT_VERSION, path)


def check_format_version(found: int, newest: int, path: Path) -> None:
    if found > newest:
        raise InputError(
            f"{path}: stored in format {found}, but this release reads formats up to {newest}; "
            "install a newer simest"
        )


@contextmanager
def reading(path: str | Path) -> Iterator[None]:
    """For a file that has been opened, or a folder."""
    try:
        yield
    except OSError as error:
        damaged = InputError(f"{path}: the file is damaged ({error})")
        raise _systems_reason(path, error) or damaged from None


def _systems_reason(path: str | Path, error: Exception) -> SimestError | None:
    """HDF5 gives an error number only if a call to the system failed, at times in words."""
    in_words = re.search(r"errno = (\d+)", str(error))
    number = getattr(error, "errno", None) or (int(in_words[1]) if in_words else 0)
    if not number:
        return None
    message = f"{path}: cannot be read ({os.strerror(number)})"
    if number in (errno.EACCES, errno.ENOENT, errno.EISDIR, errno.ENAMETOOLONG):
        return InputError(message)
    return SimestError(f"{message}; that is a fault of the machine or its disk, not of the file")
