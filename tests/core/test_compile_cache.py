"""No fault of the compile cache costs more than compiling again."""

import errno
import os
import signal
from pathlib import Path

import numba
import pytest

from simest.core import jit

MARKER = 0x1122334455667788


def _add(x):
    return x + MARKER


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Calls the function as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "_edited_since_import", lambda file: False)

    def call(x=1):
        _add.__qualname__ = "_add"
        function = jit.compiled(_add)
        assert function(x) == x + MARKER
        return bool(function.stats.cache_hits)

    return call


def _flipped(content):
    """In machine code, a change that still loads, and gives a wrong sum."""
    number = MARKER.to_bytes(8, "little")
    at = content.index(number) if number in content else len(content) // 2
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: b"\x80\x05not a pickle",
    "flipped": _flipped,
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_repaired(start, tmp_path, suffix, damage):
    assert not start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [start(), start()] == [False, True]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_replaced_is_passed_over(start, tmp_path, suffix):
    start()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()
    assert not start()


def test_code_for_other_arguments_is_never_run(start, tmp_path):
    start(1), start(1.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_integers.write_bytes(for_floats.read_bytes())
    assert [start(1), start(1), start(1.5)] == [False, True, True]


def test_code_from_another_numba_is_never_run(start, tmp_path, monkeypatch):
    """As when the disk fills after an upgrade, between the index and the code."""
    start()
    (file,) = tmp_path.rglob("*.nbc")
    earlier = file.read_bytes()
    monkeypatch.setattr(numba, "__version__", "9.0.0")
    start()
    file.write_bytes(earlier)
    assert not start()


def test_a_cache_that_cannot_be_written_in_full_is_written_later(start, tmp_path):
    resource = pytest.importorskip("resource")
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    numba.njit(_add)(1)  # so that no module is imported, and its bytecode cut short, below
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        start()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.suffix for file in tmp_path.rglob("*.*")] == [".nbi"]
    assert [start(), start()] == [False, True]


def test_a_full_disk_leaves_no_file(start, tmp_path, monkeypatch):
    def full(source, target):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert not start()
    assert not any(map(Path.is_file, tmp_path.rglob("*")))
