"""Standard output and error on which printing cannot end a command before it writes its files."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from io import BufferedWriter, FileIO, TextIOWrapper
from typing import Any, TextIO

from simest.core.errors import SimestError
from simest.core.spelling import SPELL_OUT


class _Redirected(FileIO):
    """A pipe or file that drops what it is given, from the first write that fails."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        if self.failure is None:
            try:
                return super().write(data)
            except OSError as error:
                self.failure = error
        return len(data)

    def lost_output(self) -> bool:
        """A reader that stops early, such as head, has all that it wants."""
        if self.failure is None or isinstance(self.failure, ConnectionError):
            return False
        # Windows reports a closed pipe as EINVAL, and does not call every pipe a FIFO.
        is_file = stat.S_ISREG(os.fstat(self.fileno()).st_mode)
        return is_file or self.failure.errno != errno.EINVAL


@contextmanager
def guarded_streams() -> Iterator[None]:
    """If some of the output could not be written, that is an error once the command has ended."""
    (stdout, raw), (stderr, _) = _guarded(sys.stdout), _guarded(sys.stderr)
    ending = None
    with redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            yield
        except SystemExit as stop:  # as every command ends
            ending = stop
        finally:
            for stream in filter(None, [stdout, stderr]):  # there are none under pythonw
                stream.flush()
    if raw and raw.failure and raw.lost_output():
        raise SimestError(f"cannot write to standard output ({raw.failure.strerror})")
    if ending:
        raise ending


def _guarded(stream: TextIO) -> tuple[TextIO, _Redirected | None]:
    if not isinstance(stream, TextIOWrapper):
        return stream, None
    stream.reconfigure(errors=SPELL_OUT)
    with suppress(OSError):  # not every stream has a descriptor
        if not stream.isatty():
            raw = _Redirected(stream.fileno(), "w", closefd=False)
            buffer = BufferedWriter(raw)
            return TextIOWrapper(buffer, stream.encoding, SPELL_OUT, line_buffering=True), raw
    return stream, None
