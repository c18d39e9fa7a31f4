"""Writing files whole or not at all."""

import os
from contextlib import suppress
from pathlib import Path

from operating_models.errors import InputError


def write_whole(path: str | Path, content: str | bytes) -> Path:
    """Write the file, and its folder if need be. A failure leaves any earlier file as it was."""
    path = Path(path)
    draft = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write the file ({error.strerror})") from None
    finally:
        with suppress(OSError):
            draft.unlink()
    return path
