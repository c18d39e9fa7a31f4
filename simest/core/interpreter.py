"""A child that is Python: it holds one function, and calls it whenever its parent asks."""

import gc
import math
import multiprocessing
import os
import pickle
import queue
import socket
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import IO, Any

import cloudpickle

from simest.core.errors import SimestError
from simest.core.processes import Child, end_now, end_with_parent

Function = Callable[..., Any]

#: Unlike `multiprocessing`, this does not run the user's script again, and a daemon may start it.
_MAIN = "import sys; sys.path[:] = {path!a}; from {module} import main; main({parent}, {idle})"
#: With a size, it begins each message. Whatever Python printed as it started is passed over.
_HEADER = b"simest message of "
# Forking lets a function be a closure of anything, but is safe on Linux only.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"


class Interpreter(Child):
    """A new Python process. It ends by itself if it is asked nothing for `idle` seconds."""

    def __init__(self, idle: float | None = None, **options: Any) -> None:
        path = list(map(str, sys.path))
        code = _MAIN.format(path=path, module=__name__, parent=os.getpid(), idle=idle)
        super().__init__([sys.executable, "-u", "-c", code], **options)

    def call(self, *arguments: Any, seconds: float) -> Any:
        self.send(*arguments)
        return self.receive(seconds)

    def send(self, *arguments: Any, function: Function | None = None) -> None:
        """Begin a call of the function that it holds, or of one to hold from now on."""
        request = cloudpickle.dumps((function, arguments))
        self._errors.seek(0)
        self._errors.truncate()
        with suppress(OSError):  # it has ended, and `receive` says how
            _write(self.process.stdin, request)

    def receive(self, seconds: float = math.inf) -> Any:
        """Return what the call returned, or raise what it raised."""
        with self.exchange(seconds):
            reply = _read(self.process.stdout)
        error, result = pickle.loads(reply)
        if error is not None:
            raise error
        return result


class Copy(Interpreter):
    """A silent copy of this process, for a function that may depend on anything in it."""

    def __init__(self, function: Function) -> None:
        self._function = function
        Child.__init__(self, [])

    def _start(self, *_: Any) -> "_Copied":
        return _Copied(self._function)


class _Copied:
    """A process of `multiprocessing`, with as much of `Popen` as a Child uses."""

    def __init__(self, function: Function) -> None:
        near, far = socket.socketpair()
        context: Any = multiprocessing.get_context(_START_METHOD)
        self._process = context.Process(target=_main_of_copy, args=(far, os.getpid(), function))
        # Python 3.12 warns of forking beside any thread, but another child's clock holds no lock.
        with near, far, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._process.start()
            self.stdin, self.stdout = near.makefile("wb"), near.makefile("rb")
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self) -> int | None:
        return self._process.exitcode

    def wait(self) -> int | None:
        self._process.join()
        return self.poll()


class Idle(list[Interpreter]):
    """Interpreters that are kept for the next call, since one takes seconds to import its work."""

    def take(self) -> Interpreter | None:
        with suppress(IndexError):
            while not (one := self.pop()).is_open or one.process.poll() is not None:
                one.close()
            return one
        return None

    def close(self) -> None:
        for one in iter(self.take, None):
            one.close()


def main(parent: int, idle: float | None) -> None:
    # Whatever the function prints or reads must stay out of the exchange.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        """In a thread, so that a closed pipe ends the process even in the middle of a call."""
        with suppress(EOFError, OSError):
            while True:
                inbox.put(_read(requests))
        end_now()

    threading.Thread(target=listen, daemon=True).start()
    _serve(partial(inbox.get, timeout=idle), replies, parent, None)


def _main_of_copy(channel: socket.socket, parent: int, function: Function) -> None:
    gc.freeze()  # collecting what was inherited would copy all its memory
    warnings.simplefilter("ignore")
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: PTH123, SIM115 - lives with the process
    for descriptor in (1, 2):  # where C and Fortran print
        os.dup2(sys.stdout.fileno(), descriptor)
    _serve(partial(_read, channel.makefile("rb")), channel.makefile("wb"), parent, function)


def _serve(receive: Callable[[], bytes], replies: IO[bytes], parent: int, function: Any) -> None:
    end_with_parent(parent)
    with suppress(queue.Empty, EOFError, OSError):
        for request in iter(receive, None):
            try:
                new_function, arguments = pickle.loads(request)
                function = new_function or function
                reply = cloudpickle.dumps((None, function(*arguments)))
            except Exception as error:
                if not isinstance(error, SimestError):
                    error.add_note(f"In a worker:\n{traceback.format_exc()}")
                reply = cloudpickle.dumps((error, None))
            _write(replies, reply)
    end_now()


def _write(stream: IO[bytes], message: bytes) -> None:
    stream.writelines([b"\n%s%d\n" % (_HEADER, len(message)), message])
    stream.flush()


def _read(stream: IO[bytes]) -> bytes:
    for line in stream:
        if line.startswith(_HEADER) and line.endswith(b"\n"):
            size = int(line.removeprefix(_HEADER))
            if len(message := stream.read(size)) == size:
                return message
    raise EOFError
