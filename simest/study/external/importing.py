"""Importing the function that "FILE.py:NAME" or "module:NAME" names, and wording its errors."""

import importlib.util
import sys
import sysconfig
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from simest.core.errors import suggest
from simest.core.processes import ExternalError

_LIBRARIES = (str(Path(__file__).parents[2]), *map(sysconfig.get_path, ("stdlib", "purelib")))


def split_reference(reference: str) -> tuple[str, str]:
    """The file or module, and the function's name."""
    module, _, name = reference.rpartition(":")
    if not (module and name.isidentifier()):
        raise ValueError(f'expected "file.py:name" or "module:name", found {reference!r}')
    return module, name


def load_function(reference: str, folder: Path, source: str | None = None) -> Callable[..., Any]:
    """A file is sought in `folder`, and a module on `sys.path`.

    A `source` stands in for the file's text. Without one, a link is followed to the real file.
    """
    where, name = split_reference(reference)
    module = _run_file(folder / where, source) if where.endswith(".py") else import_module(where)
    if not callable(function := getattr(module, name, None)):
        functions = [key for key, value in vars(module).items() if callable(value)]
        raise ExternalError(f"{where} has no function '{name}'; {suggest(name, functions)}")
    return function


def _run_file(path: Path, source: str | None) -> ModuleType:
    path = path.resolve() if source is None else path
    # Its usual name, if that is free: numba's cache and pickles record it.
    name = f"outside_{path.stem}" if path.stem in sys.modules else path.stem
    spec: Any = importlib.util.spec_from_file_location(name, path)
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    exec(compile(path.read_bytes() if source is None else source, path, "exec"), vars(module))
    return module


def describe_error(error: BaseException) -> str:
    """The error, and the deepest line that is in the user's code and not in a library."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not _is_library(frame.filename)]
    line = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{line}"


def _is_library(file: str) -> bool:
    return file.startswith("<") or any(map(Path(file).is_relative_to, _LIBRARIES))
