"""Writing results.nc, whole or not at all, a block of replicates at a time to bound memory.

HDF5 does not recover from a write that fails or is interrupted: it crashes the process later. So it
is shown neither a full disk nor Ctrl-C, and is stopped between writes instead.
"""

import io
import os
import secrets
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import IO, Any

import h5netcdf
import h5py
import numpy as np
import xarray as xr

from simest.study.storage.provenance import made_with
from simest.study.storage.schema import (
    FOUND_BY_SURVEY,
    OPEN_DIMENSIONS,
    PENDING,
    STORED,
    Arrays,
    Labels,
    Record,
    Stored,
    assign_at,
    empty_arrays,
    missing_if_unsurveyed,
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
    """Fill a frame of coordinates and attributes with earlier results, and then new records.

    The earlier results may have fewer scenarios, estimators, series and so on, or have them in
    another order. The new records were made with the versions in the frame's attributes.
    """
    labels = {str(name): frame[name].values.tolist() for name in frame.dims}
    n_replicates = frame.sizes["replicate"]
    per_block = min(n_replicates, max(1, _FITS_PER_BLOCK // frame.sizes["estimator"]))
    makers = made_with(frame.attrs)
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
            before = _earlier_part(earlier, labels, scenario, replicates)
            new = list(records(scenario, replicates))
            if before is None and not new:
                # HDF5 takes no room for the numbers that are never written.
                out["status"][scenario, :, start : replicates.stop] = PENDING
                continue
            block = empty_arrays(labels, len(replicates))
            if before is not None:
                _copy_earlier(block, labels, before)
            for record in new:
                fitted = record.labels.get("estimator", labels["estimator"])
                arrays = record.arrays | {"made_with": [makers[name] for name in fitted]}
                _copy(block, labels, record.replicate - start, arrays, record.labels)
            # Here, so that it reaches what an earlier release stored too.
            for name in FOUND_BY_SURVEY:
                block[name] = missing_if_unsurveyed(block[name], block["surveyed"])
            _write_block(out, block, scenario, replicates)
            done += int((block["status"] != PENDING).sum())
            del block, new  # or two would be held while the next is made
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
    for name in arrays.keys() & STORED.keys():  # a later release's checkpoints may have more
        axes = [where.get(axis, slice(None)) for axis in STORED[name].within_replicate]
        assign_at(block[name][rows], axes, arrays[name])


def _earlier_part(
    earlier: xr.Dataset | None, labels: Labels, scenario: int, replicates: range
) -> xr.Dataset | None:
    """None if it has no fit among these replicates of this scenario."""
    if earlier is None or (name := labels["scenario"][scenario]) not in earlier.indexes["scenario"]:
        return None
    part = earlier.sel(scenario=name).isel(replicate=slice(replicates.start, replicates.stop))
    if not (kept := part["estimator"].isin(labels["estimator"]).values).all():
        part = part.isel(estimator=kept)
    return part if (part["status"] != PENDING).any() else None


def _copy_earlier(block: Arrays, labels: Labels, part: xr.Dataset) -> None:
    arrays = {
        name: np.moveaxis(part[name].values, part[name].get_axis_num("replicate"), 0)
        for name in STORED
        if name in part and part[name].size
    }
    own = {**labels_of(part), "estimator": part["estimator"].values.tolist()}
    _copy(block, labels, slice(part.sizes["replicate"]), arrays, own)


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


def remove_drafts(path: Path) -> None:
    """Those that killed runs left of this file."""
    for draft in path.parent.glob(f".{path.name}.{'[0-9a-f]' * 16}.part"):
        draft.unlink(missing_ok=True)


def replace_file(
    path: Path, write: Callable[[Draft], None], put_in_place: Callable[[Path], None]
) -> None:
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(8)}.part")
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
        put_in_place(temporary)
    finally:
        temporary.unlink(missing_ok=True)
