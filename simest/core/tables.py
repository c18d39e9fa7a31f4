"""Tables of settings as they come in, from a TOML file or from Python: plain, and within limits."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simest.core.errors import InputError
from simest.core.files import decode, read_bytes
from simest.core.kinds import Kind, mistaken_file
from simest.core.limits import MOST_DIGITS, MOST_NESTED, check_digits, int_if_whole, shown
from simest.core.percentages import percentage_hint

Table = dict[str, Any]

_HINTS = {
    r'"[^"]*\\': "put a Windows path in single quotes, or write it with /",
    "[“”‘’]": "use straight quotes",
    "\u00a0": "replace its no-break space with a plain one",
    r"=\s*\d+,\d+\s*$": "write decimals with a point",
    "^```": "remove the lines of backticks",
}
_PERCENTAGE = re.compile(r"[=,\[]\s*(-?[\d.]+\s*%)")

_TOO_DEEP = f"tables and lists are nested more than {MOST_NESTED} deep"
#: The parser's time and memory grow as the square of the number of parts in a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:^|[\[{{,])[ \t]*+(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+)"""
    rf"{{{MOST_NESTED}}}",
    re.MULTILINE,
)


def read_toml(path: Path, kind: Kind | None = None) -> Table:
    """With `kind`, a file that is not TOML is told apart from one of that kind with a slip."""
    raw, text = read_bytes(path), ""
    try:
        text = decode(raw, str(path))[0]
        table = _parse(text, path)
    except InputError:
        if kind and (mistake := mistaken_file(path, text, kind)):
            raise InputError(f"{path}: {mistake}") from None
        raise
    if not table:
        raise InputError(f"{path}: the file is empty")
    return plain_table(table, str(path))


def _parse(text: str, path: Path) -> Table:
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}: line {line}: {_TOO_DEEP}")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(text, str(error))}") from None
    except RecursionError:
        raise InputError(f"{path}: {_TOO_DEEP}") from None
    except ValueError:  # Python will not read thousands of digits
        raise InputError(f"{path}: a number has more than {MOST_DIGITS} digits") from None


def _advice(text: str, error: str) -> str:
    """The line at fault, and the likely cause where a word processor or Windows is to blame."""
    number = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line[:1000])]
    percentage = _PERCENTAGE.search(line[:1000].partition("#")[0])
    last = percentage_hint(percentage[1]) if percentage else ""
    return "; ".join([f", in: {line.strip()[:80]}", *hints]) + last


def plain_table(table: Mapping[Any, Any], place: str) -> Table:
    """A copy with text for keys and no numpy types, that later steps can safely recurse into."""

    def at(keys: tuple[str, ...]) -> str:
        return ": ".join(filter(None, [place, ".".join(keys)]))

    def plain(value: Any, keys: tuple[str, ...], depth: int) -> Any:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, int):
            check_digits(value, at(keys))
        if not isinstance(value, Mapping | list | tuple):
            return value
        if depth > MOST_NESTED:
            raise InputError(f"{at(keys[:3])}: {_TOO_DEEP}")
        if not isinstance(value, Mapping):
            items = [plain(item, keys, depth + 1) for item in value]
            return tuple(items) if isinstance(value, tuple) else items
        copy = {}
        for key, item in value.items():
            if (name := key if isinstance(key, str) else shown(int_if_whole(key))) in copy:
                raise InputError(f"{at((*keys, name))}: this key is given twice")
            copy[name] = plain(item, (*keys, name), depth + 1)
        return copy

    if not isinstance(table, Mapping):
        raise InputError(f"{place or 'changes'}: expected a table of keys, found {shown(table)}")
    return plain(table, (), 0)
