"""Results as users hold them: read as they are used, and still right after a later run."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from simest.study.storage.opening import open_file, reading
from simest.study.storage.schema import FOUND_BY_SURVEY, STORED, missing_if_unsurveyed

_in_use: WeakSet["_Source"] = WeakSet()


def lazy_results(stored: xr.Dataset, n_replicates: int, path: Path | None = None) -> xr.Dataset:
    """The dataset, from `path` if it has a file, with pending replicates up to this number."""
    source = _Source(stored, path)
    return xr.open_dataset(source, engine=_Backend, stored=stored, n_replicates=n_replicates)  # type: ignore[arg-type]


def release(path: Path) -> None:
    """Close this process's handles on a file, which Windows would not otherwise replace."""
    for source in list(_in_use):
        if source.path == path.resolve():
            source.close()


class _Source:
    """After it is closed, it opens the file again and finds its own part by label.

    A later run may have put scenarios or estimators in between, but it has removed no fit.
    """

    def __init__(self, stored: xr.Dataset, path: Path | None) -> None:
        self.path = path and path.resolve()
        self._dataset: xr.Dataset | None = stored
        self._labels = {axis: stored[axis].values for axis in stored.indexes if axis != "sweep"}
        _in_use.add(self)

    def read(self, name: str, key: tuple[Any, ...]) -> NDArray[Any]:
        with reading(self.path or "results"):
            if self._dataset is None:
                assert self.path is not None
                whole = open_file(self.path)
                self._dataset = whole.sel(self._labels)
                self._dataset.set_close(whole.close)
            variables = self._dataset.variables
            values = variables[name][key].values
            # Release 0.1 stored zeros. A part saved by its user may lack `surveyed`.
            surveyed = variables.get("surveyed") if name in FOUND_BY_SURVEY else None
            if surveyed is None or surveyed.dims != variables[name].dims:
                return values
            return missing_if_unsurveyed(values, surveyed[key].values)

    def close(self) -> None:
        if self.path is not None and self._dataset is not None:
            self._dataset.close()
            self._dataset = None


class _Array(BackendArray):
    """One variable. Replicates beyond those stored take no memory until they are asked for."""

    def __init__(
        self,
        read: Callable[[tuple[Any, ...]], NDArray[Any]],
        stored: xr.Variable,
        n_replicates: int,
        missing: float | str,
    ) -> None:
        self._read, self._missing = read, missing
        self._axis, self._n_stored = stored.dims.index("replicate"), stored.sizes["replicate"]
        self.shape = tuple({**stored.sizes, "replicate": n_replicates}.values())
        self.dtype = stored.dtype
        if stored.dtype.kind == "U" and n_replicates > self._n_stored:
            self.dtype = np.result_type(stored.dtype, np.array(missing))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> NDArray[Any]:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._padded)

    def _padded(self, key: tuple[Any, ...]) -> NDArray[Any]:
        if self.shape[self._axis] == self._n_stored:
            return self._read(key)
        wanted = [
            np.arange(*part.indices(size)) if isinstance(part, slice) else np.asarray(part) % size
            for part, size in zip(key, self.shape, strict=True)
        ]
        values = np.full([part.size for part in wanted], self._missing, self.dtype)
        replicates = wanted[self._axis].ravel()
        if values.size and (stored := replicates < self._n_stored).any():
            found = self._read((*key[: self._axis], replicates[stored], *key[self._axis + 1 :]))
            where = (*[slice(None)] * self._axis, stored)
            values[where] = found.reshape(values[where].shape)
        return values.reshape([part.size for part in wanted if part.ndim])


class _Backend(BackendEntrypoint):
    """Through a backend, xarray adds its usual caching and copying on write."""

    def open_dataset(  # type: ignore[override]
        self, source: _Source, *, stored: xr.Dataset, n_replicates: int, drop_variables: Any = None
    ) -> xr.Dataset:
        coordinates = {name: array.variable.load() for name, array in stored.coords.items()}
        if n_replicates > stored.sizes["replicate"]:
            coordinates["replicate"] = xr.Variable("replicate", np.arange(n_replicates, dtype="i4"))
        variables = {}
        for name in map(str, stored.data_vars):
            variable = stored.variables[name]
            if "replicate" in variable.dims:
                missing = STORED[name].missing if name in STORED else np.nan
                array = _Array(partial(source.read, name), variable, n_replicates, missing)
                lazy = indexing.LazilyIndexedArray(array)
                variable = xr.Variable(variable.dims, lazy, variable.attrs, variable.encoding)
            variables[name] = variable
        results = xr.Dataset(variables, coordinates, stored.attrs)
        results.encoding = dict(stored.encoding)
        results.set_close(source.close)
        return results
