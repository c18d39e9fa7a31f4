"""Opening stored results, and telling a bad file from a fault of the machine."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from simest.core.errors import InputError, SimestError
from simest.study.storage.schema import FORMAT_VERSION


def open_file(path: Path) -> xr.Dataset:
    """A results.nc, as xarray opens it."""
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
    return results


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
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: stored in format {attributes['format_version']}, but this release reads "
            f"formats up to {FORMAT_VERSION}; install a newer simest"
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
