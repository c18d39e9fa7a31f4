"""Values on their way between R and Python.

Tables travel as plain columns, since reticulate's own conversion of data frames varies with the
versions of reticulate and pandas.
"""

import os
import pickle
import re
from collections.abc import Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simest.core.errors import InputError
from simest.r.moved import home_of

_ILLEGIBLE = re.compile("[\0\ud800-\udfff]")


def path_from_r(name: bytearray) -> str:
    return os.fsdecode(bytes(name))


def legible(value: Any) -> Any:
    """R's text holds neither NUL nor the stray bytes of a file's name, so a path goes as bytes."""
    if isinstance(value, str):
        return _ILLEGIBLE.sub("\N{REPLACEMENT CHARACTER}", value)
    if isinstance(value, Path):
        return {".path": bytearray(os.fsencode(value))}
    if type(value) is dict:
        return {legible(key): legible(item) for key, item in value.items()}
    return list(map(legible, value)) if type(value) in (list, tuple) else value


def frame_from_r(names: Sequence[str], columns: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Each column comes as its distinct `values`, and `codes` that count from 1, with 0 for NA."""
    cells = (
        np.array([None, *column["values"]], object)[np.asarray(column["codes"], int)]
        for column in columns
    )
    return pd.DataFrame(dict(enumerate(cells)), dtype=object).set_axis(list(names), axis=1)


def for_r(value: Any) -> Any:
    """The value with each data frame as a `.table` of columns, in the form of `frame_from_r`."""
    if isinstance(value, pd.DataFrame):
        return {".table": {str(name): _column(column) for name, column in value.items()}}
    if isinstance(value, dict):
        return {key: for_r(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _column(column: pd.Series) -> dict[str, Any]:
    column = column.infer_objects()
    if kind := {"b": "logical", "i": "integer", "u": "integer", "f": "double"}.get(
        column.dtype.kind
    ):
        return {"kind": kind, "values": column.to_numpy(float, copy=True, na_value=np.nan)}
    codes, values = column.factorize()
    return {"kind": "character", "values": list(map(str, values)), "codes": codes + 1.0}


def pack(value: Any) -> bytearray:
    """R keeps bytes in place of a pointer, so that a result outlives saveRDS and knitr's cache."""
    return bytearray(pickle.dumps(value))


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(*home_of(module, name))


def unpack(packed: bytearray) -> Any:
    try:
        return _Unpickler(BytesIO(packed)).load()
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"this object was made with other versions of simest or its libraries ({error}); "
            "its data frames can still be read, but make it again to go on from it"
        ) from None
