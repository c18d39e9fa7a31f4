"""Processes that are given a time limit, and that do not outlive whoever started them."""

import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any

from simest.core.errors import SimestError

Process = subprocess.Popen[bytes]

_STDERR_TAIL = 300
_running: set[Process] = set()


class ExternalError(SimestError):
    """Outside code raised, crashed, ran out of time or gave an answer that cannot be used."""


def is_script(argument: str) -> bool:
    """Whether a command's argument is surely the name of a file, which must then exist."""
    return bool(re.fullmatch(r"[^-\n][^\n;()]*\.(r|py|jl|sh)", argument, re.IGNORECASE))


def start(arguments: Sequence[str], **options: Any) -> Process:
    # In a session of its own, Ctrl-C does not reach it, and so is never recorded as its crash.
    process = subprocess.Popen(arguments, start_new_session=True, **options)
    _running.add(process)
    return process


def stop(process: Process) -> None:
    """End the process and any that it started."""
    if process in _running:
        _running.discard(process)
        with suppress(ProcessLookupError, PermissionError):
            if hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
    process.wait()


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
        while os.getppid() == parent:
            time.sleep(0.2)
        for process in list(_running):
            stop(process)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()
