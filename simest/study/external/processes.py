"""Processes that are given a time limit, and that do not outlive whoever started them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, NoReturn

from simest.core.errors import SimestError

Process = subprocess.Popen[bytes]

_STDERR_TAIL = 300
#: `subprocess` names it only on Windows.
_CREATE_NEW_PROCESS_GROUP = 0x200
_running: set[Process] = set()


class ExternalError(SimestError):
    """External code raised, crashed, ran out of time or gave an answer that cannot be used."""

    __str__ = Exception.__str__  # any flags in it are the external code's own


class StartError(ExternalError):
    """External code could not be started or loaded, so it never saw the data."""


def find_program(name: str) -> str | None:
    """As a shell would. Before Python 3.12, `which` adds no extension to a name with a folder."""
    endings = os.environ.get("PATHEXT", "").split(";") if sys.platform == "win32" else []
    return next(filter(None, (shutil.which(name + ending) for ending in [*endings, ""])), None)


def is_script(argument: str) -> bool:
    """Whether a command's argument is surely the name of a file, which must then exist."""
    return bool(re.fullmatch(r"[^-\n][^\n;()]*\.(r|py|jl|sh)", argument, re.IGNORECASE))


def start(arguments: Sequence[str], **options: Any) -> Process:
    # In a group of its own, Ctrl-C does not reach it, and so is never recorded as its crash.
    if sys.platform == "win32":
        options["creationflags"] = _CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    process = subprocess.Popen(arguments, **options)
    _running.add(process)
    return process


def stop(process: Process) -> None:
    """End the process and any that it started."""
    if process in _running:
        _running.discard(process)
        if sys.platform == "win32":
            _stop_tree(process)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def _stop_tree(process: Process) -> None:
    """Windows cannot kill a group, and a child that lived on would hold the pipes open."""
    if process.poll() is None:
        with suppress(OSError):
            command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        with suppress(OSError):
            process.kill()


@contextmanager
def time_limit(process: Process, seconds: float) -> Iterator[None]:
    """Stop the process, and raise ExternalError, if the block takes longer than this."""
    expired = threading.Event()

    def expire() -> None:
        expired.set()
        stop(process)

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
    if expired.is_set():
        raise ExternalError(f"timed out after {seconds:g} s")


def how_it_ended(process: Process, errors: IO[bytes]) -> str:
    """Its exit status, and the end of what it wrote to its error stream."""
    code = process.wait()
    ending = f"exit status {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
    errors.seek(max(0, errors.seek(0, os.SEEK_END) - _STDERR_TAIL))
    stderr_tail = " ".join(errors.read().decode(errors="replace").split())
    return ": ".join(filter(None, [f"ended with {ending}", stderr_tail]))


def end_with_parent(parent: int) -> None:
    """From now on, this process and those it starts end when its parent does, even by kill -9."""

    def watch() -> None:
        _wait_for_the_end_of(parent)
        end_now()

    threading.Thread(target=watch, daemon=True).start()


def end_now() -> NoReturn:
    """End this process, from any thread, and those that it started."""
    for process in list(_running):
        stop(process)
    os._exit(1)


def _wait_for_the_end_of(parent: int) -> None:
    if sys.platform == "win32":  # there an orphan keeps its parent's id
        import _winapi

        # This raises if the parent cannot be watched, and the process then lives on.
        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
