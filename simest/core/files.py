"""Files: read however they were saved, and written whole or not at all."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO

from simest.core.errors import InputError
from simest.core.replacing import cannot_write, check_writable, replacing

#: Room for a million whales over 200 years, even in UTF-16.
MAX_BYTES = 1_000_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an office document",
    b"\xd0\xcf\x11\xe0": "an old (.xls, .doc) or password-protected office document",
    b"\x1f\x8b": "compressed (gzip, or R data)",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"\x89HDF": "netCDF or HDF5",
}
_SAMPLE = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")

# A spreadsheet runs a cell that starts with one of these. Apostrophes already in front get one
# more, so that the guard can always be taken off again.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r\n])")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text with "\\n" line ends, however Windows or a spreadsheet saved it."""
    return decode(read_bytes(path), str(path), encoding)[0]


def read_bytes(path: Path) -> bytes:
    """The file's content, unless it is over the size limit."""
    chunks: list[bytes] = []
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            # A pipe does not know its size, so that is counted as it arrives.
            while size <= MAX_BYTES and (chunk := file.read(1 << 22)):
                chunks.append(chunk)
                size = max(size, sum(map(len, chunks)))
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror})") from None
    if size > MAX_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_BYTES:,} bytes")
    return b"".join(chunks)


def decode(raw: bytes, place: str, encoding: str | None = None) -> tuple[str, bool]:
    """The text, and whether some of it had to be taken as Windows-1252 for want of a better clue.

    Every Windows code page agrees with that one on digits, separators and unaccented letters.
    """
    for mark, kind in _NOT_TEXT.items():
        if raw.startswith(mark):
            raise InputError(f"{place}: this file is {kind}; save it as plain text")
    encoding = encoding or _wide_encoding(raw)
    try:
        text, guessed = (raw.decode(encoding), False) if encoding else _utf8_or_windows(raw)
    except LookupError:
        raise InputError(f"{place}: unknown encoding '{encoding}'; try utf-8 or cp1252") from None
    except UnicodeError as error:
        raise InputError(f"{place}: the file is not {encoding} text ({error})") from None
    # Old exports pad with NULs and end with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if len(_CONTROL.findall(text, 0, _SAMPLE)) > 1 + min(len(text), _SAMPLE) / 20:
        raise InputError(f"{place}: this is not a text file")
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a NUL in every second byte.
    sample = raw[:_SAMPLE]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _utf8_or_windows(raw: bytes) -> tuple[str, bool]:
    # Byte by byte, since a file edited on two systems holds both.
    text = raw.decode("utf-8", "surrogateescape")
    if text.isascii():
        return text, False
    text, n_stray = _STRAY_BYTE.subn(_windows_letter, text)
    return text, n_stray > 0


def _windows_letter(stray: re.Match[str]) -> str:
    byte = stray[0].encode("utf-8", "surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("cp1252", "backslashreplace")


def check_distinct(*paths: str | Path | None) -> None:
    """Of the files that one command reads and writes, no two may be the same."""
    seen: dict[object, str | Path] = {}
    for path in filter(None, paths):
        identity: object = os.path.normcase(os.path.realpath(path))
        with suppress(OSError):  # on macOS, a.csv and A.csv are one file
            if (found := Path(path).stat()).st_ino:
                identity = found.st_dev, found.st_ino
        if identity in seen:
            raise InputError(
                f"{path}: each file needs its own name, or one would be written over another"
            )
        seen[identity] = path


def write_whole(path: str | Path, content: str | bytes) -> Path:
    """Write the file as `whole_file` does, and its folder if need be."""
    path = Path(path)
    with suppress(OSError):  # the write then fails too, and says why
        path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as file:
        file.buffer.write(content.encode(errors="replace") if isinstance(content, str) else content)
    return path


@contextmanager
def whole_file(path: Path) -> Iterator[TextIO]:
    """A file that appears complete or not at all. An earlier one is kept, unless it is ours."""
    try:
        # A reader that stops early, such as head, is no failure.
        with (
            suppress(BrokenPipeError),
            _stream(path) or replacing(path) as binary,
            TextIOWrapper(binary, encoding="utf-8", newline="") as file,
        ):
            yield file
    except OSError as error:
        raise cannot_write(path, error) from None


def _stream(path: Path) -> BinaryIO | None:
    """The pipe, device or redirected output that the path names, which a rename would not reach."""
    try:
        found = path.stat()
    except OSError:
        return None
    if not stat.S_ISREG(found.st_mode) and not stat.S_ISSOCK(found.st_mode):
        return path.open("wb")
    # Opening /dev/stdout afresh would empty the file that it is being appended to.
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path.as_posix())
    for descriptor in [int(numbered[1])] if numbered else [1, 2]:
        with suppress(OSError):
            if found.st_ino and os.path.samestat(found, os.fstat(descriptor)):
                return os.fdopen(os.dup(descriptor), "wb")
    return None if stat.S_ISREG(found.st_mode) else path.open("wb")


def safe_cell(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def original_cell(text: str) -> str:
    """The inverse of `safe_cell`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def check_outputs(outputs: list[Path], source: Path) -> None:
    """Refuse, before any work, files that could not be written or would replace the source."""
    check_distinct(*outputs, source)
    for path in outputs:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; expected the name of a file")
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        check_writable(path)


def check_suffix(option: str, path: Path | None, *suffixes: str) -> None:
    if path and path.suffix.lower() not in suffixes:
        raise InputError(f"{option}: expected a {' or '.join(suffixes)} file, found {path}")
