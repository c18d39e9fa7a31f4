"""Replacing or removing a file without loss: all but simest's own output is moved aside."""

import inspect
import os
import stat
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from simest.core.errors import InputError
from simest.core.ledger import digest_of, is_recorded, record

#: Windows cannot rename a file that any program has open.
_OPEN_FILES_ARE_LOCKED = sys.platform == "win32"
#: Seconds between tries, for a virus scanner or a syncing program to let go.
_WAITS = (0.05, 0.1, 0.25, 0.6)


class FileKeptWarning(UserWarning):
    """A file was moved aside, to make way for one of the same name."""


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft, which takes the file's place if the block ends without an error."""
    check_writable(path)
    target = Path(os.path.realpath(path))  # a link stays, and leads to the new file
    draft = target.with_name(f".simest-{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            _copy_permissions(target, draft)
            yield file
        kept = _put_in_place(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()
    if kept:
        _warn(path, kept)


def remove(path: Path) -> None:
    """Clear away an output that is out of date, if there is one."""
    try:
        if path.is_symlink() or not is_disposable(path):
            if kept := _move_aside(path):
                _warn(path, kept)
        else:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def set_aside(folder: Path, paths: Iterable[Path], name: str, reason: str) -> None:
    """Move files that belong together into a new folder within theirs, where they still open."""
    try:
        for number in count(1):
            with suppress(FileExistsError):
                (kept := folder / f"{name}.kept-{number}").mkdir()
                break
        for path in filter(os.path.lexists, paths):
            (target := kept / path.relative_to(folder)).parent.mkdir(exist_ok=True)
            _rename(path, target)
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from None
    _tell(f"{reason}, so the earlier files are kept in {kept}")


def is_disposable(path: Path) -> bool:
    """Whether nothing would be lost with the file: it is absent, empty or our unchanged output."""
    try:
        return path.stat().st_size == 0 or is_recorded(path, digest_of(path))
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def check_writable(path: Path) -> None:
    """Refuse a file that is protected or in use. A rename would ignore the protection."""
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            return
        if not mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
            raise InputError(f"{path}: the file is read-only; choose another name or folder")
        if _OPEN_FILES_ARE_LOCKED:
            path.open("r+b").close()
    except FileNotFoundError:
        return
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> InputError:
    in_use = _OPEN_FILES_ARE_LOCKED and isinstance(error, PermissionError)
    advice = "; if it is open in another program, such as Excel, close it" if in_use else ""
    return InputError(f"{path}: cannot write the file ({error.strerror or error}){advice}")


def _copy_permissions(old: Path, new: Path) -> None:
    with suppress(OSError):  # there is no old file, or the file system has no permissions
        found = old.stat()
        new.chmod(found.st_mode & 0o777)
        if hasattr(os, "chown"):
            os.chown(new, -1, found.st_gid)
            os.chown(new, found.st_uid, -1)  # only root may


def _put_in_place(draft: Path, target: Path) -> Path | None:
    """Returns where the earlier file went, if it had to be kept."""
    digest, kept = digest_of(draft), None
    if not is_disposable(target):
        if _holds(target, digest):
            # Nothing is lost. It is not recorded either, since the content is still the user's.
            _rename(draft, target)
            return None
        kept = _move_aside(target)
    try:
        record(target, digest)  # first, so that another writer never finds the file unrecorded
        _rename(draft, target)
    except BaseException:
        if kept and not os.path.lexists(target):
            kept.replace(target)
        raise
    return kept


def _holds(path: Path, digest: bytes) -> bool:
    with suppress(OSError):
        return digest_of(path) == digest
    return False


def _move_aside(path: Path) -> Path | None:
    """Returns the new name, or None if another writer has just moved the file."""
    # The suffix comes last, so that a script that reads *.csv does not read the copy too.
    for number in count(1):
        kept = path.with_name(f"{path.name}.kept-{number}")
        with suppress(FileExistsError):
            kept.touch(exist_ok=False)  # claims the name, against any other writer
            break
    try:
        _rename(path, kept)
    except OSError as error:
        kept.unlink()
        if isinstance(error, FileNotFoundError):
            return None
        raise
    return kept


def _rename(source: Path, target: Path) -> None:
    for seconds in _WAITS if _OPEN_FILES_ARE_LOCKED else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(seconds)
    source.replace(target)


def _warn(path: Path, kept: Path) -> None:
    shown = kept if path.is_symlink() else path.with_name(kept.name)
    _tell(f"{path} may hold your own work, so the earlier file is kept as {shown}")


def _tell(message: str) -> None:
    # The warning names the line of the user's script, however deep the write is.
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("simest", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FileKeptWarning, stacklevel=level)
