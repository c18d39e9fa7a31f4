"""One run at a time in a folder, even where the file system's own locks are missing or local.

A run takes the system's lock on `.lock` if it can, and never writes to that file. It also keeps a
lease: a file of its own, which says who it is and which it touches every second. A run makes its
lease before it looks for others, so of two that start together at least one sees the other.
"""

import errno
import json
import os
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from simest.core.errors import InputError, SimestError

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

LOCK = ".lock"

_RENEWAL_SECONDS = 1.0
_LAPSE_MINUTES = 5
#: How many renewals to wait for, from a run that has most likely died.
_RENEWALS_AWAITED = 5

_LEASE = re.compile(r"\.lock-[0-9a-f]{16}")
#: What release 0.1.0 wrote in `.lock` where the system had no locks: its process and host.
_OLD_MARKER = re.compile(rb"(\d{1,9})\n([\w.-]+)\n(?:\S+\n)?")


class _Holder(NamedTuple):
    host: str
    pid: int
    since: float
    has_system_lock: bool

    def __str__(self) -> str:
        since = time.strftime("%Y-%m-%d %H:%M:%S %Z", time.localtime(self.since))
        return f"process {self.pid} on {self.host}, since {since}"


class Lease:
    """Made by `locked`."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{LOCK}-{secrets.token_hex(8)}"

    def renew(self) -> None:
        """Call before each write: a run that was suspended may have lost the folder meanwhile."""
        try:
            os.utime(self.path)
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            raise SimestError(
                f"{self.path}: this run's lock has gone, so another run may have the folder. "
                "What was saved is safe, and the same command carries on"
            ) from None


@contextmanager
def locked(folder: Path, activity: Path) -> Iterator[Lease]:
    """Hold the folder, or raise InputError. `activity` is a file that any live run writes to."""
    with ExitStack() as stack:
        has_system_lock = _take_system_lock(folder, stack)
        lease = Lease(folder)
        me = _Holder(socket.gethostname(), os.getpid(), time.time(), has_system_lock)
        stack.callback(_remove, lease.path)
        lease.path.write_text(json.dumps(me._asdict()), encoding="utf-8")
        stack.enter_context(_renewing(lease))
        # The file server's time, since the clocks of two hosts may differ.
        now = _touched(lease.path)
        for other in _leases(folder):
            if other != lease.path:
                _clear(other, _holder_of(other), me, now - _touched(other))
        if not has_system_lock and (holder := _old_holder_of(folder / LOCK)):
            _clear(folder / LOCK, holder, me, now - max(holder.since, _touched(activity)))
        yield lease


def _take_system_lock(folder: Path, stack: ExitStack) -> bool:
    """Whether this file system has one to give. The system frees it however the process ends."""
    try:
        descriptor = os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:  # someone else's file, perhaps; the lease is enough
        return False
    stack.callback(os.close, descriptor)
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        newest = max(_leases(folder), key=_touched, default=None)
        raise _refusal(folder / LOCK, _holder_of(newest) if newest else None) from None
    except OSError:
        return False
    return True


@contextmanager
def _renewing(lease: Lease) -> Iterator[None]:
    ended = threading.Event()

    def keep_renewing() -> None:
        while not ended.wait(_RENEWAL_SECONDS):
            with suppress(OSError, SimestError):  # the run finds out when it next saves
                lease.renew()

    threading.Thread(target=keep_renewing, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _clear(path: Path, holder: _Holder | None, me: _Holder, idle_seconds: float) -> None:
    """Remove another run's lock if that run is dead, and otherwise refuse the folder."""
    if idle_seconds < 60 * _LAPSE_MINUTES and not _has_died(path, holder, me):
        raise _refusal(
            path,
            holder,
            f". If that run is dead, delete {path}, or try again once it has been silent "
            f"for {_LAPSE_MINUTES} minutes",
        )
    path.unlink(missing_ok=True)


def _has_died(path: Path, holder: _Holder | None, me: _Holder) -> bool:
    system_freed_it = holder is not None and holder.has_system_lock and me.has_system_lock
    if holder is not None and holder.host == me.host:
        return system_freed_it or not _may_be_running(holder.pid)
    # Some clusters' locks reach no further than one host, so getting the lock is not proof.
    return (system_freed_it or holder is None) and not _is_being_renewed(path)


def _may_be_running(pid: int) -> bool:
    if sys.platform == "win32":  # there the signal 0 is Ctrl-C
        return True
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


def _is_being_renewed(path: Path) -> bool:
    before = _touched(path)
    for _ in range(_RENEWALS_AWAITED):
        time.sleep(_RENEWAL_SECONDS)
        if _touched(path) > before:
            return True
    return False


def _refusal(path: Path, holder: _Holder | None, more: str = "") -> InputError:
    return InputError(
        f"{path.parent}: another run is writing to this folder: {path} is held by "
        f"{holder or 'a process that left no name'}; "
        f"wait for it to end, or choose another folder with --out{more}"
    )


def _leases(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if _LEASE.fullmatch(path.name)]


def _holder_of(lease: Path) -> _Holder | None:
    try:
        return _Holder(**json.loads(lease.read_bytes()))
    except (OSError, ValueError, TypeError):  # gone, or not yet written
        return None


def _old_holder_of(path: Path) -> _Holder | None:
    with suppress(OSError), path.open("rb") as file:
        if marker := _OLD_MARKER.fullmatch(file.read(1000)):
            return _Holder(marker[2].decode(), int(marker[1]), _touched(path), False)
    return None


def _touched(path: Path) -> float:
    """When, or 0 if there is no such file. Opening it makes NFS ask the server, not its cache."""
    try:
        with path.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return 0.0
    except PermissionError:
        return path.stat().st_mtime


def _remove(path: Path) -> None:
    with suppress(OSError):  # it then lapses
        path.unlink()
