"""The program that holds an outside function: it reads pickled requests and writes replies."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from simest.core.errors import SimestError, suggest
from simest.study.outside.processes import OutsideError, end_with_parent


def load(reference: str, source: str | None, folder: Path) -> Callable[..., Any]:
    where, _, name = reference.rpartition(":")
    with suppress(OSError):  # a cluster's worker need not have the study's folder
        os.chdir(folder)
    if source is None:
        sys.path.insert(0, str(folder))
        module = import_module(where)
    else:
        # Its usual name, if that is free: numba's cache and pickles record it.
        stem = Path(where).stem
        module = ModuleType(f"outside_{stem}" if stem in sys.modules else stem)
        sys.modules[module.__name__] = module
        module.__file__ = str(folder / where)
        sys.path.insert(0, str((folder / where).parent))
        exec(compile(source, module.__file__, "exec"), vars(module))
    if not callable(function := getattr(module, name, None)):
        names = [key for key, value in vars(module).items() if callable(value)]
        raise OutsideError(f"{where} has no function '{name}'; {suggest(name, names)}")
    return function


def describe(error: Exception) -> str:
    if isinstance(error, SimestError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    in_user_code = not Path(frame.filename).is_relative_to(Path(__file__).parents[2])
    line = f" ({Path(frame.filename).name}, line {frame.lineno})" if in_user_code else ""
    return f"{type(error).__name__}: {error}{line}"


def serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    function = None
    while True:
        request = pickle.load(requests)
        answer, problem = None, ""
        try:
            if function is None:
                function = load(*request)
            else:
                through, arguments, options = request
                answer = through(partial(function, **options), *arguments)
        except Exception as error:
            problem = describe(error)
        pickle.dump((answer, problem), replies)
        replies.flush()


def main() -> None:
    end_with_parent(int(sys.argv[1]))
    # Whatever the function prints or reads must stay out of the exchange.
    with os.fdopen(os.dup(0), "rb") as requests, os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        with suppress(EOFError):
            serve(requests, replies)


if __name__ == "__main__":
    main()
