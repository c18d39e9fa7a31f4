"""Writing files whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from operating_models.errors import InputError


def check_distinct(*paths: str | Path | None) -> None:
    """Of the files that one command reads and writes, no two may be the same."""
    files = [Path(path).resolve() for path in paths if path]
    if len(set(files)) < len(files):
        raise InputError("each file needs its own name, or one would be written over another")


def write_whole(path: str | Path, content: str | bytes) -> Path:
    """Write the file, and its folder if need be."""
    path = Path(path)
    with suppress(OSError):  # the write then fails too, and says why
        path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as file:
        file.buffer.write(content.encode(errors="replace") if isinstance(content, str) else content)
    return path


@contextmanager
def whole_file(path: Path) -> Iterator[TextIO]:
    """A file that appears complete or not at all, leaving any earlier one as it was."""
    # Renaming would replace a link, or a pipe such as /dev/stdout, and not write to it.
    direct = os.path.exists(path) and not os.path.isfile(path)  # noqa: PTH110, PTH113 - never raise
    target = path if direct else path.resolve()
    draft = target if direct else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not direct:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror})") from None
    finally:
        if not direct:
            with suppress(OSError):
                draft.unlink()
