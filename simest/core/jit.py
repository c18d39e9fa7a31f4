"""numba's options, in one place for both packages."""

import inspect
import re
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending
from numba.core.types import unliteral

from simest.core import IMPORTED_AT
from simest.core.compile_cache import CheckedCache
from simest.core.link_only import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in numpy. Full fastmath would remove the checks for it.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
    "no_cfunc_wrapper": True,
}

#: A module that is a copy, made for one life cycle, has the copy's checksum under this name.
COPY_KEY = "__copy_key__"

_ROOT = Path(__file__).parents[2]
#: An import from either package: the module, and any names taken from it. Parsing the files would
#: slow every start, and ruff allows no relative import, which this would miss.
_IMPORT = re.compile(
    r"\n *(?:from|import) ((?:simest|operating_models)\b[\w.]*)(?: import (\([^)]*|.*))?"
)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code wherever there is room to write it."""
    # numba notices edits only to a function's own file, not to those that hold its callees and
    # constants. It names the cache after the function, so the name carries a checksum of them all.
    files = reached_from(Path(inspect.getfile(function)))
    function.__qualname__ += f"_{_checksum(files):08x}{function.__globals__.get(COPY_KEY, '')}"
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not any(map(_edited_since_import, files)):
        # RuntimeError: neither the install nor the user's cache folder is writable.
        with suppress(RuntimeError):
            dispatcher._cache = CheckedCache(function)  # noqa: SLF001 - as `cache=True` does
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that makes no numpy arrays.

    It is cached as part of its callers. It keeps no reference counts, so one that returns an array,
    even inside a tuple, may be called only by another step.
    """
    options: dict[str, Any] = _OPTIONS | {
        "_nrt": False,
        "forceinline": True,
        "no_cpython_wrapper": True,
        "pipeline_class": LinkOnly,
    }
    dispatcher = numba.njit(**options)(function)
    # numba would compile it again for each constant that a caller passes, which LLVM folds anyway.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
    return cast(Function, dispatcher)


def intrinsic(emitter: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM. Callers leave out its first parameter, the typing context."""
    return numba.extending.intrinsic(emitter)


@cache
def reached_from(path: Path) -> frozenset[Path]:
    """A file, and every file of the project that it imports, directly or not."""
    reached: set[Path] = set()
    waiting = {path}
    while waiting:
        reached |= waiting
        waiting = {imported for file in waiting for imported in _imports(file)} - reached
    return frozenset(reached)


@cache
def _checksum(files: frozenset[Path]) -> int:
    return zlib.crc32("".join(sorted(map(_source, files))).encode())


def _edited_since_import(file: Path) -> bool:
    """If so, the checksum need not describe the code in memory: in a notebook, say."""
    return not file.exists() or IMPORTED_AT < file.stat().st_mtime <= time.time()


@cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _imports(path: Path) -> Iterator[Path]:
    for module, names in _IMPORT.findall("\n" + _source(path)):
        yield from _files_of(module, names)


@cache
def _files_of(module: str, names: str) -> list[Path]:
    """The file of a module or a package, and of any module that is imported from that package."""
    stem = _ROOT.joinpath(*module.split("."))
    inside = ("__init__", *re.findall(r"\w+", names)) if stem.is_dir() else ()
    files = [stem.with_suffix(".py"), *(stem / f"{name}.py" for name in inside)]
    return [file for file in files if file.is_file()]
