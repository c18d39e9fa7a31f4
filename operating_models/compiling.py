"""numba's options, in one place for both packages."""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in numpy. Full fastmath would remove the checks for it.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code wherever there is room to write it."""
    # numba notices edits only to a function's own file, not to those of its callees. It names
    # the cache after the function, so the name carries a checksum of all the code beside it.
    function.__qualname__ += f"_{_checksum(Path(inspect.getfile(function)).parent):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(Function, numba.njit(**_OPTIONS)(function))


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls, and that makes no numpy arrays.

    It keeps no reference counts, and is cached as part of its callers.
    """
    options: dict[str, Any] = _OPTIONS | {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    return cast(Function, numba.njit(**options)(function))


def intrinsic(emitter: Callable[..., Any]) -> Callable[..., Any]:
    """An operation written in LLVM. Callers leave out its first parameter, the typing context."""
    return numba.extending.intrinsic(emitter)


@cache
def _checksum(folder: Path) -> int:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"compiling" in source))
