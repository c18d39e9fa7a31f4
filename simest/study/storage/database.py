"""An SQLite file that can be read during a run, whether or not its file system has locks."""

import shutil
import sqlite3
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path, PurePath
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

if sys.platform != "win32":
    import fcntl

_PATIENCE_SECONDS = 120
_PAUSE_SECONDS = 0.02
#: Reads in a row that may fail because a save is under way, before that is ruled out.
_ATTEMPTS = 25


class Database:
    """Only the run that holds the folder may open it to write.

    Without locks, a reader would take a save that is under way for one that was killed, and undo
    it. So a reader never writes, and repeats any read that a save overlapped.
    """

    def __init__(self, path: Path, *, to_write: bool) -> None:
        self._path, self._to_write, self._cleanup = path, to_write, ExitStack()
        mode = "rwc" if to_write else "ro"
        self._has_locks = _has_locks(path, mode)
        self.connection = _connect(path, mode, locks=self._has_locks)

    def close(self) -> None:
        self.connection.close()
        self._cleanup.close()

    def rows(self, query: str, *values: int) -> list[Any]:
        failures, deadline = 0, time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            before = _state_of(self._path)
            try:
                version = self._version()
                # Fetched at once: an open cursor would keep a live run from saving.
                rows = self.connection.execute(query, values).fetchall()
                if self._version() == version:
                    return rows
            except sqlite3.DatabaseError as error:
                if self._to_write or error_code(error) == sqlite3.SQLITE_NOTADB:
                    raise
                time.sleep(_PAUSE_SECONDS)
                failures = failures + 1 if _state_of(self._path) == before else 0
                if failures >= _ATTEMPTS:
                    if error_code(error) != sqlite3.SQLITE_READONLY:
                        raise
                    self._recover_a_copy()
                    failures = 0
        raise sqlite3.OperationalError("a run is saving to it too often; try again later")

    def _version(self) -> int | None:
        if self._has_locks:
            return None
        return self.connection.execute("PRAGMA data_version").fetchone()[0]

    def _recover_a_copy(self) -> None:
        """A run was killed in the middle of a save, which must be undone before any read."""
        copy = Path(self._cleanup.enter_context(TemporaryDirectory()), self._path.name)
        before = _state_of(self._path)
        with suppress(FileNotFoundError):
            shutil.copyfile(self._path, copy)
            shutil.copyfile(_journal_of(self._path), _journal_of(copy))
        if _state_of(self._path) == before:
            self.connection.close()
            self.connection = _connect(copy, "rw", locks=_has_locks(copy, "ro"))


def error_code(error: BaseException) -> int:
    """SQLite's primary result code, or 0 if the error has none."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _connect(
    path: Path, mode: str, *, locks: bool, timeout: float = _PATIENCE_SECONDS
) -> sqlite3.Connection:
    address = f"{_uri(path.resolve())}?mode={mode}{'' if locks else '&vfs=unix-none'}"
    return sqlite3.connect(address, uri=True, timeout=timeout)


def _uri(path: PurePath) -> str:
    """With no host, since SQLite refuses the one that `as_uri` gives a Windows network drive."""
    text = path.as_posix()
    return (
        f"file://{'' if text.startswith('/') else '/'}{quote(text, '/:', errors='surrogateescape')}"
    )


def _has_locks(path: Path, mode: str) -> bool:
    """SQLite takes a missing lock for a busy one, and would wait for it in vain."""
    if sys.platform == "win32":
        return True
    connection = _connect(path, mode, locks=True, timeout=0)
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.DatabaseError:
        with path.open("rb") as file:
            try:
                fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1)  # a byte that SQLite leaves
            except OSError as error:
                return isinstance(error, BlockingIOError | PermissionError)
    finally:
        connection.close()
    return True


def _journal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")


def _state_of(path: Path) -> list[tuple[int, int]]:
    """What every save changes."""
    state = []
    for file in (path, _journal_of(path)):
        with suppress(FileNotFoundError):
            status = file.stat()
            state.append((status.st_mtime_ns, status.st_size))
    return state
