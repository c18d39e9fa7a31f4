"""Child processes that answer within a time limit, and do not outlive whoever started them."""

import math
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
from io import BytesIO
from tempfile import TemporaryFile
from typing import IO, Any, NoReturn

from simest.core.errors import SimestError

_STDERR_TAIL = 300
_TICK_SECONDS = 0.1
#: `subprocess` names it only on Windows.
_CREATE_NEW_PROCESS_GROUP = 0x200

_running: set["Child"] = set()
if sys.platform != "win32":  # a forked copy of this process has no children yet
    os.register_at_fork(after_in_child=_running.clear)


class ExternalError(SimestError):
    """External code raised, crashed, ran out of time or gave an answer that cannot be used."""

    __str__ = Exception.__str__  # any flags in it are the external code's own


class StartError(ExternalError):
    """External code could not be started or loaded, so it never saw the data."""


class EndedError(ExternalError):
    """A child ended with no answer."""


class TimeLimitError(ExternalError):
    """A child gave no answer in time, and was stopped."""


class Child:
    """A running program, with pipes to and from it. It is kept for any number of exchanges.

    Args:
        command: The program and its arguments.
        grace: Seconds that it has to end by itself once its input is closed, and so to tidy up.
        options: For `subprocess.Popen`. Unless `stderr` is given, errors go to a temporary file.
    """

    def __init__(self, command: Sequence[str], grace: float = 0, **options: Any) -> None:
        self._grace, self._deadline = grace, math.inf
        self._errors: IO[bytes] = BytesIO() if "stderr" in options else TemporaryFile()  # noqa: SIM115
        streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        try:
            self.process = self._start(command, streams | options)
        except BaseException:
            self._errors.close()
            raise
        _running.add(self)
        threading.Thread(target=self._keep_time, daemon=True).start()

    def _start(self, command: Sequence[str], options: dict[str, Any]) -> Any:
        # In a group of its own, Ctrl-C does not reach it, and so is never recorded as its crash.
        if sys.platform == "win32":
            return subprocess.Popen(command, creationflags=_CREATE_NEW_PROCESS_GROUP, **options)
        return subprocess.Popen(command, start_new_session=True, **options)

    @property
    def is_open(self) -> bool:
        return self in _running

    @contextmanager
    def exchange(self, seconds: float) -> Iterator[None]:
        """A block that waits for an answer, and raises EOFError if the output ends without one.

        That becomes an EndedError, and lateness a TimeLimitError. Any failure closes the child.
        """
        self._deadline = deadline = time.monotonic() + seconds
        try:
            try:
                yield
            except (EOFError, OSError):
                ending = self._ending()
                if time.monotonic() <= deadline:
                    raise EndedError(ending) from None
            self._deadline = math.inf
            if time.monotonic() > deadline:
                raise TimeLimitError(f"timed out after {seconds:g} s")
        except BaseException:
            self.close()
            raise

    def _keep_time(self) -> None:
        """One thread for the child's life, since a timer would cost more than a quick exchange."""
        while self.is_open and time.monotonic() <= self._deadline:
            time.sleep(_TICK_SECONDS)
        if self.is_open:
            self.kill()

    def _ending(self) -> str:
        """Its exit status, and the end of what it wrote to its error stream."""
        code = self.process.wait()
        how = f"exit status {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - _STDERR_TAIL))
        tail = " ".join(self._errors.read().decode(errors="replace").split())
        return ": ".join(filter(None, [f"ended with {how}", tail]))

    def kill(self) -> None:
        """End it and any that it started, which would otherwise hold its pipes open."""
        with suppress(OSError):
            if sys.platform != "win32":
                os.killpg(self.process.pid, signal.SIGKILL)
            elif self.process.poll() is None:
                command = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        with suppress(OSError):
            self.process.kill()

    def close(self) -> None:
        try:
            _running.remove(self)
        except KeyError:  # perhaps by another thread
            return
        try:
            if self._grace:
                with suppress(OSError, subprocess.TimeoutExpired):
                    self.process.stdin.close()
                    self.process.wait(self._grace)
        finally:
            self.kill()
        self.process.wait()
        for stream in filter(None, [self.process.stdin, self.process.stdout, self._errors]):
            with suppress(OSError):
                stream.close()


def find_program(name: str) -> str | None:
    """As a shell would. Before Python 3.12, `which` adds no extension to a name with a folder."""
    endings = os.environ.get("PATHEXT", "").split(";") if sys.platform == "win32" else []
    return next(filter(None, (shutil.which(name + ending) for ending in [*endings, ""])), None)


def is_script(argument: str) -> bool:
    """Whether a command's argument is surely the name of a file, which must then exist."""
    return bool(re.fullmatch(r"[^-\n][^\n;()]*\.(r|py|jl|sh)", argument, re.IGNORECASE))


def end_with_parent(parent: int) -> None:
    """From now on, this process and those it starts end when its parent does, even by kill -9."""

    def watch() -> None:
        _wait_for_the_end_of(parent)
        end_now()

    threading.Thread(target=watch, daemon=True).start()


def end_now() -> NoReturn:
    """End this process, from any thread, and those that it started."""
    for child in list(_running):
        child.kill()
    os._exit(1)


def _wait_for_the_end_of(parent: int) -> None:
    if sys.platform == "win32":  # there an orphan keeps its parent's id
        import _winapi

        # This raises if the parent cannot be watched, and the process then lives on.
        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(_TICK_SECONDS)
