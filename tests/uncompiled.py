"""The kernel's source run as plain Python with one lane, since each life cycle is slow to compile.

Its tables check their bounds, and start as NaN where the compiled ones are left unfilled.
"""

from contextlib import contextmanager
from functools import lru_cache
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from simest.estimation.kernel.generate import source
from simest.estimation.kernel.loading import Copy


class Table:
    def __init__(self, rows, columns, value):
        self.shape, self.cells = (rows, columns), [np.float64(value)] * (rows * columns)

    def __len__(self):
        return self.shape[0]

    def _position(self, at):
        if type(at) is not tuple:
            assert at >= 0
            return at
        assert at[0] >= 0
        assert 0 <= at[1] < self.shape[1]
        return at[0] * self.shape[1] + at[1]

    def __getitem__(self, at):
        return self.cells[self._position(at)]

    def __setitem__(self, at, value):
        self.cells[self._position(at)] = np.float64(value)


def _filled(value):
    def make(scratch, rows, columns=1):
        scratch[0] += rows * columns
        assert scratch[0] <= scratch[1], "the kernel's scratch block is too small"
        return Table(rows, columns, value)

    return make


def _reset(scratch, block):
    scratch[:] = 0, len(block)


_STAND_INS = {
    "simest.core.jit": SimpleNamespace(step=lambda it: it, compiled=lambda it: it),
    "simest.estimation.kernel.simd": SimpleNamespace(
        **dict.fromkeys(("Lanes", "LaneArray", "Scratch")),
        WIDTH=1,
        reset=_reset,
        read=lambda array, at: array.flat[at],
        write=np.put,
        registers=lambda: Table(1, 1, np.nan),
        transpose=lambda tile: None,
        broadcast=np.float64,
        first_lane=np.float64,
        is_positive=lambda x: np.float64(x > 0),
        exp=lambda x: np.exp(np.clip(x, -300, 300)),
        sqrt=np.sqrt,
        log_first_lane=lambda x: np.log(max(x, 0.0)),
        at_least=lambda x, y: np.float64(y if x < y else x),
        with_item=lambda items, at, value: (*items[:at], np.float64(value), *items[at + 1 :]),
        unfilled=_filled(np.nan),
        table=_filled(0.0),
        zeros=_filled(0.0),
        zeros_like=lambda scratch, other: _filled(0.0)(scratch, *other.shape),
    ),
}


@lru_cache(maxsize=32)
def plain_module(cycle, name):
    return Copy(source(cycle), {}, _STAND_INS).load(name)


@contextmanager
def uncompiled():
    """Problems that are first evaluated inside this use the plain source."""
    with patch("simest.estimation.problem.module_for", plain_module), np.errstate(all="ignore"):
        yield
