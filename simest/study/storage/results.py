"""Opening what a study has stored, finished or not."""

import io
import json
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import xarray as xr

from simest.core.errors import InputError, SimestError
from simest.study.life_cycles import stored_glossary
from simest.study.storage.checkpoints import Checkpoints
from simest.study.storage.database import error_code
from simest.study.storage.lazy import lazy_results
from simest.study.storage.netcdf import labels_of, write_results
from simest.study.storage.opening import check_format, open_file, reading
from simest.study.storage.schema import Labels, Record, frame_of, united
from simest.variables import SINGLE

RESULTS = "results.nc"
CHECKPOINTS = "checkpoints.sqlite"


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
    with reading(path):
        if path.is_file():
            return _as_planned(open_file(path), path)
        if not path.is_dir():
            raise InputError(f"{path}: no such file or folder")
        with _checkpoints_in(path, to_write=False) as checkpoints:
            if checkpoints is not None:
                with _results_in(path) as results:
                    Contents(results, checkpoints).merge_into(merged := io.BytesIO())
                return _as_planned(xr.open_dataset(merged, engine="h5netcdf"))
        if not (path / RESULTS).exists():
            raise InputError(f"{path}: this folder holds no results; `simest run` makes them")
        return _as_planned(open_file(path / RESULTS), path / RESULTS)


def _as_planned(stored: xr.Dataset, path: Path | None = None) -> xr.Dataset:
    """An unfinished study is stored only as far as the last replicate that has been begun."""
    if "replicate" not in stored.sizes:  # a part of some results, saved by their user
        return stored
    n_replicates = stored.sizes["replicate"]
    is_unfinished = stored.attrs.get("fits_done") != stored.attrs.get("fits_planned")
    if is_unfinished and stored["replicate"].values.tolist() == list(range(n_replicates)):
        n_replicates = max(n_replicates, json.loads(stored.attrs["study"])["replicates"])
    return lazy_results(stored, n_replicates, path)


@dataclass(frozen=True)
class Contents:
    """A folder holds results, checkpoints, or both while a study is being added to.

    The checkpoints are the later, so their study is the folder's, and their fits take precedence.
    """

    results: xr.Dataset | None
    checkpoints: Checkpoints | None

    def attributes(self) -> dict[str, Any]:
        if self.checkpoints is not None:
            return self.checkpoints.attributes()
        return {} if self.results is None else dict(self.results.attrs)

    def merge_into(
        self, file: IO[bytes], between_blocks: Callable[[], None] = lambda: None
    ) -> None:
        checkpoints = self.checkpoints
        assert checkpoints is not None
        newest, reached = checkpoints.newest(), checkpoints.replicates_reached()
        glossary = stored_glossary(self.attributes()["study"])
        always: Labels = {"parameter": list(SINGLE), "series": list(glossary.yearly)}
        labels = [always, *checkpoints.labels()]
        if self.results is not None:
            labels.append(labels_of(self.results))
            reached = max(reached, self.results.sizes["replicate"])
        frame = frame_of(self.attributes(), united(labels, glossary))
        frame = frame.head(replicate=max(1, reached))

        def records(scenario: int, replicates: range) -> Iterator[Record]:
            between_blocks()
            return checkpoints.records(scenario, replicates, newest)

        write_results(file, frame, records, self.results)


@contextmanager
def contents_of(folder: Path, *, to_write: bool = False) -> Iterator[Contents]:
    """`to_write` is for the run that holds the folder, which a user's own file must stop."""
    # Checkpoints first: a run that ends meanwhile removes them only after writing its results.
    with _checkpoints_in(folder, to_write=to_write) as checkpoints, _results_in(folder) as results:
        yield Contents(results, checkpoints)


def not_ours(path: Path) -> InputError:
    return InputError(
        f"{path}: simest did not write this, and it would be written over; "
        "move it, or choose another folder with --out"
    )


@contextmanager
def _results_in(folder: Path) -> Iterator[xr.Dataset | None]:
    if os.path.lexists(folder / RESULTS):
        with open_file(folder / RESULTS) as results:
            yield results
    else:
        yield None


@contextmanager
def _checkpoints_in(folder: Path, *, to_write: bool) -> Iterator[Checkpoints | None]:
    path = folder / CHECKPOINTS
    try:
        with ExitStack() as stack:
            yield _open_checkpoints(path, stack, to_write=to_write)
    except sqlite3.Error as error:
        if error_code(error) in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise InputError(f"{path}: cannot be read as a study's checkpoints ({error})") from None
        raise SimestError(
            f"{path}: cannot be read just now ({error}); check its permissions and its disk"
        ) from None


def _open_checkpoints(path: Path, stack: ExitStack, *, to_write: bool) -> Checkpoints | None:
    if not path.is_file():
        if to_write and os.path.lexists(path):
            raise not_ours(path)
        return None
    try:
        checkpoints = stack.enter_context(closing(Checkpoints(path, to_write=to_write)))
        attributes = checkpoints.attributes()
    except (sqlite3.Error, FileNotFoundError):
        if not path.exists():  # the run has just ended
            return None
        raise
    if not attributes:
        # A run that is stopped as it begins leaves an empty file.
        if to_write and path.stat().st_size:
            raise not_ours(path)
        return None
    check_format(attributes, path)
    return checkpoints
