"""Replacing a netCDF file whole or not at all.

HDF5 does not recover from a write that fails or is interrupted: it crashes the process later. So it
is shown neither a full disk nor Ctrl-C, and is stopped between writes instead.
"""

import io
import os
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any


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
