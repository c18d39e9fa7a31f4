"""Opening what a study has stored, finished or not."""

import io
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import xarray as xr

from simest.core.errors import InputError
from simest.study.storage.checkpoints import Checkpoints
from simest.study.storage.netcdf import labels_of, write_results
from simest.study.storage.schema import FORMAT_VERSION, Labels, Record, frame_of, united
from simest.variables import SINGLE, YEARLY

RESULTS = "results.nc"
CHECKPOINTS = "checkpoints.sqlite"

_ALWAYS: Labels = {"parameter": list(SINGLE), "series": list(YEARLY)}


def open_results(path: str | Path) -> xr.Dataset:
    """The results in a study's folder, or in a results.nc file. Values are read as they are used.

    The folder of a stopped or running study gives what is done so far: the other fits have the
    status "pending", and the attributes `fits_done` and `fits_planned` count them.

    Args:
        path: The folder or the file.

    Returns:
        A dataset like that of `run_study`. Close it, or use it in a `with` block.

    Example:
        >>> import simest
        >>> simest.run_study("quick", out="quick", replicates=1, progress=False).close()
        >>> with simest.open_results("quick") as results:
        ...     print(results.attrs["fits_done"])
        4
    """
    path = Path(path)
    if path.is_file():
        return _open_file(path)
    if not path.is_dir():
        raise InputError(f"{path}: no such file or folder")
    with contents_of(path) as contents:
        if contents.checkpoints is not None:
            contents.merge_into(merged := io.BytesIO())
            return xr.open_dataset(merged, engine="h5netcdf")
        if contents.results is None:
            raise InputError(f"{path}: this folder holds no results; `simest run` makes them")
    return _open_file(path / RESULTS)


@dataclass(frozen=True)
class Contents:
    """A folder holds results, checkpoints, or both while a finished study is being topped up."""

    results: xr.Dataset | None
    checkpoints: Checkpoints | None

    def is_empty(self) -> bool:
        return self.results is None and not (self.checkpoints and self.checkpoints.newest())

    def attributes(self) -> dict[str, Any]:
        if self.checkpoints is not None:
            return self.checkpoints.attributes()
        return {} if self.results is None else dict(self.results.attrs)

    def merge_into(
        self, file: IO[bytes], between_blocks: Callable[[], None] = lambda: None
    ) -> None:
        checkpoints = self.checkpoints
        assert checkpoints is not None
        newest = checkpoints.newest()
        labels = [_ALWAYS, *checkpoints.labels()]
        if self.results is not None:
            labels.append(labels_of(self.results))
        frame = frame_of(self.attributes(), united(labels))

        def records(scenario: int, replicates: range) -> Iterator[Record]:
            between_blocks()
            return checkpoints.records(scenario, replicates, newest)

        write_results(file, frame, records, self.results)


@contextmanager
def contents_of(folder: Path) -> Iterator[Contents]:
    with ExitStack() as stack:
        # Checkpoints first: a run that ends meanwhile removes them only after writing its results.
        checkpoints = _open_checkpoints(folder / CHECKPOINTS, stack)
        results = None
        if (folder / RESULTS).exists():
            results = stack.enter_context(_open_file(folder / RESULTS))
        yield Contents(results, checkpoints)


def _open_checkpoints(path: Path, stack: ExitStack) -> Checkpoints | None:
    try:
        checkpoints = stack.enter_context(closing(Checkpoints(path)))
        attributes = checkpoints.attributes()
    except sqlite3.Error as error:
        if not path.exists():
            return None
        raise InputError(f"{path}: cannot be read as a study's checkpoints ({error})") from None
    if not attributes:
        return None
    _check_format(attributes, path)
    return checkpoints


def _open_file(path: Path) -> xr.Dataset:
    try:
        results = xr.open_dataset(path, engine="h5netcdf")
    except (OSError, ValueError):
        raise InputError(f"{path}: not a study's results: it cannot be read as netCDF") from None
    try:
        _check_format(results.attrs, path)
    except InputError:
        results.close()
        raise
    return results


def _check_format(attributes: dict[Any, Any], path: Path) -> None:
    if not {"format_version", "study"} <= attributes.keys():
        raise InputError(f"{path}: not a study's results: it does not name the study behind it")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: stored in format {attributes['format_version']}, but this release reads "
            f"formats up to {FORMAT_VERSION}; install a newer simest"
        )
