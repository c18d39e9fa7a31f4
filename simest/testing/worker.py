"""Python code under test, run in a process of its own so that a hang or a crash can be reported."""

import gc
import importlib.util
import multiprocessing
import os
import sys
import sysconfig
import traceback
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from simest.core.errors import InputError, suggest
from simest.study.outside.processes import end_with_parent
from simest.testing.cases import Case
from simest.testing.failures import Failure, Kind

Function = Callable[..., Any]

# Forking lets a test pass a closure, but is safe on Linux only.
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"


@dataclass
class Worker:
    """Calls a function, or the one named by "FILE.py:FUNCTION" or "module:FUNCTION"."""

    function: Function | str
    process: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.function, str):
            _split(self.function)  # A mistyped file should not wait for its turn to be found.

    @property
    def running(self) -> bool:
        return self.process is not None

    def ask(self, case: Case, seconds: float) -> Any:
        if not self.running:
            self._start()
        try:
            self.pipe.send(case)
            if not self.pipe.poll(seconds):
                raise TimeoutError
            answer = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.process.join(seconds)
            what = f"the code ended its process, with exit status {self.process.exitcode}"
            self.stop()
            raise Failure(Kind.RAISED, what, case) from None
        if isinstance(answer, InputError):
            raise answer
        if isinstance(answer, _Raised):
            raise Failure(Kind.RAISED, f"the code raised {answer}", case)
        return answer

    def _start(self) -> None:
        context: Any = multiprocessing.get_context(_START_METHOD)
        self.pipe, far_end = context.Pipe()
        process = context.Process(target=_serve, args=(self.function, far_end, self.pipe))
        process.start()
        self.process = process
        far_end.close()

    def stop(self) -> None:
        if self.running:
            self.process.kill()
            self.process.join()
            self.pipe.close()
            self.process = None


class _Raised(str):
    """An exception in words, since not every exception can pass between processes."""


def _serve(function: Function | str, pipe: Connection, parents_end: Connection) -> None:
    parents_end.close()
    gc.freeze()  # Collecting what was inherited would copy all its memory.
    end_with_parent(os.getppid())
    # Thousands of calls follow: their printing, and numpy's warnings about log(0), are noise.
    warnings.simplefilter("ignore")
    sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115 - lives with the process
    for descriptor in (1, 2):  # where C and Fortran print
        os.dup2(sys.stdout.fileno(), descriptor)
    try:
        while True:
            case = pipe.recv()
            try:
                function = _load(function) if isinstance(function, str) else function
            except InputError as error:
                pipe.send(error)
                return
            try:
                pipe.send(function(*case))
            except (Exception, SystemExit) as error:
                pipe.send(_Raised(_describe(error)))
    except (EOFError, KeyboardInterrupt):
        return


def _split(target: str) -> tuple[str, str]:
    source, _, name = target.rpartition(":")
    other_language = not source.endswith(".py") and Path(source).is_file() and "." in source
    if not source or not name.isidentifier() or other_language:
        raise InputError(f"'{target}': expected FILE.py:FUNCTION (other languages need --command)")
    if source.endswith(".py") and not Path(source).is_file():
        raise InputError(f"{source}: no such file")
    return source, name


def _load(target: str) -> Function:
    source, name = _split(target)
    try:
        module = _import(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{source}: cannot be imported: {_describe(error)}") from None
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise InputError(f"{source}: no function is named '{name}'; {suggest(name, functions)}")
    return functions[name]


def _import(source: str) -> Any:
    if not source.endswith(".py"):
        sys.path.append(str(Path.cwd()))
        return importlib.import_module(source)
    path = Path(source).resolve()
    sys.path.insert(0, str(path.parent))
    # Its own name where that is free, which is what numba's cache and pickle expect.
    name = f"{path.stem}_under_test" if path.stem in sys.modules else path.stem
    spec: Any = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _describe(error: BaseException) -> str:
    """The error, and the deepest line that is in the user's code and not in a library."""
    not_theirs = ("<", __file__, sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(not_theirs)]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"
