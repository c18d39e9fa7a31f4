"""Standard output and error on which printing cannot end a command before it writes its files."""

import os
import stat
from contextlib import suppress
from io import BufferedWriter, FileIO, TextIOWrapper
from typing import Any, TextIO


class _Pipe(FileIO):
    """Drops what is written once the reader has gone."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def ignoring_broken_pipe(stream: TextIO) -> TextIO:
    if not isinstance(stream, TextIOWrapper):
        return stream
    with suppress(OSError):  # not every stream has a descriptor
        if stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
            pipe = BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            stream = TextIOWrapper(pipe, stream.encoding, line_buffering=True)
    stream.reconfigure(errors="backslashreplace")  # a Windows code page has no δ
    return stream
