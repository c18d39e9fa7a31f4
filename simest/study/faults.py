"""Telling a fault of the machine, which stops a run, from a failure that is one of its results."""

import builtins
import errno
import re
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pickle import PickleError

from simest.core.advice import spelt_by
from simest.core.errors import SimestError
from simest.core.processes import ExternalError, StartError

CARRY_ON = "Finished replicates are kept, and the same command carries on"
SIMULATION_FAILED = "the simulation failed: "

#: What awkward data can raise in the built-in simulator and estimator.
_OF_THE_DATA = (SimestError, ArithmeticError, ValueError, LookupError, AssertionError)
_OF_THE_MACHINE = (OSError, MemoryError, EOFError, ImportError, PickleError, BrokenExecutor)
#: Errors in compiled code pass through none of these, but those in loading or compiling it do.
_LOADERS = {"numba", "llvmlite", "pickle", "importlib"}

_SHORTAGES = "ENOSPC EDQUOT EFBIG EROFS EIO ESTALE ENOLCK EMFILE ENFILE ENOMEM"
_ERROR_NUMBERS = "|".join(str(getattr(errno, name, name)) for name in _SHORTAGES.split())
#: External code is known only by its last message, which may come from any language.
_SIGNS_IN_OUTSIDE_CODE = re.compile(
    rf"""
    ^cannot\ (start|find\ a\ program)\b
    # Hung up on, interrupted or killed, as a scheduler or a want of memory does.
    | ^ended\ with\ signal\ (1|2|9|15)\b
    # The same through a shell, or the shell could not start it; on Windows, Ctrl-C or no DLL.
    | ^ended\ with\ exit\ status\ (126|127|129|130|137|143|3221225786|3221225781)\b
    | \b(\w*MemoryError|ImportError|ModuleNotFoundError|EOFError|UnpicklingError)\b
    | \b(BrokenProcessPool|TerminatedWorkerError|LLVM)\b
    | \[Errno\ ({_ERROR_NUMBERS})\]
    | (?i:no\ space\ left\ on\ device | disk\ quota\ exceeded | not\ enough\ space\ on\ the\ disk
        | read-only\ file\ system | stale\ file\ handle | too\ many\ open\ files
        | file\ size\ limit\ exceeded | cannot\ allocate\ (memory|vector) | bad_alloc
        | error\ while\ loading\ shared\ libraries | there\ is\ no\ package\ called)
    """,
    re.VERBOSE,
)


class MachineError(SimestError):
    """The machine kept a replicate from running. Nothing is stored for it."""

    @classmethod
    def of(cls, reason: str, place: str = "") -> "MachineError":
        where = f", in {place}" if place else ""
        return cls(
            f"the run cannot go on{where}: {' '.join(reason.split())}. That is a fault of the "
            f"machine or of what is installed on it, and is not stored as a result. {CARRY_ON}"
        )


@contextmanager
def stopping_at_faults() -> Iterator[None]:
    """Whatever goes wrong unexpectedly in the block becomes one message."""
    try:
        yield
    except SimestError:
        raise
    except Exception as error:
        raise_any_interrupt(error)
        raise MachineError.of(reason_for(error)) from error


def reason_to_store(error: Exception, place: str) -> str:
    """Why the simulation or fit failed, if the failure is its own."""
    raise_any_interrupt(error)
    if isinstance(error, MachineError):
        raise error
    reason = reason_for(error)
    if isinstance(error, ExternalError):
        is_machines = isinstance(error, StartError) or tells_of_a_fault(reason, outside=True)
    else:
        is_machines = is_fault(error)
    if is_machines:
        raise MachineError.of(reason, place) from error
    return reason


def reason_for(error: Exception) -> str:
    with spelt_by(None):  # it is stored, so must not depend on who runs the study
        return str(error) if isinstance(error, SimestError) else f"{type(error).__name__}: {error}"


def raise_any_interrupt(error: BaseException) -> None:
    """Ctrl-C inside compiled code comes out as the cause of a SystemError, and is no failure."""
    for cause in _causes(error):
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None


def is_fault(error: Exception) -> bool:
    """Whether an error in the built-in simulator or estimator is not the data's doing."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    packages = {frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames}
    return (
        not _is_of_the_data(type(error))
        or bool(packages & _LOADERS)
        or any(isinstance(cause, _OF_THE_MACHINE) for cause in _causes(error))
    )


def tells_of_a_fault(message: str, *, outside: bool) -> bool:
    """Whether the message of a failed fit blames the machine. Release 0.1.0 stored such fits."""
    message = message.removeprefix(SIMULATION_FAILED)
    if outside:
        return bool(_SIGNS_IN_OUTSIDE_CODE.search(message))
    named = re.match(r"(\w+(?:Error|Exception|Pool)): ", message)
    if named is None or named[1] == "LinAlgError":
        return False
    return not _is_of_the_data(getattr(builtins, named[1], Exception)) or "pickle" in message


def _is_of_the_data(kind: type) -> bool:
    return issubclass(kind, _OF_THE_DATA) and not issubclass(kind, UnicodeError)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__
