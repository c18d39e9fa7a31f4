"""Writing results.nc, whole or not at all, a block of replicates at a time to bound memory.

HDF5 does not recover from a write that fails or is interrupted: it crashes the process later. So it
is shown neither a full disk nor Ctrl-C, and is stopped between writes instead.
"""

import io
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from simest.study.storage.schema import (
    OPEN_DIMENSIONS,
    PENDING,
    STORED,
    Arrays,
    Labels,
    Record,
    Stored,
    assign_at,
    empty_arrays,
    positions,
)

_FITS_PER_BLOCK = 400

#: The records of one scenario among a range of replicates.
Source = Callable[[int, range], Iterable[Record]]


def write_results(
    file: IO[bytes],
    frame: xr.Dataset,
    records: Source,
    earlier: xr.Dataset | None = None,
) -> None:
    """Fill a frame of coordinates and attributes with earlier results and new records."""
    labels = {str(name): frame[name].values.tolist() for name in frame.dims}
    n_replicates = frame.sizes["replicate"]
    per_block = min(n_replicates, max(1, _FITS_PER_BLOCK // frame.sizes["estimator"]))
    # Chunks are written whole and once, so a cache of them would only hold memory.
    with h5netcdf.File(file, "w", rdcc_nbytes=0) as out:
        _write_frame(out, frame)
        for name, stored in STORED.items():
            _declare(out, name, stored, frame, per_block)
        done = 0
        for scenario, start in product(
            range(frame.sizes["scenario"]), range(0, n_replicates, per_block)
        ):
            replicates = range(start, min(start + per_block, n_replicates))
            block = empty_arrays(labels, len(replicates))
            if earlier is not None:
                _copy_earlier(block, labels, earlier, scenario, replicates)
            for record in records(scenario, replicates):
                _copy(block, labels, record.replicate - start, record.arrays, record.labels)
            _write_block(out, block, scenario, replicates)
            done += int((block["status"] != PENDING).sum())
            del block  # or two would be held while the next is made
        out.attrs["fits_done"] = np.int32(done)


def _write_frame(out: h5netcdf.File, frame: xr.Dataset) -> None:
    out.dimensions = dict(frame.sizes)
    for name, coordinate in frame.coords.items():
        values = coordinate.values
        if values.dtype.kind in "OU":
            out.create_variable(name, coordinate.dims, h5py.string_dtype(), values.astype(object))
        else:
            out.create_variable(name, coordinate.dims, data=values)
    for name, value in frame.attrs.items():
        out.attrs[name] = value
    out.attrs["coordinates"] = " ".join(
        str(name) for name in frame.coords if name not in frame.dims
    )


def _declare(out: h5netcdf.File, name: str, stored: Stored, frame: xr.Dataset, block: int) -> None:
    # A chunk holds one series of one estimator, which is how results are read.
    chunk = {"scenario": 1, "estimator": 1, "series": 1, "replicate": block}
    packing = {
        "chunks": tuple(chunk.get(axis, frame.sizes[axis] or 1) for axis in stored.dimensions),
        "compression": "gzip",
        "compression_opts": 1,
    }
    if isinstance(stored.missing, str):
        variable = out.create_variable(name, stored.dimensions, h5py.string_dtype())
    elif isinstance(stored.missing, bool):
        variable = out.create_variable(name, stored.dimensions, np.int8, **packing)
        variable.attrs["dtype"] = "bool"  # netCDF has no booleans; xarray restores them by this
    else:
        variable = out.create_variable(name, stored.dimensions, float, fillvalue=np.nan, **packing)
    variable.attrs["long_name"] = stored.meaning


def _copy(
    block: Arrays, labels: Labels, rows: int | slice, arrays: Mapping[str, Any], own: Labels
) -> None:
    where = {axis: positions(own[axis], labels[axis]) for axis in own}
    rows = slice(rows, rows + 1) if isinstance(rows, int) else rows
    for name, values in arrays.items():
        axes = [where.get(axis, slice(None)) for axis in STORED[name].within_replicate]
        assign_at(block[name][rows], axes, values)


def _copy_earlier(
    block: Arrays, labels: Labels, earlier: xr.Dataset, scenario: int, replicates: range
) -> None:
    part = earlier.isel(scenario=scenario, replicate=slice(replicates.start, replicates.stop))
    if n_rows := part.sizes["replicate"]:
        arrays = {
            name: np.moveaxis(part[name].values, part[name].get_axis_num("replicate"), 0)
            for name in STORED
            if name in part and part[name].size
        }
        _copy(block, labels, slice(n_rows), arrays, labels_of(earlier))


def labels_of(results: xr.Dataset) -> Labels:
    return {axis: results[axis].values.tolist() for axis in OPEN_DIMENSIONS}


def _write_block(out: h5netcdf.File, block: Arrays, scenario: int, replicates: range) -> None:
    rows = slice(replicates.start, replicates.stop)
    for name, values in block.items():
        if not values.size:
            continue
        if values.dtype == bool:
            values = values.view(np.int8)
        if "estimator" in STORED[name].dimensions:
            out[name][scenario, :, rows] = values.swapaxes(0, 1)
        else:
            out[name][scenario, rows] = values


class Draft(io.FileIO):
    """A file that, once the disk has failed it, holds further writes in memory until `check`."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.failure: BaseException | None = None
        self._held: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self.failure is not None:
            raise self.failure

    def write(self, data: Any) -> int:
        start, left = self.tell(), memoryview(data).cast("B")
        size = len(left)
        try:
            while left and self.failure is None:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        if left:
            self._held.append((start + size - len(left), bytes(left)))
            self.seek(start + size)
        return size

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        size = super().readinto(view) or 0
        view[size:] = bytes(len(view) - size)
        for at, data in self._held:
            low, high = max(at, start), min(at + len(data), start + len(view))
            if low < high:
                view[low - start : high - start] = data[low - at : high - at]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        return self.tell() if size is None else size


def replace_file(path: Path, write: Callable[[Draft], None]) -> None:
    temporary = path.with_name(f"{path.name}.part")
    try:
        # Ctrl-C reaches only the main thread.
        with Draft(temporary) as draft, ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(write, draft).result()
            except KeyboardInterrupt:
                draft.failure = CancelledError()
                raise
            draft.check()
            os.fsync(draft.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
