"""A record of the files that simest wrote, by which it knows its own unchanged output.

A file's content cannot show that: a real catalogue looks just like a simulated one. The record is
a digest of each file's path and content, in the user's cache folder. Losing it loses no data,
since a file that is not in it is kept.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

#: Entries are spread over 256 pages by path. A full page, of some 2,000, drops its older half.
_PAGE_BYTES = 1 << 17
_SIMULATED, _OTHER = b"simulated", b"other"
_kind: ContextVar[bytes] = ContextVar("kind", default=_OTHER)


@contextmanager
def writing_simulated() -> Iterator[None]:
    """Within this, only simulated files count as ours: others may hold a user's real whales."""
    token = _kind.set(_SIMULATED)
    try:
        yield
    finally:
        _kind.reset(token)


def digest_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def record(path: Path, digest: bytes) -> None:
    """Note that simest wrote this content here, if there is anywhere to note it."""
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            page = _page(folder, path)
            # Appending needs no lock, and a torn entry merely matches nothing.
            with page.open("ab") as file:
                file.write(_entry(path, digest, _kind.get()) + b"\n")
            if page.stat().st_size > _PAGE_BYTES:
                page.write_bytes(page.read_bytes()[-_PAGE_BYTES // 2 :])
            return


def is_recorded(path: Path, digest: bytes) -> bool:
    entries = {_entry(path, digest, kind) for kind in (_SIMULATED, _kind.get())}
    for folder in _folders():
        with suppress(OSError):
            if entries.intersection(_page(folder, path).read_bytes().split()):
                return True
    return False


def _folders() -> Iterator[Path]:
    """The user's cache folder and then, for a home that is read-only or full, a temporary one."""
    with suppress(RuntimeError):  # there is no home
        chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(chosen or Path.home() / ".cache", "simest", "written")
    with suppress(OSError):  # there is no temporary folder
        user = os.getuid() if hasattr(os, "getuid") else 0
        yield Path(tempfile.gettempdir(), f"simest-written-{user}")


def _page(folder: Path, path: Path) -> Path:
    if hasattr(os, "getuid") and folder.lstat().st_uid != os.getuid():
        raise PermissionError  # another user must not say which files may be destroyed
    return folder / hashlib.sha256(_name(path)).hexdigest()[:2]


def _entry(path: Path, digest: bytes, kind: bytes) -> bytes:
    return hashlib.sha256(b"\0".join([kind, _name(path), digest])).hexdigest().encode()


def _name(path: Path) -> bytes:
    return os.fsencode(os.path.normcase(os.path.realpath(path)))
